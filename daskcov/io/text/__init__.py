"""Text as people write it: its lines, its tables and its numbers."""
