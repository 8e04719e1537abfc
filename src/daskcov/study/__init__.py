"""From a user's labels to a design, and from gene sets to columns. Internal."""

__all__: list[str] = []
