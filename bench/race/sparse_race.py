"""Races ntf-gpu on sparse data, and rewrites that table in docs/performance.md.

sparse_race.py PROGRAM DATA [JOB ...] is called as race.py is.
"""

import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from peers import Fit, Model, read_model, weighted
from race import rewrite

PEER_ITERATIONS = 200
STARTS = 8
NEWS = "TDT2 news, NMF at rank 30"


@dataclass(frozen=True)
class Job:
    data: str
    rank: int
    loss: str
    target: float = 0  # under KL, 1% above the peer's objective after PEER_ITERATIONS


JOBS = {
    NEWS: Job("tdt2.npz", 30, "ls", 0.829),
    "TDT2 news, KL at rank 30": Job("tdt2.npz", 30, "kl"),
    "Visium genes, KL at rank 20": Job("visium/matrix.mtx.gz", 20, "kl"),
    "Counts in 1000×800×600, KL at rank 10": Job("", 10, "kl"),
}


def draw_counts(rank: int, shape: tuple[int, ...], total: int) -> Any:
    """Draws each count from one of some components, which favour a few indices of each mode."""
    rng = np.random.default_rng(0)
    shares = rng.multinomial(total, rng.dirichlet(np.full(rank, 3)))
    points = [[rng.choice(length, n, p=rng.dirichlet(np.full(length, 0.1))) for length in shape] for n in shares]
    return scipy.sparse.coo_array((np.ones(total), np.concatenate(points, axis=1)), shape)


def score(x: Any, model: Model, loss: str) -> float:
    """Returns the relative error, or the divergence."""
    at_entries = math.prod(a[index] for a, index in zip(model, x.coords, strict=True))
    m = np.sum(at_entries, axis=1)
    if loss == "kl":
        total = np.sum(math.prod(a.sum(axis=0) for a in model))
        return float(x.data @ np.log(x.data / np.maximum(m, 1e-300)) - x.data.sum() + total)
    squares = x.data @ x.data
    return math.sqrt((squares - 2 * x.data @ m + np.sum(math.prod(a.T @ a for a in model))) / squares)


def draw_start(x: Any, job: Job, seed: int) -> Model:
    """Under KL a zero would never move, and the model gets the data's sum."""
    rng = np.random.default_rng(seed)
    draws = [rng.standard_normal((length, job.rank)) for length in x.shape]
    if job.loss == "kl":
        size = x.data.sum() / np.sum(math.prod(np.abs(a).sum(axis=0) for a in draws))
        return [np.abs(a) * size ** (1 / x.ndim) for a in draws]
    clipped = [np.maximum(0, a) for a in draws]
    return [a * np.linalg.norm(x.data) ** (1 / x.ndim) / np.linalg.norm(a) for a in clipped]


def scikit_learn(x: Any, loss: str) -> Fit:
    from sklearn.decomposition import non_negative_factorization

    rows = x.tocsr()
    settings = {"solver": "mu", "beta_loss": "kullback-leibler"} if loss == "kl" else {"solver": "cd"}

    def fit(start: Model, iterations: int) -> Model:
        w, h = start[0].copy(), start[1].T.copy()
        w, h, _ = non_negative_factorization(rows, w, h, init="custom", tol=0, max_iter=iterations, **settings)
        return [w, h.T]

    return fit


def cp_apr(x: Any) -> Fit:
    import pyttb as ttb

    data = ttb.sptensor(np.stack(x.coords, axis=1).astype(int), x.data[:, None], x.shape)

    def fit(start: Model, iterations: int) -> Model:
        model = ttb.cp_apr(data, start[0].shape[1], init=ttb.ktensor(start), maxiters=iterations, printitn=0)[0]
        return weighted(model.weights, model.factor_matrices)

    return fit


def seconds_of(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def peer(x: Any, start: Model, job: Job, fit: Fit) -> tuple[float, int, float]:
    """Returns the target, and the iterations and the seconds of one run that reaches it."""
    model, done = start, 0
    scores: dict[int, float] = {}
    while done < PEER_ITERATIONS and not (scores and min(scores.values()) <= job.target):
        step = min(max(1, done // 16), PEER_ITERATIONS - done)
        model, done = fit(model, step), done + step
        scores[done] = score(x, model, job.loss)
    target = job.target or 1.01 * scores[done]
    # The first count that might do, since they were tried in steps.
    needed = 1 + max((count for count, value in scores.items() if value > target), default=0)
    return target, needed, seconds_of(lambda: fit(start, needed), 1)


def ours(program: str, path: Path, x: Any, job: Job, target: float, method: str, folder: Path) -> tuple[int, float]:
    """Returns the sweeps to the target, and the seconds of a whole process that takes so many."""

    def run(sweeps: int) -> None:
        flags = ["-r", str(job.rank), "--loss", job.loss, "--method", method, "--tol", "0", "--max-iter", str(sweeps)]
        subprocess.run([program, "cp", path, *flags, "--init", "start.npz", "-qo", "m.npz"], cwd=folder, check=True)

    run(PEER_ITERATIONS)
    sweeps = int(np.argmax(np.load(folder / "m.npz")["history"][:, 1 if job.loss == "kl" else 2] <= target))
    seconds = seconds_of(lambda: run(sweeps), 5)
    if score(x, read_model(str(folder / "m.npz")), job.loss) > target:
        sys.exit(f"ntf-gpu's {method} did not reach the target")
    return sweeps, seconds


def in_process(x: Any, job: Job, sweeps: int, folder: Path) -> float:
    """Times the call from Python, on a matrix in memory as the peer has it."""
    import ntf_gpu

    rows, start = x.tocsr(), ntf_gpu.load(folder / "start.npz")

    def fit() -> Any:
        return ntf_gpu.cp(rows, job.rank, init=start, tol=0, max_iter=sweeps, progress=False)

    if score(x, weighted(*fit()), job.loss) > job.target:
        sys.exit("ntf_gpu did not reach the target")
    return seconds_of(fit, 5)


def rcppml(x: Any, job: Job, folder: Path) -> tuple[int, float] | None:
    """Returns its iterations and seconds, if RSCRIPT names an R that has it."""
    if not (rscript := shutil.which(os.environ.get("RSCRIPT", ""))):
        return None
    scipy.io.mmwrite(folder / "x.mtx", x)
    arguments = [str(Path(__file__).with_name("rcppml.R")), str(folder / "x.mtx"), str(job.rank), str(job.target)]
    iterations, seconds = subprocess.check_output([rscript, *arguments]).split()
    return int(iterations), float(seconds)


def prepare(data: Path, job: Job, folder: Path, seed: int = 0) -> tuple[Path, Any, Model]:
    """Returns the data's file, the data, and the start, which it also saves."""
    path = data / job.data if job.data else folder / "x.npz"
    if not job.data:
        scipy.sparse.save_npz(path, draw_counts(job.rank, (1000, 800, 600), 100_000))
    x = scipy.sparse.load_npz(path) if path.suffix == ".npz" else scipy.io.mmread(path)
    x = scipy.sparse.coo_array(x, dtype=np.float64)
    x.sum_duplicates()
    start = draw_start(x, job, seed)
    np.savez(folder / "start.npz", allow_pickle=False, **{f"factor_{n}": a for n, a in enumerate(start)})
    return path, x, start


def race(program: str, data: Path, job: Job, folder: Path) -> list[list[str]]:
    path, x, start = prepare(data, job, folder)
    name, fit = ("scikit-learn", scikit_learn(x, job.loss)) if x.ndim == 2 else ("pyttb CP-APR", cp_apr(x))
    target, iterations, theirs = peer(x, start, job, fit)
    runs = [ours(program, path, x, job, target, m, folder) for m in (["auto", "mu"] if job.loss == "kl" else ["auto"])]
    cells = [f"{seconds:.3g} s ({sweeps})" for sweeps, seconds in runs] + [""]
    peers = {name: (iterations, theirs)}
    if job.loss == "ls" and (other := rcppml(x, job, folder)):
        peers["RcppML"] = other
    rows = [
        [f"{target:.7g}", *cells[:2], f"{who}, {seconds:.3g} s ({count})", f"{seconds / runs[0][1]:.1f}"]
        for who, (count, seconds) in peers.items()
    ]
    if job.loss == "ls":
        call = in_process(x, job, runs[0][0], folder)
        rows.append([rows[0][0], f"{call:.3g} s, from Python", "", rows[0][3], f"{theirs / call:.1f}"])
    return rows


def from_many_starts(program: str, data: Path, job: Job, folder: Path) -> list[str]:
    """Returns geometric means, and the ranges of the counts and of the ratio."""
    runs = []
    for seed in range(STARTS):
        path, x, start = prepare(data, job, folder, seed)
        _, iterations, theirs = peer(x, start, job, scikit_learn(x, job.loss))
        runs.append((*ours(program, path, x, job, job.target, "auto", folder), iterations, theirs))
    sweeps, us, counts, them = np.transpose(runs)
    mean, ratios = statistics.geometric_mean, them / us
    return [
        f"{job.target:g}",
        f"{mean(us):.3g} s ({sweeps.min():g} to {sweeps.max():g})",
        "",
        f"scikit-learn, {mean(them):.3g} s ({counts.min():g} to {counts.max():g})",
        f"{mean(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})",
    ]


def reading(program: str, folder: Path) -> list[str]:
    """Ten million entries in no order, which we also sort and summarise."""
    rng, path, side = np.random.default_rng(0), folder / "x.mtx", 10**6
    scipy.io.mmwrite(path, scipy.sparse.coo_array((rng.random(10**7), rng.integers(side, size=(2, 10**7)))))
    us = seconds_of(lambda: subprocess.run([program, "info", "-q", path], check=True), 5)
    theirs = seconds_of(lambda: scipy.io.mmread(path), 5)
    return ["", f"{us:.3g} s", "", f"SciPy mmread, {theirs:.3g} s", f"{theirs / us:.2f}"]


def consensus(program: str, data: Path) -> list[str]:
    """Both read the file, and end each start by their own default rule. Only ours goes on to cluster and refit."""
    from sklearn.decomposition import non_negative_factorization

    path, rank, starts = data / "visium/matrix.mtx.gz", 10, 100
    flags = ["-r", str(rank), "--starts", str(starts), "--consensus", "--json"]
    began = time.perf_counter()
    result = json.loads(subprocess.check_output([program, "nmf", path, *flags], stderr=subprocess.DEVNULL))
    us, began = time.perf_counter() - began, time.perf_counter()
    cells = scipy.sparse.csr_array(scipy.io.mmread(path).T, dtype=np.float64)
    runs = [non_negative_factorization(cells, n_components=rank, init="random", random_state=k) for k in range(starts)]
    theirs = time.perf_counter() - began
    error = statistics.median(score(cells.tocoo(), [w, h.T], "ls") for w, h, _ in runs)
    if result["relative_error"] > 1.01 * error:
        sys.exit(f"the consensus has the error {result['relative_error']}, and scikit-learn's median start {error}")
    sweeps = statistics.median_low(start["iterations"] for start in result["starts"])
    iterations = statistics.median_low(count for *_, count in runs)
    peer = f"scikit-learn, {theirs:.3g} s ({iterations})"
    return [f"{error:.7g}", f"{us:.3g} s ({sweeps})", "", peer, f"{theirs / us:.1f}"]


def main() -> None:
    program, data, chosen = str(Path(sys.argv[1]).resolve()), Path(sys.argv[2]).resolve(), sys.argv[3:]
    warnings.simplefilter("ignore")
    lines = ["| Job | Target | ntf-gpu | With `mu` | Peer | Ratio |", "|---|---|---|---|---|---|"]
    others: dict[str, Callable[[Path], list[str]]] = {
        f"{NEWS}, from {STARTS} starts": lambda folder: from_many_starts(program, data, JOBS[NEWS], folder),
        "Consensus of 100 starts on Visium, NMF at rank 10": lambda _: consensus(program, data),
        "Reading 10⁷ entries of Matrix Market": lambda folder: reading(program, folder),
    }
    for title in [*JOBS, *others]:
        if chosen and not any(word in title for word in chosen):
            continue
        with tempfile.TemporaryDirectory() as name:
            rows = race(program, data, JOBS[title], Path(name)) if title in JOBS else [others[title](Path(name))]
        for cells in rows:
            lines.append(f"| {' | '.join([title, *cells])} |")
            print(lines[-1], flush=True)
    if not chosen:
        rewrite("sparse race", "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
