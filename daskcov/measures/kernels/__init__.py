"""From a set's features to its statistics: the sums, the kernel, and the quick ways to each value."""
