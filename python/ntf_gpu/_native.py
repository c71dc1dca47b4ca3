"""The Go library, in this process. python/internal/bridge describes the requests and the events."""

from __future__ import annotations

import ctypes
import itertools
import json
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Json = dict[str, Any]
# A listener hears each event before the last, and returns whether to stop the fit.
Listener = Callable[[Json], bool]

_KINDS = {"b": "bool", "i": "int", "u": "uint", "f": "float"}
_encode, _decode = json.JSONEncoder(ensure_ascii=False, check_circular=False).encode, json.JSONDecoder().raw_decode


@dataclass
class Held:
    """What stands for a file. Its arrays are contiguous, aligned and in the processor's byte order."""

    arrays: dict[str, NDArray[Any]]
    meta: Json | None = None
    sparse: tuple[int, ...] | None = None


_library: ctypes.CDLL | None = None
_owner: int | None = None  # the process in which Go's runtime started
_numbers = itertools.count()
_lent: dict[int, object] = {}  # what a job may still be reading, whatever has become of its caller


def usable() -> bool:
    """Go's threads do not survive a fork, so a child cannot use its parent's library."""
    return _owner is None or _owner == os.getpid()


def _load() -> ctypes.CDLL:
    global _library, _owner
    _owner = os.getpid()
    name = {"darwin": "libntf.dylib", "win32": "ntf.dll"}.get(sys.platform, "libntf.so")
    library = ctypes.CDLL(os.path.join(os.path.dirname(__file__), name))
    for function, result, argument in (
        (library.ntfStart, ctypes.c_char_p, [ctypes.c_char_p]),
        (library.ntfNext, ctypes.c_char_p, [ctypes.c_int]),
        (library.ntfCopy, None, [ctypes.c_void_p]),
        (library.ntfEnd, None, []),
    ):
        function.restype, function.argtypes = result, [ctypes.c_int64, *argument]
    _library = library
    return library


def _describe(held: Held) -> Json:
    arrays = [
        {
            "name": name,
            "kind": _KINDS[a.dtype.kind],
            "size": a.itemsize,
            "shape": a.shape,
            "fortran": not a.flags.c_contiguous,
            "at": a.ctypes.data,
        }
        for name, a in held.arrays.items()
    ]
    return {"arrays": arrays, "sparse": held.sparse} | ({"meta": held.meta} if held.meta else {})


def _collect(library: ctypes.CDLL, number: int, text: bytes) -> Json:
    event: Json = _decode(text.decode())[0]
    if "bytes" in event:
        block, found = np.empty(event["bytes"], np.uint8), event["object"]
        library.ntfCopy(number, block.ctypes.data)
        arrays = {
            a["name"]: np.ndarray(a["shape"] or (), f"{a['kind'][0]}{a['size']}", block, a["at"])
            for a in found["arrays"]
        }
        if "result" not in event:
            event["result"] = found.get("meta", {}).get("result")
        event["held"] = Held(arrays, found.get("meta"), found.get("sparse"))
    return event


def run(request: Json, inputs: dict[str, Held], listener: Listener) -> Json:
    """Return the last event of a job. If the listener or a signal raises, the job has ended before that goes on."""
    library, number = _library or _load(), next(_numbers)
    text = _encode(request | {"inputs": {k: _describe(v) for k, v in inputs.items()}}).encode()
    _lent[number] = inputs
    try:
        event = _collect(library, number, library.ntfStart(number, text))
        while event["kind"] != "end":
            stop = listener(event)
            if not usable():
                raise RuntimeError("the process forked in a callback, and its child cannot go on with the fit")
            event = _collect(library, number, library.ntfNext(number, stop))
        return event
    finally:
        if usable():
            library.ntfEnd(number)
        del _lent[number]
