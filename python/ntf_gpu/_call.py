"""One call: from Python's arguments to a request, and from its last event to Python's objects."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Mapping, Set
from datetime import timedelta
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from . import _inputs, _native
from ._joined import CoupledModel, SlicedModel, model_of
from ._labels import Labelling, label_text
from ._model import Model, Page
from ._native import Held, Json
from ._progress import Bar, Step


class Note(UserWarning):
    """What was assumed in reading the data."""


class MissingFile(FileNotFoundError, ValueError):
    """A path that leads nowhere is bad input too."""


class Result(SimpleNamespace):
    """Each key of a verb's JSON as an attribute, and any arrays that it would save."""


class Signature(NamedTuple):
    verb: str
    flags: dict[str, str]  # by keyword
    holds: dict[str, str]  # "data", "model" or "parts", for a keyword that takes such
    defaults: dict[str, object]  # those that are not None


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    if isinstance(value, (float, np.floating)):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def _items(value: Any) -> list[str]:
    if isinstance(value, (str, int, float)) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        return [_text(value)]
    if isinstance(value, Mapping):
        return [f"{mode}:{item}" for mode, items in value.items() for item in _items(items)]
    return [_text(item) for item in value]


def _thread_limit() -> int:
    """joblib sets this in its workers."""
    first = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return int(first) if first.isdecimal() and len(first) < 9 else 0


class Call:
    def __init__(self, signature: Signature, arguments: Mapping[str, Any]) -> None:
        self.signature, self.arguments = signature, arguments
        self.options: dict[str, list[str]] = {}
        self.inputs: dict[str, Held] = {}
        self.labellings: dict[str, Labelling | None] = {}
        for keyword, value in arguments.items():
            if value is None or value is signature.defaults.get(keyword) or keyword not in signature.flags:
                continue
            if keyword == "labels" and isinstance(value, Mapping):
                self.options[keyword] = [f"{mode}:{self._lend_names(mode, names)}" for mode, names in value.items()]
            elif signature.holds.get(keyword) == "parts":
                self.options[keyword] = self._lend_parts(keyword, value)
            elif keyword in signature.holds:
                self._lend(keyword, value)
            elif keyword == "output":
                self.options[keyword] = [self._path(keyword, value)]
            elif isinstance(value, Mapping) and (labelling := self._labelling_for(keyword)):
                self.options[keyword] = [place for item in value.items() for place in labelling.places(keyword, *item)]
            else:
                self.options[signature.flags[keyword]] = _items(value)
        for name, labelling in self.labellings.items():
            if labelling and not isinstance(arguments.get(name), Model):
                compared = (
                    "drop" in self.options or sum(signature.flags[k] in self.options for k in signature.holds) > 1
                )
                self.inputs[name].meta = {"labels": labelling.said(counting=compared)}
        x = self.inputs.get("x")
        if x is None and arguments.get("layer") is not None:
            raise ValueError("`layer` is for an AnnData object; for a file, name the array with `var`")
        if x and "precision" in signature.flags and next(reversed(x.arrays.values())).dtype == np.float32:
            self.options.setdefault("precision", ["32"])

    def _labelling_for(self, keyword: str) -> Labelling | None:
        """Return the labels that a mapping may name. Those of an unfolding are the library's to find."""
        if keyword == "drop" or keyword == "exclude" and self.arguments.get("unfold") is None:
            return self.labellings.get("x") or self.labellings.get("fill")
        return None

    def _lend_parts(self, keyword: str, value: Any) -> list[str]:
        """Take {mode: table} or {mode: (table, weight)}, one such as a tuple, or the command's texts."""
        if isinstance(value, tuple) and value and isinstance(value[0], (int, np.integer)):
            value = {value[0]: value[1:]}
        if not isinstance(value, Mapping):
            if not isinstance(value, (str, list, tuple)) or not all(isinstance(text, str) for text in value):
                raise ValueError(f"`{keyword}` needs to know its mode: give a dict, as in {{1: …}}")
            return _items(value)
        texts = []
        for mode, given in value.items():
            table, *weight = given if isinstance(given, tuple) and given else (given,)
            name = f"{keyword}[{mode}]"
            if _inputs.is_path(table):
                name = self._path(keyword, table)
            else:
                self.inputs[name], self.labellings[name] = _inputs.data(name, table)
            texts.append(":".join(map(_text, [mode, name, *weight])))
        return texts

    def _lend_names(self, mode: Any, names: Any) -> str:
        """Return what stands for the labels of a mode, which are a path or a sequence."""
        if _inputs.is_path(names):
            return self._path("labels", names)
        if not np.iterable(names) or isinstance(names, (Set, Mapping, bytes)):
            raise ValueError(f"`labels` takes a path or a list of names for mode {mode}, not {type(names).__name__}")
        name = f"labels[{mode}]"
        self.inputs[name] = Held({}, {"labels": [{"names": [label_text(label) for label in names]}]})
        return name

    def _path(self, keyword: str, value: Any) -> str:
        """What is in memory goes by its keyword, from which a file of that name must differ."""
        if not _inputs.is_path(value) or not (path := os.fsdecode(value)):
            raise ValueError(f"`{keyword}` takes a path, not {value!r}")
        return os.path.join(".", path) if path in self.signature.flags else path

    def _lend(self, keyword: str, value: Any) -> None:
        flags, name = self.signature.flags, keyword
        if keyword == "at" and isinstance(value, tuple) and all(isinstance(index, np.ndarray) for index in value):
            value = np.column_stack(value)  # as from np.nonzero
        if _inputs.is_path(value):
            name = self._path(keyword, value)
        elif isinstance(value, Model):
            self.inputs[name], self.labellings[name] = value._as_held(), value._labelling
        elif self.signature.holds[keyword] == "model" and _inputs.is_model(value):
            self.inputs[name] = _inputs.model(name, value, needs_core="core_constraint" in flags)
        elif keyword in ("x", "fill") and isinstance(value, (list, tuple)) and self._takes_several(value):
            name = self._lend_several(keyword, value)
        elif isinstance(value, (list, tuple)) and value and all(map(_inputs.is_path, value)):
            if keyword != "x" or "more" not in flags or self.signature.verb == "convert":
                raise ValueError(f"`{keyword}` takes one path here; a pattern such as 'day*.csv' may stand for several")
            name, *self.options["more"] = (self._path(keyword, path) for path in value)
        else:
            layer = self.arguments.get("layer") if keyword == "x" else None
            self.inputs[name], self.labellings[name] = _inputs.data(name, value, layer)
        self.options[flags[keyword]] = [name]

    def _takes_several(self, values: Any) -> bool:
        """Report whether a list stands for several arrays, which may differ in shape, and not for one."""
        model, shapes = self.arguments.get("model"), {getattr(value, "shape", None) for value in values}
        coupled = self.arguments.get("share") is not None or isinstance(model, CoupledModel)
        if coupled and values or len(shapes) > 1 and None not in shapes:
            return True
        sliced = isinstance(model, SlicedModel) or "parafac2" in (self.signature.verb, isinstance(model, str) and model)
        return sliced and bool(values) and all(_inputs.is_path(value) or np.ndim(value) == 2 for value in values)

    def _lend_several(self, keyword: str, values: Any) -> str:
        """Return what stands for the first. If the verb takes only one, that stands for all."""
        names = []
        for k, value in enumerate(values):
            if _inputs.is_path(value):
                names.append(self._path(keyword, value))
            else:
                names.append(f"{keyword}[{k}]")
                self.inputs[names[-1]], self.labellings[names[-1]] = _inputs.data(names[-1], value)
        if "more" in self.signature.flags and self.signature.verb != "convert":
            self.options["more"] = names[1:]
            return names[0]
        self.inputs[f"{keyword}[:]"] = Held({}, {"several": names})
        return f"{keyword}[:]"

    def run(self, models: bool = False) -> Json:
        """Return the last event. With models, the callback is given the model so far after the step."""
        callback, sweeps = self.arguments.get("callback"), self.arguments.get("max_iter")
        if callback is not None and not callable(callback):
            raise ValueError(f"`callback` takes a function, not {callback!r}")
        bar = Bar(self.arguments.get("progress"), sweeps if isinstance(sweeps, int) else None)

        def listen(event: Json) -> bool:
            _check(event)
            bar.show(event)
            if event["kind"] != "step" or callback is None:
                return False
            answer = callback(Step(**event["step"]), *([Model(event["held"])] if models else []))
            return answer is True or answer is np.True_

        pause = "" if callback is None else "model" if models else "step"
        request = {"verb": self.signature.verb, "options": self.options, "threads": _thread_limit(), "pause": pause}
        try:
            if _native.usable():
                return _native.run(request, self.inputs, listen)
            from . import _helper

            return _helper.run(request, self.inputs, listen)
        finally:
            bar.close()

    def conclude(self, event: Json) -> Any:
        """Raise the job's error, or return what it made."""
        held: Held | None = event.get("held")
        if held and (model := model_of(held, self.labellings.get("x"))) is not None:
            if "output" in self.options and "result" in model._meta and "error" not in event:
                model._meta["result"]["output"] = self.options["output"][0]
            if self.signature.verb != "convert" or "output" not in self.options:
                _check(event, model)
                return model
        _check(event)
        if "text" in event.get("object", ()):
            return Page(event["object"]["text"])
        if held and "data" in held.arrays:
            return self._array(held)
        fields = event["result"] | ({"output": None} if "output" not in self.options else {})
        fields |= held.arrays if held and model_of(held) is None else {}
        return Result(**fields, **({"lambda_": fields["lambda"]} if "lambda" in fields else {}))

    def _array(self, held: Held) -> Any:
        values = held.arrays.pop("data")
        if held.sparse:
            from scipy.sparse import coo_array

            return coo_array((values, tuple(held.arrays.values())), shape=held.sparse)
        labelling = next(filter(None, (self.labellings.get(name) for name in ("x", "fill", "model"))), None)
        if labelling is None or self.arguments.get("at") is not None or self.arguments.get("maps"):
            return values
        meta = self.inputs["model"].meta if labelling is self.labellings.get("model") else held.meta
        said = (meta or {}).get("labels") or [{}] * values.ndim
        if self.signature.verb != "transform":
            return labelling.attach(values, range(values.ndim), said)
        mode = int(self.options["mode"][0])
        if not self.labellings.get("x") or len(labelling.indexes) == 1:
            return values
        samples = mode < len(labelling.indexes) and (
            said[0].get("names") or len(labelling.indexes[mode]) == len(values)
        )
        return labelling.attach(values, [mode, None], said) if samples else values


def _check(event: Json, model: Model | None = None) -> None:
    if "error" in event:
        kind = {"missing": MissingFile, "internal": RuntimeError}.get(event.get("fault", ""), ValueError)
        error = kind(event["error"])
        if model is not None:  # only saving it failed
            vars(error)["model"] = model
        raise error


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Blame the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def call(signature: Signature, arguments: Mapping[str, Any]) -> Any:
    made = Call(signature, arguments)
    event = made.run()
    for note in event.get("notes", ()):
        warn(note, Note)
    for warning in (event.get("result") or {}).get("warnings", ()):
        warn(warning)
    return made.conclude(event)
