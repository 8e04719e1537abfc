"""A screen of several traits, or of many levels against one reference."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from daskcov.pipeline.inputs import Inputs
from daskcov.pipeline.jobs import Job, Jobs
from daskcov.pipeline.provenance import attributes_of
from daskcov.pipeline.testing import Tester
from daskcov.results.answers import Answer
from daskcov.results.assemble import Columns, assemble
from daskcov.results.merged_notes import MergedNotes
from daskcov.study.several import Named

NOUN = "comparison"


def answer_comparisons(inputs: Inputs, jobs: Jobs) -> xr.Dataset:
    """Return a result that has every comparison, in order, whether or not it can be tested."""
    several = inputs.several
    assert isinstance(several, Named)
    names = several.names
    answers = [Answer()] * len(names)
    merged = MergedNotes(names, NOUN)

    def collect(at: int, answer: Answer) -> None:
        merged.add(at, answer)
        answers[at] = answer.without_left_out()

    # The largest start first, so that the work does not end on one long task.
    order = np.argsort(-several.sizes, kind="stable").tolist()
    in_order = [Job(str(at), names[at], at) for at in order]
    jobs.run(in_order, lambda at, answer: collect(order[at], answer), noun=NOUN)
    merged.log()

    options = inputs.options
    runner = jobs.source.runner
    layout = inputs.values.layout
    tester = jobs.setting.tester(
        options=options, study=inputs.study, sets=inputs.sets, layout=layout, runner=runner, store=None, job=NOUN
    )
    has_groups = any("differing_group" in arrays for answer in answers for arrays in answer.levels.values())
    tester = replace(tester, describes_groups=has_groups)
    return assemble(
        tester.question,
        {level: _side_by_side(answers, level, tester) for level in several.levels_of_by()},
        names=list(inputs.sets.listed),
        statistics=options.statistics,
        by=[str(column.name) for column in several.cohort.columns["by"]],
        comparisons=names,
        attributes=attributes_of(options, inputs.study, inputs.origin) | _about_comparisons(several, answers),
    )


def _side_by_side(answers: Sequence[Answer], level: str | None, tester: Tester) -> Columns:
    """Return the columns of all comparisons in one level of ``by``."""
    n_tested = sum(not answer.why_not for answer in answers)
    parts = []
    for answer in answers:
        columns = tester.untested(f"not tested: {answer.why_not or 'It has no samples in this level.'}")
        columns.fill(answer.levels.get(level, {}))
        if tester.options.fwer:  # the comparisons share the error by Bonferroni's rule, as the levels do
            columns.fill({"fwer_pvalue": np.minimum(columns["fwer_pvalue"] * n_tested, 1)})
        parts.append(columns)
    return Columns.stacked(parts)


def _about_comparisons(several: Named, answers: Sequence[Answer]) -> dict[str, object]:
    units = [column.iloc[several.samples] for column in several.cohort.columns["unit"]]
    return several.attributes() | {
        "contrast": several.contrast,
        "comparisons": several.names,
        "contrasts": [answer.contrast for answer in answers],
        "comparison_warnings": [" ".join(text for text, _ in answer.said.warnings) for answer in answers],
        "two_sided": list(dict.fromkeys(name for answer in answers for name in answer.two_sided)),
        "n_samples": len(several.samples),
        "n_units": len(pd.concat(units, axis=1).dropna().drop_duplicates()) if units else None,
        "n_strata": None,
    }
