"""A screen of variants, from the values that were read to the result."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.variants import KeptVariants
from daskcov.inference.across_sets import benjamini_hochberg
from daskcov.inference.picks import MOST_PICKS, NONE
from daskcov.pipeline import large_sets, planning
from daskcov.pipeline.inputs import Inputs
from daskcov.pipeline.jobs import Jobs
from daskcov.pipeline.preparing import stage_study
from daskcov.pipeline.provenance import attributes_of
from daskcov.pipeline.testing import Tester
from daskcov.pipeline.variant_judging import Trial, judge
from daskcov.pipeline.variant_scan import Counted, pick_variants
from daskcov.results.assemble import Columns, assemble
from daskcov.results.members import joined_names
from daskcov.results.merged_notes import MergedNotes
from daskcov.results.questions import VARIANTS
from daskcov.results.variables import PICK, WINDOW
from daskcov.study.positions import Windows
from daskcov.study.variants import Variants

SKIPPED = "skipped"
_NOTHING_PICKED = "not tested: The covariates or strata explain every variant."


def answer_variants(inputs: Inputs, jobs: Jobs, kept: KeptVariants, counted: Counted) -> xr.Dataset:
    """Return the result of `daskcov.screen_variants`."""
    variants = inputs.variants
    assert variants is not None
    options = inputs.options
    sets = inputs.sets
    n_distinct = len(counted.distinct)
    planning.warn_of_floors(inputs.study, options, len(sets.sizes), n_screens=n_distinct)

    (staged,), _ = stage_study(variants.study, sets.selection, jobs.source, options, folder=jobs.folder)
    is_tested = sets.are_within_limits(staged.sizes)
    is_tested = large_sets.leave_out_large_sets(is_tested, staged.sizes, inputs.study.models[0].measure)
    tester = Tester(
        options=options, study=inputs.study, sets=sets, layout=jobs.source.layout, runner=kept.runner, store=None
    )
    columns = Columns(VARIANTS, len(sets.listed), len(options.statistics), ["screen"])
    of_sets = tester.with_statuses(staged.sizes, is_tested)
    columns.fill({name: of_sets[name] for name in ("status", "description", "n_listed", "n_features")})

    windows = Windows.of(variants.positions, counted.distinct)
    trials = {}
    if is_tested.any():
        chosen = np.flatnonzero(is_tested)
        picks = pick_variants(inputs, jobs, staged, kept, chosen=chosen, distinct=counted.distinct, windows=windows)
        del staged  # each pick prepares its own values
        trials = {at: Trial(each) for at, each in zip(chosen.tolist(), picks, strict=True)}
        judge(trials, jobs, kept, variants.names, n_distinct)
        _fill_best(columns, trials, variants, counted)
        _say_of_best(trials, variants)
    else:
        notes.warn("No set was tested. Each one's status says why.")

    attributes = attributes_of(options, variants.study, inputs.origin) | {
        "y": "a variant",
        "contrast": variants.genotyped.contrast,
        "two_sided": inputs.study.two_sided,
        "n_variants": len(variants.names),
        "n_distinct_variants": n_distinct,
    }
    names = list(sets.listed)
    result = assemble(VARIANTS, {None: columns}, names=names, statistics=options.statistics, attributes=attributes)
    result = result.assign(_about_picks(trials, len(names), variants, n_distinct))
    return result.assign(_about_windows(trials, len(names), variants, windows))


def _fill_best(columns: Columns, trials: Mapping[int, Trial], variants: Variants, counted: Counted) -> None:
    """Give each set what its best variant's own screen found."""
    best = {}
    for at, trial in trials.items():
        if trial.best is None:
            statuses = [trial.verdicts[each].status for each in trial.picks.variants.tolist()]
            columns.fill({"status": next(iter(statuses), _NOTHING_PICKED)}, rows=np.array(at))
            continue
        best[at] = trial.best
        verdict = trial.verdicts[trial.best]
        found = {name: verdict.value(name) for name in verdict.answer.levels[None] if name in columns.arrays}
        for name, value in (found | {"coding": verdict.coding, "n_samples": verdict.answer.n_samples}).items():
            columns[name][at] = value

    chosen = np.array(list(best.values()), int)
    identical = [joined_names(variants.names[others]) for others in counted.identical_to(chosen)]
    about = {"variant_index": chosen, "n_carriers": counted.n_carriers[chosen], "identical_variants": identical}
    columns.fill(about | _places(chosen, variants), rows=np.array(list(best), int))
    adjusted = np.minimum(columns["combined_pvalue"] * len(counted.distinct), 1)
    adjusted[[at for at in trials if at not in best]] = 1  # they were scanned, and so count among the tests
    qvalues = benjamini_hochberg(adjusted)
    is_blank = np.isnan(columns["combined_pvalue"])
    adjusted[is_blank] = qvalues[is_blank] = np.nan
    columns.fill({"adjusted_pvalue": adjusted, "adjusted_qvalue": qvalues})


def _say_of_best(trials: Mapping[int, Trial], variants: Variants) -> None:
    """Log what the tests of the reported variants had to say."""
    best = [(trial.best, trial.verdicts[trial.best]) for trial in trials.values() if trial.best is not None]
    merged = MergedNotes([str(variants.names[variant]) for variant, _ in best], "reported variant")
    known = set(notes.recorded().notes + notes.recorded().warnings)
    for at, (_, verdict) in enumerate(best):
        merged.add(at, verdict.answer.without_texts(known))
    merged.log()


def _places(chosen: Array, variants: Variants) -> dict[str, Array]:
    """Return the names and places of these variants, which are blank for `NONE`."""
    is_blank = chosen == NONE
    names = np.array([str(name) for name in variants.names[chosen.ravel()]], object).reshape(chosen.shape)
    return {
        "variant": np.where(is_blank, "", names),
        "chromosome": np.where(is_blank, "", variants.positions.chromosomes_of(chosen)),
        "position": np.where(is_blank, np.nan, variants.positions.bases[chosen]),
    }


def _about_picks(trials: Mapping[int, Trial], n_sets: int, variants: Variants, n_distinct: int) -> dict[str, object]:
    """Return the variables over sets × picks, with each set's best first."""
    shape = n_sets, MOST_PICKS
    chosen = np.full(shape, NONE)
    pvalues = np.full(shape, np.nan)
    statuses = np.full(shape, "", object)
    for at, trial in trials.items():
        picked = trial.picks.variants.tolist()
        verdicts = [trial.verdicts.get(variant) for variant in picked]
        own_pvalues = [verdict.pvalue if verdict else np.nan for verdict in verdicts]
        for place, pick in enumerate(np.argsort(own_pvalues, kind="stable").tolist()):
            verdict = verdicts[pick]
            chosen[at, place] = picked[pick]
            pvalues[at, place] = own_pvalues[pick]
            statuses[at, place] = verdict.status if verdict else SKIPPED
    adjusted = np.minimum(pvalues * n_distinct, 1)
    found = _places(chosen, variants) | {"status": statuses, "pvalue": pvalues, "adjusted_pvalue": adjusted}
    return {f"pick_{name}": ((VARIANTS.axis, PICK), values) for name, values in found.items()}


def _about_windows(trials: Mapping[int, Trial], n_sets: int, variants: Variants, windows: Windows) -> dict[str, object]:
    scores = np.full((n_sets, len(windows.middles)), np.nan, np.float32)
    for at, trial in trials.items():
        scores[at] = trial.picks.by_window
    places = {f"window_{name}": (WINDOW, values) for name, values in _places(windows.middles, variants).items()}
    return places | {"window_score": ((VARIANTS.axis, WINDOW), scores)}
