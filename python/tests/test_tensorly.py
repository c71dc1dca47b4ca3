import inspect

import numpy as np
import pytest
import tensorly as tl
from conftest import low
from tensorly import decomposition

import ntf_gpu
from ntf_gpu import tensorly as ours

X = low((14, 12, 10), noise=0.05)


def error(model):
    return np.linalg.norm(model.to_tensor() - X) / np.linalg.norm(X)


@pytest.mark.parametrize("name", ours.__all__)
def test_each_is_like_tensorlys(name):
    functions = getattr(ours, name), getattr(decomposition, name)
    a, b = ([(p.name, p.default) for p in inspect.signature(f).parameters.values()] for f in functions)
    assert a == b
    options = {"non_negative": True} if name == "constrained_parafac" else {}
    (mine, errors), (theirs, _) = (
        f(X, [3, 3, 3] if "tucker" in name else 3, return_errors=True, random_state=0, **options) for f in functions
    )
    assert type(mine) is type(theirs) and mine.rank == theirs.rank
    assert errors[-1] == pytest.approx(error(mine)) and error(mine) <= 1.001 * error(theirs)
    assert name in ("parafac", "tucker") or min(a.min() for a in [mine[0], *mine[1]]) >= 0


def test_tucker_is_the_higher_order_svd():
    core, factors = ours.tucker(X.astype("f4"), [3, 2, 3], tol=1e-9)
    assert core.dtype == "f4"
    for n, a in enumerate(factors):
        np.testing.assert_allclose(a.T @ a, np.eye(a.shape[1]), atol=1e-5)
        gram = tl.unfold(core, n) @ tl.unfold(core, n).T
        np.testing.assert_allclose(gram, np.diag(np.sort(np.diag(gram))[::-1]), atol=1e-3)
    np.testing.assert_allclose(core, tl.tenalg.multi_mode_dot(X, factors, transpose=True), atol=1e-2)


@pytest.mark.filterwarnings("ignore:Sparsity")
def test_penalties_mean_what_they_do_in_tensorly():
    start = ours.non_negative_parafac(X, 3)
    held = {"init": start, "fixed_modes": [0, 1], "tol": 1e-14, "n_iter_max": 500}
    for name, penalty in (
        ("parafac", {"l2_reg": 2.0}),
        ("non_negative_parafac_hals", {"sparsity_coefficients": [None, None, 0.5]}),
    ):
        mine, theirs = (getattr(module, name)(X, 3, **held, **penalty) for module in (ours, decomposition))
        np.testing.assert_allclose(mine.factors[2], theirs.factors[2], atol=1e-5)
        assert np.array_equal(mine.factors[0], start.factors[0])


def test_constraints_masks_and_callbacks():
    model = ours.constrained_parafac(X, 3, simplex={0: 2.0}, non_negative={1: True})
    np.testing.assert_allclose(model.factors[0].sum(axis=0), 2)
    assert model.factors[1].min() >= 0 and error(model) < 0.1
    mask = np.random.default_rng(0).random(X.shape) < 0.8
    assert error(ours.parafac(np.where(mask, X, -1e4), 3, mask=mask, normalize_factors=True)) < 0.1
    seen = []
    model = ours.parafac(X, 3, callback=lambda cp, e: seen.append((error(cp), e)) or len(seen) == 4)
    np.testing.assert_allclose(*zip(*seen, strict=True))
    assert len(seen) == 4 and error(model) == pytest.approx(seen[-1][1])


@pytest.mark.filterwarnings("ignore:.*negative")
def test_shapes_and_smoothness():
    t = np.linspace(0, 1, 30)[:, None]
    truth = [np.exp(-(((t - [0.3, 0.6]) / 0.15) ** 2)), t ** [0.5, 3], np.array([[1, 0.1], [0.2, 1], [0.5, 0.5]])]
    x = tl.cp_to_tensor((None, truth)) + 0.1 * np.random.default_rng(0).standard_normal((30, 30, 3))
    a, b, _ = ours.constrained_parafac(x, 2, unimodality={0: True}, monotonicity={1: True}).factors
    assert (np.diff(b, axis=0) >= 0).all()
    assert all(np.all(np.diff(c[: c.argmax() + 1]) >= 0) and np.all(np.diff(c[c.argmax() :]) <= 0) for c in a.T)
    rough, smooth = (ours.constrained_parafac(x, 2, non_negative=True, smoothness={1: v}).factors[1] for v in (0, 3))
    assert (
        np.sum(np.diff(smooth, axis=0) ** 2) / np.sum(smooth**2)
        < np.sum(np.diff(rough, axis=0) ** 2) / np.sum(rough**2) / 2
    )
    with pytest.raises(ValueError, match="only one"):
        ours.constrained_parafac(x, 2, unimodality=True, monotonicity=True)


@pytest.mark.parametrize(
    ("name", "argument", "value"),
    [
        ("parafac", "sparsity", 0.1),
        ("parafac", "orthogonalise", True),
        ("parafac", "mask", np.full(X.shape, 0.5)),
        ("tucker", "svd", "randomized_svd"),
        ("non_negative_tucker_hals", "exact", True),
        ("constrained_parafac", "group_lasso", 0.1),
        ("constrained_parafac", "l2_reg", [0.1, 0, 0]),
    ],
)
def test_nothing_is_ignored(name, argument, value):
    with pytest.raises(NotImplementedError, match=argument):
        getattr(ours, name)(X, 2, **{argument: value})


def test_modes_may_be_an_array():
    start = tl.random.random_cp(X.shape, 3, random_state=0)
    assert np.array_equal(ours.parafac(X, 3, init=start, fixed_modes=np.array([0])).factors[0], start.factors[0])
    assert ours.non_negative_parafac_hals(X - X.mean(), 3, nn_modes=np.array([0])).factors[0].min() >= 0
    with pytest.raises(ValueError, match="lacks"):
        ours.parafac(X, 3, fixed_modes=[5])


def test_sparsity_in_one_mode_keeps_the_components():
    x = ntf_gpu.synth((8, 7, 6), 3)
    model = ours.non_negative_parafac_hals(x, 3, sparsity_coefficients=[0.1, None, None])
    assert np.linalg.norm(model.to_tensor() - x) < 0.05 * np.linalg.norm(x)
