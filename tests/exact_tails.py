"""Exact far tails of S, by dynamic programming on a whole-number w."""

import math

import numpy as np


def tail_of_s(w, y):
    """The share of all groups of y's size whose sum of w is at least as far from its mean."""
    size, total = int(y.sum()), int(w.sum())
    ways = np.zeros((size + 1, total + 1))
    ways[0, 0] = 1
    for value in w:
        ways[1:, value:] = ways[1:, value:] + ways[:-1, : total + 1 - value]
    distance = np.abs(len(w) * np.arange(total + 1) - size * total)
    return ways[size, distance >= distance[int(w[y == 1].sum())]].sum() / math.comb(len(w), size)


def data_with_tail(target, size, n=80):
    """One feature of whole numbers with mean 0, so that w is its square; a y; and S's tail, just below the target."""
    rng = np.random.default_rng(0)
    half = rng.integers(1, 10, n // 2)
    x = np.concatenate([half, -half])
    w, y = x * x, rng.permutation(np.arange(n) < size) * 1
    while (tail := tail_of_s(w, y)) > target:
        while True:
            inside, outside = rng.choice(np.flatnonzero(y)), rng.choice(np.flatnonzero(1 - y))
            if 0 < w[outside] - w[inside] <= 40:
                break
        y[inside], y[outside] = 0, 1
    return x[:, None] * 1.0, y, tail
