"""Figures of theory, not of data: the paper's four, and the comparison of families."""
