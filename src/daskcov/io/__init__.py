"""Matrices, phenotypes and gene sets in; results out. Internal."""

__all__: list[str] = []
