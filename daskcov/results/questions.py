"""What a result is over. Its attribute ``question`` names one of these, and all that reads a result follows that.

A result has a row for each label of its question's axis, and some variables have a column for each statistic. Any
further axis of its ``status`` holds levels, those of ``by`` or several comparisons, in each of which the question was
asked anew.
"""

from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from daskcov.io.matrices.stores import Refusal
from daskcov.results.variables import PAIR_VARIABLES, VARIABLES, VARIANT_VARIABLES, Variable

STATISTIC = "statistic"
COMPARISON = "comparison"


class Question(NamedTuple):
    name: str
    axis: str  # the dimension of the things that are tested
    noun: str  # one of those things, in a sentence
    full_noun: str  # the same, where it is first named
    variables: Sequence[Variable]  # all that its results may have, in the order of the table's columns


SETS = Question(name="sets", axis="gene_set", noun="set", full_noun="gene set", variables=VARIABLES)
GENES = Question(name="genes", axis="gene", noun="gene", full_noun="gene", variables=VARIABLES)
# Its rows have no labels, no status and no statistics. `pairs.py` makes its table and its sentences.
PAIRS = Question(name="pairs", axis="pair", noun="pair", full_noun="gene pair", variables=PAIR_VARIABLES)
# It also has variables over each set's picks, and over windows of the genome. They are not in its table.
VARIANTS = Question(name="variants", axis="gene_set", noun="set", full_noun="gene set", variables=VARIANT_VARIABLES)
QUESTIONS = [SETS, GENES, PAIRS, VARIANTS]


def question_named(name: str | None) -> Question:
    """Results of formats 1 to 3 name no question, and are all of sets."""
    for question in QUESTIONS:
        if question.name == (name or SETS.name):
            return question
    raise Refusal(f"This result is of {name}, which this daskcov does not know. Upgrade daskcov.")


def question_of(result: xr.Dataset) -> Question:
    return question_named(result.attrs.get("question"))


def variables_of(result: xr.Dataset) -> list[Variable]:
    """Return those that this result has. One from an earlier format lacks the later ones."""
    return [variable for variable in question_of(result).variables if variable.name in result.data_vars]


def level_axes(result: xr.Dataset) -> list[str]:
    """Return the dimensions of levels that the result still has."""
    axis = question_of(result).axis
    return [str(name) for name in result["status"].dims if name != axis]


def split_into_levels(result: xr.Dataset) -> dict[str, xr.Dataset]:
    """Return the part of the result for each level, by its label. Without levels, the one label is empty."""
    axes = level_axes(result)
    if not axes:
        return {"": result}
    parts = {}
    for at, level in enumerate(result[axes[0]].to_numpy()):
        for inner, part in split_into_levels(result.isel({axes[0]: at})).items():
            parts[f"{level} / {inner}" if inner else str(level)] = part
    return parts
