"""Any array, wherever it lies, as a grid of chunks."""
