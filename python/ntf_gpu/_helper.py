"""A fresh process that runs the jobs of a forked one. All goes through its pipes, so arrays are copied."""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
from typing import IO, Any

from . import _native
from ._native import Held, Json, Listener

_idle: dict[int, list[subprocess.Popen[bytes]]] = {}  # by the process that started them


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, protocol=5)
    pipe.flush()


def _start() -> subprocess.Popen[bytes]:
    program = "import sys; sys.path[:] = sys.argv[1:]; from ntf_gpu._helper import serve; serve()"
    command = [sys.executable, "-c", program, *map(os.path.abspath, sys.path)]
    # In a session of its own it does not hear Ctrl-C, which is its caller's to handle.
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)


def run(request: Json, inputs: dict[str, Held], listener: Listener) -> Json:
    """Do as _native.run does."""
    idle = _idle.setdefault(os.getpid(), [])
    try:
        helper = idle.pop()
    except IndexError:
        helper = _start()
    assert helper.stdin and helper.stdout

    def exchange(message: object, to: IO[bytes] = helper.stdin, back: IO[bytes] = helper.stdout) -> Any:
        try:
            _send(to, message)
            return pickle.load(back)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise RuntimeError(
                "the process that fits for this forked one has ended, perhaps for lack of memory"
            ) from None

    try:
        event = exchange((os.getcwd(), request, inputs))
        while isinstance(event, dict) and event["kind"] != "end":
            event = exchange(listener(event))
    except BaseException:
        with contextlib.suppress(OSError):
            helper.terminate()
        helper.communicate()
        raise
    idle.append(helper)
    if isinstance(event, Exception):
        raise event
    return dict(event)


def serve() -> None:
    """Run jobs until the caller has gone."""
    import signal

    def ask(event: Json) -> bool:
        _send(sys.stdout.buffer, event)
        return bool(pickle.load(sys.stdin.buffer))

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a fit still saves to its output file
    with contextlib.suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        while True:
            folder, request, inputs = pickle.load(sys.stdin.buffer)
            os.chdir(folder)
            try:
                _send(sys.stdout.buffer, _native.run(request, inputs, ask))
            except ValueError as error:
                _send(sys.stdout.buffer, error)
            del inputs
    os._exit(0)  # without flushing to a pipe that may be closed
