import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest


def full(weights, factors):
    letters = "ijkl"[: len(factors)]
    return np.einsum(f"r,{','.join(c + 'r' for c in letters)}->{letters}", weights, *factors)


def low(shape, rank=3, noise=0.01, seed=0):
    g = np.random.default_rng(seed)
    x = full(np.ones(rank), [g.random((n, rank)) ** 2 for n in shape])
    return x + noise * g.random(shape)


def error(x, model):
    return np.linalg.norm(x - full(*model)) / np.linalg.norm(x)


def same(a, b, tolerance=0):
    for p, q in zip([a[0], *a[1]], [b[0], *b[1]], strict=True):
        np.testing.assert_allclose(p, q, rtol=tolerance, atol=tolerance)


@pytest.fixture
def shared():
    if "NTF_DATA" not in os.environ:
        pytest.skip("NTF_DATA is not set")
    return Path(os.environ["NTF_DATA"])


@pytest.fixture
def script(tmp_path):
    """Run a program in a fresh interpreter, and return what it prints."""

    def run(text, **environment):
        (tmp_path / "program.py").write_text("import numpy as np, ntf_gpu\n" + textwrap.dedent(text))
        done = subprocess.run(
            [sys.executable, "program.py"],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run
