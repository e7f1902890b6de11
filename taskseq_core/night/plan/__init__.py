"""A night's plan: its file, its steps, their order and their length."""
