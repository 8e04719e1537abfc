"""Which measures, methods and statistics run together. The refusals and the manual's table both come from here."""

from collections.abc import Mapping
from typing import Any

from daskcov import statistics
from daskcov.inference import INFERENCES, methods
from daskcov.measures import MEASURES, Measure
from daskcov.words import listed

# For each measure and method, the names of the statistics that run.
Table = dict[tuple[type[Measure], str], tuple[str, ...]]

_OF_GENES = ("S", "Q")


def table() -> Table:
    """Return the statistics that run, for each measure and method."""
    return {(measure, method): _served_statistics(measure, method) for measure in MEASURES for method in methods()}


def _all_statistics(measure: type[Measure]) -> tuple[str, ...]:
    """Return those that the measure has under any method."""
    return measure.serves or tuple(each.name for each in statistics.STATISTICS if not each.needs_ranks)


def _served_statistics(measure: type[Measure], method: str) -> tuple[str, ...]:
    """Return the statistics that both the measure and every inference of the method serve."""
    names = list(_all_statistics(measure))
    for kind in INFERENCES:
        if kind.method != method:
            continue
        if kind.needs_fixed_kernel and not measure.is_fixed:
            return ()
        if kind.statistics:
            names = [name for name in names if name in kind.statistics]
    return tuple(names)


def _fitting_measures(name: str, *, residualize: str | None, of_units: bool) -> list[type[Measure]]:
    """Return the measures that these options could mean, with the preferred one first."""
    named = [measure for measure in MEASURES if measure.name == name and measure.of_units == of_units]
    if not named:
        verb = "does not take" if of_units else "needs"
        raise ValueError(f"measure={name!r} {verb} unit=.")
    if residualize is None:
        return named
    return [measure for measure in named if measure.residualize in (None, residualize)]


def _taking_factors(fitting: list[type[Measure]]) -> list[type[Measure]]:
    """Return those of the measures that hidden factors can be taken out of, or raise if there is none."""
    taking = [measure for measure in fitting if measure.takes_factors]
    if taking:
        return taking
    if fitting[0].of_units:
        raise ValueError("hidden_factors is for samples, and does not take unit=. Leave one of them out.")
    names = dict.fromkeys(repr(measure.name) for measure in MEASURES if measure.takes_factors)
    raise ValueError(f"hidden_factors needs measure={listed(names, 'or')}.")


def measure_of(options: Mapping[str, Any]) -> type[Measure]:
    """Return the measure that some options mean, or that of a finished run from its attributes."""
    fitting = _fitting_measures(
        options.get("measure", "covariance"),
        residualize=options.get("residualize"),
        of_units=bool(options.get("unit")),
    )
    if options.get("hidden_factors"):
        fitting = _taking_factors(fitting)
    if options.get("question") == "genes":  # a gene's partners are too many to rank anew
        fitting = [measure for measure in fitting if measure.is_fixed]
    method = options.get("method") or "permutation"
    running = [measure for measure in fitting if _served_statistics(measure, method)]
    return running[0] if running else fitting[0]


def choose(options: Mapping[str, Any]) -> tuple[type[Measure], tuple[str, ...]]:
    """Return the measure and the statistics of a run, or raise if they do not run together.

    Where ``statistics`` or ``residualize`` is None, the table makes the choice.
    """
    runs = table()
    method = options["method"]
    measure = measure_of(options)
    served = runs[measure, method]
    question = options.get("question", "sets")
    if question != "sets":
        _check_of_correlations(measure, question)
    if question == "genes":
        _check_served(options["statistics"] or (), _OF_GENES, option="The test of genes", remedy="test gene sets")
    wanted = options["statistics"] or _default_statistics(measure, served, method)
    kin = _fitting_measures(measure.name, residualize=None, of_units=measure.of_units)
    preferred = measure if measure.residualize else kin[0]  # what it would be with no other option
    other_methods = _name_able_methods(runs, preferred, wanted)

    if not served:
        fixed = [repr(other.residualize) for other in kin if runs[other, method]]
        raise ValueError(
            f"method={method!r} needs a fixed kernel, and {measure.call()} refits it for every "
            f"permutation. Use residualize={listed(fixed, 'or')}, or method={other_methods}."
        )
    _check_ranked(wanted, measure)
    if preferred.serves:
        _check_served(wanted, preferred.serves, option=preferred.call(), remedy="leave measure out")
    if options.get("hidden_factors"):
        _check_served(wanted, _all_statistics(measure), option="hidden_factors", remedy="leave hidden_factors out")
    _check_served(wanted, served, option=f"method={method!r}", remedy=f"use method={other_methods}")
    if options.get("competitive"):
        _check_served(wanted, measure.scored, option="competitive=True", remedy="leave competitive out")
    return measure, wanted


def _check_of_correlations(measure: type[Measure], question: str) -> None:
    if not measure.of_correlations:
        names = dict.fromkeys(repr(other.name) for other in MEASURES if other.of_correlations)
        raise ValueError(
            f"{question.capitalize()} are found by their correlations, and measure={measure.name!r} counts variances "
            f"too. Pass measure={listed(names, 'or')}."
        )


def _check_ranked(wanted: tuple[str, ...], measure: type[Measure]) -> None:
    """Raise if a statistic needs ranks, and the measure has none."""
    known = statistics.by_name()
    lacking = [name for name in wanted if known[name].needs_ranks and not measure.takes_powers]
    if lacking:
        raise ValueError(
            f"{listed(lacking)} holds its level only on ranks. Pass measure='spearman'; or, for raw counts, "
            "measure='counts'."
        )


def _default_statistics(measure: type[Measure], served: tuple[str, ...], method: str) -> tuple[str, ...]:
    """Return those of the served statistics that run when the user names none."""
    defaults = set(measure.defaults or (each.name for each in statistics.STATISTICS if each.is_default))
    for kind in INFERENCES:
        if kind.method == method:
            defaults -= set(kind.on_request)
    return tuple(name for name in served if name in defaults)


def _name_able_methods(runs: Table, measure: type[Measure], wanted: tuple[str, ...]) -> str:
    """Return the methods that serve the wanted statistics of this measure, as words for a message."""
    able = []
    for method in methods():
        served = runs[measure, method]
        if served and set(wanted) <= set(served):
            able.append(repr(method))
    return listed(able, "or")


def _check_served(wanted: tuple[str, ...], served: tuple[str, ...], *, option: str, remedy: str) -> None:
    """Raise if a statistic is wanted that this option does not serve."""
    lacking = [name for name in wanted if name not in served]
    if lacking:
        raise ValueError(f"{option} serves {listed(served)} only. For {listed(lacking, 'or')}, {remedy}.")
