"""What the stand-ins for other libraries share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from . import _verbs
from ._call import Call, warn


class Unsupported(ValueError, NotImplementedError):
    """An argument that the other library takes, and that cannot be honoured here."""


def run(verb: str, names: Mapping[str, str], models: bool = False, /, **arguments: Any) -> tuple[Any, dict[str, Any]]:
    """Return what a verb makes, and its JSON. Its messages get the other library's names for our keywords."""

    def renamed(message: str) -> str:
        for ours, theirs in names.items():
            message = message.replace(f"`{ours}`", f"`{theirs}`")
        return message.removeprefix("x: ").removeprefix("x, starting from init: ").removeprefix("x and model: ")

    made = Call(getattr(_verbs, f"_{verb}"), arguments)
    event = made.run(models)
    if "error" in event:
        event["error"] = renamed(event["error"])
    value = made.conclude(event)
    for warning in event["result"]["warnings"]:
        # Left out: the reader's doubts about an array that the caller prepared, and the count of the holes it made.
        if not warning.startswith("x: ") and not (arguments.get("mask") is not None and " are missing" in warning):
            warn(renamed(warning))
    return value, event["result"]
