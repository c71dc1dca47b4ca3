"""Times the EPA's ESAT, which needs an environment of its own.

esat_peer.py FILE RANK Q takes a .npy of the values and their deviations. It prints iterations and seconds
after which the best of three seeds still fell short of Q, and the Q that it had.
"""

import sys
import time

import numpy as np
from esat.model.sa import SA


def run(seed: int, iterations: int) -> tuple[float, float, int]:
    # Its compiled code misreads arrays that are not in Fortran order, its own results among them.
    x, sigma = map(np.asfortranarray, np.load(sys.argv[1]))
    model = SA(x, sigma, int(sys.argv[2]), seed=seed)
    model.initialize()
    began = time.perf_counter()
    model.train(max_iter=iterations, converge_delta=0, converge_n=iterations)
    return (((x - model.W @ model.H) / sigma) ** 2).sum(), time.perf_counter() - began, iterations


most = 20000  # its default
while (best := min(run(seed, most) for seed in range(3)))[0] <= float(sys.argv[3]):
    most //= 2
print(*best[::-1])
