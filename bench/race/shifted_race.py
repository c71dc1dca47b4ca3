"""Races parafac2, and rewrites that table in docs/performance.md.

shifted_race.py [JOB ...] makes its own data. Each side is called from Python, on arrays in memory.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from informed_race import row
from peers import Array
from race import rewrite
from sparse_race import seconds_of

import ntf_gpu

MOST_ITERATIONS, SEEDS, SLACK = 300, 3, 1e-4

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


def race(x: Array, rank: int, who: str) -> list[str]:
    """A time is what all the seeds spend, on the way to the target or in vain, for each one that gets there."""
    errors, constraints = PEERS[who]
    runs = [np.array(errors(x, rank, seed, MOST_ITERATIONS)) for seed in range(SEEDS)]
    target = (1 + SLACK) * min(run[-1] for run in runs)
    counts = [1 + int(np.argmax(run <= target)) if run[-1] <= target else len(run) for run in runs]
    theirs = sum(seconds_of(partial(errors, x, rank, seed, count), 3) for seed, count in enumerate(counts))
    reached = sum(run[-1] <= target for run in runs)

    fit = partial(ntf_gpu.parafac2, x, rank, constraint=constraints, target_error=target, tol=0, progress=False)
    ours = [seconds_of(partial(fit, seed=seed), 7) for seed in range(SEEDS)]
    models = [fit(seed=seed) for seed in range(SEEDS)]
    for a, profiles, c in (model.factors for model in models):
        if np.linalg.norm(x - np.array(profiles) * a[:, None] @ c.T) > target * np.linalg.norm(x):
            sys.exit("ntf_gpu did not reach the target")
    us = sum(model.iterations for model in models) // SEEDS, sum(ours) / SEEDS
    return row(float(f"{target:.5g}"), us, who, (sum(counts) // reached, theirs / reached))


def main() -> None:
    chosen = sys.argv[1:]
    warnings.simplefilter("ignore")
    lines = ["| Job | Target | ntf-gpu | Peer | Ratio |", "|---|---|---|---|---|"]
    for title, (rank, draw) in JOBS.items():
        for who in PEERS if not chosen or any(word in title for word in chosen) else ():
            cells = race(draw(np.random.default_rng(0)), rank, who)
            lines.append(f"| {' | '.join([title, *cells])} |")
            print(lines[-1], flush=True)
    if not chosen:
        rewrite("shifted race", "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
