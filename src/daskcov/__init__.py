"""In which gene sets does the covariance change with this variable?

The names in ``__all__`` are the public interface. Every other module is internal.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from daskcov._version import __version__

if _TYPE_CHECKING:
    from daskcov import get, pl, simulate, tl
    from daskcov.api.convert import convert
    from daskcov.api.detail import explain, null_distribution
    from daskcov.api.kernel import kernel
    from daskcov.api.results import open_result, summary, to_table, write_table
    from daskcov.api.testing import covariance_test, plan, screen
    from daskcov.engine.cluster import local_client
    from daskcov.io.gene_sets import read_gene_sets
    from daskcov.notes import DaskcovWarning
    from daskcov.stats.comparators import cai_liu_xia, li_chen

__all__ = [
    "DaskcovWarning",
    "__version__",
    "cai_liu_xia",
    "convert",
    "covariance_test",
    "explain",
    "get",
    "kernel",
    "li_chen",
    "local_client",
    "null_distribution",
    "open_result",
    "pl",
    "plan",
    "read_gene_sets",
    "screen",
    "simulate",
    "summary",
    "tl",
    "to_table",
    "write_table",
]

# Names load on first use, so that `daskcov --help` is quick and a worker imports only what its tasks need.
_HOMES = {
    "api.convert": ("convert",),
    "api.detail": ("explain", "null_distribution"),
    "api.kernel": ("kernel",),
    "api.results": ("open_result", "summary", "to_table", "write_table"),
    "api.testing": ("covariance_test", "plan", "screen"),
    "engine.cluster": ("local_client",),
    "io.gene_sets": ("read_gene_sets",),
    "notes": ("DaskcovWarning",),
    "stats.comparators": ("cai_liu_xia", "li_chen"),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"daskcov.{home}"), name)
    if name in __all__:
        return _import_module(f"daskcov.{name}")
    raise AttributeError(f"module 'daskcov' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
