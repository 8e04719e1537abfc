"""Build a gene set's test: from its values, from its moments, or from the cells of its units."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from daskcov.stats.cells import Cells
from daskcov.stats.design import remove
from daskcov.stats.features import Features, Moments, gram
from daskcov.stats.kernel import Kernel, tie_widths
from daskcov.stats.maximum import OverSamples, OverUnits, standardise_entries
from daskcov.stats.model import Model
from daskcov.stats.names import Array, M
from daskcov.stats.once import may_skip_correction
from daskcov.stats.quadratic import FeatureSpace, QuadraticForm, SampleSpace, in_sample_space
from daskcov.stats.refit import Refit, TallRefit, through_features
from daskcov.stats.set_test import SetTest

BAND_ENTRIES = 2**22


def build_test(source: Any, model: Model) -> SetTest:
    """``source`` is samples × features, all finite and none constant, or the moments of such values."""
    if isinstance(source, Moments):
        return _from_moments(source, model)
    if model.units is not None:
        return _from_cells(Cells(source, model.units, scale=model.scale, diagonal=model.diagonal), model)
    features = Features.of(source, model)

    def maximum() -> OverSamples:
        refit = model.residualize != "none"
        trend = model.design.u if refit and model.design.levels.max() > 1 else None
        return OverSamples(
            features.x, diagonal=model.diagonal, refit=refit, dtype=model.rough_dtype, also_without=trend
        )

    def kernel() -> Kernel:
        return _from_rows(features.for_kernel(model), model)

    def of_residuals() -> Kernel:
        return _from_rows(remove(features.x, model.design.u[:, None]), replace(model, residualize="none"))

    return SetTest(model, kernel, maximum, features.exponent, _share(features.explained, features.total), of_residuals)


def _from_moments(moments: Moments, model: Model) -> SetTest:
    own = np.diag(moments.gram) * (not model.diagonal)
    kernel = _from_gram(
        moments.gram if model.refits else moments.gram.copy(), moments.row_sums, moments.squares, own, model
    )

    def of_residuals() -> Kernel:
        u = model.design.u[:, None]
        G = remove(remove(moments.gram, u).T, u)
        return _from_gram(G, remove(moments.row_sums, u), None, own, replace(model, residualize="none"))

    return SetTest(
        model, lambda: kernel, None, moments.exponent, _share(moments.explained, moments.total), of_residuals
    )


def _share(part: float, whole: float) -> float:
    return part / whole if whole > 0 else 0.0


def _from_rows(x: Array, model: Model) -> Kernel:
    n, p = x.shape
    s, variances = x.sum(axis=1), np.einsum("ji,ji->j", x, x)
    subtract = not model.diagonal and not model.refits
    variances_of = x if not model.diagonal and model.refits else None
    corrected = model.residualize == "once" and not may_skip_correction(n, p)
    if not through_features(n, p, model.largest_square):
        return _from_gram(gram(x), s, gram(x * x) if subtract else None, variances * subtract, model, variances_of)

    def form() -> QuadraticForm:
        if not corrected and not in_sample_space(n, p, model.largest_square):
            return FeatureSpace(x, diagonal=not subtract)
        A = model.projector.correct(gram(x)) if corrected else gram(x)
        A *= A
        if subtract:
            A -= gram(x * x)
        return SampleSpace(A)

    w = s * s
    b = model.projector.squared_row_sums(x, variances) if corrected else np.einsum("ji,ji->j", x @ (x.T @ x), x)
    ties = tie_widths(w, b, variances)
    if subtract:
        w, b = w - variances, b - (x * x) @ np.einsum("ji,ji->i", x, x)
    refit: Refit | TallRefit | None = None
    if model.refits:
        refit = Refit(s, x, is_factor=True) if model.rough_dtype is np.float32 else TallRefit(x)
    return Kernel(w, b, form, ties, refit=refit, variances_of=variances_of)


def _from_gram(
    G: Array, s: Array, squares: Array | None, own: Array, model: Model, variances_of: Array | None = None
) -> Kernel:
    """``squares`` and ``own`` are what the entries i = i′ give to A and w. A fixed kernel overwrites G."""
    if model.residualize == "once":
        G = model.projector.correct(G)
    w, b = s * s, np.einsum("jk,jk->j", G, G)
    ties = tie_widths(w, b, np.diag(G))

    def form() -> QuadraticForm:
        A = np.square(G, out=None if model.refits else G)
        if squares is not None:
            A -= squares
        return SampleSpace(A)

    refit = Refit(s, G, is_factor=False) if model.refits else None
    b = b if squares is None else b - squares.sum(axis=1)
    return Kernel(w - own, b, form, ties, refit=refit, variances_of=variances_of)


def covariance_bands(cells: Cells) -> Iterator[tuple[Array, Array, Array]]:
    """Each unit's covariances above the diagonal: the pairs' two features, and the entries as units × pairs."""
    p, freedom = cells.p, cells.layout.freedom
    step = max(BAND_ENTRIES // (len(freedom) * p), 1)
    for start in range(0, p - 1, step):
        band = cells.band(start, min(start + step, p))
        first, second = np.triu_indices(band.shape[1], 1, band.shape[2])
        entries = band.reshape(len(band), -1).take(first * band.shape[2] + second, axis=1)
        entries /= freedom[:, None]
        yield first + start, second + start, entries


def _from_cells(cells: Cells, model: Model) -> SetTest:
    layout, sums = cells.layout, cells.sums
    nu = layout.freedom
    variances = sums.variances / nu[:, None]
    sizes = np.sqrt(variances.max(axis=0))
    A, w = np.zeros((len(nu), len(nu))), np.zeros(len(nu))
    bands = [standardise_entries(variances, sizes * sizes)] if model.wanted[M] and model.diagonal else []
    for first, second, entries in covariance_bands(cells):
        A += 2 * gram(entries)
        w += 2 * entries.sum(axis=1)
        if model.wanted[M]:
            bands.append(standardise_entries(entries, sizes[first] * sizes[second]))

    own, trace = gram(variances), variances.sum(axis=1)
    terms = np.column_stack([np.diag(A + own) * nu**2, (trace * nu) ** 2, sums.row_fourths])
    # Large means or a large unit leave small residuals; float32 needs them near 1 again.
    shift = int(np.frexp(sizes.max())[1])
    ties = tie_widths(w + trace, np.abs(A + own).sum(axis=1), trace)
    if model.diagonal:
        A, w = A + own, w + trace
    else:
        terms -= np.column_stack([np.diag(own) * nu**2, np.diag(own) * nu**2, sums.entry_fourths])
    np.fill_diagonal(A, (terms * layout.weights).sum(axis=1))
    A, w, ties = (
        np.ldexp(A, -4 * shift),
        np.ldexp(w, -2 * shift),
        np.ldexp(ties, -shift * np.array([2, 4, 4])),
    )
    kernel = Kernel(w, A.sum(axis=1), lambda: SampleSpace(A), ties)

    means = sums.means - sums.means.mean(axis=0)
    share = _share(float(((model.design.u @ means) ** 2).sum()), float((means**2).sum()))
    return SetTest(model, lambda: kernel, lambda: OverUnits(bands), cells.exponent + shift, share)
