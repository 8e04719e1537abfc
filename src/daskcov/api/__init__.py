"""The public functions. Import them from daskcov itself."""

__all__: list[str] = []
