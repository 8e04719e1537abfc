"""Each option, declared once. The checks, the flags, the signatures, the docstrings and the reference come from here.

After a change, `make generated` rewrites `api/keywords.py` and the tables of docs/options.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

from daskcov import checks
from daskcov.checks import SWITCH, Kind, at_least, one_of, optional
from daskcov.words import did_you_mean

if TYPE_CHECKING:
    from distributed import Client

    from daskcov.argument_types import Column
    from daskcov.measures import Measure


class Option(NamedTuple):
    default: object
    kind: Kind
    help: str
    group: str  # "test", "design", "reading", "output" or "running"
    # Which calls take it: "screen"; "set", for the calls on one set; "kernel", "convert" and "study". The other
    # questions take those of "screen" but for `_NOT_OF`, and those that name them.
    calls: str
    since: int  # the format that first recorded it

    @property
    def is_recorded(self) -> bool:
        """Whether a result has it as an attribute. Of a file, it has the path."""
        return self.group in ("test", "design", "reading") and self.kind is not checks.TABLE

    @property
    def decides(self) -> bool:
        """Whether a store compares its value. Of options that name columns or files, it compares what they hold."""
        return self.group in ("test", "design") and self.kind.is_value


def _option(default: object, kind: Kind, group: str, help: str, calls: str = "screen set", since: int = 1) -> Any:
    return field(default=default, metadata={"option": Option(default, kind, help, group, calls, since)})


# The calls that take an option.
_ALL = "screen set kernel convert study"
_STUDY = "screen set study"
_KERNEL = "screen set kernel"
_READERS = "screen set kernel convert"


# fmt: off
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Options:
    """The options of one call. `check_options` makes them, with each value in its one spelling."""

    statistics: tuple[str, ...] = _option(None, checks.STATISTICS, "test",
        "Which of S, Q, C, L and M to compute. The default is S and L under 'spearman' and 'counts'; S and Q with "
        "their hidden factors or units; and else S, Q and C, as far as the measure and the method serve them.")
    measure: str = _option("covariance", one_of(listed_by="daskcov.measures:names"), "test",
        "What is compared: 'spearman', the correlation of ranks, which is recommended; 'correlation', Pearson's; "
        "'covariance', which counts variances too; or 'counts', for raw counts of samples or of cells.", since=2)
    hidden_factors: int = _option(0, at_least(0), "test",
        "First take out this many factors of the whole genome. Real biology goes with them.", since=4)
    competitive: bool = _option(False, SWITCH, "test",
        "A hit must also change more than random sets of its size do.", "screen", since=2)
    fwer: bool = _option(False, SWITCH, "test",
        "Add family-wise p-values. Every set then gets all the permutations.", "screen", since=2)
    residualize: str | None = _option(None, optional(one_of(listed_by="daskcov.measures:ways_to_residualize")), "test",
        "How means are kept out: 'each' (the default), 'once' (the default under MCC) or 'none'.", _STUDY)
    method: str = _option("permutation", one_of(listed_by="daskcov.inference:methods"), "test",
        "Where p-values come from: 'permutation', or 'mcc', which needs none, and gives Q only on request.")
    n_permutations: int = _option(10_000, at_least(1), "test", "The most permutations that a set gets.", _STUDY)
    stop_after: int | None = _option(50, optional(at_least(1)), "test",
        "A statistic stops after this many extreme values. None runs all permutations.", _STUDY)
    min_pvalue: float | None = _option(1e-12, checks.SMALL_PVALUE, "test",
        "The smallest p-value that splitting estimates. None turns splitting off.")
    log: bool = _option(False, SWITCH, "test", "Take log2(x + 1) of the values as they are read.", _KERNEL, 2)
    scale: bool = _option(False, SWITCH, "test", "Give each feature a standard deviation of 1.", f"{_STUDY} kernel")
    diagonal: bool = _option(True, SWITCH, "test", "Count variances as well as covariances.", _STUDY)
    min_size: int = _option(5, at_least(1), "test", "Leave out sets with fewer usable features.", "screen")
    max_size: int | None = _option(None, optional(at_least(1)), "test", "Leave out sets with more.", "screen")
    collapse: str | None = _option(None, optional(one_of("mean")), "test",
        "'mean' averages the features that share a name.", _KERNEL)
    missing: str = _option("drop", one_of("drop", "mean", "raise"), "test",
        "'drop' leaves out a feature with missing values, 'mean' fills them, and 'raise' stops.", _KERNEL)
    missing_values: tuple[str, ...] | None = _option(None, checks.MISSING_VALUES, "test",
        "Numbers that stand for 'missing': in the matrix, such as 0; or by column of the variables, such as age=-999.",
        _KERNEL, 5)
    max_qvalue: float = _option(0.05, checks.SHARE, "test",
        "Keep the pairs up to this q-value, and the best 100 in any case.", "pairs", 5)
    max_pairs: int = _option(1_000_000, at_least(1), "test", "Keep no more than so many of them.", "pairs", 5)
    module_size: int = _option(30, at_least(3), "test",
        "The features for each module that is sought. A module has at most twice as many.", "modules", 5)
    min_carriers: int = _option(10, at_least(2), "test",
        "Leave out a variant that has fewer samples or donors off its commonest value.", "variants", 5)
    rng: int = _option(0, checks.SEED, "test", "The seed. In Python it may be a Generator to draw one from.", _STUDY)

    groups: tuple[object, ...] | None = _option(None, checks.GROUPS, "design",
        "Compare these levels of y, and leave out the rest. Of two, the first is the reference; more are unordered.")
    reference: object = _option(None, checks.LEVEL, "design",
        "Compare every other level of y, or each one in groups, with this one, such as the controls.", "screen", 5)
    covariates: "Column | None" = _option(None, checks.COLUMNS, "design", "Adjust for these variables.")
    categorical: tuple[str, ...] = _option(None, checks.NAMES, "design",
        "Read y or these covariates as labels, although they hold numbers.")
    strata: "Column | None" = _option(None, checks.COLUMNS, "design", "Permute only within these, such as pairs.")
    unit: "Column | None" = _option(None, checks.COLUMNS, "design", "Permute these whole, such as donors, not cells.")
    min_cells: int = _option(10, at_least(4), "design", "Leave out units with fewer cells. It must be at least 4.")
    cells_per_unit: int | None = _option(None, optional(at_least(4)), "design",
        "Draw this many cells from each unit, and leave out smaller units.")
    depth: "Column | None" = _option(None, checks.COLUMN, "design",
        "Each sample's total count, for measure='counts'. Pass it only if the data lacks most genes.", since=2)
    by: "Column | None" = _option(None, checks.COLUMNS, "design", "Repeat the screen in each level of this.", "screen")
    mask_obs: "Column | None" = _option(None, checks.COLUMN, "design", "Keep the samples where it is true.", _KERNEL)

    layer: str | None = _option(None, checks.NAME, "reading", "Use this layer of an AnnData.", _READERS)
    use_raw: bool = _option(False, optional(SWITCH), "reading", "Use the raw matrix of an AnnData.", _READERS)
    modality: str | None = _option(None, checks.NAME, "reading",
        "Which one to read, of an h5mu or a Cell Ranger file. The default is the only one, or 'rna'.", _READERS, 2)
    gene_symbols: str | None = _option(None, checks.NAME, "reading", "Match genes by this column of var.", _KERNEL)
    pheno: object = _option(None, checks.TABLE, "reading",
        "The samples' variables: a CSV, TSV, xlsx or CLS file, or a DataFrame.", "screen set convert")
    genes_in: str | None = _option(None, optional(one_of("rows", "columns")), "reading",
        "Whether a table has its genes in 'rows' or in 'columns', where its names do not tell.", _READERS)
    decimal: str | None = _option(None, optional(one_of(".", ",")), "reading",
        "The decimal mark of text, '.' or ',', where the numbers do not tell.", _READERS)
    encoding: str | None = _option(None, checks.NAME, "reading", "That of text files, if it is misjudged.", _READERS)

    client: "Client | None" = _option(None, checks.CLIENT, "running",
        "A Dask client. By default the active one is used, or else Dask's threads.", _ALL)
    scratch: str | None = _option(None, checks.FOLDER, "running",
        "A folder or URL that all workers see, for data that does not fit in memory.", _KERNEL)
    storage_options: Mapping[str, object] | None = _option(None, checks.SECRETS, "running",
        "Keys and settings that fsspec needs for URLs. They are never stored. The flag names a JSON file.", _READERS)
    out: str | None = _option(None, checks.FOLDER, "output",
        "A Zarr store for the result, as a path or a URL. The same call resumes a broken run from it.", "screen")
    overwrite: bool = _option(False, SWITCH, "output", "Replace a store that another run wrote.", "screen convert")
    progress: bool = _option(True, SWITCH, "running", "Show progress and notes.", _ALL)

    given: frozenset[str] = frozenset()  # the options that the user set
    measure_type: "type[Measure]"
    question: str = "sets"  # or "genes", "pairs", "modules" or "variants"

    def deciding(self) -> dict[str, object]:
        """Return the options that decide the result. They are plain values, and so can go to the workers."""
        return {name: getattr(self, name) for name, option in OPTIONS.items() if option.decides}
# fmt: on


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Options) if each.metadata}


# The options of a screen of sets that make no sense for each other question.
_NOT_OF_GENES = {"competitive", "residualize", "scale", "diagonal"}
_NOT_OF_PAIRS = _NOT_OF_GENES | {"statistics", "hidden_factors", "fwer", "method", "stop_after", "min_pvalue"}
_NOT_OF_PAIRS |= {"min_size", "max_size", "by", "reference"}
_NOT_OF = {
    "genes": _NOT_OF_GENES,
    "pairs": _NOT_OF_PAIRS,
    "modules": _NOT_OF_PAIRS | {"n_permutations", "out", "overwrite"},
    "variants": _NOT_OF_GENES | {"hidden_factors", "fwer", "method", "by", "groups", "reference"},
}
# Where a question's defaults differ from those above. For an option that it does not take, that is the value it has.
_OF_PAIRS: dict[str, object] = {
    "measure": "spearman",
    "statistics": "S",
    "stop_after": None,
    "min_pvalue": None,
    "min_size": 1,
}
DEFAULTS: dict[str, dict[str, object]] = {
    "genes": {"measure": "spearman", "min_size": 1},
    "pairs": _OF_PAIRS | {"n_permutations": 200},
    "modules": _OF_PAIRS,
    "variants": {"measure": "spearman"},
}
_WHY_NOT = {
    "by": " Run it once for each level, with mask_obs.",
    "reference": " Run it once for each level, with groups.",
    "hidden_factors": " Only tests of many pairs together hold their level with it: use screen() or screen_genes().",
}


def options_of(call: str) -> dict[str, Option]:
    taken = {}
    for name, option in OPTIONS.items():
        calls = option.calls.split()
        if call in calls or (call in _NOT_OF and "screen" in calls and name not in _NOT_OF[call]):
            taken[name] = option
    return taken


def recorded_options(question: str) -> dict[str, Option]:
    """Return the options that the result of a question knows of. That of one set knows those of a screen."""
    return options_of("screen" if question == "sets" else question)


def _hint(name: str, call: str) -> str:
    """Return what to say of an option that this call does not take."""
    if name in ("seed", "random_state"):
        return " Pass the seed as rng=."
    if name not in OPTIONS:
        return did_you_mean(name, options_of(call))
    if call in _NOT_OF and name in _WHY_NOT and (call != "variants" or name == "by"):
        return _WHY_NOT[name]
    owners = {"pairs": "screen_pairs", "modules": "find_modules", "variants": "screen_variants"}
    owner = owners.get(OPTIONS[name].calls, "screen")
    return f" It is an option of {owner}()."


def _with_reference_in_groups(given: Mapping[str, object]) -> dict[str, object]:
    """Beside a reference, one level is enough for groups."""
    groups = given.get("groups")
    if given.get("reference") is not None and isinstance(groups, list | tuple) and len(groups) == 1:
        return {**given, "groups": [given["reference"], *groups]}
    return dict(given)


def check_options(function: str, call: str, given: Mapping[str, object]) -> Options:
    from daskcov.inference.combinations import choose

    allowed = options_of(call)
    for name in given.keys() - allowed:
        raise TypeError(f"{function}() has no option {name!r}.{_hint(name, call)}")
    defaults = {name: each.default for name, each in OPTIONS.items()} | DEFAULTS.get(call, {})
    unchecked = defaults | _with_reference_in_groups(given)
    values: dict[str, Any] = {name: OPTIONS[name].kind.check(name, each) for name, each in unchecked.items()}
    values["question"] = call if call in _NOT_OF else "sets"
    unit = values["unit"]
    has_units = unit is not None and not (isinstance(unit, list | tuple) and not unit)
    measure, values["statistics"] = choose(values | {"unit": has_units})
    values |= {"residualize": measure.residualize, "use_raw": bool(values["use_raw"]), **measure.settles}
    # To pass None or False, where that is the default, is not to set an option.
    was_set = {name for name, value in given.items() if value is not defaults[name] or value}
    options = Options(**values, given=frozenset(was_set), measure_type=measure)
    if options.max_size is not None and options.max_size < options.min_size:
        raise ValueError(f"max_size={options.max_size} is below min_size={options.min_size}. Lower min_size.")
    if options.fwer and options.method != "permutation":
        raise ValueError(
            f"fwer=True needs permutations, and method={options.method!r} has none. Leave one of them out."
        )
    if measure.of_counts and "0" in (options.missing_values or ()):
        raise ValueError("Under measure='counts', 0 is a count like any other. Leave it out of missing_values.")
    if options.layer is not None and options.use_raw:
        raise ValueError("layer and use_raw name two different matrices. Pass one of them.")
    if options.cells_per_unit is not None and options.unit is None:
        raise ValueError("cells_per_unit needs unit=, the column that says which donor a cell is from.")
    return options
