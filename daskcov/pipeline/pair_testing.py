"""The test of all pairs of one comparison, and the few of them that its result keeps."""

import numpy as np
import xarray as xr

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.checkpoints import Checkpoints
from daskcov.engine.pairs import PairWork, block_side, cut_into_lots
from daskcov.engine.runner import Runner
from daskcov.inference.across_sets import FDR
from daskcov.inference.pooled_pairs import PairCounts
from daskcov.measures import Measure
from daskcov.measures.pairs.blocks import Block, blocks_between, blocks_of_list
from daskcov.options import Options
from daskcov.pipeline.gene_lists import ChosenGenes
from daskcov.pipeline.inputs import Inputs
from daskcov.pipeline.preparing import Staged
from daskcov.pipeline.provenance import attributes_of
from daskcov.results.pairs import pair_variables
from daskcov.results.questions import PAIRS
from daskcov.results.store import ResultStore
from daskcov.study.partners import NOT_IN_THE_DATA

ALWAYS_KEPT = 100


def blocks_of(genes: ChosenGenes, measure: Measure, staged: Staged | None = None) -> list[Block]:
    """Return the blocks of a call's pairs. Before the values are read, all features count as usable."""
    selection = genes.selection
    usable = np.arange(len(selection.names)) if staged is None else staged.usable
    side = block_side(measure)
    if genes.shared is not None:
        return blocks_between(np.intersect1d(genes.genes, usable), np.intersect1d(genes.shared, usable), side)
    members = selection.members if staged is None else staged.members
    sources = np.repeat(genes.genes, np.diff(members.indptr))
    is_usable = np.isin(sources, usable) & (sources != NOT_IN_THE_DATA)
    return blocks_of_list(sources[is_usable], members.indices[is_usable], side)


def _least_kept_bin(counts: PairCounts, options: Options) -> int:
    """Return the lowest bin that holds a pair which the result keeps."""
    n_passing = counts.observed[counts.qvalues() <= options.max_qvalue].sum()
    wanted = min(max(min(n_passing, options.max_pairs), ALWAYS_KEPT), counts.observed.sum())
    return int(np.flatnonzero(counts.reaching >= wanted)[-1])


def _count_passing(counts: PairCounts, level: float) -> int:
    return int(counts.observed[counts.qvalues() <= level].sum())


def answer_pairs(inputs: Inputs, comparisons: list[Staged], runner: Runner, store: ResultStore | None) -> xr.Dataset:
    """Return the result of `daskcov.screen_pairs`."""
    (staged,) = comparisons
    options = inputs.options
    model = staged.comparison.model
    assert isinstance(inputs.sets, ChosenGenes)
    blocks = blocks_of(inputs.sets, model.measure, staged)
    if not blocks:
        raise ValueError("No pair is left to test. Check genes and partners, and the features that were left out.")
    work = PairWork(runner, staged.handle, model, blocks)
    counts = PairCounts(model, cut_into_lots(model, blocks))
    with Checkpoints(store, "pairs", counts, "task") as checkpoints:
        work.count(counts, checkpoints)

    n_passing = _count_passing(counts, options.max_qvalue)
    if n_passing > max(options.max_pairs, ALWAYS_KEPT):
        notes.warn(f"{n_passing:,} pairs pass, and only the best {options.max_pairs:,} are kept. Raise max_pairs.")
    kept = work.keep(_least_kept_bin(counts, options), max(min(n_passing, options.max_pairs), ALWAYS_KEPT))
    names: Array = inputs.sets.selection.names.astype(str).to_numpy(object)
    variables = pair_variables(names[kept.sources], names[kept.targets], kept.changes, staged.comparison.groups)
    variables |= {"pvalue": counts.pvalues()[kept.bins], "qvalue": counts.qvalues()[kept.bins]}
    attributes = attributes_of(options, inputs.study, inputs.origin) | {
        "question": PAIRS.name,
        "group_names": staged.comparison.groups or None,
        "n_permutations": model.total,
        "n_pairs": int(counts.observed.sum()),
        "n_passed": n_passing,
        "n_hits": _count_passing(counts, FDR),
    }
    in_order = {each.name: (PAIRS.axis, variables[each.name]) for each in PAIRS.variables if each.name in variables}
    return xr.Dataset(in_order, attrs=attributes)
