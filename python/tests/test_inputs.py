import mmap

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import xarray as xr
from conftest import error, full, low, same

import ntf_gpu

holes = pytest.mark.filterwarnings("ignore:.*are missing")


def protected(x, tmp_path):
    """Return a copy in pages that nothing can write to."""
    (tmp_path / "raw").write_bytes(x.tobytes("A"))
    with open(tmp_path / "raw", "rb") as f:
        pages = mmap.mmap(f.fileno(), 0, access=mmap.ACCESS_READ)
    return np.ndarray(x.shape, x.dtype, pages, order="C" if x.flags.c_contiguous else "F")


class Packed:
    def __init__(self, x):
        self.__dlpack__, self.__dlpack_device__ = x.__dlpack__, x.__dlpack_device__


def unaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), x.dtype, offset=1).reshape(x.shape)


LAYOUTS = {
    "fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, axis=1)[:, ::2],
    "backwards": lambda x: x[::-1].copy()[::-1],
    "permuted": lambda x: x.transpose(1, 0, 2).copy().transpose(1, 0, 2),
    "swapped": lambda x: x.astype(x.dtype.newbyteorder()),
    "unaligned": unaligned,
    "lists": np.ndarray.tolist,
    "dlpack": Packed,
    "unmasked": np.ma.masked_array,
    **{str(t): lambda x, t=t: x.astype(t) for t in ("u1", "i2", "i8", "f2", np.longdouble, object)},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_bits(layout):
    x = np.round(40 * low((9, 8, 7)))
    same(ntf_gpu.cp(LAYOUTS[layout](x), 3), ntf_gpu.cp(x, 3))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_precision_follows_the_array(dtype):
    x = low((9, 8, 7)).astype(dtype)
    model = ntf_gpu.cp(x, 3)
    assert model.precision == 8 * x.itemsize
    assert model.relative_error == pytest.approx(error(x, model), rel=1e-4)
    assert ntf_gpu.cp(x, 3, precision=64).precision == 64


@holes
@pytest.mark.parametrize(
    ("verb", "missing", "options"),
    [
        ("cp", 0, {}),
        ("cp", 0, {"loss": "kl"}),
        ("cp", 0.1, {}),
        ("cp", 0.9, {}),
        ("cp", 0, {"memory": "12MB"}),
        ("tucker", 0, {}),
    ],
)
def test_a_large_fortran_array_is_fitted_in_place(tmp_path, verb, missing, options):
    x = low((150, 130, 120))
    x[np.random.default_rng(1).random(x.shape) < missing] = np.nan
    method = "mu" if options.get("loss") or verb == "tucker" else "auto" if missing else "hals"
    fits = [
        getattr(ntf_gpu, verb)(a, 3, max_iter=4, method=method, **options)
        for a in (x, protected(np.asfortranarray(x), tmp_path))
    ]
    same(*fits, 1e-4 if missing else 1e-9)


def test_drafts_of_a_fortran_array():
    x = np.asfortranarray(low((150, 130, 120)))
    model = ntf_gpu.cp(x, 3)
    assert model.estimates > 0 and not hasattr(model, "slabs")
    assert model.relative_error == pytest.approx(error(x, model), rel=1e-9)
    assert model.relative_error == pytest.approx(ntf_gpu.cp(np.ascontiguousarray(x), 3).relative_error, rel=1e-3)


@pytest.mark.filterwarnings("ignore")
def test_no_verb_writes_to_its_input(tmp_path):
    x = low((12, 9))
    x[0, 0], x[1, 1] = np.nan, 7
    x, mask = protected(x, tmp_path), np.eye(12, 9) == 0
    for options in ({}, {"mask": mask}, {"missing": 7}, {"drop": {0: 3}}):
        model = ntf_gpu.nmf(x, 2, **options)
        ntf_gpu.nmf(x, 2, loss="kl", **options)
        ntf_gpu.tucker(x, 2, **options)
        ntf_gpu.rank(x, ranks=[1, 2], starts=1, **options)
        assert not np.isnan(model.reconstruct(fill=x, **options)).any()
        model.transform(x, 0, **options)
        model.report(x, **options)
    listed = sp.coo_array(np.nan_to_num(x))
    before = listed.copy()
    ntf_gpu.nmf(listed, 2, missing=7, drop={0: 3})
    assert np.array_equal(listed.data, before.data) and np.array_equal(listed.coords, before.coords)


@holes
def test_three_ways_to_mark_holes():
    x = low((9, 8, 7))
    hidden = np.random.default_rng(1).random(x.shape) < 0.2
    spoilt = np.where(hidden, 1e6, x)
    want = ntf_gpu.cp(np.where(hidden, np.nan, x), 3)
    same(ntf_gpu.cp(np.ma.masked_array(spoilt, hidden), 3), want)
    same(ntf_gpu.cp(list(np.ma.masked_array(spoilt, hidden)), 3), want)
    same(ntf_gpu.cp(spoilt, 3, mask=~hidden), want)


@pytest.mark.parametrize(
    "kind", [sp.csr_array, sp.csc_matrix, sp.coo_array, sp.lil_array, sp.dok_array, sp.bsr_array, sp.dia_array]
)
def test_sparse_is_its_dense_twin(kind):
    x = np.round(3 * low((20, 15))).astype(int)
    options = {"method": "hals", "max_iter": 5}
    same(ntf_gpu.nmf(kind(x), 3, **options), ntf_gpu.nmf(x, 3, **options), 1e-9)


@holes
def test_sparse_duplicates_add_up_and_listed_zeros_are_observed():
    x = sp.coo_array(([1.0, 2, 0, 4], ([0, 0, 1, 1], [0, 0, 0, 1], [1, 1, 0, 1])), shape=(2, 2, 2))
    assert np.array_equal(ntf_gpu.convert(x).toarray(), x.toarray())
    assert ntf_gpu.info(x, unlisted="missing").missing == 5
    assert ntf_gpu.info(sp.csr_array((3, 4))).nonzero == 0


def test_a_memory_map_and_a_path_stream(tmp_path):
    x = np.round(1000 * low((90, 80, 70))).astype("u2")
    np.save(tmp_path / "x.npy", x)
    options = {"method": "hals", "max_iter": 3}
    for data in (np.load(tmp_path / "x.npy", mmap_mode="r"), tmp_path / "x.npy"):
        model = ntf_gpu.cp(data, 3, memory="2MiB", **options)
        assert model.slabs > 1
        same(model, ntf_gpu.cp(x, 3, **options), 1e-9)


def test_several_paths_and_one_named_like_an_argument(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x = low((6, 5, 2))
    for name, k in (("mask", 0), ("output", 1)):
        np.savetxt(name, x[:, :, k], delimiter=",")
    with pytest.warns(ntf_gpu.Note):
        same(ntf_gpu.cp(["mask", "output"], 2), ntf_gpu.cp(x, 2))
    same(ntf_gpu.nmf("mask", 2, mask=np.ones((6, 5))), ntf_gpu.nmf(x[:, :, 0], 2))


@pytest.fixture
def frame():
    return pd.DataFrame(
        low((12, 6), 2), pd.date_range("2020-01-01", periods=12, name="day"), [350.5, 400, 450, 500, 550, 600]
    )


def test_labels_of_pandas_come_back(frame):
    model = ntf_gpu.nmf(frame, 2)
    same(model, ntf_gpu.nmf(frame.to_numpy(), 2))
    pd.testing.assert_index_equal(model.factors[0].index, frame.index)
    pd.testing.assert_index_equal(model.factors[1].index, frame.columns)
    pd.testing.assert_frame_equal(model.reconstruct(), frame, atol=0.02)
    scores = model.transform(frame.iloc[3:8, ::-1], 0)  # whose columns are matched by label
    pd.testing.assert_frame_equal(scores, model.factors[0].iloc[3:8], atol=1e-2)
    with pytest.raises(ValueError, match="label .*other"):
        model.transform(frame.rename(columns={400: "other"}), 0)


def test_labels_follow_what_is_dropped_or_reordered(frame):
    frame.index = pd.MultiIndex.from_product([["a", "b,c"], range(6)])
    model = ntf_gpu.nmf(frame, 2, drop={0: [("b,c", 1), ("a", 0)]})
    pd.testing.assert_index_equal(model.factors[0].index, frame.index.delete([0, 7]))
    again = ntf_gpu.nmf(frame.iloc[::-1], 2, init=ntf_gpu.nmf(frame, 2))
    pd.testing.assert_frame_equal(again.reconstruct(), frame, atol=0.02)
    assert list(ntf_gpu.nmf(frame[:4].reset_index(drop=True), 2, drop={0: 1}).factors[0].index) == [0, 2, 3]
    frame.columns = np.arange(6) / 2
    assert list(ntf_gpu.nmf(frame, 2, drop={1: [1, 2.0]}).factors[1].index) == [0, 0.5, 1.5, 2.5]
    with pytest.raises(ValueError, match="no label 3"):
        ntf_gpu.nmf(frame, 2, drop={1: 3})


@holes
def test_a_default_index_is_matched_with_a_shuffled_one():
    plain = pd.DataFrame(low((12, 6), 2))
    shuffled = plain.sample(frac=1, random_state=0).iloc[:, ::-1]
    model = ntf_gpu.nmf(shuffled, 2)
    assert ntf_gpu.nmf(plain, 2, init=model, max_iter=0).relative_error == pytest.approx(model.relative_error)
    pd.testing.assert_frame_equal(model.transform(plain, 0), model.transform(plain.iloc[:, ::-1], 0))
    for fill in (plain.mask(np.eye(12, 6) > 0), shuffled.to_numpy()):
        assert (model.reconstruct(fill=fill) - plain).abs().max().max() < 0.05
    same(ntf_gpu.nmf(shuffled, 2, mask=plain < 0.5), ntf_gpu.nmf(shuffled.where(plain < 0.5), 2))
    for x, y in ((plain, shuffled[0] + shuffled[1]), (shuffled[[0, 1, 2]], plain[[0]].add(plain[1], axis=0))):
        fit = ntf_gpu.regress(x[[0, 1]], y, lambda_=1e-9)
        np.testing.assert_allclose(fit.coefficients, 1, atol=1e-3)


@holes
def test_nullable_columns_and_known_components(frame):
    nullable = frame.astype("Float64")
    nullable.iloc[2, 3], frame.iloc[2, 3] = pd.NA, np.nan
    model = ntf_gpu.nmf(nullable, 2)
    same(model, ntf_gpu.nmf(frame, 2))
    known = model.factors[1].set_axis(["dye", "buffer"], axis=1)
    with pytest.warns(ntf_gpu.Note, match="known components"):
        scores = ntf_gpu.transform(known.iloc[::-1], frame, 0)
    assert list(scores.columns) == ["dye", "buffer"] and scores.index.equals(frame.index)
    np.testing.assert_allclose(scores, model[1][0] * model.weights, atol=0.02)


def test_labels_of_xarray_come_back():
    x = xr.DataArray(low((6, 5, 4), 2), {"site": list("abcdef"), "nm": [5.0, 4, 3, 2, 1]}, ["site", "nm", "run"])
    model = ntf_gpu.cp(x, 2)
    assert [a.dims for a in model.factors] == [(dim, "component") for dim in x.dims]
    assert model.factors[1].sel(nm=4.0).values.tolist() == model[1][1][1].tolist()
    assert float(abs(model.reconstruct() - x).max()) < 0.02
    unfolded = ntf_gpu.nmf(x, 2, unfold=1)
    assert unfolded.factors[1].dims == ("nm", "component") and unfolded.factors[0].shape == (24, 2)
    assert unfolded.reconstruct().dims == x.dims
    with pytest.raises(ValueError, match="order"):
        ntf_gpu.cp(x[:4, :4], 2).transform(x[:4, :4].transpose("run", "nm", "site"), 1)


def test_anndata(tmp_path):
    counts = np.round(9 * low((20, 10)))
    cells = anndata.AnnData(np.log1p(counts), layers={"counts": sp.csr_matrix(counts)})
    cells.obs_names = [f"cell{i}" for i in range(20)]
    model = ntf_gpu.nmf(cells, 3, layer="counts")
    assert model.relative_error == pytest.approx(error(counts, model)) and model.factors[0].index.equals(
        cells.obs_names
    )
    model.annotate(cells)
    cells.write_h5ad(tmp_path / "cells.h5ad")
    back = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    np.testing.assert_allclose(back.obsm["X_nmf"] @ back.varm["nmf"].T, full(*model))
    same(ntf_gpu.nmf(back, 3), ntf_gpu.nmf(cells.X, 3))
    other = cells[::-2].copy()
    ntf_gpu.nmf(cells, 3, unfold=0, layer="counts").annotate(other)
    np.testing.assert_allclose(other.obsm["X_nmf"] @ other.varm["nmf"].T, full(*model)[::-2], atol=0.1)
    with pytest.raises(ValueError, match="lacks"):
        ntf_gpu.nmf(other, 3).annotate(cells)
    with pytest.raises(ValueError, match="no `layer` 'raw'.*counts"):
        ntf_gpu.nmf(cells, 3, layer="raw")


@pytest.mark.parametrize(
    ("x", "words"),
    [
        (np.ones((3, 3), complex), "complex"),
        (np.array([["1", "2"]] * 2), "real numbers"),
        (np.array([["1", 2]] * 2, object), "real numbers"),
        (np.zeros((2, 2), "M8[s]"), "datetime"),
        ([[1, 2], [3]], "not an array"),
        (np.ones((0, 3)), "no entries"),
        (np.ones(4), "two modes"),
        (3.0, "single number"),
        (None, "`x` is needed"),
        (np.full((3, 3), np.inf), "infinite"),
        (pd.DataFrame({"a": [1, 2], "id": ["1", "2"]}), "column 'id'"),
        (sp.coo_array((2**31, 2)), "up to"),
        ("nowhere.npy", "nowhere.npy"),
    ],
)
def test_bad_data(x, words):
    with pytest.raises(ValueError, match=words):
        ntf_gpu.cp(x, 1)
