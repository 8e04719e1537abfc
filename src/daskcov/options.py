"""The options of a run, as one frozen and checked object. docs/reference.md says what each one means."""

import difflib
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from daskcov.stats.names import STATISTICS

CHOICES: dict[str, tuple[str | None, ...]] = {
    "residualize": ("each", "once", "none"),
    "method": ("permutation", "mcc"),
    "collapse": (None, "mean"),
    "missing": ("drop", "mean", "raise"),
    "genes_in": (None, "rows", "columns"),
    "decimal": (None, ".", ","),
}
_LEAST = {
    "n_permutations": 1,
    "stop_after": 1,
    "min_cells": 4,
    "cells_per_unit": 4,
    "min_size": 1,
    "max_size": 1,
}
SCREEN_ONLY = ("by", "min_size", "max_size", "out", "overwrite")
READING = ("layer", "use_raw", "gene_symbols", "pheno", "genes_in", "decimal", "encoding")
RUNNING = ("client", "scratch", "progress")


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    statistics: tuple[str, ...] = ("S", "Q", "C")
    groups: tuple[Any, Any] | None = None
    residualize: str = "each"
    method: str = "permutation"
    n_permutations: int = 10_000
    stop_after: int | None = 50
    min_pvalue: float | None = 1e-12
    covariates: Any = None
    strata: Any = None
    unit: Any = None
    categorical: tuple[str, ...] = ()
    min_cells: int = 10
    cells_per_unit: int | None = None
    by: Any = None
    scale: bool = False
    diagonal: bool = True
    min_size: int = 5
    max_size: int | None = None
    layer: str | None = None
    use_raw: bool = False
    gene_symbols: str | None = None
    mask_obs: Any = None
    collapse: str | None = None
    missing: str = "drop"
    pheno: Any = None
    genes_in: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    rng: int = 0
    client: Any = None
    scratch: str | None = None
    out: str | None = None
    overwrite: bool = False
    progress: bool = True


NAMES = tuple(field.name for field in fields(Options))
OF_ONE_SET = tuple(name for name in NAMES if name not in SCREEN_ONLY)


def check_options(function: str, given: Mapping[str, Any], allowed: Collection[str] = NAMES) -> Options:
    for name in given:
        if name not in allowed:
            hint = " It is an option of screen()." if name in NAMES else did_you_mean(name, allowed)
            hint = " Pass the seed as rng=." if name in ("seed", "random_state") else hint
            raise TypeError(f"{function}() has no option {name!r}.{hint}")
    values: dict[str, Any] = {name: getattr(Options, name) for name in NAMES} | dict(given)
    if values["method"] == "mcc":
        values["statistics"] = given.get("statistics")
        values["residualize"] = given.get("residualize")
    values["statistics"] = _statistics(values["statistics"], values["method"])
    if values["residualize"] is None:
        values["residualize"] = "once" if values["method"] == "mcc" else "each"
    for name, choices in CHOICES.items():
        if not isinstance(values[name], str | None) or values[name] not in choices:
            raise ValueError(f"{name}={values[name]!r} is not known. Choose from {', '.join(map(repr, choices))}.")
    for name, least in _LEAST.items():
        if values[name] is not None or name in ("n_permutations", "min_cells", "min_size"):
            values[name] = whole_number(name, values[name], least)
    values["use_raw"] = False if values["use_raw"] is None else values["use_raw"]
    for name in ("scale", "diagonal", "use_raw", "overwrite", "progress"):
        if not isinstance(values[name], bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {values[name]!r}.")
        values[name] = bool(values[name])
    for name in ("layer", "gene_symbols", "encoding"):
        if not isinstance(values[name], str | None):
            raise TypeError(f"{name} must be a name, not {type(values[name]).__name__}.")
    for name in ("out", "scratch"):
        values[name] = None if values[name] is None else local_path(name, values[name])
    values["min_pvalue"] = _min_pvalue(values["min_pvalue"])
    values["groups"] = _groups(values["groups"])
    values["categorical"] = _names(values["categorical"] if values["categorical"] is not None else ())
    values["rng"] = seed_of(values["rng"])
    options = Options(**values)
    _check_together(options)
    return options


def _check_together(options: Options) -> None:
    if options.method == "mcc" and options.residualize == "each":
        raise ValueError(
            "method='mcc' needs a fixed kernel, and residualize='each' refits it for every permutation. "
            "Use residualize='once' or 'none', or method='permutation'."
        )
    if options.max_size is not None and options.max_size < options.min_size:
        raise ValueError(f"max_size={options.max_size} is below min_size={options.min_size}. Lower min_size.")
    if options.layer is not None and options.use_raw:
        raise ValueError("layer and use_raw name two different matrices. Pass one of them.")
    if options.cells_per_unit is not None and options.unit is None:
        raise ValueError("cells_per_unit needs unit=, the column that says which donor a cell is from.")


def did_you_mean(name: object, known: Iterable[object]) -> str:
    spelled = {str(each).casefold(): each for each in known}
    close = difflib.get_close_matches(str(name).casefold(), spelled, n=1)
    return f" Did you mean {spelled[close[0]]!r}?" if close else ""


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not (isinstance(value, Integral) or float(value).is_integer()) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def seed_of(rng: Any) -> int:
    """A Generator, or None, gives a fresh seed; the result records it."""
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(np.random.default_rng(rng).integers(2**53))
    return whole_number("rng (a seed or a numpy Generator)", rng, 0)


def local_path(name: str, path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path, not {type(path).__name__}.")
    text = str(os.fspath(path)).removeprefix("file://")
    if "://" in text or not text:
        raise ValueError(f"{name}={text!r} must be a path on a local or mounted disk. Copy it elsewhere after.")
    return os.path.abspath(os.path.expanduser(text))  # noqa: PTH100, PTH111 - a link keeps its own name


def _names(value: Any) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(map(str, value))


def _statistics(value: Any, method: Any) -> tuple[str, ...]:
    if value is None:
        return ("S", "C") if method == "mcc" else Options.statistics
    if not isinstance(value, Iterable):
        raise TypeError(f"statistics must be a sequence such as ('S', 'Q'), not {value!r}.")
    letters = value.replace(",", "").replace(" ", "") if isinstance(value, str) else value
    names = tuple(dict.fromkeys(str(name).upper() for name in letters))
    if not names or not set(names) <= set(STATISTICS):
        raise ValueError(f"statistics={value!r} is not known. Choose one or more of 'S', 'Q', 'C' and 'M'.")
    if method == "mcc" and not set(names) <= {"S", "C"}:
        raise ValueError("method='mcc' serves S and C only. For Q or M, use method='permutation'.")
    return names


def _min_pvalue(value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 1e-100 <= float(value) < 1:
        raise ValueError(f"min_pvalue must be from 1e-100 to below 1, or None for no splitting; got {value!r}.")
    return float(value)


def _groups(value: Any) -> tuple[Any, Any] | None:
    if value is None:
        return None
    ordered = isinstance(value, Iterable) and not isinstance(value, str | set | frozenset | Mapping)
    pair = tuple(value) if ordered else ()
    if len(pair) != 2 or pair[0] == pair[1]:
        raise ValueError(f"groups must be two different levels of y, as (reference, other); got {value!r}.")
    return pair[0], pair[1]
