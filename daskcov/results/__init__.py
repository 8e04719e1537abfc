"""A result: its variables, its table, its words, and the stores that keep it. Internal."""
