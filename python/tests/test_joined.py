import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from tensorly.decomposition import parafac2
from tensorly.parafac2_tensor import parafac2_to_slices

import ntf_gpu

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def runs(noise=0.0):
    rng = np.random.default_rng(0)
    amounts, spectra = rng.random((10, 3)) + 0.1, rng.random((15, 3)) ** 3
    times = [np.arange(45 + k)[:, None] - rng.uniform(0, 8) for k in range(10)]
    slices = [np.exp(-(((t - [12, 18, 25]) / 3) ** 2)) * a @ spectra.T for t, a in zip(times, amounts, strict=True)]
    return [x + noise * rng.standard_normal(x.shape) for x in slices], amounts


def test_parafac2_takes_a_list_of_slices_and_fits_them_as_well_as_tensorly(tmp_path):
    slices, amounts = runs(0.01)
    model = ntf_gpu.parafac2(slices, 3, constraint=["nonneg", "none", "nonneg"], tol=1e-9)
    _, (a, profiles, c) = model
    ours = np.vstack([b * row @ c.T for b, row in zip(profiles, a, strict=True)])
    theirs = np.vstack(parafac2_to_slices(parafac2(slices, 3, nn_modes=[0, 2], random_state=0, n_iter_max=100)))
    x = np.vstack(slices)
    assert np.linalg.norm(x - ours) / np.linalg.norm(x) == pytest.approx(model.relative_error)
    assert np.linalg.norm(x - ours) <= np.linalg.norm(x - theirs) * (1 + 1e-6)
    assert np.corrcoef(a.T, amounts.T)[:3, 3:].max(axis=1).min() > 0.999

    padded = model.reconstruct()
    np.testing.assert_allclose(padded[~np.isnan(padded)], ours.ravel(), atol=1e-12)
    np.testing.assert_allclose(model.transform(slices[2:4], 0), a[2:4], rtol=1e-3)
    np.testing.assert_allclose(model.transform(slices[5], 0), a[5:6], rtol=1e-3)
    model.save(tmp_path / "m.npz")
    assert set(np.load(tmp_path / "m.npz")) >= {"factor_0", "factor_2", "slice_0", "slice_9"}
    for again in ntf_gpu.load(tmp_path / "m.npz"), pickle.loads(pickle.dumps(model)):
        np.testing.assert_array_equal(again.slices[9], profiles[9])
        assert repr(again) == repr(model) and "parafac2 of 10×54×15, rank 3" in repr(again)
    resumed = ntf_gpu.parafac2(slices, 3, constraint="none", init=model, max_iter=0)
    assert resumed.relative_error == pytest.approx(model.relative_error)
    assert "<svg" in model.report(slices)


def test_the_columns_of_slices_are_matched_by_label():
    slices, _ = runs()
    frames = [pd.DataFrame(x, columns=list("abcdefghijklmno")) for x in slices]
    model = ntf_gpu.parafac2([f.iloc[:, :: 1 - 2 * (k % 2)] for k, f in enumerate(frames)], 3)
    assert model.relative_error < 1e-4 and model.labels[2][:2] == ["a", "b"]
    cube = xr.DataArray([x[:45] for x in slices], dims=["run", "time", "mass"], coords={"mass": range(50, 65)})
    assert ntf_gpu.parafac2(cube, 3).factors[2].mass[0] == 50


def test_coupled_inputs_are_matched_by_label_and_complete_each_other(tmp_path):
    rng = np.random.default_rng(1)
    scores, names = rng.exponential(size=(20, 3)), [f"s{i}" for i in range(20)]
    whole = np.einsum("ir,jr,kr->ijk", scores, rng.random((9, 3)), rng.random((8, 3)))
    cube = xr.DataArray(whole, dims=["sample", "a", "b"], coords={"sample": names})[4:]
    table = pd.DataFrame(1e4 * rng.random((6, 3)) @ scores.T, columns=names).iloc[:, ::-1]
    model = ntf_gpu.coupled([cube, table], 3, share=[0, 1], sigma={1: table * 0.1}, tol=1e-9)
    order = [names.index(name) for name in model.labels[0]]
    assert sorted(order) == list(range(20)) and model.parts[1].weighted
    np.testing.assert_allclose(model.reconstruct(part=0), whole[order], rtol=0.01)
    np.testing.assert_array_equal(model.parts[0].reconstruct(), model.reconstruct(part=0))
    np.testing.assert_allclose(model.transform(table, 1, part=1), model.shared[np.argsort(order)][::-1], atol=1e-4)
    model.save(tmp_path / "m.npz")
    np.testing.assert_array_equal(np.load(tmp_path / "m.npz")["part_1/factor_1"], model.shared)
    for again in ntf_gpu.load(tmp_path / "m.npz"), pickle.loads(pickle.dumps(model)):
        np.testing.assert_array_equal(again.parts[1].weights, model.weights[1])
    assert "<svg" in model.report()
    with pytest.raises(ValueError, match="two inputs or more"):
        ntf_gpu.coupled(table, 3, share=0)


def test_a_frame_that_only_counts_its_rows_meets_a_subset_of_itself():
    rng = np.random.default_rng(2)
    scores = rng.random((12, 2))
    first, second = (pd.DataFrame(scores @ rng.random((2, n))) for n in (5, 6))
    model = ntf_gpu.coupled([first, second.iloc[[7, 1, 4]]], 2, share=0)
    assert model.relative_error < 1e-4 and len(model.shared) == 12
    with pytest.raises(ValueError, match="label that mode in every input"):
        ntf_gpu.coupled([first.to_numpy()[:9], second.to_numpy()], 2, share=0)
