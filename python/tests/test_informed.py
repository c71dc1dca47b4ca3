import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from conftest import low, same

import ntf_gpu

pytestmark = pytest.mark.filterwarnings("ignore:.*missing")
X = low((12, 9))
TABLE = pd.DataFrame(X, [f"s{i}" for i in range(12)], list("abcdefghi"))


def test_weights_go_by_label_and_are_repeated():
    w = pd.Series(np.arange(1.0, 10), TABLE.columns)
    want = ntf_gpu.nmf(X, 2, weights=np.broadcast_to(w.to_numpy(), X.shape))
    assert want.objective == pytest.approx((w.to_numpy() * (X - want.reconstruct()) ** 2).sum() / 2)
    same(ntf_gpu.nmf(X, 2, weights=w.to_numpy()), want, 1e-9)
    same(ntf_gpu.nmf(TABLE, 2, weights=w[::-1]), want, 1e-9)
    model = ntf_gpu.nmf(TABLE, 2, sigma=(0 * TABLE + w**-0.5)[::-1])
    assert model.q == pytest.approx(2 * want.objective)
    with pytest.raises(ValueError, match=r"\[0 0\]"):
        ntf_gpu.nmf(X, 2, sigma=X - X[0, 0])


def test_known_columns_keep_their_bits_and_their_names():
    known = pd.DataFrame({"first": X[0], "second": X[1]}, TABLE.columns)
    factor = ntf_gpu.nmf(TABLE, 3, known={1: known[::-1]}).factors[1]
    pd.testing.assert_frame_equal(
        factor.iloc[:, :2], known, check_exact=True, check_column_type=False, check_names=False
    )
    assert np.array_equal(ntf_gpu.nmf(X, 3, known={1: X[:1].T})[1][1][:, 0], X[0])
    with pytest.raises(ValueError, match="label"):
        ntf_gpu.nmf(TABLE, 3, known={1: known.rename(index={"a": "z"})})


def test_offsets_predict_and_survive_storage(tmp_path):
    model = ntf_gpu.nmf(X + np.arange(12)[:, None], 2, offsets=True, l2="auto")
    want = model[1][0] * model[0] @ model[1][1].T + model.mean + model.offsets[0][:, None] + model.offsets[1]
    model.save(tmp_path / "m.npz")
    for twin in (model, ntf_gpu.load(tmp_path / "m.npz"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_allclose(twin.reconstruct(), want)
    np.testing.assert_allclose(model.reconstruct(clip=(1, 5)), want.clip(1, 5))
    assert float(np.load(tmp_path / "m.npz")["mean"]) == model.mean and min(model.l2) > 0


def test_graphs_volumes_and_exclusions():
    chain = sp.eye(9, k=1) + sp.eye(9, k=-1)
    even = ntf_gpu.nmf(X, 1, graph={1: (chain, 1e7)})[1][1]
    assert np.ptp(even) < 1e-3 * even.max()
    assert ntf_gpu.nmf(X, 3, min_volume=1).min_volume > 0
    assert ntf_gpu.nmf(X, 3, min_volume=(1, 0.01)).objective == ntf_gpu.nmf(X, 3, min_volume="1:0.01").objective
    model = ntf_gpu.nmf(TABLE, 2, exclude={0: ["s3"]}, unit="max")
    np.testing.assert_allclose(model[1][1], ntf_gpu.nmf(TABLE.drop("s3"), 2, unit="max")[1][1], atol=1e-9)
    assert model.factors[0].loc["s3"].any()
