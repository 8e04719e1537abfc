"""The first pass of a screen of variants: which variants count, and which are picked for each set."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.checkpoints import Checkpoints
from daskcov.engine.layout import Layout
from daskcov.engine.runner import Runner
from daskcov.engine.scratch import scratch_parent
from daskcov.engine.variants import FirstPass, KeptVariants, Looks, VariantScreen, kept_variants
from daskcov.engine.work import Work
from daskcov.inference.picks import BLOCK, Picks, Scan
from daskcov.io.places import Place
from daskcov.measures.budget.costs import first_pass_costs
from daskcov.missing_codes import OF_VARIANTS, numbers_by_column
from daskcov.options import Options
from daskcov.pipeline.inputs import Inputs
from daskcov.pipeline.jobs import Jobs
from daskcov.pipeline.preparing import Staged
from daskcov.study.positions import Windows
from daskcov.study.variants import Variants
from daskcov.words import counted, examples

_MOST_COPIES = 2.01  # with room for the rounding of a dosage


@contextmanager
def reading_variants(layout: Layout, options: Options, runner: Runner, scratch: Place | None) -> Iterator[KeptVariants]:
    """``scratch`` is where files go if the options name no place."""
    if options.scratch or scratch is None:
        scratch = scratch_parent(options.scratch)
    missing_values = numbers_by_column(options.missing_values).get(OF_VARIANTS, [])
    with kept_variants(layout, runner, scratch, missing_values) as kept:
        yield kept


class Counted(NamedTuple):
    """The variants that are scored. Each stands for all that are identical to it."""

    distinct: Array  # in rising order
    stands_for: Array  # for each variant, the one that is scored in its place, or −1 if it is rare
    n_carriers: Array  # of each variant

    def identical_to(self, variants: Array) -> list[Array]:
        """Return the other variants that each of these stands for."""
        order = np.argsort(self.stands_for, kind="stable")
        starts = np.searchsorted(self.stands_for[order], variants)
        stops = np.searchsorted(self.stands_for[order], variants, side="right")
        return [order[start + 1 : stop] for start, stop in zip(starts, stops, strict=True)]


def count_variants(looks: Looks, variants: Variants, options: Options) -> Counted:
    """Leave out the rare ones, and all but the first of those that are identical. Both are reported."""
    names = variants.names
    _check_codes(looks, variants)
    common = np.flatnonzero(looks.n_carriers >= options.min_carriers)
    if not len(common):
        raise ValueError(
            f"No variant has {options.min_carriers} samples or donors off its commonest value; the most is "
            f"{looks.n_carriers.max():,}. Check that the values count copies, as 0, 1 and 2, or lower min_carriers."
        )
    _, firsts, kinds = np.unique(looks.identities[common], return_index=True, return_inverse=True)
    stands_for = np.full(len(names), -1)
    stands_for[common] = common[firsts][kinds]
    is_copy = (stands_for >= 0) & (stands_for != np.arange(len(names)))
    notes.leave_out(OF_VARIANTS, names[stands_for < 0], f"fewer than {options.min_carriers} carriers")
    notes.leave_out(OF_VARIANTS, names[is_copy], "identical to an earlier one, which stands for it")
    return Counted(np.sort(common[firsts]), stands_for, looks.n_carriers)


def _check_codes(looks: Looks, variants: Variants) -> None:
    """Crosses are often coded from −1 to 1. Any other negative value stands for "missing"."""
    lowest = np.fmin.reduce(looks.lowest)
    highest = np.fmax.reduce(looks.highest)
    if lowest < -1 or (lowest < 0 and highest > 1):
        having = variants.names[looks.lowest == lowest]
        raise ValueError(
            f"The variants hold {lowest:g} ({examples(having, 3)}), which is no number of copies. If it stands for "
            f"'missing', pass missing_values='{OF_VARIANTS}={lowest:g}'. Otherwise pass dosages from 0 to 2."
        )
    if highest > _MOST_COPIES:
        count = counted(int((looks.highest > _MOST_COPIES).sum()), "variant")
        notes.warn(
            f"Values above 2 are in {count}, and were taken as numbers of copies. If {highest:g} stands for "
            f"'missing', pass missing_values='{OF_VARIANTS}={highest:g}'."
        )


def pick_variants(
    inputs: Inputs, jobs: Jobs, staged: Staged, kept: KeptVariants, *, chosen: Array, distinct: Array, windows: Windows
) -> list[Picks]:
    """Return the picks of the chosen sets. ``staged`` has their values, as they are prepared without y."""
    runner = jobs.source.runner
    model = staged.comparison.model
    members = staged.members_of(chosen)
    sizes = np.diff(members.indptr)
    n_windows = len(windows.middles)
    in_full = np.zeros(len(chosen), bool)
    screen = VariantScreen(model, members.indptr, members.indices, in_full, distinct, windows.of_variants, n_windows)
    work = Work(
        runner=runner,
        costs=inputs.study.models[0].costs(sizes),
        screen=runner.share("design", screen),
        stage=staged.handle,
        reduced={},
        memory=runner.resources.for_task,
    )
    first_pass = FirstPass(work=work, variants=kept, costs=first_pass_costs(model.measure, sizes))
    scan = Scan(len(chosen), -(-len(distinct) // BLOCK), n_windows, model)
    with Checkpoints(jobs.store, "first-pass", scan, "set", "variants") as checkpoints:
        first_pass.score(scan, checkpoints)
    return first_pass.pick(scan)
