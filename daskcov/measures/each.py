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
    """The covariance between samples, with the means refitted for every arrangement.

    Its kernels always keep the diagonal. Without it, a correction takes the refitted variances out again.
    """

    residualize = "each"
    is_fixed = False
    refits_slopes = True
    means_caution = "less power"
    sentence = "Means were regressed on y anew for the observed and for every permuted y."

    def fixed(self) -> Measure:
        return Once(
            self.design, self.statistics, scale=self.scale, diagonal=self.diagonal, largest_square=self.largest_square
        )

    def kernel_of_sums(self, G: Array, row_sums: Array, squares: Array | None) -> Kernel:
        kernel = Kernel.of_gram(G, row_sums)
        refit = Refit if self.design.width == 1 else GroupRefit
        kernel.corrections = [refit(row_sums, G, is_factor=False)]
        return kernel

    def kernel_of_rows(self, x: Array) -> Kernel:
        if self.design.width > 1:
            return self._kernel_of_several_groups(x)
        return self._kernel_of_one_contrast(x)

    def _kernel_of_one_contrast(self, x: Array) -> Kernel:
        """Return the kernel of the n × p features x, with the corrections that refit one u."""
        n, p = x.shape
        if self.choose_space(p).uses_gram:
            kernel = self.kernel_of_sums(gram(x), x.sum(axis=1), squares=None)
        else:
            kernel = self._kernel_without_gram(x, diagonal=True)
            if first_precision(n) is np.float64:
                kernel.corrections = [TallRefit(x)]
            else:
                kernel.corrections = [Refit(x.sum(axis=1), x, is_factor=True)]
        if not self.diagonal:
            kernel.corrections = [*kernel.corrections, WithoutVariances(x)]
        return kernel

    def _kernel_of_several_groups(self, x: Array) -> Kernel:
        """Return the kernel of the n × p features x, with the correction that refits all contrasts together."""
        row_sums = x.sum(axis=1)
        variances = None if self.diagonal else x
        if self.choose_space(x.shape[1]).uses_gram:
            G = gram(x)
            kernel = Kernel.of_gram(G, row_sums)
            kernel.corrections = [GroupRefit(row_sums, G, is_factor=False, variances=variances)]
        else:
            kernel = self._kernel_without_gram(x, diagonal=True)
            kernel.corrections = [GroupRefit(row_sums, x, is_factor=True, variances=variances)]
        return kernel
