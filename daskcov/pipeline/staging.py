"""Read the features of a call once, and report on them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.chunks import NotCountsError
from daskcov.engine.plan import on_disk
from daskcov.engine.quality import CONSTANT, CONSTANT_IN_A_GROUP, MISSING, USABLE, Quality
from daskcov.engine.reading import Read, Reading, read
from daskcov.engine.runner import Handle
from daskcov.engine.scratch import scratch_folder, scratch_parent
from daskcov.io.places import Place
from daskcov.options import Options
from daskcov.pipeline import values
from daskcov.pipeline.inputs import Inputs
from daskcov.study.prepare import Study, with_depths
from daskcov.study.sets import Selection
from daskcov.words import counted, examples


@dataclass(frozen=True)
class Staged:
    study: Study
    handle: Handle  # to the stage, or to the sums of all features
    members: sparse.csr_array  # of the sets, less the features that were left out
    usable: Array  # the features that were read and not left out
    digest: Array

    @property
    def sizes(self) -> Array:
        return np.diff(self.members.indptr)


def streams(inputs: Inputs) -> bool:
    """Whether there is one set, so large that its chunks are reduced as they are read."""
    sizes = np.diff(inputs.selection.members.indptr)
    if len(sizes) > 1 or len(inputs.studies) > 1 or inputs.options.competitive:
        return False
    return inputs.models[0].measure.passes == 1 and bool(inputs.models[0].costs(sizes).reduced[0])


def report_features(quality: Quality, selection: Selection, options: Options) -> None:
    lacking = selection.labels[selection.columns[quality.has_missing]]
    if len(lacking) and options.missing == "raise":
        raise ValueError(
            f"Missing or infinite values are in {counted(len(lacking), 'feature')}: {examples(lacking)}. "
            "Pass missing='drop' to leave those out, or missing='mean' to fill them."
        )
    if options.missing == "drop":
        notes.leave_out("features", lacking, "missing or infinite values", warning=True)
        if 2 * len(lacking) > len(quality.has_missing):
            notes.warn(
                "Most features have missing values. If a few samples lack them, leave those out with mask_obs; "
                "or pass missing='mean'."
            )
    elif len(lacking):
        notes.note(
            f"Filled the missing values of {counted(len(lacking), 'feature')} with their means: {examples(lacking)}.",
            topic="filled",
            brief=counted(len(lacking), "feature"),
        )
        notes.leave_out("features", selection.names[quality.status == MISSING], "no values at all", warning=True)
    notes.leave_out("features", selection.names[quality.status == CONSTANT], "constant")
    flat = selection.names[quality.status == CONSTANT_IN_A_GROUP]
    notes.leave_out("features", flat, "constant within a group, where they have no correlation")


@contextmanager
def staged(
    inputs: Inputs, *, reduces: bool = False, scratch: Place | None = None, digest: bool = False
) -> Iterator[list[Staged]]:
    options, layout, runner, selection = inputs.options, inputs.layout, inputs.runner, inputs.selection
    if not layout.n_features:
        yield [Staged(study, None, selection.members, np.zeros(0, int), np.zeros(0)) for study in inputs.studies]
        return
    chunks, stage = on_disk(layout, runner.resources, streams=reduces)
    parent = scratch_parent(options.scratch) if options.scratch or scratch is None else scratch
    with scratch_folder(parent, chunks + stage, runner) as folder:
        groups = [model.measure.varying_within for model in inputs.models]
        reading = Reading(
            options.missing == "mean",
            options.log,
            digest,
            groups,
            folder if chunks else None,
            folder if stage else None,
        )
        try:
            found = read(layout, runner, reading, inputs.models[0].measure.reduce if reduces else None)
        except NotCountsError as error:
            raise values.not_counts(inputs, error.args[0]) from None
        with notes.across_levels():
            studies = [_staged(inputs, study, each) for study, each in zip(inputs.studies, found, strict=True)]
        values.advise(inputs, Quality.joined([each.quality for each in found]))
        yield studies


def _staged(inputs: Inputs, study: Study, found: Read) -> Staged:
    (handle, quality, totals), members = found, inputs.selection.members
    with notes.about(study.level):
        report_features(quality, inputs.selection, inputs.options)
        if totals is not None:
            depths = inputs.variables.depth.values[study.rows] if inputs.variables.depth else totals
            study = with_depths(study, depths)
            quality = replace(quality, digest=np.append(quality.digest, depths.view(np.uint64)))
    if (quality.status != USABLE).any():
        members = members.copy()
        members.data = quality.status[members.indices] == USABLE
        members.eliminate_zeros()
    return Staged(study, handle, members, np.flatnonzero(quality.status == USABLE), quality.digest)


def check_testable(inputs: Inputs, one: Staged) -> None:
    """For a call with one set."""
    if (size := int(one.sizes[0])) < inputs.least:
        raise ValueError(
            f"Only {counted(size, 'feature')} can be used, and the test needs {inputs.least}. "
            "Constant features are left out, and so are those with missing values unless missing='mean'."
        )
