"""Arrays that xarray or netCDF packed: scaled to small integers, or with a value that stands for missing."""

import base64

import numpy as np
import xarray as xr

from daskcov.arrays import Array
from daskcov.io.matrices.stores import Node

_KEYS = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")


def packing_of(node: Node) -> dict[str, object]:
    """Empty where the stored values are the real ones."""
    found = {
        name: np.ravel(node.attrs[name])[0] if name != "missing_value" else node.attrs[name]
        for name in _KEYS
        if name in node.attrs
    }
    if "_ARRAY_DIMENSIONS" in node.attrs and getattr(node, "fill_value", None) is not None:  # Zarr's format 2
        found.setdefault("_FillValue", node.fill_value)
    fill = found.get("_FillValue")
    if isinstance(fill, str):  # a float, in format 3
        found["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")[0]
    unsigned = found.get("_Unsigned")
    if isinstance(unsigned, bytes):
        found["_Unsigned"] = unsigned.decode()
    if "_FillValue" in found and np.isnan(found["_FillValue"]):
        del found["_FillValue"]
    # What was stored as a plain number stays one, since xarray chooses the type of the values by that of these.
    for name, value in found.items():
        was_plain = not isinstance(node.attrs.get(name), np.ndarray | np.generic | None)
        if was_plain and isinstance(value, np.generic):
            found[name] = value.item()
    return found


def unpacked(values: Array, packing: dict[str, object]) -> Array:
    if not packing:
        return values
    return xr.decode_cf(xr.Dataset({"values": (("row", "column"), values, packing)}))["values"].to_numpy()
