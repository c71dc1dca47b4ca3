"""The labels of pandas, xarray and AnnData. The library sees them as text, and results get the originals back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import Json


def label_text(label: Any) -> str:
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _texts(index: Any) -> list[str] | None:
    """Return None for labels that only count from 0."""
    import pandas as pd

    if isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index))):
        return None
    return [label_text(label) for label in index]


@dataclass
class Labelling:
    """A pandas Index for each mode, and the names of xarray's dimensions if the data was a DataArray."""

    indexes: list[Any]
    dims: list[Any] | None = None

    def said(self, counting: bool) -> list[Json]:
        """Return the labels as a model file has them. Those that only count matter only beside others."""
        names = self.dims or [index.name for index in self.indexes]
        return [
            {
                "mode": "" if name is None else str(name),
                "names": [label_text(i) for i in index] if counting else _texts(index),
            }
            for name, index in zip(names, self.indexes, strict=True)
        ]

    def places(self, keyword: str, mode: Any, labels: Any) -> list[str]:
        """Return the indices of a label, or of a list of them, as `drop` and `exclude` take them."""
        if mode not in range(len(self.indexes)):
            raise ValueError(f"`{keyword}` takes modes from 0 to {len(self.indexes) - 1}, not {mode!r}")
        index, found = self.indexes[mode], []
        single = index.nlevels > 1 if isinstance(labels, tuple) else isinstance(labels, str) or not np.iterable(labels)
        for label in [labels] if single else labels:
            try:
                found += [f"{mode}:@{i}" for i in np.ravel(np.arange(len(index))[index.get_loc(label)])]
            except KeyError:
                raise ValueError(f"`{keyword}`: mode {mode} has no label {label!r}") from None
        return found

    def index(self, mode: int, said: Json, length: int) -> Any:
        """Return the Index of which a result has some labels, perhaps in another order, or None if unknown."""
        import pandas as pd

        own = self.indexes[mode] if mode < len(self.indexes) else pd.RangeIndex(0)
        texts, wanted = _texts(own), said.get("names")
        if wanted is None and texts is None:
            return own[:length] if length <= len(own) else None  # its end may have been left out
        wanted = wanted or [str(i) for i in range(length)]
        if wanted == texts:
            return own
        places = {text: i for i, text in enumerate(texts or map(str, own))}
        return own.take([places[text] for text in wanted]) if places.keys() >= set(wanted) else pd.Index(wanted)

    def attach(self, values: NDArray[Any], modes: Sequence[int | None], said: Sequence[Json]) -> Any:
        """Label an array, each of whose axes is a mode of the data or, for None, the components."""
        import pandas as pd

        indexes = [
            pd.Index(labels.get("names") or range(length), name="component")
            if mode is None
            else self.index(mode, labels, length)
            for mode, labels, length in zip(modes, said, values.shape, strict=True)
        ]
        if any(index is None for index in indexes):
            return values
        if self.dims is not None:
            import xarray as xr

            dims = ["component" if mode is None else self.dims[mode] for mode in modes]
            dims = [f"{dim}_" if dim in dims[:n] else dim for n, dim in enumerate(dims)]
            return xr.DataArray(values, coords=list(zip(dims, indexes, strict=True)))
        return pd.DataFrame(values, *indexes, copy=False) if values.ndim == 2 else values
