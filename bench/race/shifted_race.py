"""Races parafac2, and rewrites that table in docs/performance.md.

shifted_race.py PROGRAM DATA [JOB ...] is called as race.py is, and makes its own data.
"""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from informed_race import SLACK, row
from peers import Array
from race import rewrite
from sparse_race import seconds_of

MOST_ITERATIONS, SEEDS = 300, 3

Errors = Callable[[Array, int, int, int], list[float]]


def tensorly(x: Array, rank: int, seed: int, iterations: int) -> list[float]:
    from tensorly.decomposition import parafac2

    return list(parafac2(list(x), rank, iterations, nn_modes=[0, 2], random_state=seed, return_errors=True)[1])


def matcouply(x: Array, rank: int, seed: int, iterations: int) -> list[float]:
    from matcouply.decomposition import parafac2_aoadmm

    settings = {"n_iter_max": iterations, "non_negative": True, "random_state": seed, "return_errors": True}
    return list(parafac2_aoadmm(list(x), rank, **settings)[1].rec_errors[1:])


def slices(rng: np.random.Generator, profiles: Array, columns: int, common: float, noise: float) -> Array:
    count, _, rank = profiles.shape
    spectra = np.maximum(0, rng.standard_normal((columns, rank))) + common * rng.random((columns, 1))
    x = profiles * rng.uniform(0.1, 1.1, (count, 1, rank)) @ spectra.T
    return np.asarray(x + noise * np.sqrt(np.mean(x**2)) * rng.standard_normal(x.shape))


def peaks(rng: np.random.Generator, count: int, rows: int, rank: int) -> Array:
    """They overlap, and drift together by up to twice their width; each also strays a little."""
    centres = (
        np.linspace(0.3, 0.7, rank) + rng.uniform(-0.1, 0.1, (count, 1, 1)) + rng.normal(0, 0.002, (count, 1, rank))
    )
    return np.asarray(np.exp(-(((np.linspace(0, 1, rows)[:, None] - centres) / 0.05) ** 2) / 2))


def rolled(rng: np.random.Generator, count: int, rows: int, rank: int) -> Array:
    first = np.maximum(0, rng.standard_normal((rows, rank)))
    return np.array([np.roll(first, k, 0) for k in range(count)])


JOBS: dict[str, tuple[int, Callable[[np.random.Generator], Array]]] = {
    "Shifted peaks 40×150×60 at rank 5": (5, lambda rng: slices(rng, peaks(rng, 40, 150, 5), 60, 0, 0.1)),
    "Shifted peaks 30×80×100 at rank 4, alike spectra": (
        4,
        lambda rng: slices(rng, peaks(rng, 30, 80, 4), 100, 1, 0.02),
    ),
    "Shifted noise 60×50×30 at rank 3": (3, lambda rng: slices(rng, rolled(rng, 60, 50, 3), 30, 0, 0.3)),
}
PEERS: dict[str, tuple[Errors, str]] = {
    "TensorLy": (tensorly, "nonneg,none,nonneg"),
    "MatCoupLy": (matcouply, "nonneg"),
}


def race(program: str, x: Array, rank: int, who: str, folder: Path) -> list[str]:
    """The target is just above the peer's best error, and its time is that of its quickest seed."""
    errors, constraints = PEERS[who]
    runs = [np.array(errors(x, rank, seed, MOST_ITERATIONS)) for seed in range(SEEDS)]
    target = (1 + SLACK) * min(run[-1] for run in runs)
    iterations, seed = min((1 + int(np.argmax(run <= target)), k) for k, run in enumerate(runs) if run[-1] <= target)
    theirs = seconds_of(lambda: errors(x, rank, seed, iterations), 3)

    np.save(folder / "x.npy", x)
    flags = ["-r", str(rank), "--constraint", constraints, "--target-error", str(target), "-qo", "m.npz"]
    ours = seconds_of(lambda: subprocess.run([program, "parafac2", "x.npy", *flags], cwd=folder, check=True), 7)
    m = np.load(folder / "m.npz")
    model = np.array([m[f"slice_{k}"] * a @ m["factor_2"].T for k, a in enumerate(m["factor_0"])])
    if np.linalg.norm(x - model) > target * np.linalg.norm(x):
        sys.exit("ntf-gpu did not reach the target")
    return row(float(f"{target:.4g}"), (len(m["history"]) - 1, ours), who, (iterations, theirs))


def main() -> None:
    program, chosen = str(Path(sys.argv[1]).resolve()), sys.argv[3:]
    warnings.simplefilter("ignore")
    lines = ["| Job | Target | ntf-gpu | Peer | Ratio |", "|---|---|---|---|---|"]
    for title, (rank, draw) in JOBS.items():
        for who in PEERS if not chosen or any(word in title for word in chosen) else ():
            with tempfile.TemporaryDirectory() as name:
                cells = race(program, draw(np.random.default_rng(0)), rank, who, Path(name))
            lines.append(f"| {' | '.join([title, *cells])} |")
            print(lines[-1], flush=True)
    if not chosen:
        rewrite("shifted race", "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
