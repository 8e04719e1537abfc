"""PLINK's bed files, with their bim and fam files beside them. A value is the number of copies of allele 1."""

from pathlib import Path

import numpy as np
import pandas as pd
from dask.task_spec import Task

from daskcov.arrays import Array
from daskcov.io.data import Data, Hints, check_no_layer
from daskcov.io.files import File
from daskcov.io.matrices.matrix import Matrix, check_shape, dense_bounds
from daskcov.io.places import is_url
from daskcov.options import Options

_START = b"\x6c\x1b\x01"
_SAMPLES_A_BYTE = 4
_NO_NAME = "."


def recognises(file: File) -> bool:
    return file.start.startswith(_START) or file.suffix in ("bim", "fam")


def read(file: File, options: Options, hints: Hints) -> Data:
    from bed_reader import open_bed

    check_no_layer(options)
    if is_url(file.address):
        raise ValueError(f"{file.name} must be on a disk. For a bucket, first write it as Zarr with daskcov convert.")
    path = Path(file.address)
    if file.suffix != "bed":
        raise ValueError(f"Pass {path.with_suffix('.bed').name}. Its bim and fam files are found beside it.")
    for beside in (path.with_suffix(".bim"), path.with_suffix(".fam")):
        if not beside.is_file():
            raise FileNotFoundError(f"{file.name} needs {beside.name} beside it, with the names.")
    with open_bed(path) as bed:
        obs = _samples(bed.fid, bed.iid)
        about = {"chromosome": bed.chromosome, "position": bed.bp_position, "counted": bed.allele_1}
        var = _variants(bed.sid, pd.DataFrame(about | {"other": bed.allele_2}))
    shape = len(obs), len(var)
    check_shape(shape)
    _check_size(path, shape)
    rows, columns = dense_bounds(shape, (shape[0], 1), np.float32)

    def chunk(_: int, j: int) -> Task:
        return Task(None, _read_variants, path, shape, int(columns[j]), int(columns[j + 1]))

    return Data(Matrix(np.dtype(np.float32), rows, columns, chunk), obs, var)


def _samples(families: Array, persons: Array) -> pd.DataFrame:
    """A person's id need only be unique within the family."""
    names = pd.Index(persons, dtype=object)
    if not names.is_unique:
        names = pd.Index(families, dtype=object) + "_" + names
    return pd.DataFrame(index=names)


def _variants(ids: Array, about: pd.DataFrame) -> pd.DataFrame:
    """A variant without an id is named by its place and its alleles."""
    names = ids.astype(object)
    nameless = about[ids == _NO_NAME].astype(str)
    names[ids == _NO_NAME] = [":".join(row) for row in nameless.to_numpy()]
    texts = dict.fromkeys(["chromosome", "counted", "other"], "category")
    return about.astype(texts).set_axis(pd.Index(names, dtype=object))


def _check_size(path: Path, shape: tuple[int, int]) -> None:
    n_samples, n_variants = shape
    expected = len(_START) + n_variants * -(-n_samples // _SAMPLES_A_BYTE)
    try:
        size = path.stat().st_size
    except FileNotFoundError:
        raise FileNotFoundError(f"A worker cannot see {path}. Put it on a disk that all machines share.") from None
    if size != expected:
        raise ValueError(
            f"{path.name} has {size:,} bytes, where {n_samples:,} samples and {n_variants:,} variants take "
            f"{expected:,}. Check that it is whole, and that its bim and fam files are its own."
        )


def _read_variants(path: Path, shape: tuple[int, int], start: int, stop: int) -> Array:
    """With the counts given, the reader opens no other file."""
    from bed_reader import open_bed

    _check_size(path, shape)
    with open_bed(path, iid_count=shape[0], sid_count=shape[1], num_threads=1) as bed:
        return bed.read(np.s_[:, start:stop], dtype="float32")
