"""Parquet files, which need pyarrow."""

import pandas as pd

from daskcov.io.paths import file_name, open_binary


def read_parquet(address: str, limit: int) -> pd.DataFrame:
    """A stored index becomes the first column."""
    name = file_name(address)
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise ValueError(f"{name} is a Parquet file, which needs pyarrow. Run: pip install pyarrow") from None
    with open_binary(address) as file:
        try:
            table = pyarrow.parquet.ParquetFile(file)
            if 8 * table.metadata.num_rows * table.metadata.num_columns > limit:
                raise ValueError(
                    f"{name} has more than {limit // 8:,} cells, which is the limit. Store it as h5ad or Zarr."
                )
            frame = table.read().to_pandas()
        except (ConnectionError, PermissionError):
            raise
        except (pyarrow.ArrowException, OSError) as error:
            raise ValueError(f"Could not read {name} as Parquet ({error}). Copy or write it again.") from error
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        return frame
    return frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
