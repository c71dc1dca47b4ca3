"""Stands in for TensorLy's CP and Tucker decompositions, with its arguments and return types.

Each function fits the same model by our fastest method. docs/python.md lists the differences.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import tensorly as tl
from scipy import sparse
from tensorly.cp_tensor import CPTensor, cp_normalize, validate_cp_rank
from tensorly.tucker_tensor import TuckerTensor, tucker_normalize, validate_tucker_rank

from ._model import Model
from ._progress import Step
from ._standin import Unsupported, run

__all__ = [
    "constrained_parafac",
    "non_negative_parafac",
    "non_negative_parafac_hals",
    "non_negative_tucker",
    "non_negative_tucker_hals",
    "parafac",
    "tucker",
]

_NAMES = {"x": "tensor", "max_iter": "n_iter_max", "fix": "fixed_modes", "l1_core": "core_sparsity_coefficient"}
_NAMES["graph"] = "smoothness"

# What can only be left at its default, and why.
_ONLY = {
    "svd": ("truncated_svd", "our start comes from orthogonal iteration"),
    "svd_mask_repeats": (5, "our start takes the holes for zeros"),
    "orthogonalise": (False, "the factors are never orthogonalised"),
    "sparsity": (None, "the model has no sparse part"),
    "n_iter_max_inner": (10, "there is no inner loop of ADMM"),
    "tol_inner": (1e-6, "there is no inner loop of ADMM"),
    "algorithm": ("fista", "the core is solved by FISTA"),
} | dict.fromkeys(
    ("group_lasso", "normalize", "normalized_sparsity", "soft_sparsity", "hard_sparsity"),
    (None, "there are non_negative, l1_reg, l2_square_reg, simplex, unimodality, monotonicity and smoothness"),
)


def _refuse(given: Mapping[str, Any], only: Mapping[str, tuple[Any, str]]) -> None:
    for name, (default, why) in only.items():
        value = given.get(name, default)
        if value != default and (default or value):
            raise Unsupported(f"{name}={value!r} is not supported: {why}")


def _numpy(value: Any) -> Any:
    """Convert a tensor of TensorLy's backend, or a model that is made of them."""
    if isinstance(value, (CPTensor, TuckerTensor, list, tuple)):
        return [part if np.isscalar(part) else _numpy(part) for part in value]
    return value if value is None or isinstance(value, (str, np.ndarray)) else tl.to_numpy(value)


def _modes(listed: Any, order: int) -> list[int]:
    modes = [] if listed is None else [int(mode) for mode in listed]
    if not all(-order <= mode < order for mode in modes):
        raise ValueError(f"{listed!r} names a mode that a tensor of {order} modes lacks")
    return sorted({mode % order for mode in modes})


def _per_mode(value: Any, order: int) -> list[Any]:
    if isinstance(value, Mapping):
        _modes(value, order)
        return [value.get(n, value.get(n - order)) for n in range(order)]
    if np.ndim(value) and len(value) != order:
        raise ValueError(f"{value!r} needs a value for each of {order} modes")
    return list(value) if np.ndim(value) else [value] * order


def _fit(given: Mapping[str, Any], kind: Any, **options: Any) -> Any:
    """Take the arguments that mean the same in all the functions."""
    _refuse(given, _ONLY)
    # The two criteria are alike, since the objective never rises.
    if given.get("cvg_criterion", "rec_error") not in ("abs_rec_error", "rec_error"):
        raise TypeError(f"Unknown convergence criterion {given['cvg_criterion']!r}")
    tensor, init, mask = given["tensor"], _numpy(given["init"]), _numpy(given.get("mask"))
    if isinstance(init, str) and init not in ("svd", "random"):
        raise ValueError(f'Initialization method "{init}" not recognized; give "svd", "random" or a model')
    if mask is not None and not np.isin(mask, (0, 1)).all():
        raise Unsupported("a mask holds 1 where an entry is observed and 0 elsewhere; ntf_gpu.cp takes weights")
    x = tensor if isinstance(tensor, np.ndarray) else tl.to_numpy(tensor)
    context = tl.context(tensor) if x.dtype.kind == "f" else {}
    fixed = _modes(given.get("fixed_modes", given.get("fixed_factors")), x.ndim)
    if not isinstance(init, str):
        init = _completed(init, x, kind, fixed, signed="core_constraint" in options)

    def convert(model: Model) -> Any:
        return kind((tl.tensor(model[0], **context), [tl.tensor(a, **context) for a in model[1]]))

    def listen(step: Step, *model: Model) -> bool:
        if given["verbose"]:
            print(f"iteration {step.iteration}, reconstruction error: {step.relative_error}")
        return bool(model) and given["callback"](convert(*model), step.relative_error) is True and step.iteration > 0

    calls = given.get("callback") is not None
    rank = (validate_cp_rank if kind is CPTensor else validate_tucker_rank)(x.shape, rank=given["rank"])
    repeatable = isinstance(init, str) and init == "svd" and given["random_state"] is None  # as an exact SVD is
    options |= {
        "x": x,
        "rank": x.shape if rank is None else rank,
        "mask": None if mask is None else np.broadcast_to(mask, x.shape),
        "init": init,
        "seed": 0 if repeatable else tl.check_random_state(given["random_state"]).randint(2**31),
        "max_iter": given["n_iter_max"],
        "tol": max(0, given.get("tol", given.get("tol_outer")) or 0),
        "callback": listen if calls or given["verbose"] else None,
    }
    if fixed and isinstance(init, str):  # TensorLy holds them at whatever its start is
        options["init"] = run(_verb(kind), _NAMES, **options | {"max_iter": 0, "callback": None, "form": "solved"})[0]
    elif isinstance(init, str) and options.get("method") in ("hals", "als") and any(options.get("l1", ())):
        # These methods cannot revive what a penalty wipes out of a rough start.
        warm = {"max_iter": min(20, options["max_iter"]), "l1": None, "method": "auto", "callback": None}
        options["init"] = run("cp", _NAMES, **options | warm | {"form": "solved"})[0]
    if len(fixed) == x.ndim:
        fixed, options["max_iter"] = [], 0
    model, _ = run(_verb(kind), _NAMES, calls, **{"form": "solved", "fix": fixed or None, "progress": False} | options)
    result = convert(model)
    if given.get("normalize_factors"):
        result = (cp_normalize if kind is CPTensor else tucker_normalize)(result)
    return (result, model.history[1:, 2].tolist() or [model.relative_error]) if given["return_errors"] else result


def _completed(init: Any, x: Any, kind: Any, fixed: list[int], signed: bool) -> Any:
    """TensorLy's starts may lack a Tucker model's core, or be for another length of CP's one free mode."""
    if kind is TuckerTensor and not isinstance(init[-1], list):
        core = np.nan_to_num(x)
        for a in init:
            core = np.tensordot(core, np.linalg.pinv(a), (0, 1))
        return [core if signed else np.abs(core), init]
    if kind is CPTensor and fixed == list(range(x.ndim - 1)) and len(init[1][-1]) != x.shape[-1]:
        init[1][-1] = np.ones((x.shape[-1], init[1][-1].shape[1]))
    return init


def _verb(kind: Any) -> str:
    return "cp" if kind is CPTensor else "tucker"


def _method(*penalties: list[Any]) -> str:
    """If only some modes have a penalty, auto would bound the others."""
    return "hals" if len({any(mode) for mode in zip(*penalties, strict=True)}) > 1 else "auto"


def _chain(rows: int) -> Any:
    """Return the graph that joins each row to the next."""
    return sparse.csr_array(sparse.eye(rows, k=1) + sparse.eye(rows, k=-1))


def parafac(
    tensor: Any,
    rank: Any,
    n_iter_max: int = 100,
    init: Any = "svd",
    svd: str = "truncated_svd",
    normalize_factors: bool = False,
    orthogonalise: bool | int = False,
    tol: float | None = 1e-8,
    random_state: Any = None,
    verbose: int = 0,
    return_errors: bool = False,
    sparsity: float | None = None,
    l2_reg: float = 0,
    mask: Any = None,
    cvg_criterion: str = "abs_rec_error",
    fixed_modes: Any = None,
    svd_mask_repeats: int = 5,
    linesearch: bool = False,
    callback: Callable[[Any, float], object] | None = None,
) -> Any:
    """Return a CPTensor whose entries have either sign. It always extrapolates, as linesearch asks."""
    return _fit(locals(), CPTensor, constraint="none", l2=l2_reg or None)


def non_negative_parafac(
    tensor: Any,
    rank: Any,
    n_iter_max: int = 100,
    init: Any = "svd",
    svd: str = "truncated_svd",
    tol: float | None = 1e-6,
    random_state: Any = None,
    verbose: int = 0,
    normalize_factors: bool = False,
    return_errors: bool = False,
    mask: Any = None,
    cvg_criterion: str = "abs_rec_error",
    fixed_modes: Any = None,
) -> Any:
    """Return a nonnegative CPTensor."""
    return _fit(locals(), CPTensor)


def non_negative_parafac_hals(
    tensor: Any,
    rank: Any,
    n_iter_max: int = 100,
    init: Any = "svd",
    svd: str = "truncated_svd",
    tol: float | None = 1e-7,
    random_state: Any = None,
    sparsity_coefficients: Any = None,
    fixed_modes: Any = None,
    nn_modes: Any = "all",
    exact: bool = False,
    normalize_factors: bool = False,
    verbose: bool = False,
    return_errors: bool = False,
    cvg_criterion: str = "abs_rec_error",
) -> Any:
    """Return a CPTensor that is nonnegative in nn_modes. With exact, each factor's problem is solved exactly."""
    given, order = dict(locals()), tl.ndim(tensor)
    kept = range(order) if isinstance(nn_modes, str) and nn_modes == "all" else _modes(nn_modes, order)
    l1 = _per_mode(sparsity_coefficients, order)
    if any(l1[n] for n in range(order) if n not in kept):
        raise Unsupported(
            "sparsity_coefficients apply only to nn_modes; for signed sparse factors use constrained_parafac"
        )
    constraint = ["nonneg" if n in kept else "none" for n in range(order)]
    return _fit(given, CPTensor, constraint=constraint, l1=l1, method="als" if exact else _method(l1))


def constrained_parafac(
    tensor: Any,
    rank: Any,
    n_iter_max: int = 100,
    n_iter_max_inner: int = 10,
    init: Any = "svd",
    svd: str = "truncated_svd",
    tol_outer: float | None = 1e-8,
    tol_inner: float = 1e-6,
    random_state: Any = None,
    verbose: int = 0,
    return_errors: bool = False,
    cvg_criterion: str = "abs_rec_error",
    fixed_modes: Any = None,
    non_negative: Any = None,
    l1_reg: Any = None,
    group_lasso: Any = None,
    l2_reg: Any = None,
    l2_square_reg: Any = None,
    unimodality: Any = None,
    normalize: Any = None,
    simplex: Any = None,
    normalized_sparsity: Any = None,
    soft_sparsity: Any = None,
    smoothness: Any = None,
    monotonicity: Any = None,
    hard_sparsity: Any = None,
) -> Any:
    """Return a CPTensor under constraints, each of which is for all modes, or is a list or a dict by mode.

    l1_reg·sum|A| and l2_square_reg·sum A² are added to half the squared error. Under simplex, each column has that sum.
    smoothness adds half that times the squared differences of neighbouring rows. Unimodal and monotone columns
    are nonnegative too.
    """
    given, order = dict(locals()), tl.ndim(tensor)
    _refuse(given, {"l2_reg": _ONLY["group_lasso"]})
    positive, l1, l2, sums = (_per_mode(value, order) for value in (non_negative, l1_reg, l2_square_reg, simplex))
    shapes = {"colsimplex": sums, "unimodal": unimodality, "increasing": monotonicity}
    constraint = ["nonneg" if kept else "none" for kept in positive]
    for n in range(order):
        if len(asked := [name for name, value in shapes.items() if _per_mode(value, order)[n]]) > 1:
            raise ValueError(f"mode {n} can have only one of simplex, unimodality and monotonicity")
        constraint[n] = asked[0] if asked else constraint[n]
    chains = {n: (_chain(tl.shape(tensor)[n]), v) for n, v in enumerate(_per_mode(smoothness, order)) if v}
    scale = math.prod(total or 1 for total in sums)
    if rescaled := any(total and total != 1 for total in sums):
        if any(l1 + l2) or chains or not isinstance(init, str) or min(total or 1 for total in sums) < 0:
            raise Unsupported(
                "a simplex whose sum is not 1 must be positive, and is not supported with a penalty or a given start"
            )
        given["tensor"] = tensor / scale
    penalties = {"l1": l1, "l2": [2 * (v or 0) for v in l2], "graph": chains or None}
    result = _fit(given, CPTensor, constraint=constraint, method="auto" if chains else _method(l1, l2), **penalties)
    if rescaled:
        factors = (result[0] if return_errors else result).factors
        factors[:] = [a * (total or 1) for a, total in zip(factors, sums, strict=True)]
    return result


def tucker(
    tensor: Any,
    rank: Any,
    fixed_factors: Any = None,
    n_iter_max: int = 100,
    init: Any = "svd",
    return_errors: bool = False,
    svd: str = "truncated_svd",
    tol: float | None = 1e-4,
    random_state: Any = None,
    mask: Any = None,
    verbose: bool = False,
) -> Any:
    """Return a TuckerTensor whose factors are orthonormal, but for those that are fixed."""
    if _modes(fixed_factors, tl.ndim(tensor)) and isinstance(init, str):
        raise ValueError(f"fixed_factors={fixed_factors} needs a Tucker tensor as init")
    return _fit(locals(), TuckerTensor, constraint="none", core_constraint="none", form="orthonormal")


def non_negative_tucker(
    tensor: Any,
    rank: Any,
    n_iter_max: int = 10,
    init: Any = "svd",
    tol: float | None = 1e-4,
    random_state: Any = None,
    verbose: bool = False,
    return_errors: bool = False,
    normalize_factors: bool = False,
) -> Any:
    """Return a nonnegative TuckerTensor."""
    return _fit(locals(), TuckerTensor)


def non_negative_tucker_hals(
    tensor: Any,
    rank: Any,
    n_iter_max: int = 100,
    init: Any = "svd",
    svd: str = "truncated_svd",
    tol: float | None = 1e-8,
    sparsity_coefficients: Any = None,
    core_sparsity_coefficient: float | None = None,
    fixed_modes: Any = None,
    random_state: Any = None,
    verbose: bool = False,
    normalize_factors: bool = False,
    return_errors: bool = False,
    exact: bool = False,
    algorithm: str = "fista",
) -> Any:
    """Return a nonnegative TuckerTensor. If only some blocks have a penalty, the entries of the others are bounded."""
    given = dict(locals())
    _refuse(given, {"exact": (False, "a Tucker factor takes a fixed number of HALS passes")})
    l1 = _per_mode(sparsity_coefficients, tl.ndim(tensor))
    return _fit(given, TuckerTensor, l1=l1, l1_core=core_sparsity_coefficient)
