"""Conditions on a sequence, and the optimiser that meets them."""
