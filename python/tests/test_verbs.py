import copy
import datetime
import inspect
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tensorly as tl
import tlviz
from conftest import error, full, low, same

import ntf_gpu

X = low((12, 10, 8))
VERBS = ntf_gpu._verbs.__all__


def command(*arguments):
    return subprocess.check_output([Path(sys.executable).with_name("ntf-gpu"), *map(str, arguments)], text=True)


@pytest.mark.parametrize("verb", VERBS)
def test_every_flag_is_a_documented_keyword(verb):
    flags = set(re.findall(r"^ +(?:-\w, )?--([\w-]+)", command(verb, "--help"), re.M)) - {
        "help",
        "json",
        "quiet",
        "version",
    }
    function = getattr(ntf_gpu, verb)
    keywords = inspect.signature(function).parameters
    assert flags and flags <= {name.rstrip("_").replace("_", "-") for name in keywords}
    assert all(f"\n{name}\n" in inspect.getdoc(function) for name in keywords) and not re.search(
        r"--\w", function.__doc__
    )


def test_the_command_gives_the_same_model_and_keys(tmp_path):
    np.save(tmp_path / "x.npy", X)
    flags = "-r 3 --l1 0,0.01,0 --constraint nonneg,nonneg,box:0:2 --seed 7 --starts 2 --max-time 1m --json -o".split()  # noqa: SIM905
    keys = json.loads(command("cp", tmp_path / "x.npy", *flags, tmp_path / "m.npz"))
    limit = datetime.timedelta(minutes=1)
    model = ntf_gpu.cp(
        X, np.int64(3), l1=(0, 0.01, None), constraint=[None, "nonneg", "box:0:2"], seed=7, starts=2, max_time=limit
    )
    same(model, ntf_gpu.load(tmp_path / "m.npz"))
    for key in keys.keys() - {"seconds", "output"}:
        assert getattr(model, key) == keys[key] and key in dir(model)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rank": 0}, "rank must be 1 or more"),
        ({"rank": 2.5}, "`rank`: give a whole number"),
        ({"rank": True}, "`rank`: give a whole number"),
        ({"max_iter": -1}, "`max_iter`"),
        ({"max_time": "soon"}, "`max_time`: give seconds"),
        ({"tol": float("nan")}, "`tol`"),
        ({"seed": -1}, "`seed`"),
        ({"l1": [1, 2]}, "`l1` has 2 values"),
        ({"method": "magic"}, "`method`: give one of auto"),
        ({"loss": "kl", "method": "hals"}, "use auto or mu"),
        ({"mask": np.ones((2, 2))}, "its mask"),
        ({"init": [np.ones((12, 2)), np.ones((10, 2)), np.ones((9, 2))]}, "mode 2"),
        ({"memory": "lots"}, "`memory`"),
        ({"modes": ["a", "b"]}, "`modes` says how to read a table"),
        ({"layer": "counts"}, "`layer`"),
        ({"form": "orthonormal"}, "needs tucker"),
        ({"output": "model.txt"}, "cannot write"),
        ({"output": ""}, "`output` takes a path"),
        ({"callback": 3}, "`callback`"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words) as raised:
        ntf_gpu.cp(X, **{"rank": 2} | options)
    assert not re.search(r"--\w|Options\.", str(raised.value))


def test_warnings_blame_the_caller():
    with pytest.warns(UserWarning, match="negative") as caught:
        model = ntf_gpu.cp(X - 0.02, 3)
    assert caught[0].filename == __file__ and model.warnings == [str(w.message) for w in caught]


def test_a_model_is_saved_pickled_and_drawn(tmp_path):
    model = ntf_gpu.cp(X, 3, l2=0.01, output=tmp_path / "first.npz")
    model.save(tmp_path / "second.npz")
    assert model.output == str(tmp_path / "first.npz") and model.weights.shape == (3,) and not hasattr(model, "core")
    for other in (
        ntf_gpu.load(model.output),
        ntf_gpu.load(tmp_path / "second.npz"),
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
    ):
        same(other, model)
        assert other.objective == model.objective and np.array_equal(other.history, model.history)
        assert np.array_equal(other.transform(X, 0), model.transform(X, 0))
    assert np.array_equal(np.load(tmp_path / "second.npz")["factor_1"], model.factors[1])
    assert "rank 3" in repr(model) and "<svg" in model.report(X) and "ntf-gpu cp" not in model.report()
    assert model._repr_html_().count("<") == 2
    assert "<b>" not in model.report(title="<b>")
    with pytest.raises(ValueError, match="use ntf_gpu.load"):
        ntf_gpu.read(model.output)
    with pytest.raises(FileNotFoundError):
        ntf_gpu.load(tmp_path / "none.npz")


def test_values_of_a_model(tmp_path):
    model = ntf_gpu.cp(X, 3)
    np.testing.assert_allclose(model.reconstruct(), full(*model))
    np.testing.assert_allclose(model.reconstruct(at=[[1, 2, 3], [0, 9, 7]]), full(*model)[[1, 0], [2, 9], [3, 7]])
    points = np.nonzero(np.sort(X, None)[-4] < X)
    np.testing.assert_allclose(model.reconstruct(at=points), full(*model)[points])
    with pytest.raises(AttributeError, match="in place"):
        model.weights = 0 * model.weights
    assert model.reconstruct(output=tmp_path / "x.mat").shape == [12, 10, 8]
    np.testing.assert_allclose(ntf_gpu.read(tmp_path / "x.mat"), full(*model))
    with pytest.raises(ValueError, match="`fill`.*`at`"):
        model.reconstruct(fill=X, at=[[1, 2, 3]])


def test_starts():
    model = ntf_gpu.cp(X, 3)
    weights, factors = model
    for start in (model, (weights, factors), tl.cp_tensor.CPTensor(model), [factors[0] * weights, *factors[1:]]):
        assert ntf_gpu.cp(X, 3, init=start, max_iter=0).relative_error == pytest.approx(model.relative_error)
    backwards = [a[:, ::-1] for a in (factors[0] * weights, *factors[1:])]
    same(ntf_gpu.cp(X, 3, init=backwards, form="solved", max_iter=0), (np.ones(3), backwards))
    assert ntf_gpu.tucker(X, 3, init=factors).relative_error < 1.01 * model.relative_error


def test_the_other_verbs():
    x = ntf_gpu.synth((20, 15, 10), 3, noise=0.02, seed=1)
    with pytest.warns(UserWarning, match="negative"):
        assert ntf_gpu.rank(x, ranks=range(1, 6), starts=3).recommended == 3
    assert ntf_gpu.info(x).norm == pytest.approx(np.linalg.norm(x))
    assert ntf_gpu.rank1(x[0]).singular_value == pytest.approx(np.linalg.norm(x[0], 2))
    assert ntf_gpu.hopca(x, (2, 3, 2)).core.shape == (2, 3, 2)
    a = np.random.default_rng(0).normal(size=(50, 4))
    fit = ntf_gpu.regress(a, a @ [2, 0, 0, -1] + 5, lambda_=1e-6)
    np.testing.assert_allclose([*fit.coefficients, *np.ravel(fit.intercept)], [2, 0, 0, -1, 5], atol=1e-4)


def test_tensorly_and_tlviz_take_a_model():
    model, core = ntf_gpu.cp(X, 3), ntf_gpu.tucker(X, (3, 2, 3))
    np.testing.assert_allclose(tl.cp_to_tensor(model), model.reconstruct())
    np.testing.assert_allclose(tl.tucker_to_tensor(core), core.reconstruct())
    np.testing.assert_allclose(tl.cp_to_tensor(tl.cp_normalize(model)), model.reconstruct())
    assert tl.cp_norm(model) == pytest.approx(np.linalg.norm(model.reconstruct()))
    assert error(X, tl.decomposition.parafac(X, 3, init=model, n_iter_max=1)) <= model.relative_error
    assert tlviz.factor_tools.factor_match_score(model, ntf_gpu.cp(X, 3, seed=1)) > 0.99
    assert tlviz.model_evaluation.core_consistency(model, X) > 90
    assert tlviz.model_evaluation.fit(model, X) == pytest.approx(1 - model.relative_error**2)
    np.testing.assert_allclose(full(*tlviz.postprocessing.postprocess(model, X)), model.reconstruct(), atol=1e-12)
    assert len(tlviz.visualisation.components_plot(model)[1]) == 3


def test_real_data(shared):
    with pytest.warns(UserWarning, match="negative"):
        model = ntf_gpu.cp(shared / "data/amino.npy", 3)
    assert error(np.load(shared / "data/amino.npy"), model) < 0.026
