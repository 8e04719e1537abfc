"""Which measures, methods and statistics run together. The refusals and the manual's table both come from here."""

from daskcov import statistics
from daskcov.inference import INFERENCES, methods
from daskcov.measures import MEASURES, Measure
from daskcov.words import listed


def table() -> dict[tuple[type[Measure], str], tuple[str, ...]]:
    """For each measure and method, the statistics that run."""

    def served(measure: type[Measure], method: str) -> tuple[str, ...]:
        names = list(statistics.by_name())
        for kind in INFERENCES:
            if kind.method == method:
                runs = measure.is_fixed or not kind.needs_fixed_kernel
                names = [name for name in names if runs and name in (kind.statistics or names)]
        return tuple(names)

    return {(measure, method): served(measure, method) for measure in MEASURES for method in methods()}


def _asked_for(residualize: str | None, of_units: bool) -> list[type[Measure]]:
    fitting = [each for each in MEASURES if each.of_units == of_units]
    return [each for each in fitting if None in (residualize, each.residualize) or each.residualize == residualize]


def measure_of(residualize: str | None, of_units: bool) -> type[Measure]:
    """That of a finished run."""
    return _asked_for(residualize, of_units)[0]


def choose(
    *, residualize: str | None, of_units: bool, method: str, wanted: tuple[str, ...] | None
) -> tuple[type[Measure], tuple[str, ...]]:
    """The measure and the statistics of a run. None leaves the choice to the table."""
    runs, asked = table(), _asked_for(residualize, of_units)
    measure = next((each for each in asked if runs[each, method]), asked[0])
    served, defaults = runs[measure, method], [each.name for each in statistics.STATISTICS if each.is_default]
    wanted = wanted or tuple(name for name in served if name in defaults)
    able = [each for each in methods() if runs[measure, each] and set(wanted) <= set(runs[measure, each])]
    others = listed(map(repr, able), "or")
    if not served:
        fixed = listed((repr(each.residualize) for each in _asked_for(None, of_units) if runs[each, method]), "or")
        raise ValueError(
            f"method={method!r} needs a fixed kernel, and residualize={residualize!r} refits it for every "
            f"permutation. Use residualize={fixed}, or method={others}."
        )
    if lacking := [name for name in wanted if name not in served]:
        raise ValueError(
            f"method={method!r} serves {listed(served)} only. For {listed(lacking, 'or')}, use method={others}."
        )
    return measure, wanted
