import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from conftest import low
from scipy.optimize import nnls
from scipy.special import kl_div
from sklearn import decomposition
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from ntf_gpu.sklearn import NMF, non_negative_factorization

pytestmark = pytest.mark.filterwarnings("ignore")
COUNTS = np.random.default_rng(0).poisson(6 * low((80, 50), 5)).astype(float)


def loss(x, m, beta):
    return {
        2: lambda: ((x - m) ** 2).sum() / 2,
        1: lambda: kl_div(x, m).sum(),
        0: lambda: (x / m - np.log(x / m) - 1).sum(),
    }.get(beta, lambda: (x**beta + (beta - 1) * m**beta - beta * x * m ** (beta - 1)).sum() / (beta * (beta - 1)))()


def objective(estimator, x, dense):
    w, h, p = estimator.fit_transform(x), estimator.components_, estimator.get_params()
    alphas = (x.shape[1] * p["alpha_W"], x.shape[0] * (p["alpha_W"] if p["alpha_H"] == "same" else p["alpha_H"]))
    penalties = [p["l1_ratio"] * a.sum() + (1 - p["l1_ratio"]) / 2 * (a**2).sum() for a in (w, h)]
    misfit = loss(dense, w @ h, p["beta_loss"])
    assert estimator.reconstruction_err_ == pytest.approx(np.sqrt(2 * misfit), rel=1e-6)
    return misfit + np.dot(alphas, penalties)


def test_the_checks_of_scikit_learn():
    check_estimator(NMF())
    check_estimator(NMF(2, solver="mu", beta_loss="kullback-leibler", max_iter=500))


def test_a_grid_search_in_two_processes():
    x, y = load_digits(return_X_y=True)
    search = GridSearchCV(
        make_pipeline(NMF(random_state=0), RidgeClassifier()), {"nmf__n_components": [2, 16]}, cv=3, n_jobs=2
    )
    scores = search.fit(x, y).cv_results_["mean_test_score"]
    assert search.best_params_ == {"nmf__n_components": 16}
    assert np.array_equal(scores, search.set_params(n_jobs=1).fit(x, y).cv_results_["mean_test_score"])


@pytest.mark.parametrize("init", [None, "random", "nndsvd", "nndsvdar"])
@pytest.mark.parametrize(("solver", "beta"), [("cd", 2), ("mu", 2), ("mu", 1), ("mu", 0)])
def test_the_objective_is_no_higher_than_scikit_learns(init, solver, beta):
    dense = COUNTS + (beta == 0)
    penalties = [(0, "same", 0), (0.01, "same", 0), (0.01, "same", 1), (0.02, 0.002, 0.5), (0.01, 0, 1), (0, 0.01, 0.3)]
    for (alpha_w, alpha_h, ratio), x in itertools.product(penalties, (dense, sp.csr_array(dense))):
        given = {
            "init": init,
            "solver": solver,
            "beta_loss": beta,
            "alpha_W": alpha_w,
            "alpha_H": alpha_h,
            "l1_ratio": ratio,
        }
        ours, theirs = (objective(kind(5, random_state=0, **given), x, dense) for kind in (NMF, decomposition.NMF))
        assert ours <= 1.001 * theirs, given


@pytest.mark.parametrize("beta", [-0.5, 0.5, 1.5, 3])
def test_any_beta(beta):
    for alpha in (0, 0.01):
        estimators = [kind(5, solver="mu", beta_loss=beta, alpha_W=alpha) for kind in (NMF, decomposition.NMF)]
        ours, theirs = (objective(estimator, COUNTS + 1, COUNTS + 1) for estimator in estimators)
        assert ours <= 1.001 * theirs
        scores = estimators[0].fit_transform(COUNTS + 1)
        assert np.linalg.norm(estimators[0].transform(COUNTS + 1) - scores) < 0.02 * np.linalg.norm(scores)


@pytest.mark.parametrize("init", ["random", "nndsvda"])
def test_plain_multiplicative_updates_take_scikit_learns_steps(init):
    ours, theirs = (
        kind(3, init=init, solver="mu", tol=0, max_iter=5, random_state=1).fit(COUNTS)
        for kind in (NMF, decomposition.NMF)
    )
    assert np.linalg.norm(ours.components_ - theirs.components_) < (1e-9 if init == "random" else 0.1) * np.linalg.norm(
        theirs.components_
    )


def test_fixed_components_give_exact_scores():
    h = NMF(4).fit(COUNTS).components_
    w, same, _ = non_negative_factorization(COUNTS, H=h, update_H=False, alpha_W=0.1)
    ridged = np.vstack([h.T, np.sqrt(0.1 * 50) * np.eye(4)])
    np.testing.assert_allclose(w, [nnls(ridged, np.r_[row, np.zeros(4)])[0] for row in COUNTS], atol=1e-9)
    assert np.array_equal(same, h)


def test_a_custom_start_keeps_its_order():
    w, h, _ = non_negative_factorization(COUNTS, n_components=4)
    for order in ([0, 1, 2, 3], [2, 0, 3, 1]):
        again = NMF(init="custom").fit(COUNTS, W=w[:, order], H=h[order]).components_
        assert all(np.corrcoef(a, b)[0, 1] > 0.99 for a, b in zip(again, h[order], strict=True))


def test_what_cannot_be_done_is_said():
    with pytest.raises(NotImplementedError, match="beta_loss"):
        NMF(2, solver="mu", beta_loss=3, alpha_W=1, alpha_H=0).fit(COUNTS)
    with pytest.raises(ValueError, match="Negative"):
        NMF(2).fit(-COUNTS)
    with pytest.warns(ConvergenceWarning):
        NMF(5, max_iter=2).fit(COUNTS)


@pytest.mark.parametrize("given", [{}, {"solver": "mu", "beta_loss": 1}])
def test_a_dead_component_scores_zero(given):
    h = COUNTS[:3] + 1
    h[1] = 0
    assert not non_negative_factorization(COUNTS, H=h, update_H=False, **given)[0][:, 1].any()


def test_multiplicative_updates_keep_the_zeros_of_a_start():
    w, h = COUNTS[:, :3] + 1, COUNTS[:3] + 1
    h[0, :6] = 0
    assert not non_negative_factorization(COUNTS, w, h, init="custom", solver="mu", beta_loss=1)[1][0, :6].any()


def test_spare_components_keep_the_scale_of_the_data():
    for x in (np.kron(np.eye(2), np.ones((5, 3))), np.outer(np.arange(1, 9), [1, 0, 0, 0])):
        estimator = NMF(4)
        assert max(estimator.fit_transform(x).max(), estimator.components_.max()) < 100
