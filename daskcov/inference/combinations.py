"""Which measures, methods and statistics run together. The refusals and the manual's table both come from here."""

from collections.abc import Mapping
from typing import Any

from daskcov import statistics
from daskcov.inference import INFERENCES, methods
from daskcov.measures import MEASURES, Measure
from daskcov.measures.kernels.kernel import Kernel
from daskcov.words import listed

# For each measure and method, the names of the statistics that run.
Table = dict[tuple[type[Measure], str], tuple[str, ...]]


def table() -> Table:
    """Return the statistics that run, for each measure and method."""
    return {(measure, method): _served_statistics(measure, method) for measure in MEASURES for method in methods()}


def _served_statistics(measure: type[Measure], method: str) -> tuple[str, ...]:
    """Return the statistics that both the measure and every inference of the method serve."""
    names = list(measure.serves or statistics.by_name())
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


def measure_of(options: Mapping[str, Any]) -> type[Measure]:
    """Return the measure of a finished run, from its attributes."""
    fitting = _fitting_measures(
        options.get("measure", "covariance"),
        residualize=options.get("residualize"),
        of_units=bool(options.get("unit")),
    )
    return fitting[0]


def choose(
    name: str, *, residualize: str | None, of_units: bool, method: str, wanted: tuple[str, ...] | None, scored: bool
) -> tuple[type[Measure], tuple[str, ...]]:
    """Return the measure and the statistics of a run, or raise if they do not run together.

    None leaves the choice to the table. ``scored`` says whether the sets need scores, as the competitive test does.
    """
    runs = table()
    fitting = _fitting_measures(name, residualize=residualize, of_units=of_units)
    running = [measure for measure in fitting if runs[measure, method]]
    measure = running[0] if running else fitting[0]

    served = runs[measure, method]
    if not wanted:
        wanted = _default_statistics(served, method)
    other_methods = _name_able_methods(runs, measure, wanted)

    if not served:
        alternatives = _fitting_measures(name, residualize=None, of_units=of_units)
        fixed = [repr(other.residualize) for other in alternatives if runs[other, method]]
        raise ValueError(
            f"method={method!r} needs a fixed kernel, and {measure.call()} refits it for every "
            f"permutation. Use residualize={listed(fixed, 'or')}, or method={other_methods}."
        )
    if measure.serves:
        _check_served(wanted, measure.serves, option=measure.call(), remedy="leave measure out")
    _check_served(wanted, served, option=f"method={method!r}", remedy=f"use method={other_methods}")
    if scored:
        _check_served(wanted, Kernel.statistics, option="competitive=True", remedy="leave competitive out")
    return measure, wanted


def _default_statistics(served: tuple[str, ...], method: str) -> tuple[str, ...]:
    """Return those of the served statistics that run when the user names none."""
    defaults = {statistic.name for statistic in statistics.STATISTICS if statistic.is_default}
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
