"""Checks a card, times ntf-gpu on it and on the CPU beside TensorLy on PyTorch, and writes a report to send us.

gpu_race.py PROGRAM REPORT [JOB ...] takes the CUDA build, and the file to write. With words from the
titles of some jobs it runs only those. A part that fails is recorded and the rest go on; the exit status is then 1.
"""

import json
import platform
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from peers import CORES, METHODS, Array
from race import CAP, ROOT, Failure, Job, Planted, Runner, ours, output, peer, prepare, versions

# The planted model's own error is a little below the share of noise, so each target can be reached.
JOBS = {
    "Small 40×30×20, CP at rank 4": Job(Planted((40, 30, 20), noise=0.05), "cp", 4, 0.05),
    "Medium 200×150×100, CP at rank 15": Job(Planted((200, 150, 100), noise=0.05), "cp", 15, 0.05),
    "Large 400×400×400, CP at rank 32": Job(Planted((400, 400, 400), noise=0.05), "cp", 32, 0.05),
    "Four-way 70×70×70×70, CP at rank 16": Job(Planted((70,) * 4, noise=0.05), "cp", 16, 0.05),
    "Matrix 10000×4000, NMF at rank 64": Job(Planted((10000, 4000), noise=0.05), "nmf", 64, 0.05),
    "Cube 200×200×200, Tucker 12×12×12": Job(Planted((200, 200, 200), noise=0.05), "tucker", 12, 0.06),
}
RUNS = 3
CARD = "cuda:0"  # to PyTorch too
CARDS = "--query-gpu=name,driver_version,memory.total,memory.used,display_active,compute_mode"
PYTORCH_CARD = f"import torch; print(torch.cuda.get_device_name('{CARD}') if torch.cuda.is_available() else '')"
METHOD = f"""
All begin at one start and stop at one relative error, which NumPy computes from each model in float64.
The time of ntf-gpu is the median of {RUNS} whole processes, which read the data, start the driver and write the model;
"fit" is what the last of them reports for itself. That of TensorLy is one call, with the data already on its device.
Each runner gets {CAP:g} s; TensorLy's later methods get only as long as the best before them needed.

| Job | Runner | Runs on | Bits | Seconds to the target | Fit |
|---|---|---|---|---|---|"""


@dataclass(frozen=True)
class Device:
    name: str  # as the runner takes it
    label: str


CPU = Device("cpu", "CPU")


def gpu_named(name: str) -> Device | None:
    """The project's stand-ins for the driver give their cards its name. Their times are no GPU's."""
    return Device(CARD, f"GPU: {name}") if name and not name.startswith("ntf-gpu") else None


def without_paths(text: str) -> str:
    """Leaves only the last name of each. The folders that are known go first, since they may hold spaces."""
    known = {str(ROOT), str(Path.cwd()), str(Path.home()), sys.prefix, sys.base_prefix, tempfile.gettempdir()} - {"/"}
    for folder in sorted(known, key=len, reverse=True):
        text = text.replace(folder, "/…")
    return re.sub(r"""(?<![\w.])(/[^\s/"':]+)+/""", "…/", text)


def quoted(text: str) -> str:
    return f"\n```\n{text.strip()}\n```"


class Report:
    """The file is whole after each addition, for a run that is interrupted."""

    def __init__(self, path: Path):
        self.path = path
        self.lines: list[str] = []
        self.failures: dict[str, str] = {}
        self.finished = False
        path.parent.mkdir(parents=True, exist_ok=True)

    def add(self, line: str) -> None:
        print(line, flush=True)
        self.lines.append(line)
        self.save()

    def save(self) -> None:
        verdict = f"**Failed: {'; '.join(self.failures)}.** The end of this file says how." if self.failures else ""
        head = ["# make race-gpu\n", "" if self.finished else "**This run did not finish.**", verdict]
        tail = [f"\n## Failed: {part}\n{quoted(words)}" for part, words in self.failures.items()]
        self.path.write_text(without_paths("\n".join(filter(None, [*head, *self.lines, *tail, "\n"]))), "utf-8")

    @contextmanager
    def part(self, name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.failures[name] = str(error) if isinstance(error, Failure) else f"{type(error).__name__}: {error}"
            print(f"FAILED: {name}{quoted(self.failures[name])}", file=sys.stderr)
            self.save()

    def time(self, title: str, runner: Runner, device: Device, bits: int, fit: str = "") -> None:
        seconds = f"{runner.seconds:.3g}"
        if not runner.reached:
            seconds = f"not reached: error {runner.rank()[1]:.3g} after {seconds} s"
        self.add(f"| {title} | {runner.name} | {device.label} | {bits} | {seconds} | {fit} |")


def survey(program: str, report: Report) -> tuple[Device | None, Device | None]:
    """Describes and checks the machine. Returns our GPU, if any, and PyTorch's device, if it runs at all."""
    our_gpu = their_device = None
    report.add(f"\n## Machine\n\n- {platform.platform()}, {CORES} cores")
    report.add(f"- Python {platform.python_version()}, {versions(['torch', 'tensorly', 'numpy'])}")
    with report.part("listing the backends"):
        backends = json.loads(output([program, "backends", "--json"]))["backends"]
        our_gpu = gpu_named(next((b["device"] for b in backends if b["name"] == CARD and b["available"]), ""))
    report.add(f"- ntf-gpu: {our_gpu.label if our_gpu else '**finds no real GPU, and is timed on the CPU only**'}")
    with report.part("starting PyTorch"):
        their_device = gpu_named(output([sys.executable, "-c", PYTORCH_CARD]).strip()) or CPU
        report.add(
            f"- PyTorch: {'**finds no GPU, and runs on the CPU**' if their_device == CPU else their_device.label}"
        )
    with report.part("nvidia-smi"):
        found = shutil.which("nvidia-smi")
        report.add(quoted(output([found, CARDS, "--format=csv"])) if found else "- There is no nvidia-smi.")
    with report.part("backends --check"):
        print("checking every kernel…", flush=True)
        report.add(f"\n## backends --check\n{quoted(output([program, 'backends', '--check']))}")
    return our_gpu, their_device


def time_ours(program: str, title: str, x: Array, folder: Path, device: Device, bits: int, report: Report) -> None:
    flags = ["--backend", device.name, "--precision", str(bits), "--tol", "0", "--max-time", f"{CAP:g}s"]
    runner = ours(program, JOBS[title], x, folder, *flags, runs=RUNS)
    result = json.loads(output([program, "info", "model.npz", "--json"], folder))["result"]
    if result["backend"].partition(":")[0] != device.name.partition(":")[0]:
        raise Failure(f"the fit was asked of {device.name}, and done by {result['backend']}")
    report.time(title, runner, device, bits, f"{result['seconds']:.3g}")


def time_theirs(title: str, folder: Path, device: Device, bits: int, report: Report) -> None:
    job, cap = JOBS[title], CAP
    for name, method in METHODS.items():
        if name.startswith("TensorLy") and job.kind in method.jobs:
            with report.part(f"{title}, {name} on {device.name} in float{bits}"):
                runner = peer(name, job, folder, cap, device.name, str(bits))
                report.time(title, runner, device, bits)
                cap = min(cap, runner.seconds) if runner.reached else cap


def main() -> None:
    program, report, chosen = str(Path(sys.argv[1]).resolve()), Report(Path(sys.argv[2])), sys.argv[3:]
    titles = [title for title in JOBS if not chosen or any(word in title for word in chosen)]
    if not titles:
        sys.exit(f"no job has such a word in its title; they are: {'; '.join(JOBS)}")
    our_gpu, their_device = survey(program, report)
    report.add(f"\n## Times\n{METHOD}")
    for title in titles:
        with report.part(title), tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            x = prepare(program, folder, JOBS[title], folder)
            for bits in 64, 32:
                for device in filter(None, [our_gpu, CPU]):
                    with report.part(f"{title}, ntf-gpu on {device.name} in float{bits}"):
                        time_ours(program, title, x, folder, device, bits, report)
                if their_device:
                    time_theirs(title, folder, their_device, bits, report)
    report.finished = True
    report.save()
    print(f"\nPlease send us {report.path}.")
    if report.failures:
        sys.exit(f"It records what failed: {'; '.join(report.failures)}")


if __name__ == "__main__":
    main()
