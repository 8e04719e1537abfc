"""Compiled loops, their error bounds, and small steps of linear algebra. Internal."""
