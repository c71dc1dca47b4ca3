"""Races ntf-gpu under weights, other losses and shaped columns, and rewrites that table in docs/performance.md.

informed_race.py PROGRAM DATA [JOB ...] is called as race.py is. ESAT names a Python that has that package.
"""

import logging
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from peers import Array, Fit, Model, read_model, weighted, whole
from race import rewrite
from scipy.special import xlogy
from sparse_race import PEER_ITERATIONS, seconds_of

THETA = 5.0
SLACK = 1e-3  # of the peer's objective after PEER_ITERATIONS
BALTIMORE_Q = 17720

Entrywise = Callable[[Array, Array], Array]


def beta_loss(beta: float, x: Array, m: Array) -> Array:
    if beta == 0:
        return np.asarray(x / m - np.log(x / m) - 1)
    return np.asarray((x**beta + (beta - 1) * m**beta - beta * x * m ** (beta - 1)) / (beta * (beta - 1)))


def binomial_loss(x: Array, m: Array) -> Array:
    return np.asarray(xlogy(x, x / (m + 1e-10)) - (x + THETA) * np.log((x + THETA) / (m + THETA)))


def bernoulli_loss(x: Array, m: Array) -> Array:
    return np.asarray(np.log1p(m) - x * np.log(m + 1e-10))


def scikit_learn(beta: float, x: Array) -> Fit:
    from sklearn.decomposition import non_negative_factorization

    def fit(start: Model, iterations: int) -> Model:
        w, h = start[0].copy(), start[1].T.copy()
        settings = {"solver": "mu", "beta_loss": beta, "tol": 0, "max_iter": iterations}
        w, h, _ = non_negative_factorization(x, w, h, init="custom", **settings)
        return [w, h.T]

    return fit


def gcp(loss: Entrywise, slope: Entrywise, x: Array) -> Fit:
    """The losses are handed to it, since its own negative binomial has other parameters."""
    import pyttb as ttb
    from pyttb.gcp.optimizers import LBFGSB

    data = ttb.tensor(np.asfortranarray(x))

    def fit(start: Model, iterations: int) -> Model:
        optimizer, rank = LBFGSB(maxiter=iterations, factr=10, pgtol=0), start[0].shape[1]
        model = ttb.gcp_opt(data, rank, (loss, slope, 0.0), optimizer, ttb.ktensor(start), printitn=0)[0]
        return weighted(model.weights, model.factor_matrices)

    return fit


def tensorly(x: Array) -> Fit:
    from tensorly.cp_tensor import CPTensor
    from tensorly.decomposition import constrained_parafac

    def fit(start: Model, iterations: int) -> Model:
        init = CPTensor((None, [a.copy() for a in start]))
        settings = {"non_negative": {0: True}, "unimodality": {1: True, 2: True}, "tol_outer": 0}
        return weighted(*constrained_parafac(x, start[0].shape[1], iterations, init=init, **settings))

    return fit


def planted(rng: np.random.Generator, shape: tuple[int, ...], rank: int, mean: float) -> Array:
    x = whole([rng.gamma(0.5, size=(length, rank)) for length in shape])
    return np.asarray(x * mean / x.mean())


def spectrogram(rng: np.random.Generator, _: Path) -> Array:
    return planted(rng, (513, 2000), 12, 1) * rng.gamma(4, 1 / 4, (513, 2000))


def faces(_: np.random.Generator, data: Path) -> Array:
    x = np.load(data / "cbcl_faces.npy").astype(np.float64)
    return np.asarray(x.reshape(-1, x.shape[-1]) + x.max() / 255)


def counts(rng: np.random.Generator, _: Path) -> Array:
    return rng.negative_binomial(THETA, THETA / (THETA + planted(rng, (100, 80, 60), 8, 10))).astype(np.float64)


def coins(rng: np.random.Generator, _: Path) -> Array:
    odds = planted(rng, (100, 80, 60), 8, 0.5)
    return np.asarray(rng.random(odds.shape) < odds / (1 + odds), np.float64)


def peaks(rng: np.random.Generator, _: Path) -> Array:
    grids = [np.linspace(0, 1, length)[:, None] for length in (200, 120)]
    x = whole([rng.random((50, 6)), *(np.exp(-(((t - rng.uniform(0.1, 0.9, 6)) / 0.12) ** 2)) for t in grids)])
    return np.asarray(x + 0.1 * x.std() * rng.standard_normal(x.shape))


@dataclass(frozen=True)
class Job:
    draw: Callable[[np.random.Generator, Path], Array]
    rank: int
    flags: str
    loss: Entrywise
    peer: str
    fit: Callable[[Array], Fit]


JOBS = {
    f"{name}, β = {b:g}": Job(
        draw, rank, f"--loss beta:{b}", partial(beta_loss, b), "scikit-learn", partial(scikit_learn, b)
    )
    for name, draw, rank in (("Spectrogram 513×2000 at rank 12", spectrogram, 12), ("CBCL faces at rank 20", faces, 20))
    for b in (0, 0.5, 1.5)
} | {
    "Counts in 100×80×60 at rank 8, negative binomial": Job(
        counts, 8, f"--loss nb:{THETA}", binomial_loss, "pyttb GCP",
        partial(gcp, binomial_loss, lambda x, m: (x + THETA) / (m + THETA) - x / (m + 1e-10)),
    ),
    "Zeros and ones in 100×80×60 at rank 8, Bernoulli": Job(
        coins, 8, "--loss bernoulli", bernoulli_loss, "pyttb GCP",
        partial(gcp, bernoulli_loss, lambda x, m: 1 / (1 + m) - x / (m + 1e-10)),
    ),
    "Peaks in 50×200×120 at rank 6, unimodal": Job(
        peaks, 6, "--constraint nonneg,unimodal,unimodal", lambda x, m: (x - m) ** 2 / 2, "TensorLy", tensorly
    ),
}  # fmt: skip


def peer(fit: Fit, start: Model, score: Callable[[Model], float]) -> tuple[float, int, float]:
    """Returns the target, and about the most iterations that fall short of it, with their seconds."""
    target, short, enough = (1 + SLACK) * score(fit(start, PEER_ITERATIONS)), 1, PEER_ITERATIONS
    while enough - short > max(1, enough // 16):
        middle = (short + enough) // 2
        short, enough = (short, middle) if score(fit(start, middle)) <= target else (middle, enough)
    return target, short, seconds_of(lambda: fit(start, short), 1)


def ours(command: list[str], folder: Path, score: Callable[[Model], float], target: float) -> tuple[int, float]:
    """Returns the sweeps to the target, and the seconds of a whole process that takes so many."""

    def run(sweeps: int) -> None:
        subprocess.run([*command, "--tol", "0", "--max-iter", str(sweeps), "-qo", "m.npz"], cwd=folder, check=True)

    run(PEER_ITERATIONS)
    sweeps = int(np.argmax(np.load(folder / "m.npz")["history"][:, 1] <= target))
    seconds = seconds_of(lambda: run(sweeps), 5)
    if score(read_model(str(folder / "m.npz"))) > target:
        sys.exit("ntf-gpu did not reach the target")
    return sweeps, seconds


def row(target: float, us: tuple[int, float], who: str, them: tuple[int, float], reached: bool = True) -> list[str]:
    ratio = f"{'' if reached else '> '}{them[1] / us[1]:.1f}"
    return [f"{target:.7g}", f"{us[1]:.3g} s ({us[0]})", f"{who}, {them[1]:.3g} s ({them[0]})", ratio]


def race(program: str, data: Path, job: Job, folder: Path) -> list[str]:
    rng = np.random.default_rng(0)
    x = job.draw(rng, data)
    start: Model = [np.abs(rng.standard_normal((length, job.rank))) for length in x.shape]
    if "unimodal" in job.flags:
        start[1:] = [np.concatenate([np.sort(a[::2], 0), np.sort(a[1::2], 0)[::-1]]) for a in start[1:]]
    start = [a * (x.mean() / whole(start).mean()) ** (1 / x.ndim) for a in start]
    np.save(folder / "x.npy", x)
    np.savez(folder / "start.npz", allow_pickle=False, **{f"factor_{n}": a for n, a in enumerate(start)})

    def score(model: Model) -> float:
        return float(job.loss(x, whole(model)).sum())

    target, iterations, seconds = peer(job.fit(x), start, score)
    command = [program, "cp", "x.npy", "-r", str(job.rank), "--init", "start.npz", *job.flags.split()]
    return row(target, ours(command, folder, score, target), job.peer, (iterations, seconds))


def baltimore(program: str, data: Path, folder: Path) -> list[str] | None:
    """Each side makes its own start. We read the two tables as they are."""
    if not (python := shutil.which(os.environ.get("ESAT", ""))):
        return None
    paths = [str(data / "baltimore" / f"{name}.txt") for name in ("concentrations", "uncertainties")]
    x, sigma = (np.genfromtxt(path, delimiter="\t", skip_header=1)[:, 1:] for path in paths)
    x, sigma = (a[~np.isnan(a).all(axis=1)] for a in (x, sigma))  # the tables end in empty rows
    np.save(folder / "x.npy", [x, sigma])
    said = subprocess.check_output(
        [python, Path(__file__).with_name("esat_peer.py"), folder / "x.npy", "6", str(BALTIMORE_Q)]
    )
    iterations, seconds, q = map(float, said.split()[-3:])
    command = [program, "nmf", paths[0], "--sigma", paths[1], "-r", "6"]
    us = ours(command, folder, lambda model: float((((x - whole(model)) / sigma) ** 2).sum() / 2), BALTIMORE_Q / 2)
    return row(BALTIMORE_Q, us, f"ESAT, at {q:.0f}", (int(iterations), seconds), reached=False)


def main() -> None:
    program, data, chosen = str(Path(sys.argv[1]).resolve()), Path(sys.argv[2]).resolve(), sys.argv[3:]
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)  # pyttb's, about copies
    lines = ["| Job | Target | ntf-gpu | Peer | Ratio |", "|---|---|---|---|---|"]
    for title in ["Baltimore at rank 6, with uncertainties", *JOBS]:
        if chosen and not any(word in title for word in chosen):
            continue
        with tempfile.TemporaryDirectory() as name:
            cells = (
                race(program, data, JOBS[title], Path(name)) if title in JOBS else baltimore(program, data, Path(name))
            )
        if cells:
            lines.append(f"| {' | '.join([title, *cells])} |")
            print(lines[-1], flush=True)
    if not chosen:
        rewrite("informed race", "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
