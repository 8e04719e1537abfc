"""Pairs of features one by one: the t of each, under any arrangement, a block at a time."""
