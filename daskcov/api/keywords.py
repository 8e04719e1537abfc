"""The options of each call, for editors and type checkers. `make generated` writes this from options.py."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, TypedDict

from daskcov.argument_types import Column, PathLike, Seed

if TYPE_CHECKING:
    from distributed import Client


class OneSetOptions(TypedDict, total=False):
    statistics: Sequence[str] | None
    measure: Literal["covariance", "correlation", "counts", "spearman"]
    hidden_factors: int
    residualize: Literal["each", "once", "none"] | None
    method: Literal["permutation", "mcc"]
    n_permutations: int
    stop_after: int | None
    min_pvalue: float | None
    log: bool
    scale: bool
    diagonal: bool
    collapse: Literal["mean"] | None
    missing: Literal["drop", "mean", "raise"]
    missing_values: float | Sequence[float] | Mapping[str, float | Sequence[float]] | None
    rng: Seed | None
    groups: Sequence[object] | None
    covariates: Column | None
    categorical: str | Sequence[str] | None
    strata: Column | None
    unit: Column | None
    min_cells: int
    cells_per_unit: int | None
    depth: Column | None
    mask_obs: Column | None
    layer: str | None
    use_raw: bool | None
    modality: str | None
    gene_symbols: str | None
    pheno: Column | PathLike | None
    genes_in: Literal["rows", "columns"] | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    client: "Client | None"
    scratch: PathLike | None
    storage_options: Mapping[str, object] | None
    progress: bool


class ScreenOptions(OneSetOptions, total=False):
    competitive: bool
    fwer: bool
    min_size: int
    max_size: int | None
    reference: object | None
    by: Column | None
    out: PathLike | None
    overwrite: bool


class GeneOptions(TypedDict, total=False):
    statistics: Sequence[str] | None
    measure: Literal["covariance", "correlation", "counts", "spearman"]
    hidden_factors: int
    fwer: bool
    method: Literal["permutation", "mcc"]
    n_permutations: int
    stop_after: int | None
    min_pvalue: float | None
    log: bool
    min_size: int
    max_size: int | None
    collapse: Literal["mean"] | None
    missing: Literal["drop", "mean", "raise"]
    missing_values: float | Sequence[float] | Mapping[str, float | Sequence[float]] | None
    rng: Seed | None
    groups: Sequence[object] | None
    reference: object | None
    covariates: Column | None
    categorical: str | Sequence[str] | None
    strata: Column | None
    unit: Column | None
    min_cells: int
    cells_per_unit: int | None
    depth: Column | None
    by: Column | None
    mask_obs: Column | None
    layer: str | None
    use_raw: bool | None
    modality: str | None
    gene_symbols: str | None
    pheno: Column | PathLike | None
    genes_in: Literal["rows", "columns"] | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    client: "Client | None"
    scratch: PathLike | None
    storage_options: Mapping[str, object] | None
    out: PathLike | None
    overwrite: bool
    progress: bool


class PairOptions(TypedDict, total=False):
    measure: Literal["covariance", "correlation", "counts", "spearman"]
    n_permutations: int
    log: bool
    collapse: Literal["mean"] | None
    missing: Literal["drop", "mean", "raise"]
    missing_values: float | Sequence[float] | Mapping[str, float | Sequence[float]] | None
    max_qvalue: float
    max_pairs: int
    rng: Seed | None
    groups: Sequence[object] | None
    covariates: Column | None
    categorical: str | Sequence[str] | None
    strata: Column | None
    unit: Column | None
    min_cells: int
    cells_per_unit: int | None
    depth: Column | None
    mask_obs: Column | None
    layer: str | None
    use_raw: bool | None
    modality: str | None
    gene_symbols: str | None
    pheno: Column | PathLike | None
    genes_in: Literal["rows", "columns"] | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    client: "Client | None"
    scratch: PathLike | None
    storage_options: Mapping[str, object] | None
    out: PathLike | None
    overwrite: bool
    progress: bool


class ModuleOptions(TypedDict, total=False):
    measure: Literal["covariance", "correlation", "counts", "spearman"]
    log: bool
    collapse: Literal["mean"] | None
    missing: Literal["drop", "mean", "raise"]
    missing_values: float | Sequence[float] | Mapping[str, float | Sequence[float]] | None
    module_size: int
    rng: Seed | None
    groups: Sequence[object] | None
    covariates: Column | None
    categorical: str | Sequence[str] | None
    strata: Column | None
    unit: Column | None
    min_cells: int
    cells_per_unit: int | None
    depth: Column | None
    mask_obs: Column | None
    layer: str | None
    use_raw: bool | None
    modality: str | None
    gene_symbols: str | None
    pheno: Column | PathLike | None
    genes_in: Literal["rows", "columns"] | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    client: "Client | None"
    scratch: PathLike | None
    storage_options: Mapping[str, object] | None
    progress: bool


class VariantOptions(TypedDict, total=False):
    statistics: Sequence[str] | None
    measure: Literal["covariance", "correlation", "counts", "spearman"]
    n_permutations: int
    stop_after: int | None
    min_pvalue: float | None
    log: bool
    min_size: int
    max_size: int | None
    collapse: Literal["mean"] | None
    missing: Literal["drop", "mean", "raise"]
    missing_values: float | Sequence[float] | Mapping[str, float | Sequence[float]] | None
    min_carriers: int
    rng: Seed | None
    covariates: Column | None
    categorical: str | Sequence[str] | None
    strata: Column | None
    unit: Column | None
    min_cells: int
    cells_per_unit: int | None
    depth: Column | None
    mask_obs: Column | None
    layer: str | None
    use_raw: bool | None
    modality: str | None
    gene_symbols: str | None
    pheno: Column | PathLike | None
    genes_in: Literal["rows", "columns"] | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    client: "Client | None"
    scratch: PathLike | None
    storage_options: Mapping[str, object] | None
    out: PathLike | None
    overwrite: bool
    progress: bool


class KernelOptions(TypedDict, total=False):
    log: bool
    scale: bool
    collapse: Literal["mean"] | None
    missing: Literal["drop", "mean", "raise"]
    missing_values: float | Sequence[float] | Mapping[str, float | Sequence[float]] | None
    mask_obs: Column | None
    layer: str | None
    use_raw: bool | None
    modality: str | None
    gene_symbols: str | None
    genes_in: Literal["rows", "columns"] | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    client: "Client | None"
    scratch: PathLike | None
    storage_options: Mapping[str, object] | None
    progress: bool


class ConvertOptions(TypedDict, total=False):
    layer: str | None
    use_raw: bool | None
    modality: str | None
    pheno: Column | PathLike | None
    genes_in: Literal["rows", "columns"] | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    client: "Client | None"
    storage_options: Mapping[str, object] | None
    overwrite: bool
    progress: bool


class StudyOptions(TypedDict, total=False):
    residualize: Literal["each", "once", "none"] | None
    n_permutations: int
    stop_after: int | None
    scale: bool
    diagonal: bool
    rng: Seed | None
    client: "Client | None"
    progress: bool
