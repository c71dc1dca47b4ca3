"""Times the EPA's ESAT, which needs an environment of its own.

esat_peer.py FILE RANK Q takes a .npy of the values and their deviations. It prints the iterations and the
seconds after which the quickest of three seeds reached Q, or else those of the best, and the Q that it had.
"""

import sys
import time

import numpy as np
from esat.model.sa import SA

STEP, MOST = 500, 40000


def run(seed: int) -> tuple[float, float, int]:
    # Its compiled code misreads arrays that are not in Fortran order.
    (x, sigma), target = map(np.asfortranarray, np.load(sys.argv[1])), float(sys.argv[3])
    model, q, seconds, done = SA(x, sigma, int(sys.argv[2]), seed=seed), np.inf, 0.0, 0
    model.initialize()
    while done < MOST and q > target:
        model.W, model.H = np.asfortranarray(model.W), np.asfortranarray(model.H)
        began = time.perf_counter()
        model.train(max_iter=STEP, converge_delta=0, converge_n=STEP)
        seconds, done = seconds + time.perf_counter() - began, done + STEP
        q = (((x - model.W @ model.H) / sigma) ** 2).sum()
    return max(q, target), seconds, done


print(*min(map(run, range(3)))[::-1])
