from . import get, pl, simulate, tl
from ._version import __version__
from .api.convert import convert
from .api.covariance_test import covariance_test
from .api.explain import explain
from .api.find_modules import find_modules
from .api.kernel import kernel
from .api.null_distribution import null_distribution
from .api.plan import plan
from .api.results import open_result, summary, to_table, write_table
from .api.screen import screen
from .api.screen_genes import screen_genes
from .api.screen_pairs import screen_pairs
from .api.screen_variants import screen_variants
from .engine.cluster import local_client
from .inference.comparators import cai_liu_xia, li_chen
from .io.gene_sets import read_gene_sets
from .notes import DaskcovWarning

__all__ = [
    "DaskcovWarning",
    "__version__",
    "cai_liu_xia",
    "convert",
    "covariance_test",
    "explain",
    "find_modules",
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
    "screen_genes",
    "screen_pairs",
    "screen_variants",
    "simulate",
    "summary",
    "tl",
    "to_table",
    "write_table",
]
