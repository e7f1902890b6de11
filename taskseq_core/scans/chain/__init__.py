"""The scans that measure what the beam aimed at one ion does to the others."""
