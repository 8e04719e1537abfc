"""Gene sets from the data itself."""

from typing import Unpack

from daskcov import notes
from daskcov.api.keywords import ModuleOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike
from daskcov.engine.memory import check_reading
from daskcov.engine.modules import search_modules
from daskcov.io.gene_sets import GeneSets
from daskcov.io.names import text_of
from daskcov.measures.modules import MOST_ROWS
from daskcov.options import DEFAULTS
from daskcov.pipeline import planning
from daskcov.pipeline.inputs import call, check_inputs
from daskcov.pipeline.preparing import staged
from daskcov.study.partners import numbered
from daskcov.words import counted


@with_options(DEFAULTS["modules"])
def find_modules(data: DataLike, y: Column | None = None, **options: Unpack[ModuleOptions]) -> GeneSets:
    """Find modules of correlated genes, which `screen` may test on the same data.

    The groups' correlations are never compared here, and that is what keeps the test of the modules valid.

    Parameters
    ----------
    data
        As in `screen`. Pass all features.
    y
        The variable that the modules will be tested by. Only its effect on means and variances is taken out. Without
        it, genes that merely differ in expression form modules. If ``pheno`` has only one variable, that is y.
    **options

    Returns
    -------
    dict
        Each module's genes, with the most central first. The module is named after that gene.

    Examples
    --------
    >>> import daskcov
    >>> data, _, _ = daskcov.simulate.cohort(n_planted=1, n_null=3)
    >>> modules = daskcov.find_modules(data, "group", progress=False)
    >>> all(name == genes[0] for name, genes in modules.items())
    True
    """
    with call("find_modules", "modules", options) as checked:
        inputs = check_inputs(data, y, checked, purpose="modules")
        selection = inputs.sets.selection
        _check_features(len(selection.names), checked.module_size)
        inputs, runner = planning.start(inputs)
        check_reading(inputs.values.layout, runner.resources)
        with staged(inputs.study, selection, inputs.values, checked, runner) as (one,):
            _check_features(len(one.usable), checked.module_size)
            n_rows = len(one.comparison.rows)
            if n_rows > MOST_ROWS:
                notes.note(f"The modules are found among {MOST_ROWS:,} of the {n_rows:,} samples, drawn at random.")
            measure = one.comparison.model.measure
            found = search_modules(
                runner,
                one.handle,
                measure,
                one.usable,
                n_rows=n_rows,
                module_size=checked.module_size,
                seed=checked.rng,
            )
        features = counted(len(one.usable), "feature")
        n_members = sum(map(len, found))
        notes.note(f"Found {counted(len(found), 'module')}, with {n_members:,} of {features}.")
    members = [[text_of(name) for name in selection.names[columns]] for columns in found]
    names = numbered([genes[0] for genes in members])
    modules = GeneSets({name: list(dict.fromkeys(genes)) for name, genes in zip(names, members, strict=True)})
    modules.files = ["modules found in the same data, by k-means on the correlations within the groups"]
    return modules


def _check_features(count: int, module_size: int) -> None:
    if count < 2 * module_size:
        raise ValueError(
            f"Modules of about {module_size} genes need at least {2 * module_size} usable features, and there are "
            f"{count:,}. Pass the whole expression matrix, or a lower module_size."
        )
