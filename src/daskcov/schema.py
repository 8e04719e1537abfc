"""The result's format. docs/reference.md describes it, and users' stores depend on every name here."""

import xarray as xr

FORMAT_VERSION = 1
TESTED = "tested"

BY_STATISTIC = ("observed", "pvalue", "qvalue", "n_permutations", "n_extreme", "pvalue_method", "log10_error")
BY_SET = (
    "combined_pvalue",
    "combined_qvalue",
    "n_listed",
    "n_features",
    "mean_shift",
    "status",
    "description",
)
DIMENSIONS = ("gene_set", "statistic")


def level_dimension(result: xr.Dataset) -> str | None:
    """The dimension that ``by`` added, if the result still has it."""
    return next((str(name) for name in result["status"].dims if name != "gene_set"), None)


def check_result(result: object) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or not {"pvalue", "status"} <= set(result.data_vars):
        raise TypeError("This is not a result of daskcov. Pass what screen(), covariance_test() or open_result() gave.")
    return result
