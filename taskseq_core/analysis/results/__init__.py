"""A result, and its forms as datasets and files."""
