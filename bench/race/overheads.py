"""Measures what the Python package adds to a fit, and rewrites that table in docs/performance.md. It needs Linux."""

import statistics
import subprocess
import sys
import timeit
import warnings

import numpy as np
from race import rewrite
from sklearn.decomposition import NMF

import ntf_gpu

IMPORT = """
import time, numpy
began = time.perf_counter()
import ntf_gpu
imported = time.perf_counter()
ntf_gpu.nmf(numpy.eye(2), 2)
print(imported - began, time.perf_counter() - began)
"""

# The array is filled in place, so that the peak before the fit is the array's own.
MEMORY = """
import re, sys, time, numpy as np, ntf_gpu
def peak(): return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
shape, g = eval(sys.argv[1]), np.random.default_rng(0)
x = np.empty(shape, order=sys.argv[2])
a, b = g.random((shape[0], 10)) ** 2, g.random((10, x[0].size))
for i, row in enumerate(a):
    x[i] = (row @ b + 0.1 * g.random(x[0].size)).reshape(shape[1:])
del a, b
open("/proc/self/clear_refs", "w").write("5")
before, began = peak(), time.perf_counter()
ntf_gpu.cp(x, 10, max_iter=30)
print((peak() - before) / x.nbytes, time.perf_counter() - began)
"""


def printed(*arguments: str) -> list[float]:
    return [float(word) for word in subprocess.check_output([sys.executable, "-c", *arguments]).split()]


def main() -> None:
    warnings.simplefilter("ignore")
    x = np.random.default_rng(0).random((10, 10))
    calls = (lambda: ntf_gpu.nmf(x, 2), lambda: NMF(2).fit(x))
    # One after the other, since the peer's BLAS leaves its threads spinning.
    ours, theirs = (statistics.median(timeit.repeat(call, number=50, repeat=100)) / 50 for call in calls)
    imported, called = np.median([printed(IMPORT) for _ in range(9)], axis=0)
    lines = [
        "| Measure | Result |",
        "|---|---|",
        f"| `nmf` of 10×10 at rank 2 | {1e6 * ours:.0f} µs; scikit-learn takes {theirs / ours:.1f} times that |",
        f"| The import, after NumPy's; with the first call | {1e3 * imported:.0f} ms; {1e3 * called:.0f} ms |",
    ]
    for shape in ((400, 400, 400), (16000, 4000)):
        (c, c_time), (f, f_time) = (printed(MEMORY, str(shape), order) for order in "CF")
        lines.append(
            f"| Memory added by `cp` at rank 10 to {'×'.join(map(str, shape))} (512 MB), in C order; in Fortran order "
            f"| {c:.2f} of it; {f:.2f}, in {f_time / c_time:.1f} times the time |"
        )
    print("\n".join(lines))
    rewrite("python", "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
