"""Stands in for scikit-learn's NMF and non_negative_factorization. docs/python.md lists the differences."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array, check_random_state
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data

from ._call import warn
from ._model import Model
from ._native import Held
from ._progress import Step
from ._standin import Unsupported, run

__all__ = ["NMF", "non_negative_factorization"]

Matrix = NDArray[Any]

_BETAS = {"frobenius": 2, "kullback-leibler": 1, "itakura-saito": 0}
_ACCEPTED: dict[str, Any] = {"accept_sparse": ("csr", "csc"), "dtype": [np.float64, np.float32]}
_NAMES = {"x": "X", "rank": "n_components", "l1": "alpha_W", "l2": "alpha_W", "loss": "beta_loss"}
# Our tolerance is on the objective's change. This share of scikit-learn's ends no sooner than its own tests do.
_STRICTER = 0.01
# So many more singular vectors are sought than are kept, which makes those accurate.
_OVERSAMPLING = 10
# About one time in ten, the same start leads us to a worse minimum. Of so many, one is nearly always as good.
_STARTS = 3
# A penalty on one factor falls without end as scale moves to the other. Sweeps are slow at that, so we move this.
_ESCAPE = 16
_ONE_SIDED = (
    "only one of W and H has a penalty, which fades as the other grows; "
    "give both an alpha, or use ntf_gpu.nmf, which bounds the other"
)


class NMF(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Find nonnegative W and H such that X is near W @ H, with the parameters of sklearn.decomposition.NMF.

    The objective is the same. Unless init is "custom" or tol is 0, the best of init and two random starts is kept.

        loss(X, WH) + n_features * alpha_W * penalty(W) + n_samples * alpha_H * penalty(H)
        penalty(A) = l1_ratio * sum|A| + (1 - l1_ratio) / 2 * sum A²

    Parameters
    ----------
    n_components : int, None or "auto"
        None is the number of features. So is "auto", unless H is given.
    init : None, "random", "nndsvd", "nndsvda", "nndsvdar" or "custom"
        None is "nndsvda", or "random" if there are more components than samples or features.
    solver : "cd" or "mu"
        "cd" is accelerated coordinate descent. "mu" is multiplicative updates, accelerated for the divergences.
    beta_loss : "frobenius", "kullback-leibler", "itakura-saito", or a number
        The divergences need solver="mu".
    tol : float
        The fit ends when the objective changes by less than a hundredth of this share.
    max_iter : int
    random_state : int, RandomState or None
    alpha_W, alpha_H : float
        alpha_H may be "same".
    l1_ratio : float
    verbose : int
        Prints each iteration's objective.
    shuffle : bool
        Has "cd" take W and H in a random order.

    Attributes
    ----------
    components_, n_components_, reconstruction_err_, n_iter_, n_features_in_, feature_names_in_
        As in scikit-learn.
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "n_components": [None, StrOptions({"auto"}), Interval(Integral, 1, None, closed="left")],
        "init": [None, StrOptions({"custom", "nndsvd", "nndsvda", "nndsvdar", "random"})],
        "solver": [StrOptions({"cd", "mu"})],
        "beta_loss": [Real, StrOptions(set(_BETAS))],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        **{name: [Interval(Real, 0, None, closed="left")] for name in ("tol", "alpha_W")},
        "alpha_H": [StrOptions({"same"}), Interval(Real, 0, None, closed="left")],
        "l1_ratio": [Interval(Real, 0, 1, closed="both")],
        **{name: [name] for name in ("random_state", "verbose")},
        "shuffle": ["boolean"],
    }

    def __init__(
        self,
        n_components: int | str | None = "auto",
        *,
        init: str | None = None,
        solver: str = "cd",
        beta_loss: float | str = "frobenius",
        tol: float = 1e-4,
        max_iter: int = 200,
        random_state: Any = None,
        alpha_W: float = 0.0,
        alpha_H: float | str = "same",
        l1_ratio: float = 0.0,
        verbose: int = 0,
        shuffle: bool = False,
    ) -> None:
        self.n_components, self.init, self.random_state = n_components, init, random_state
        self.solver, self.tol, self.max_iter, self.shuffle, self.verbose = solver, tol, max_iter, shuffle, verbose
        self.beta_loss, self.alpha_W, self.alpha_H, self.l1_ratio = beta_loss, alpha_W, alpha_H, l1_ratio

    def fit(self, X: Any, y: Any = None, **params: Any) -> NMF:
        """Learn components_. W and H may be given as for fit_transform."""
        self.fit_transform(X, **params)
        return self

    def fit_transform(self, X: Any, y: Any = None, W: Any = None, H: Any = None) -> Matrix:
        """Learn components_, and return W. With init="custom", W and H are the start, and are not modified."""
        self._validate_params()
        W, self.components_, fit = self._factorize(validate_data(self, X, **_ACCEPTED), W, H)
        self.n_components_, self.n_iter_ = len(self.components_), max(1, fit["iterations"])
        self.reconstruction_err_ = fit["reconstruction_err"]
        return np.asarray(W)

    def transform(self, X: Any) -> Matrix:
        """Return the best W for new samples."""
        check_is_fitted(self)
        return self._project(validate_data(self, X, reset=False, **_ACCEPTED), self.components_)[0]

    def inverse_transform(self, X: Any) -> Any:
        """Return the data that some W stands for."""
        check_is_fitted(self)
        return X @ self.components_

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    @property
    def _beta(self) -> float:
        return float(_BETAS[self.beta_loss] if isinstance(self.beta_loss, str) else self.beta_loss)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _objective(self, X: Any) -> dict[str, Any]:
        """Check the data, and return our options for the objective, with a method that minimises just that."""
        beta = self._beta
        if beta != 2 and self.solver != "mu":
            raise ValueError(
                f"Invalid beta_loss parameter: solver {self.solver!r} does not handle beta_loss = {self.beta_loss!r}"
            )
        check_non_negative(X, "NMF (input X)")
        if beta <= 0 and X.min() == 0:
            raise ValueError(
                "When beta_loss <= 0 and X contains zeros, the solver may diverge; add a small number to X"
            )
        alphas = (
            self.alpha_W * X.shape[1],
            (self.alpha_W if isinstance(self.alpha_H, str) else self.alpha_H) * X.shape[0],
        )
        # If only one factor has a penalty, auto would bound the other.
        plain = (alphas[0] > 0) != (alphas[1] > 0) or self.solver == "mu" and beta == 2
        return {
            "loss": f"beta:{beta}",
            "l1": [float(alpha * self.l1_ratio) for alpha in alphas],
            "l2": [float(alpha * (1 - self.l1_ratio)) for alpha in alphas],
            "method": {"cd": "hals", "mu": "mu"}[self.solver] if plain else "auto",
        }

    def _iterate(self, verb: str, max_iter: int, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        def tell(step: Step) -> None:
            print(f"iteration {step.iteration}: objective {step.objective:.9g}")

        return _run(verb, max_iter=max_iter, callback=tell if self.verbose else None, **arguments)

    def _warn_if_cut_short(self, fit: dict[str, Any]) -> None:
        if fit["status"] == "max_iter" and self.tol > 0:
            warn(
                f"Maximum number of iterations {self.max_iter} reached. Increase it to improve convergence.",
                ConvergenceWarning,
            )

    def _factorize(self, X: Any, W: Any, H: Any) -> tuple[Matrix, Matrix, dict[str, Any]]:
        options, rng = self._objective(X), check_random_state(self.random_state)
        if self.init == "custom":
            H = _checked("H", H, (self._rank(X, H), X.shape[1]), X)
            start = [_checked("W", W, (X.shape[0], len(H)), X), H.T]
        else:
            if W is not None or H is not None:
                warn(
                    "When init!='custom', provided W or H are ignored; set init='custom' to start from them",
                    RuntimeWarning,
                )
            start = self._start(X, rng)
        rank = start[0].shape[1]
        drawn = self.shuffle or self.init in ("random", "nndsvdar") or self.random_state is not None
        options |= {"x": X, "rank": rank, "form": "solved", "tol": self.tol * _STRICTER}
        options["seed"] = rng.randint(2**31) if drawn else 0
        options["order"] = "shuffle" if self.shuffle and self.solver == "cd" else None
        if self.solver == "mu" and self.init == "custom" and not all(a.all() for a in start):
            options["method"] = "mu"  # which keeps the zeros
        if options["method"] == "mu" and not 0 <= self._beta <= 2:
            raise Unsupported(
                "beta_loss outside 0 to 2 needs an alpha on both factors or none, and a start without zeros"
            )
        starts = 1 if self.init == "custom" or self.tol == 0 else _STARTS
        penalised = [l1 + l2 > 0 for l1, l2 in zip(options["l1"], options["l2"], strict=True)]
        first = self.max_iter // 2 if sum(penalised) == 1 else 0
        if first:
            warn(_ONE_SIDED)
            model, fit = self._iterate("nmf", first, init=start, starts=starts, **options)
            start = [a / _ESCAPE if shrinks else a * _ESCAPE for a, shrinks in zip(model[1], penalised, strict=True)]
            first, starts = fit["iterations"], 1
        model, fit = self._iterate("nmf", self.max_iter - first, init=start, starts=starts, **options)
        fit["iterations"] += first
        self._warn_if_cut_short(fit)
        if any(penalised):  # the error is of the loss alone
            objective = _run("nmf", x=X, rank=rank, init=model, loss=options["loss"], max_iter=0)[1]["objective"]
        else:
            objective = fit["objective"]
        fit["reconstruction_err"] = math.inf if objective is None else math.sqrt(2 * max(0, objective))
        W, H = _balanced(model[1], start) if options["method"] == "auto" and not any(penalised) else model[1]
        return np.array(W, X.dtype), np.array(H.T, X.dtype, order="C"), fit

    def _project(self, X: Any, H: Matrix) -> tuple[Matrix, int]:
        options = self._objective(X)
        factors = {"factor_0": np.array([H.any(axis=1)], float), "factor_1": np.asarray(H.T, np.float64, order="C")}
        # With W's penalties on both, neither factor is bounded.
        fitted = options | {
            "method": "auto",
            "constraint": ["nonneg"],
            "l1": options["l1"][:1],
            "l2": options["l2"][:1],
        }
        model = Model(Held(factors | {"weights": np.ones(len(H))}, {"options": fitted}))
        W, fit = self._iterate("transform", self.max_iter, model=model, x=X, mode=0, tol=None if self.tol else 0)
        if (fit["stationarity"] or 0) > self.tol:
            self._warn_if_cut_short(fit)
        return np.asarray(W, X.dtype), max(1, fit["iterations"])

    def _rank(self, X: Any, H: Any) -> int:
        if not isinstance(self.n_components, str):
            return int(self.n_components or X.shape[1])
        return int(X.shape[1] if H is None else check_array(H).shape[0])

    def _start(self, X: Any, rng: Any) -> list[Matrix]:
        """The random numbers are those that scikit-learn would draw."""
        rank, mean = self._rank(X, None), float(X.mean())
        init = self.init or ("nndsvda" if rank <= min(X.shape) else "random")
        if init == "random":
            H, W = (
                np.abs(rng.standard_normal(shape)) * math.sqrt(mean / rank)
                for shape in ((rank, X.shape[1]), (X.shape[0], rank))
            )
            return [W, H.T]
        if rank > min(X.shape):
            raise ValueError(f"init = '{init}' can only be used when n_components <= min(n_samples, n_features)")
        if init == "nndsvd" and self.solver == "mu":
            warn("The multiplicative update ('mu') solver cannot update zeros present in the initialization")
        wider = min(rank + _OVERSAMPLING, *X.shape)
        factors = [
            a[:, :rank].copy() for a in _run("nmf", x=X, rank=wider, init="svd", form="solved", max_iter=0)[0][1]
        ]
        for a in (factors[0], factors[1].T) if init != "nndsvd" else ():
            zeros = a == 0
            a[zeros] = mean if init == "nndsvda" else np.abs(rng.standard_normal(zeros.sum())) * mean / 100
        return factors


def _run(verb: str, x: Any, **arguments: Any) -> tuple[Any, dict[str, Any]]:
    """Small data gains nothing from float32."""
    return run(verb, _NAMES, x=x, precision=64 if x.size < 2**16 else None, progress=False, **arguments)


def _balanced(factors: list[Matrix], start: list[Matrix]) -> list[Matrix]:
    """Share each component's scale between W and H as the start did. Extrapolation lets it wander."""
    (w, h), (w0, h0) = ([np.linalg.norm(a, axis=0) for a in pair] for pair in (factors, start))
    scale = np.sqrt(np.divide(h * w0, w * h0, out=np.ones(len(w)), where=(w * h > 0) & (w0 * h0 > 0)))
    return [factors[0] * scale, factors[1] / scale]


def _checked(name: str, value: Any, shape: tuple[int, int], X: Any) -> Matrix:
    a, whom = check_array(value), f"NMF (input {name})"
    for place, have, want in zip(("first", "second"), a.shape, shape, strict=True):
        if have != want:
            raise ValueError(f"Array with wrong {place} dimension passed to {whom}. Expected {want}, but got {have}.")
    check_non_negative(a, whom)
    if not a.any():
        raise ValueError(f"Array passed to {whom} is full of zeros.")
    if a.dtype != X.dtype:
        raise TypeError(f"{name} should have the same dtype as X, which is {X.dtype}, not {a.dtype}")
    return np.asarray(a)


def non_negative_factorization(
    X: Any,
    W: Any = None,
    H: Any = None,
    n_components: int | str | None = "auto",
    *,
    init: str | None = None,
    update_H: bool = True,
    solver: str = "cd",
    beta_loss: float | str = "frobenius",
    tol: float = 1e-4,
    max_iter: int = 200,
    alpha_W: float = 0.0,
    alpha_H: float | str = "same",
    l1_ratio: float = 0.0,
    random_state: Any = None,
    verbose: int = 0,
    shuffle: bool = False,
) -> tuple[Matrix, Matrix, int]:
    """Return W, H and the number of iterations. The parameters are those of NMF; update_H=False keeps H as given."""
    given = dict(locals())
    estimator = NMF(**{name: given[name] for name in NMF._parameter_constraints})
    estimator._validate_params()
    if not isinstance(update_H, (bool, np.bool_)):
        raise ValueError(f"update_H must be True or False, not {update_H!r}")
    X = check_array(X, **_ACCEPTED)
    if update_H:
        W, H, fit = estimator._factorize(X, W, H)
        return W, H, max(1, fit["iterations"])
    if W is not None:
        warn("When update_H=False, the provided initial W is not used.", RuntimeWarning)
    H = _checked("H", H, (estimator._rank(X, H), X.shape[1]), X)
    W, iterations = estimator._project(X, H)
    return W, H, iterations
