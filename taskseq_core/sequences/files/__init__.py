"""Sequences as JSON, CSV, Q-CTRL and QuTiP."""
