"""Which measures, methods and statistics run together. The refusals and the manual's table both come from here."""

from collections.abc import Mapping
from typing import Any

from daskcov import statistics
from daskcov.inference import INFERENCES, methods
from daskcov.measures import MEASURES, Measure
from daskcov.measures.kernels.kernel import Kernel
from daskcov.words import listed


def table() -> dict[tuple[type[Measure], str], tuple[str, ...]]:
    """For each measure and method, the statistics that run."""

    def served(measure: type[Measure], method: str) -> tuple[str, ...]:
        names = list(measure.serves or statistics.by_name())
        for kind in INFERENCES:
            if kind.method == method:
                runs = measure.is_fixed or not kind.needs_fixed_kernel
                names = [name for name in names if runs and name in (kind.statistics or names)]
        return tuple(names)

    return {(measure, method): served(measure, method) for measure in MEASURES for method in methods()}


def _asked_for(name: str, residualize: str | None, of_units: bool) -> list[type[Measure]]:
    fitting = [each for each in MEASURES if (each.name, each.of_units) == (name, of_units)]
    if not fitting:
        raise ValueError(f"measure={name!r} {'does not take' if of_units else 'needs'} unit=.")
    return [each for each in fitting if None in (residualize, each.residualize) or each.residualize == residualize]


def measure_of(options: Mapping[str, Any]) -> type[Measure]:
    """That of a finished run, from its attributes."""
    return _asked_for(options.get("measure", "covariance"), options.get("residualize"), bool(options.get("unit")))[0]


def choose(
    name: str, *, residualize: str | None, of_units: bool, method: str, wanted: tuple[str, ...] | None, scored: bool
) -> tuple[type[Measure], tuple[str, ...]]:
    """The measure and the statistics of a run. None leaves the choice to the table."""
    runs, asked = table(), _asked_for(name, residualize, of_units)
    measure = next((each for each in asked if runs[each, method]), asked[0])
    served, defaults = runs[measure, method], [each.name for each in statistics.STATISTICS if each.is_default]
    on_request = [each for kind in INFERENCES if kind.method == method for each in kind.on_request]
    wanted = wanted or tuple(each for each in served if each in defaults and each not in on_request)
    able = [each for each in methods() if runs[measure, each] and set(wanted) <= set(runs[measure, each])]
    others = listed(map(repr, able), "or")
    if not served:
        fixed = listed(
            (repr(each.residualize) for each in _asked_for(name, None, of_units) if runs[each, method]), "or"
        )
        raise ValueError(
            f"method={method!r} needs a fixed kernel, and {measure.call()} refits it for every "
            f"permutation. Use residualize={fixed}, or method={others}."
        )
    for who, serves, remedy in (
        (measure.call(), measure.serves or wanted, "leave measure out"),
        (f"method={method!r}", served, f"use method={others}"),
        ("competitive=True", Kernel.statistics if scored else wanted, "leave competitive out"),
    ):
        if lacking := [each for each in wanted if each not in serves]:
            raise ValueError(f"{who} serves {listed(serves)} only. For {listed(lacking, 'or')}, {remedy}.")
    return measure, wanted
