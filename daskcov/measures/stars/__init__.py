"""A *star* is one gene with its partners. Only the pairs that the gene is in are tested."""
