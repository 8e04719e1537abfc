"""residualize="each": the features are regressed anew on the observed y and on every permuted one.

The kernel is that of the centred data, and `numerics/refit.py` has the terms that each u adds to it.
"""

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.base import Measure
from daskcov.measures.covariance import Covariance
from daskcov.measures.kernels.kernel import Kernel, first_precision
from daskcov.measures.once import Once
from daskcov.numerics.linear import gram
from daskcov.numerics.refit import Refit, TallRefit, WithoutVariances
from daskcov.numerics.refit_groups import GroupRefit


class Each(Covariance):
    residualize, is_fixed, refits_slopes, means_caution = "each", False, True, "less power"
    sentence = "Means were regressed on y anew for the observed and for every permuted y."

    def fixed(self) -> Measure:
        return Once(self.design, self.statistics, self.scale, self.diagonal, None, self.largest_square)

    def kernel_of_sums(self, G: Array, row_sums: Array, squares: Array | None) -> Kernel:
        kernel = Kernel.of_gram(G, row_sums)
        kernel.corrections = [(Refit if self.design.width == 1 else GroupRefit)(row_sums, G, is_factor=False)]
        return kernel

    def kernel_of_rows(self, x: Array) -> Kernel:
        if self.design.width > 1:
            is_factor, sums = self.through_features(x.shape[1]), x.sum(axis=1)
            matrix = x if is_factor else gram(x)
            kernel = self._kernel_of_few_features(x, True) if is_factor else Kernel.of_gram(matrix, sums)
            kernel.corrections = [GroupRefit(sums, matrix, is_factor=is_factor, variances=None if self.diagonal else x)]
            return kernel
        if self.through_features(x.shape[1]):
            kernel, is_tall = self._kernel_of_few_features(x, True), first_precision(len(x)) is np.float64
            kernel.corrections = [TallRefit(x) if is_tall else Refit(x.sum(axis=1), x, is_factor=True)]
        else:
            kernel = self.kernel_of_sums(gram(x), x.sum(axis=1), None)
        if not self.diagonal:
            kernel.corrections = [*kernel.corrections, WithoutVariances(x)]
        return kernel
