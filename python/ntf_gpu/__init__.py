"""Fast nonnegative matrix and tensor factorization.

    model = ntf_gpu.cp(x, 3)
    weights, factors = model

There is a function for each verb of the ntf-gpu command, whose keywords are its flags.
ntf_gpu.sklearn and ntf_gpu.tensorly stand in for those libraries' functions.
"""

from importlib import import_module
from typing import Any

from . import _verbs
from ._call import Note, Result
from ._inputs import Path
from ._model import Model
from ._progress import Step
from ._verbs import *  # noqa: F403

__all__ = ["Model", "Note", "Result", "Step", "load", "read"]
__all__ += _verbs.__all__


def __getattr__(name: str) -> Any:
    """The stand-ins need their libraries, and so are imported only on demand."""
    if name in ("sklearn", "tensorly"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def load(path: Path) -> Model:
    """Open a model file."""
    model = _verbs.convert(path)
    if not isinstance(model, Model):
        raise ValueError(f"{path} holds data, not a model; use ntf_gpu.read")
    return model


def read(path: Path, **options: Any) -> Any:
    """Read data in any format: a NumPy array, or one of SciPy's if it is sparse. The options are those of convert."""
    data = _verbs.convert(path, **options)
    if isinstance(data, Model):
        raise ValueError(f"{path} holds a model, not data; use ntf_gpu.load")
    return data
