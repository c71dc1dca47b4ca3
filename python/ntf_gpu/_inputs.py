"""Turns Python's arrays into those that the library can read. Other packages are recognised, and never imported."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._labels import Labelling
from ._native import Held

Path: TypeAlias = "str | os.PathLike[str]"
# An array, a masked array, a SciPy sparse array, a DataFrame, a DataArray, AnnData, anything with DLPack, or paths.
Data: TypeAlias = Any
Start: TypeAlias = "Path | Sequence[Any] | Any"


def is_path(value: object) -> bool:
    return isinstance(value, (str, os.PathLike))


def _is(value: object, module: str, *classes: str) -> bool:
    return module in sys.modules and isinstance(value, tuple(getattr(sys.modules[module], c) for c in classes))


def dense(name: str, value: Any) -> NDArray[Any]:
    """Copy only what the library cannot read as it lies."""
    try:
        if isinstance(value, (list, tuple)) and any(_is(part, "numpy.ma", "MaskedArray") for part in value):
            value = np.ma.array(value)
        if _is(value, "numpy.ma", "MaskedArray") and np.ma.is_masked(value):
            a = np.where(value.mask, np.nan, dense(name, value.data))
        elif not isinstance(value, np.ndarray) and hasattr(value, "__dlpack__"):
            a = np.from_dlpack(value)
        else:
            a = np.asarray(value)
        if a.dtype.kind == "O" and not any(isinstance(entry, (str, bytes)) for entry in a.flat):
            a = a.astype(np.float64)
    except (TypeError, ValueError, BufferError, RuntimeError) as error:
        raise ValueError(f"`{name}` is not an array of numbers in the host's memory: {error}") from error
    if a.dtype.kind not in "biuf":
        advice = "give their magnitudes or real parts" if a.dtype.kind == "c" else "give real numbers"
        raise ValueError(f"`{name}` holds values of type {a.dtype}; {advice}")
    if a.itemsize > 8:
        a = a.astype(np.float64)
    if not (a.flags.forc and a.flags.aligned and a.dtype.isnative):
        a = np.array(a, a.dtype.newbyteorder("="), order="C")
    return a


def _sparse(name: str, value: Any) -> Held:
    if max(value.shape) >= 2**31:
        raise ValueError(f"`{name}` has a mode of {max(value.shape)} indices, and a sparse one may have up to 2³¹ − 1")
    listed = value.tocoo(copy=False)
    places = getattr(listed, "coords", None) or (listed.row, listed.col)
    arrays = {f"index_{n}": np.ascontiguousarray(index, np.int32) for n, index in enumerate(places)}
    return Held(arrays | {"data": dense(name, listed.data)}, sparse=value.shape)


def _frame(name: str, frame: Any) -> NDArray[Any]:
    types = frame.dtypes.unique()
    if any(dtype.kind not in "biuf" for dtype in types):
        column, dtype = next((c, t) for c, t in frame.dtypes.items() if t.kind not in "biuf")
        raise ValueError(f"column {column!r} of `{name}` holds {dtype}, not numbers; drop it, or make it the index")
    if len(types) == 1 and isinstance(types[0], np.dtype):
        return np.asarray(frame.to_numpy())
    return np.asarray(frame.to_numpy(np.float64, na_value=np.nan))


def _annotated(name: str, data: Any, layer: str | None) -> Any:
    if layer is not None and layer not in data.layers:
        raise ValueError(f"`{name}` has no `layer` {layer!r}; it has {[key for key in data.layers if key]}")
    x = data.X if layer is None else data.layers[layer]
    if x is None:
        raise ValueError(f"`{name}` has no X; choose a `layer`")
    return x.to_memory() if hasattr(x, "to_memory") else x


def data(name: str, value: Any, layer: str | None = None) -> tuple[Held, Labelling | None]:
    labelling = None
    if _is(value, "anndata", "AnnData"):
        value, labelling = _annotated(name, value, layer), Labelling([value.obs_names, value.var_names])
    elif layer is not None:
        raise ValueError(f"`layer` chooses a layer of an AnnData object, which `{name}` is not")
    elif type(value) is np.ndarray:
        pass
    elif _is(value, "pandas", "DataFrame"):
        value, labelling = _frame(name, value), Labelling([value.index, value.columns])
    elif _is(value, "pandas", "Series"):
        value, labelling = _frame(name, value.to_frame())[:, 0], Labelling([value.index])
    elif _is(value, "xarray", "DataArray"):
        value, labelling = value.values, Labelling([value.get_index(dim) for dim in value.dims], list(value.dims))
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(value):
        held = _sparse(name, value)
    else:
        held = Held({"": dense(name, value)})
    return held, labelling


def is_model(value: Any) -> bool:
    """Tell factors, or TensorLy's pair, from a table of components."""
    return hasattr(value, "factors") or (
        isinstance(value, (list, tuple)) and len(value) > 1 and (_is_pair(value) or np.ndim(value[0]) == 2)
    )


def _is_pair(value: Any) -> bool:
    return len(value) == 2 and isinstance(value[1], (list, tuple)) and bool(value[1]) and np.ndim(value[1][0]) == 2


def model(name: str, value: Any, needs_core: bool) -> Held:
    """Take a list of factors, or a pair of weights or a core and such a list. A core that is lacking is all ones."""
    scale, factors = value if hasattr(value, "factors") or _is_pair(value) else (None, value)
    arrays, labels = {}, []
    for n, factor in enumerate(factors):
        held, labelling = data(name, factor)
        if held.sparse:
            raise ValueError(f"factor {n} of `{name}` is sparse; give it as a dense array")
        arrays[f"factor_{n}"] = held.arrays[""]
        labels.append(labelling.said(counting=False)[0] if labelling else {})
    if scale is None and needs_core:
        scale = np.ones([a.shape[-1] for a in arrays.values()])
    if scale is not None:
        scale = dense(name, scale)
        arrays["weights" if scale.ndim == 1 else "core"] = scale
    return Held(arrays, {"labels": labels} if any(labels) else None)
