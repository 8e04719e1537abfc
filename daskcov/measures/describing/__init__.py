"""The size and the source of a set's change, which need no permutations."""
