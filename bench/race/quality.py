"""Compares the final errors of two builds, with default settings, and rewrites the table in docs/performance.md.

quality.py PROGRAM RELEASE DATA fits seeded problems, and the data sets in the folder DATA. The release fits each
from two seeds, which shows how much of a difference is chance.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from peers import Array, whole
from race import rewrite

EACH = 30  # problems of a kind
Change = Callable[[np.random.Generator, list[Array]], None]


def alike(rng: np.random.Generator, factors: list[Array]) -> None:
    share = rng.uniform(0.4, 0.8)
    for a in factors:
        a[:] = (1 - share) * a + share * rng.random((len(a), 1))


def smooth(rng: np.random.Generator, factors: list[Array]) -> None:
    for a in factors[1:]:
        places, widths = rng.random(a.shape[1]), rng.uniform(0.03, 0.2, a.shape[1])
        a[:] = np.exp(-(((np.linspace(0, 1, len(a))[:, None] - places) / widths) ** 2))


def three_rows(rng: np.random.Generator, factors: list[Array]) -> None:
    a = max(factors, key=len)
    a[:, 0] = 0
    rows = rng.choice(len(a), 3, replace=False)
    a[rows] *= rng.choice([0, 1])
    a[rows, 0] = rng.uniform(1, 10)


def uneven_rows(rng: np.random.Generator, factors: list[Array]) -> None:
    a = max(factors, key=len)
    a *= np.exp(rng.uniform(1, 3) * rng.standard_normal((len(a), 1)))


def weak(rng: np.random.Generator, factors: list[Array]) -> None:
    factors[0][:, 0] *= 10 ** rng.uniform(0.5, 1.5)
    factors[0][:, 1] *= 10 ** -rng.uniform(0.5, 1.5)


KINDS: dict[str, tuple[Change, int]] = {  # with how far the rank of the fit may be off
    "Plain": (lambda *_: None, 0),
    "The wrong rank": (lambda *_: None, 3),
    "Alike components": (alike, 0),
    "Smooth peaks": (smooth, 0),
    "A component in three rows": (three_rows, 0),
    "Rows of very different sizes": (uneven_rows, 0),
    "A weak component beside a strong one": (weak, 0),
}


def counts(rng: np.random.Generator, shape: tuple[int, int], rank: int, rare: bool) -> Any:
    """Each row draws from a few topics, and some columns are far more common than others.

    A rare topic has one row in 500 to itself, and is spread over a hundred columns that are otherwise light.
    """
    rows, columns = shape
    topics = rng.gamma(0.1, size=(rank, columns)) / np.arange(1, columns + 1) ** rng.uniform(0, 0.9)
    shares = rng.dirichlet(np.full(rank, 0.1), rows)
    if rare:
        shares[:, 0], topics[0] = 0, np.arange(columns) >= columns - 100
        shares[rng.choice(rows, rows // 500, replace=False)] = rng.uniform(4, 10) * np.eye(rank)[0]
    drawn = rng.poisson(rng.uniform(60, 200) * shares)
    i = np.concatenate([np.repeat(np.arange(rows), each) for each in drawn.T])
    j = np.concatenate([rng.choice(columns, n, p=p / p.sum()) for n, p in zip(drawn.sum(axis=0), topics, strict=True)])
    return scipy.sparse.csr_array((np.ones(len(i)), (i, rng.permutation(columns)[j])), shape)


def problems(data: Path) -> Iterator[tuple[str, Any, int]]:
    for k, (kind, (change, off)) in enumerate(KINDS.items()):
        for i in range(EACH):
            rng = np.random.default_rng([k, i])
            shapes = [(5000, 120), (150, 4000), (800, 700), (90, 80, 70), (1500, 24, 18), (30, 28, 26, 24)]
            rank, shape = int(rng.integers(5, 13)), shapes[i % len(shapes)]
            factors = [np.maximum(0, rng.standard_normal((length, rank))) for length in shape]
            change(rng, factors)
            x = whole(factors)
            noise = 10 ** rng.uniform(-2.5, -0.7) * np.sqrt(np.mean(x**2)) * rng.standard_normal(shape)
            yield kind, np.maximum(0, x + noise), max(4, rank + off * int(rng.choice([-1, 1])))
    for k, kind in enumerate(["Sparse counts", "Sparse counts with a rare topic"]):
        for i in range(EACH):
            rng = np.random.default_rng([len(KINDS) + k, i])
            rank = int(rng.integers(8, 21))
            yield kind, counts(rng, [(4000, 15000), (15000, 1500), (5000, 4000)][i % 3], rank, rare=k == 1), rank
    for rank in 10, 30:
        yield "Real data", scipy.sparse.load_npz(data / "tdt2.npz"), rank
        yield "Real data", scipy.io.mmread(data / "visium" / "matrix.mtx.gz"), rank
    for name, ranks in {"orl_faces": (10, 30), "cbcl_faces": (10, 40), "samson": (3, 10, 30), "mri": (10, 30)}.items():
        x = np.load(data / f"{name}.npy").astype(np.float64)
        for rank in ranks:
            yield "Real data", x, rank
            if name in ("samson", "cbcl_faces"):
                yield "Real data", x.reshape(-1, x.shape[-1]), min(rank, 20)


def fit(program: str, path: Path, rank: int, seed: int) -> tuple[float, float]:
    command = [program, "cp", str(path), "-r", str(rank), "--seed", str(seed), "-q", "--json"]
    result = json.loads(subprocess.check_output(command))
    return result["relative_error"], result["seconds"]


def row(kind: str, results: list[list[tuple[float, float]]]) -> str:
    (ours, time), (first, first_time), (second, _) = np.array(results).transpose(1, 2, 0)
    cells = [kind, str(len(results))]
    for errors in ours, second:
        cells += [f"{np.exp(np.mean(np.log(errors / first))):.3f}", str(np.sum(errors > 1.01 * first))]
    return f"| {' | '.join(cells)} | {np.exp(np.mean(np.log(first_time / time))):.1f} |"


def main() -> None:
    program, release, data = sys.argv[1:]
    results: dict[str, list[list[tuple[float, float]]]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for kind, x, rank in problems(Path(data)):
            if scipy.sparse.issparse(x):
                scipy.sparse.save_npz(path := Path(folder) / "x.npz", x, compressed=False)
            else:
                np.save(path := Path(folder) / "x.npy", x)
            runs = [(program, 0), (release, 0), (release, 1)]
            results.setdefault(kind, []).append([fit(who, path, rank, seed) for who, seed in runs])
    lines = [
        "| Kind | Problems | Error | Over 1% worse | Error, by chance | Over 1% worse, by chance | Speed |",
        "|---|---|---|---|---|---|---|",
        *(row(kind, each) for kind, each in results.items()),
        row("All", [one for each in results.values() for one in each]),
    ]
    print("\n".join(lines))
    rewrite("quality", "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
