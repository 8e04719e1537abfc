"""Matrices, phenotypes and gene sets in; tables out. Internal."""
