"""Times one peer's method on one job, in a process of its own.

peers.py FOLDER METHOD TARGET CAP reads x.npy and start.npz from the folder, and writes to peer.json
the error after several numbers of iterations, and the seconds that the peer's fit call needs to
reach the target, or null if that takes more than CAP seconds. With two more arguments, DEVICE and
BITS, one of TensorLy's methods runs on PyTorch.
"""

import json
import math
import os
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Model = list[Array]  # the factors, with any weights in the first; then any core
Fit = Callable[[Model, int], Model]
Put = Callable[[Array], Any]  # to where TensorLy's backend computes
CORES = len(os.sched_getaffinity(0))


def whole(factors: Model) -> Array:
    rows = factors[0]
    for factor in factors[1:-1]:
        rows = (rows[:, None, :] * factor).reshape(-1, factor.shape[1])
    return (rows @ factors[-1].T).reshape([len(factor) for factor in factors])


def relative_error(x: Array, model: Model) -> float:
    if len(model) > x.ndim:
        full = model[-1]
        for factor in model[:-1]:
            full = np.tensordot(full, factor, (0, 1))
    else:
        full = whole(model)
    return math.sqrt(np.nansum((x - full) ** 2) / np.nansum(x**2))


def read_model(path: str) -> Model:
    arrays = np.load(path)
    model = [arrays[name] for name in sorted(arrays) if name.startswith("factor_")]
    return [*model, arrays["core"]] if "core" in arrays else weighted(arrays.get("weights", 1.0), model)


def weighted(weights: Any, factors: Any) -> Model:
    return [np.array(factors[0]) * np.array(weights), *map(np.array, factors[1:])]


def scikit_learn(x: Array, solver: str) -> Fit:
    from sklearn.decomposition import non_negative_factorization

    clipped = np.maximum(x, 0)

    def fit(start: Model, iterations: int) -> Model:
        w, h = start[0], np.ascontiguousarray(start[1].T)
        w, h, _ = non_negative_factorization(clipped, w, h, init="custom", solver=solver, tol=0, max_iter=iterations)
        return [w, h.T]

    return fit


def tensorly(x: Array, method: str, put: Put = np.asarray) -> Fit:
    from tensorly import decomposition, to_numpy
    from tensorly.cp_tensor import CPTensor

    function, settings = {
        "hals": (decomposition.non_negative_parafac_hals, {"tol": 0}),
        "ao-admm": (decomposition.constrained_parafac, {"tol_outer": 0, "non_negative": True}),
        "mu": (decomposition.non_negative_parafac, {"tol": 0}),
    }[method]
    masked: dict[str, Array] = {}
    if np.isnan(x).any():
        masked, x = {"mask": put(1.0 - np.isnan(x))}, np.nan_to_num(x)
    data = put(x)

    def fit(start: Model, iterations: int) -> Model:
        init = CPTensor((None, [put(a) for a in start]))
        weights, factors = function(data, start[0].shape[1], iterations, init=init, **settings, **masked)
        return weighted(to_numpy(weights), [to_numpy(a) for a in factors])

    return fit


def tensorly_tucker(x: Array, method: str, put: Put = np.asarray) -> Fit:
    from tensorly import decomposition, to_numpy

    function = decomposition.non_negative_tucker if method == "mu" else decomposition.non_negative_tucker_hals
    data = put(x)

    def fit(start: Model, iterations: int) -> Model:
        init = (put(start[-1]), [put(a) for a in start[:-1]])
        core, factors = function(data, start[-1].shape, iterations, init=init, tol=0)
        return [to_numpy(a) for a in (*factors, core)]

    return fit


def pyttb(x: Array, _: str) -> Fit:
    import pyttb as ttb
    from pyttb.gcp import handles, optimizers

    data = ttb.tensor(np.asfortranarray(np.nan_to_num(x)))
    mask = ttb.tensor(np.asfortranarray(1.0 - np.isnan(x))) if np.isnan(x).any() else None
    loss = (handles.gaussian, handles.gaussian_grad, 0.0)  # 0 bounds the factors from below

    def fit(start: Model, iterations: int) -> Model:
        optimizer = optimizers.LBFGSB(maxiter=iterations, factr=10, pgtol=0)
        model = ttb.gcp_opt(data, start[0].shape[1], loss, optimizer, ttb.ktensor(start), mask, printitn=0)[0]
        return weighted(model.weights, model.factor_matrices)

    return fit


def genten(x: Array, _: str) -> Fit:
    import pygenten
    import pyttb as ttb

    data = ttb.tensor(np.asfortranarray(x))

    def fit(start: Model, iterations: int) -> Model:
        settings = {"lower": 0.0, "maxiters": iterations, "ftol": 0.0, "gtol": 0.0, "printitn": 0}
        model = pygenten.cp_opt(data, init=ttb.ktensor(start), rank=start[0].shape[1], **settings)[0]
        return weighted(model.weights, model.factor_matrices)

    return fit


def planc(x: Array, algorithm: str) -> Fit:
    import pyplanc

    data = np.asfortranarray(x)

    def fit(start: Model, iterations: int) -> Model:
        w, h = map(np.asfortranarray, start)
        result = pyplanc.nmf(data, w.shape[1], iterations, algorithm, CORES, Winit=w, Hinit=h)
        return [np.array(result.W), np.array(result.H)]

    return fit


@dataclass(frozen=True)
class Method:
    make: Callable[..., Fit]  # from the data and the variant
    variant: str
    jobs: tuple[str, ...]
    resumes: bool  # it keeps nothing between iterations but the model
    native: bool = False


# For each kind of job, the likeliest winner comes first.
METHODS = {
    "scikit-learn CD": Method(scikit_learn, "cd", ("nmf",), True),
    "TensorLy HALS": Method(tensorly, "hals", ("nmf", "cp"), True),
    "TensorLy AO-ADMM": Method(tensorly, "ao-admm", ("nmf", "cp"), False),
    "pyttb L-BFGS-B": Method(pyttb, "", ("cp", "holes"), False),
    "TensorLy MU": Method(tensorly, "mu", ("holes",), True),
    "TensorLy Tucker HALS": Method(tensorly_tucker, "hals", ("tucker",), True),
    "TensorLy Tucker MU": Method(tensorly_tucker, "mu", ("tucker",), True),
    "PLANC HALS": Method(planc, "hals", ("nmf",), True, native=True),
    "PLANC ANLS-BPP": Method(planc, "anlsbpp", ("nmf",), True, native=True),
    "PLANC ADMM": Method(planc, "admm", ("nmf",), False, native=True),
    "GenTen L-BFGS-B": Method(genten, "", ("nmf", "cp"), False, native=True),
}


def on_pytorch(x: Array, method: Method, device: str, bits: int) -> Fit:
    """A card works behind the host's back, so it is idle both when a fit begins and when it returns."""
    import torch
    from tensorly import set_backend

    def wait() -> None:
        if device != "cpu":
            torch.cuda.synchronize(device)

    set_backend("pytorch")
    dtype = {32: torch.float32, 64: torch.float64}[bits]
    torch.set_default_dtype(dtype)
    if method.variant == "ao-admm" and device != "cpu":  # it names no device; a default slows every call a little
        torch.set_default_device(device)
    queue = method.make(x, method.variant, lambda a: torch.as_tensor(a, dtype=dtype, device=device))
    wait()

    def fit(start: Model, iterations: int) -> Model:
        model = queue(start, iterations)
        wait()
        return [a.astype(np.float64) for a in model]

    return fit


class Trial:
    def __init__(self, x: Array, start: Model, fit: Fit, target: float, cap: float):
        self.x, self.start, self.fit, self.target, self.cap = x, start, fit, target, cap
        self.curve: list[tuple[float, float]] = []

    def run(self, start: Model, iterations: int) -> tuple[Model, float, float]:
        start = [a.copy() for a in start]
        began = time.perf_counter()
        model = self.fit(start, iterations)
        seconds = time.perf_counter() - began
        return model, seconds, relative_error(self.x, model)

    def by_resuming(self) -> float | None:
        """Counts the iterations in short runs, and then times one run of that many."""
        model, done, spent = self.start, 0, 0.0
        while spent < self.cap:
            step = max(1, done // 12)
            model, seconds, error = self.run(model, step)
            done, spent = done + step, spent + seconds
            self.curve.append((spent, error))
            if error <= self.target:
                _, seconds, error = self.run(self.start, done)
                best = min(seconds, spent) if error <= self.target else spent
                self.curve = [(t * best / spent, e) for t, e in self.curve]
                return best
        return None

    def by_search(self) -> float | None:
        """Triples the iterations until they reach the target or the cap, and then bisects."""
        few, many, best, iterations = 0, math.inf, None, 3
        while many > 1.1 * few + 1:
            _, seconds, error = self.run(self.start, iterations)
            self.curve.append((seconds, error))
            if error <= self.target:
                many, best = iterations, min(seconds, best or math.inf)
            elif best is None and (seconds > 0.9 * self.cap or iterations > 10**5):
                break
            else:
                few = iterations
            if best is None:
                iterations = max(iterations + 1, int(iterations * min(self.cap / seconds, 3 if few > 20 else 10)))
            else:
                iterations = int(few + many) // 2
        self.curve.sort()
        return best


def main() -> None:
    folder, method, target, cap = sys.argv[1], METHODS[sys.argv[2]], float(sys.argv[3]), float(sys.argv[4])
    warnings.simplefilter("ignore")
    x, start = np.load(f"{folder}/x.npy"), read_model(f"{folder}/start.npz")
    if method.variant == "mu":  # under which a zero never moves
        start = [np.maximum(a, a.mean() / 100) for a in start]
    fit = on_pytorch(x, method, sys.argv[5], int(sys.argv[6])) if sys.argv[5:] else method.make(x, method.variant)
    trial = Trial(x, start, fit, target, cap)
    trial.run(start, 1)  # loads libraries and starts threads
    seconds = trial.by_resuming() if method.resumes else trial.by_search()
    with open(f"{folder}/peer.json", "w") as out:
        json.dump({"seconds": seconds, "curve": trial.curve}, out)


if __name__ == "__main__":
    main()
