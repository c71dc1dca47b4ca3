"""Races ntf-gpu against its peers, and rewrites the tables and the plot in docs/performance.md.

race.py PROGRAM DATA [JOB ...] takes the program, and the folder that holds the data sets. With
the names of some jobs it runs only those, and only prints.
"""

import json
import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
from peers import CORES, METHODS, Array, read_model, relative_error, weighted, whole

ROOT = Path(__file__).resolve().parents[2]
CAP = float(os.environ.get("RACE_CAP", 30))  # seconds that a Python peer gets
NATIVE_CAP = 5.0
HUNG = 1200  # seconds after which any one process is ended
# These two hold OpenBLAS to slower kernels.
ENVIRONMENT = {k: v for k, v in os.environ.items() if k not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")}
PACKAGES = ["scikit-learn", "tensorly", "pyttb", "pyplanc", "pygenten", "numpy"]


@dataclass(frozen=True)
class Planted:
    """A nonnegative CP model, plus noise of some share of its norm. A share of each factor is common to its columns."""

    shape: tuple[int, ...]
    noise: float = 0
    common: float = 0

    def draw(self, rng: np.random.Generator, rank: int) -> Array:
        factors = [np.maximum(0, rng.standard_normal((length, rank))) for length in self.shape[:-1]]
        factors.append(rng.random((self.shape[-1], rank)))
        if self.common:
            factors = [(1 - self.common) * a + self.common * rng.random((len(a), 1)) for a in factors]
        x = whole(factors)
        if self.noise:
            x = np.maximum(0, x + self.noise * np.sqrt(np.mean(x**2)) * rng.standard_normal(x.shape))
        return x


@dataclass(frozen=True)
class Job:
    data: str | Planted
    kind: str
    rank: int
    target: float


JOBS = {
    "ORL faces, NMF at rank 30": Job("orl_faces", "nmf", 30, 0.166),
    "Samson, NMF at rank 20": Job("samson", "nmf", 20, 0.0056),
    "CBCL faces, CP at rank 40": Job("cbcl_faces", "cp", 40, 0.102),
    "Samson, CP at rank 30": Job("samson", "cp", 30, 0.053),
    "Exact 80×80×80, CP at rank 30": Job(Planted((80, 80, 80)), "cp", 30, 1e-4),
    "Brain, CP at rank 30": Job("mri", "cp", 30, 0.3),
    "Brain, Tucker 30×30×30": Job("mri", "tucker", 30, 0.2),
    "Kinetic, with holes, CP at rank 4": Job("kinetic", "holes", 4, 0.036),
    "Exact 40×40×40×40, CP at rank 12": Job(Planted((40, 40, 40, 40)), "cp", 12, 1e-4),
    "Noisy 20×20×20×20×20, CP at rank 6": Job(Planted((20,) * 5, noise=0.05), "cp", 6, 0.046),
    "Noisy 200×150×100, CP at rank 15": Job(Planted((200, 150, 100), noise=0.2), "cp", 15, 0.191),
    "Alike 120×120×120, CP at rank 10": Job(Planted((120, 120, 120), noise=0.01, common=0.7), "cp", 10, 0.0102),
    "Tall 40000×200, NMF at rank 15": Job(Planted((40000, 200), noise=0.05), "nmf", 15, 0.049),
    "Wide 300×20000, NMF at rank 25": Job(Planted((300, 20000), noise=0.1), "nmf", 25, 0.097),
}


@dataclass
class Runner:
    name: str
    seconds: float  # to the target or, if that was not reached, as long as it ran
    reached: bool
    curve: list[tuple[float, float]] = field(default_factory=list)

    def rank(self) -> tuple[bool, float]:
        return (not self.reached, self.seconds if self.reached else min(error for _, error in self.curve))

    def cell(self) -> str:
        if self.reached:
            return f"{self.name}, {self.seconds:.3g} s"
        return f"{self.name}, {self.rank()[1]:.3g} after {self.seconds:.3g} s"


class Failure(Exception):
    """The last words of a process."""


def output(command: list[str], folder: Path | None = None) -> str:
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=HUNG)
    if done.returncode:
        raise Failure(f"{done.stdout}{done.stderr}(exit status {done.returncode})")
    return done.stdout


def prepare(program: str, data: Path, job: Job, folder: Path) -> Array:
    """Writes the job's data in float64, and the start that everyone gets."""
    rng = np.random.default_rng(0)
    x: Array
    if isinstance(job.data, str):
        x = np.ascontiguousarray(np.load(data / f"{job.data}.npy"), dtype=np.float64)
    else:
        x = job.data.draw(rng, job.rank)
    if job.kind == "nmf":
        x = x.reshape(-1, x.shape[-1])
    np.save(folder / "x.npy", x)
    if job.kind == "tucker":
        arguments = ["tucker", "x.npy", "-r", str(job.rank), "--init", "svd", "--max-iter", "0", "-qo", "start.npz"]
        output([program, *arguments, "--backend", "cpu"], folder)
        return x
    factors = [np.maximum(0, rng.standard_normal((length, job.rank))) for length in x.shape]
    size = np.nansum(x**2) ** (0.5 / x.ndim)
    start = {f"factor_{n}": a * size / np.linalg.norm(a) for n, a in enumerate(factors)}
    np.savez(folder / "start.npz", allow_pickle=False, **start)
    return x


def ours(program: str, job: Job, x: Array, folder: Path, *flags: str, runs: int = 7) -> Runner:
    """Times the whole process, which also reads the files and writes the model."""
    verb = "cp" if job.kind == "holes" else job.kind
    command = [program, verb, "x.npy", "-r", str(job.rank), "--init", "start.npz", "-qo", "model.npz"]
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        output([*command, "--target-error", str(job.target), *flags], folder)
        times.append(time.perf_counter() - began)
    seconds, error = statistics.median(times), relative_error(x, read_model(str(folder / "model.npz")))
    history = np.load(folder / "model.npz")["history"]
    curve = [(t * seconds / times[-1], e) for t, _, e in history + [times[-1] - history[-1, 0], 0, 0]]
    return Runner("ntf-gpu", seconds, error <= job.target, [*curve[:-1], (seconds, error)])


def in_process(job: Job, x: Array, folder: Path) -> float:
    """Times the call from Python, on arrays in memory."""
    import ntf_gpu

    fit, start, times = ntf_gpu.tucker if job.kind == "tucker" else ntf_gpu.cp, ntf_gpu.load(folder / "start.npz"), []
    for _ in range(7):
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            scale, factors = fit(x, job.rank, init=start, target_error=job.target, progress=False)
        times.append(time.perf_counter() - began)
    if relative_error(x, [*factors, scale] if job.kind == "tucker" else weighted(scale, factors)) > job.target:
        sys.exit("ntf_gpu did not reach the target")
    return statistics.median(times)


def with_defaults(job: Job, folder: Path) -> list[str]:
    """Returns the time and the error of each side, and the ratio of the times."""
    cells: list[str] = []
    times: list[float] = []
    for side in ("ours", "theirs"):
        command = [
            sys.executable,
            str(Path(__file__).with_name("defaults.py")),
            str(folder),
            side,
            job.kind,
            str(job.rank),
        ]
        try:
            seconds, error = map(float, subprocess.check_output(command, env=ENVIRONMENT, timeout=2 * CAP).split())
        except subprocess.TimeoutExpired:
            return [*cells, f"not done in {2 * CAP:g} s", ""]
        cells, times = [*cells, f"{seconds:.3g} s, {error:.4g}"], [*times, seconds]
    return [*cells, f"{times[1] / times[0]:.1f}"]


def peer(name: str, job: Job, folder: Path, cap: float, *pytorch: str) -> Runner:
    script = str(Path(__file__).with_name("peers.py"))
    output([sys.executable, script, str(folder), name, str(job.target), str(cap), *pytorch])
    result = json.loads((folder / "peer.json").read_text())
    curve = [(t, e if math.isfinite(e) else math.inf) for t, e in result["curve"]]
    return Runner(name, result["seconds"] or curve[-1][0], result["seconds"] is not None, curve)


def field_of(job: Job, folder: Path, native: bool, cap: float) -> list[Runner]:
    """Runs each method that can do the job, for no longer than the best so far needed."""
    runners = []
    for name, method in METHODS.items():
        if job.kind not in method.jobs or method.native != native:
            continue
        try:
            runner = peer(name, job, folder, cap)
        except Failure as failure:
            print(f"  {name} cannot run: {' '.join(str(failure).splitlines()[-2:])}", file=sys.stderr)
            continue
        print(f"  {runner.cell()}", file=sys.stderr)
        runners.append(runner)
        cap = min(cap, runner.seconds) if runner.reached else cap
    return sorted(runners, key=Runner.rank)


def plot(results: dict[str, list[Runner]], path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(4, 4, figsize=(14, 12), layout="constrained")
    colours = {name: f"C{i % 10}" for i, name in enumerate(METHODS)} | {"ntf-gpu": "black"}
    lines = {}
    for panel in axes.flat[len(results) :]:
        panel.remove()
    for panel, (title, runners) in zip(axes.flat, results.items(), strict=False):
        target = JOBS[title].target
        for runner in runners:
            style = "--" if runner.name in METHODS and METHODS[runner.name].native else "-"
            (lines[runner.name],) = panel.plot(*zip(*runner.curve, strict=True), style, color=colours[runner.name])
        panel.axhline(target, color="grey", linewidth=0.7, linestyle=":")
        panel.set(title=title, xscale="log", xlabel="seconds")
        panel.set(yscale="log", ylim=(target / 2, 1)) if target < 1e-3 else panel.set_ylim(0.95 * target, 1.6 * target)
    for panel in axes[:, 0]:
        panel.set_ylabel("relative error")
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(path, dpi=80)


def versions(packages: list[str]) -> str:
    found = []
    for package in packages:
        try:
            found.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            found.append(f"no {package}")
    return ", ".join(found)


def rewrite(mark: str, text: str) -> None:
    """Replaces what stands between two marks of the performance page."""
    page = ROOT / "docs" / "performance.md"
    page.write_text(
        re.sub(f"(?s)(<!-- {mark} -->\n).*(<!-- /{mark} -->)", lambda m: m[1] + text + m[2], page.read_text())
    )


def main() -> None:
    program, data, chosen = str(Path(sys.argv[1]).resolve()), Path(sys.argv[2]), sys.argv[3:]
    lines = [
        "| Job | Target | ntf-gpu | Fastest Python peer | Ratio | Fastest native peer | Ratio |",
        "|---|---|---|---|---|---|---|",
    ]
    called = [
        "| Job | To the target | Ratio | Our defaults: time, error | The peer's defaults | Ratio |",
        "|---|---|---|---|---|---|",
    ]
    results, ratios, call_ratios, exact = {}, [], [], True
    for title, job in JOBS.items():
        if chosen and not any(word in title for word in chosen):
            continue
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            x = prepare(program, data, job, folder)
            us, call = ours(program, job, x, folder), in_process(job, x, folder)
            print(f"{title}\n  {us.cell()}", file=sys.stderr)
            if not us.reached:
                sys.exit("ntf-gpu did not reach the target")
            python, native = field_of(job, folder, False, CAP), field_of(job, folder, True, NATIVE_CAP)
            call_ratios.append(python[0].seconds / call)
            ratio = f"{'' if python[0].reached else '> '}{call_ratios[-1]:.1f}"
            called.append(f"| {' | '.join([title, f'{call:.3g} s', ratio, *with_defaults(job, folder)])} |")
        results[title], cells = [us, *python, *native], [title, f"{job.target:g}", f"{us.seconds:.3g} s"]
        for runners in python, native:
            best = runners[0] if runners else None
            cells += (
                [best.cell(), f"{'' if best.reached else '> '}{best.seconds / us.seconds:.1f}"] if best else ["", ""]
            )
        lines.append(f"| {' | '.join(cells)} |")
        ratios.append(python[0].seconds / us.seconds)
        exact = exact and python[0].reached

    if not results:
        return
    cpu = json.loads(subprocess.check_output([program, "backends", "--json"]))["backends"]
    used = next(backend for backend in cpu if backend["available"])
    text = "\n".join(lines) + (
        f"\n\nThe geometric mean of the ratios to the Python peers is {'' if exact else 'above '}"
        f"**{statistics.geometric_mean(ratios):.1f}**.\n"
        f"Run on {CORES} cores of an {used['device']} ({used['kernels']}), with {versions(PACKAGES)}.\n"
    )
    from_python = (
        "\n".join(called)
        + f"\n\nTo the target, the geometric mean is **{statistics.geometric_mean(call_ratios):.1f}**.\n"
    )
    print(text, from_python, sep="\n")
    if not chosen:
        rewrite("race", text)
        rewrite("calls", from_python)
        plot(results, ROOT / "docs" / "plots" / "race.png")


if __name__ == "__main__":
    main()
