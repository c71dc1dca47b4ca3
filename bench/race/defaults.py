"""Times one side's fit with nothing but a rank, in a process of its own.

defaults.py FOLDER SIDE KIND RANK reads x.npy from the folder, and prints the seconds and the relative error.
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
from peers import Array, Model, relative_error, weighted


def ours(kind: str) -> Callable[[Array, int], Model]:
    import ntf_gpu

    def fit(x: Array, rank: int) -> Model:
        scale, factors = (ntf_gpu.tucker if kind == "tucker" else ntf_gpu.cp)(x, rank)
        return [*factors, scale] if kind == "tucker" else weighted(scale, factors)

    return fit


def theirs(kind: str) -> Callable[[Array, int], Model]:
    from sklearn.decomposition import NMF
    from tensorly import decomposition

    def fit(x: Array, rank: int) -> Model:
        if kind == "nmf":
            estimator = NMF(rank, random_state=0)
            return [estimator.fit_transform(x if x.min() >= 0 else np.maximum(x, 0)), estimator.components_.T]
        if kind == "tucker":
            core, factors = decomposition.non_negative_tucker_hals(x, [rank] * x.ndim, random_state=0)
            return [*factors, core]
        if kind == "holes":
            return weighted(
                *decomposition.non_negative_parafac(np.nan_to_num(x), rank, mask=1.0 * (x == x), random_state=0)
            )
        return weighted(*decomposition.non_negative_parafac_hals(x, rank, random_state=0))

    return fit


def main() -> None:
    warnings.simplefilter("ignore")
    x, fit = np.load(f"{sys.argv[1]}/x.npy"), {"ours": ours, "theirs": theirs}[sys.argv[2]](sys.argv[3])
    fit(np.random.default_rng(0).random((4,) * x.ndim), 2)  # loads libraries and starts threads
    began = time.perf_counter()
    model = fit(x, int(sys.argv[4]))
    print(time.perf_counter() - began, relative_error(x, model))


if __name__ == "__main__":
    main()
