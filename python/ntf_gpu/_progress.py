"""What is shown of a fit while it runs."""

from __future__ import annotations

import html
import sys
import time
from importlib import import_module
from typing import Any, NamedTuple

from ._native import Json


class Step(NamedTuple):
    """The state of a fit after some sweeps. While it works on a draft, the last two are estimates."""

    iteration: int
    seconds: float
    objective: float
    relative_error: float


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class Bar:
    """A fit does not know how many sweeps it needs, so its bar fills only towards a limit that was given."""

    WAIT, EVERY, WIDTH = 0.5, 0.1, 20

    def __init__(self, wanted: bool | None, sweeps: int | None) -> None:
        self._wanted, self._sweeps = wanted, sweeps
        self._due = time.monotonic() + (0 if wanted else self.WAIT)
        self._drawn = self._length = 0
        self._display: Any = None

    def show(self, event: Json) -> None:
        if self._wanted is False or time.monotonic() < self._due:
            return
        self._due, self._drawn, share = time.monotonic() + self.EVERY, self._drawn + 1, None
        text = f"rank {event['rank']} done" if "rank" in event else "working"
        if step := event.get("step"):
            text = f"sweep {step['iteration']}  error {step['relative_error'] or 0:.6g}  {step['seconds']:.1f} s"
            share = min(1, step["iteration"] / self._sweeps) if self._sweeps else None
        if _in_notebook():
            value = "" if share is None else f' value="{share:.3f}"'
            self._to_notebook(f"<progress{value}></progress> {html.escape(text)}")
        elif self._wanted or sys.stderr is not None and sys.stderr.isatty():
            filled = (
                " " * (self._drawn % (self.WIDTH - 2)) + "===" if share is None else "=" * round(share * self.WIDTH)
            )
            self._to_terminal(f"[{filled:{self.WIDTH}}] {text}")

    def close(self) -> None:
        if self._display is not None:
            self._to_notebook("")
        elif self._length:
            self._to_terminal("")

    def _to_notebook(self, markup: str) -> None:
        display = import_module("IPython.display").display
        if self._display is None:
            self._display = display({"text/html": markup}, raw=True, display_id=True)
        else:
            self._display.update({"text/html": markup}, raw=True)

    def _to_terminal(self, line: str) -> None:
        print(f"\r{line:{self._length}}\r", end="", file=sys.stderr, flush=True)
        self._length = len(line)
