"""One gene set, pair by pair."""

from typing import Unpack

import xarray as xr

from daskcov.api.keywords import OneSetOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, FeaturesLike, GeneSetsLike
from daskcov.pipeline import planning
from daskcov.pipeline.details import Revisit
from daskcov.pipeline.explaining import Explainer, check_pairs_fit
from daskcov.pipeline.inputs import Inputs, call, check_inputs
from daskcov.pipeline.preparing import check_testable, staged
from daskcov.pipeline.revisiting import row_of
from daskcov.pipeline.revisiting_genes import explain_pairs_again
from daskcov.results.pairs import is_of_pairs


@with_options()
def explain(
    data: DataLike,
    y: Column | xr.Dataset | None,
    features: FeaturesLike | None,
    *,
    level: str | None = None,
    comparison: str | None = None,
    variable: Column | None = None,
    variants: DataLike = None,
    gene_sets: GeneSetsLike | None = None,
    **options: Unpack[OneSetOptions],
) -> xr.Dataset:
    """Show which genes, pairs and samples drive one set's change.

    ``explain(data, result, "SET_NAME")`` takes the variable, the options and the members from a screen's result, and
    refuses data that gives other statistics. ``explain(data, y, features)`` needs no screen.

    With a result of genes, it shows one gene with the 20 partners whose correlations with it change most. With a
    result of pairs, it shows one gene with its partners in the best of its pairs, or any list of genes.

    Parameters
    ----------
    data
        As in `screen`. With a result, None stands for the file that the screen read.
    y
        The result of a screen; or the variable, as in `screen`.
    features
        With a result, the name or the description of one of its sets, or a gene. Otherwise, the members.
    level
        The level of ``by``, if the screen had several.
    comparison
        The trait, or the level that was compared with the reference, if the screen had several.
    variants
        Those of `screen_variants`, unless it read them from a file that is still there. The set's best one is y.
    variable
        The screen's y, if it was given as values. A result keeps only the names of variables, so any option that
        was given as values must be passed again too.
    gene_sets
        The screen's sets, if its result has neither ``members`` nor their path.
    **options

    Returns
    -------
    xarray.Dataset
        What the pictures of `daskcov.pl` take. It has:

        - ``slope`` and ``t`` over ``feature`` and ``other_feature``: how each pair's entry moves with y. For two
          groups, the slope is their difference. For more, it is that of ``differing_group`` from the rest.
        - ``fwer_pvalue``: the chance that any pair of the set would change as much, if none did. For a gene, that is
          over all its partners. It takes 999 permutations, or fewer for a very large set, unless you pass
          ``n_permutations``. `to_table` lists the pairs with it, from ``pair_t``, ``correlation_from`` and
          ``correlation_to``.
        - ``share``: each feature's part of the summed squared slopes, which is Q; or of L, if that or M was
          tested on ranks.
        - ``shift``: how far each feature's mean moves with y, in its SDs; 0 where chance could move it as far. Counts
          have none.
        - ``correlation`` and ``covariance``: each group's matrices. The second is the one that was tested.
        - ``score`` and ``y`` over ``sample``: how far each sample or unit shows the change that the others show.
        - ``values`` and ``shown_y``: the data of up to 3,000 samples or cells. Unless they are counts, the covariates,
          a trend in y and each unit's means are taken out, as in the test. Under ``measure="spearman"`` they are the
          standardised ranks.
        - ``observed``: the statistics.

    Examples
    --------
    >>> import daskcov
    >>> data, gene_sets, _ = daskcov.simulate.cohort(n_planted=1, n_null=0)
    >>> result = daskcov.screen(data, "group", gene_sets, progress=False)
    >>> detail = daskcov.explain(data, result, "one_pair_1")
    >>> sorted(detail["share"].to_series().nlargest(2).index) == gene_sets["one_pair_1"][:2]
    True
    """
    if isinstance(y, xr.Dataset) and is_of_pairs(y):
        return explain_pairs_again(y, features, data=data, y=variable, given=options)
    if isinstance(y, xr.Dataset):
        revisit = Revisit(
            data=data, y=variable, gene_sets=gene_sets, variants=variants, given=options, has_pvalues=True
        )
        (detail,) = revisit.details(y, row_of(y, features, level, comparison))
        return detail
    if any(each is not None for each in (level, comparison, variable, variants, gene_sets)):
        raise TypeError(
            "level, comparison, variable, variants and gene_sets go with a screen's result, as in "
            "explain(data, result, name)."
        )
    with call("explain", "set", options) as checked:
        return _explain_features(check_inputs(data, y, checked, purpose="pairs", features=features))


def _explain_features(inputs: Inputs) -> xr.Dataset:
    inputs, runner = planning.start(inputs)
    study = inputs.study
    selection = inputs.sets.selection
    check_pairs_fit(selection.sizes, inputs.values.layout, runner.resources, of_units=bool(study.variables.unit))
    with staged(study, selection, inputs.values, inputs.options, runner) as (one,):
        check_testable(one, inputs.sets.least)
        return Explainer(inputs, runner, has_pvalues=True).explain(one, one.columns(0))
