"""The plan, the reading of chunks and the rounds of Dask tasks. Internal."""

__all__: list[str] = []
