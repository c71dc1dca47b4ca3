"""A fitted model."""

from __future__ import annotations

import html
from collections.abc import Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

import ntf_gpu

from ._inputs import Data, Path
from ._labels import Labelling
from ._native import Held, Json

Array = NDArray[np.float64]


class Page(str):
    """The HTML of a report, which a notebook draws."""

    def _repr_html_(self) -> str:
        return f'<iframe sandbox srcdoc="{html.escape(self)}" style="width: 100%; height: 40em; border: 0"></iframe>'


class Model(tuple[Array, list[Array]]):
    """TensorLy's pair of NumPy arrays, (weights, factors) or (core, factors). Each key of the JSON is an attribute.

    Attributes
    ----------
    factors
        A matrix for each mode, with a column for each component. It is a DataFrame or a DataArray if the data was.
    weights, core
        Whichever of the two the model has.
    mean, offsets
        A number, and a vector for each mode, if it was fitted with offsets. The pair leaves them out.
    labels
        For each mode of the data, the names of its indices as text, or None.
    prepared
        The steps that the data went through before the fit, and that `transform` applies to new samples.
    history
        A row for the start and for each sweep: seconds, objective and relative error.
    """

    _held: Held
    _labelling: Labelling | None

    def __new__(cls, held: Held, labelling: Labelling | None = None) -> Model:
        arrays = held.arrays
        factors = [a for name, a in arrays.items() if name.startswith("factor_")]
        self = super().__new__(cls, (arrays["core" if "core" in arrays else "weights"], factors))
        self._held, self._labelling = held, labelling
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._as_held().arrays, self._held.meta, self._labelling)

    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__

    def _as_held(self) -> Held:
        """Follow the pair, whose list of factors TensorLy's functions edit."""
        edited = {f"factor_{n}": ntf_gpu._inputs.dense("model", a) for n, a in enumerate(self[1])}
        return Held(self._held.arrays | edited, self._held.meta)

    @property
    def _meta(self) -> Json:
        return self._held.meta or {}

    def _attributes(self) -> Json:
        others: Json = {name: a for name, a in self._held.arrays.items() if not name.startswith("factor_")}
        ranks = list(self[0].shape)
        if "offset_0" in others:
            others |= {"mean": others["mean"].item(), "offsets": [others[f"offset_{n}"] for n in range(len(self[1]))]}
        return {"shape": [len(a) for a in self[1]], "rank": ranks, **self._meta.get("result", {}), **others}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in (attributes := self._attributes()):
            raise AttributeError(f"this model has no {name!r}")
        return attributes[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("factors", "weights", "core"):
            raise AttributeError(f"a model's {name} can be edited in place, but not replaced")
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._attributes()]

    @property
    def labels(self) -> list[list[str] | None]:
        modes = len(self._meta["unfolding"]["shape"] if "unfolding" in self._meta else self[1])
        return [said.get("names") for said in self._meta.get("labels") or [{}] * modes]

    @property
    def prepared(self) -> list[str]:
        return [each["step"] for each in self._meta.get("preparation", {}).get("steps", ())]

    def _before_top(self, mode: int) -> tuple[Array, list[str] | None]:
        """Return a factor with zeros in the rows that `top` left out, and the names of all its rows."""
        a, preparation = self[1][mode], self._meta.get("preparation")
        if preparation is None or preparation["shape"][mode] == len(a):
            return a, self.labels[1 - mode if self._meta.get("unfolding", {}).get("mode") == 0 else mode]
        whole = np.zeros((preparation["shape"][mode], a.shape[1]))
        kept = np.arange(len(whole))
        for each in preparation["steps"]:
            if each["step"].startswith("top:") and int(each["step"].split(":")[1]) == mode:
                kept = kept[each["learnt"]["kept"]]
        whole[kept] = a
        return whole, preparation["labels"][mode]

    @cached_property
    def factors(self) -> Sequence[Any]:
        if self._labelling is None:
            return self[1]
        modes: list[int | None] = list(range(len(self[1])))
        if unfolding := self._meta.get("unfolding"):
            modes = [1 - unfolding["mode"] if len(unfolding["shape"]) == 2 else None, unfolding["mode"]]
        said = self._meta.get("labels") or [{}] * len(self.labels)
        components = {"names": self._meta.get("components")}
        return tuple(
            a if mode is None else self._labelling.attach(a, [mode, None], [said[mode], components])
            for a, mode in zip(self[1], modes, strict=True)
        )

    def reconstruct(self, **options: Any) -> Any:
        """Return the model's values. The options, such as `fill` and `at`, are those of ntf_gpu.reconstruct."""
        return ntf_gpu.reconstruct(self, **options)

    def transform(self, x: Data, mode: int, **options: Any) -> Any:
        """Return the factor of new samples along a mode. The options are those of ntf_gpu.transform."""
        return ntf_gpu.transform(self, x, mode, **options)

    def report(self, x: Data = None, **options: Any) -> Any:
        """Return an HTML page, with samples and residuals if given the data. It has the options of ntf_gpu.report."""
        return ntf_gpu.report(self, x, **options)

    def save(self, path: Path) -> None:
        """Write it as .npz, .mat, .xlsx, or a folder of tables named .csv."""
        ntf_gpu.convert(self, path)

    def annotate(self, adata: Any, key: str = "nmf") -> None:
        """Put a model of AnnData there, so that obsm["X_nmf"] @ varm["nmf"].T is the fit; uns["nmf"] describes it.

        What the step `top` left out gets zeros.
        """
        if len(self[1]) != 2 or "weights" not in self._held.arrays or "offset_0" in self._held.arrays:
            raise ValueError("only a model from nmf, or from cp of a matrix, without offsets, has a place in AnnData")
        modes = (1, 0) if self._meta.get("unfolding", {}).get("mode") == 0 else (0, 1)
        parts = []
        for mode, index in zip(modes, (adata.obs_names, adata.var_names), strict=True):
            a, names = self._before_top(mode)
            places = {name: i for i, name in enumerate(names or map(str, range(len(a))))}
            if (names or list(places)) == list(index) or self._labelling is None and not names and len(a) == len(index):
                parts.append(a.copy())
            elif len(places) == len(a) and places.keys() >= set(index):
                parts.append(a[[places[name] for name in index]])
            else:
                raise ValueError("`adata` has observations or variables that the model lacks, or has twice")
        adata.obsm[f"X_{key}"], adata.varm[key] = parts[0] * self[0], parts[1]
        plain = {name: v for name, v in self._meta.get("result", {}).items() if isinstance(v, (str, int, float))}
        adata.uns[key] = plain | {"weights": self[0].copy(), "prepared": ",".join(self.prepared)}

    def __repr__(self) -> str:
        a = self._attributes()
        shape, rank = ("×".join(map(str, a[key])) for key in ("shape", "rank"))
        outcome = f", relative error {a['relative_error']:.4g}, {a['status']}" if "status" in a else ""
        return f"<ntf_gpu.Model: {a.get('kind', 'tucker' if 'core' in a else 'cp')} of {shape}, rank {rank}{outcome}>"

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return Page(self.report())._repr_html_()


def _restore(arrays: dict[str, Array], meta: Json | None, labelling: Labelling | None) -> Model:
    """Pickles name this function, so it keeps its place and its arguments."""
    from ._joined import model_of

    return cast(Model, model_of(Held(arrays, meta), labelling))
