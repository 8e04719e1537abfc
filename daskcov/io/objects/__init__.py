"""Python objects as data: AnnData, DataFrames and arrays."""
