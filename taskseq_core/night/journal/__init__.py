"""A night's journal: its tables, its writer and its reader."""
