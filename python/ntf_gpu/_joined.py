"""The models that are made of several: PARAFAC2, and coupled ones."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ._labels import Labelling
from ._model import Model
from ._native import Held, Json


class _Joined(Model):
    """Its arrays can be edited in place, but not replaced in its lists."""

    def _as_held(self) -> Held:
        return self._held

    def _attributes(self) -> Json:
        said: Json = self._meta.get("result", {})
        history = {name: a for name, a in self._held.arrays.items() if name == "history"}
        return {**said, **history}

    @property
    def labels(self) -> list[list[str] | None]:
        return [said.get("names") for said in self._meta.get("labels") or [{}] * len(self.shape)]


class SlicedModel(_Joined):
    """A model from `parafac2`. It unpacks as MatCoupLy's (weights, (A, slices, C)), with weights of 1.

    Attributes
    ----------
    slices
        Each slice's profiles, so that slice k of the data is about slices[k] * A[k] @ C.T.
    """

    def __new__(cls, held: Held, labelling: Labelling | None = None) -> SlicedModel:
        a, c = held.arrays["factor_0"], held.arrays["factor_2"]
        slices = [held.arrays[f"slice_{k}"] for k in range(len(a))]
        self = tuple.__new__(cls, (np.ones(a.shape[1]), [a, slices, c]))
        self._held, self._labelling = held, labelling
        return self

    def _attributes(self) -> Json:
        a, slices, c = self[1]
        own = {"kind": "parafac2", "shape": [len(a), max(map(len, slices)), len(c)], "rank": [a.shape[1]]}
        return own | {"weights": self[0], "slices": slices} | super()._attributes()

    @cached_property
    def factors(self) -> Sequence[Any]:
        a, slices, c = self[1]
        if self._labelling is None:
            return self[1]
        said = self._meta.get("labels") or [{}] * 3
        a, c = (self._labelling.attach(f, [mode, None], [said[mode], {}]) for f, mode in ((a, 0), (c, 2)))
        return a, slices, c


class CoupledModel(_Joined):
    """A model from `coupled`. It unpacks as a list of each part's weights, and a list of each one's factors.

    Attributes
    ----------
    parts
        A Model of each input, which has that input's keys of the JSON's `parts` as attributes.
    shared
        The factor that they have in common.
    """

    parts: list[Model]

    def __new__(cls, held: Held, labelling: Labelling | None = None) -> CoupledModel:
        parts: list[Model] = []
        meta, first = held.meta or {}, 0
        while arrays := {n.partition("/")[2]: a for n, a in held.arrays.items() if n.startswith(f"part_{len(parts)}/")}:
            said = meta.get("result", {}).get("parts", [])[len(parts) :] or [{}]
            labels, first = (meta.get("labels") or [])[first : first + len(arrays) - 1], first + len(arrays) - 1
            options = {"loss": said[0].get("loss", "ls")}
            parts.append(Model(Held(arrays, {"labels": labels, "result": said[0], "options": options})))
        self = tuple.__new__(cls, ([part[0] for part in parts], [part[1] for part in parts]))
        self._held, self._labelling, self.parts = held, None, parts
        return self

    def _attributes(self) -> Json:
        first, *others = (part[1] for part in self.parts)
        shared = next(a for a in first if all(any(np.array_equal(a, b) for b in own) for own in others))
        own = {"kind": "coupled", "shape": [len(a) for p in self.parts for a in p[1]], "rank": [shared.shape[1]]}
        return own | {"weights": self[0], "shared": shared} | super()._attributes()

    @cached_property
    def factors(self) -> Sequence[Any]:
        return self[1]


def model_of(held: Held, labelling: Labelling | None = None) -> Model | None:
    """Return None for arrays that are no model."""
    kinds = {"slice_0": SlicedModel, "part_0/weights": CoupledModel, "factor_0": Model}
    return next((kind(held, labelling) for name, kind in kinds.items() if name in held.arrays), None)
