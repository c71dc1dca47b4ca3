import json
import pickle
import zipfile
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import xarray as xr
from conftest import low, same
from numpy.testing import assert_allclose
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import StandardScaler

import ntf_gpu

pytestmark = pytest.mark.filterwarnings("ignore:.*(missing|in those units)")
COUNTS = np.random.default_rng(0).poisson(8 * low((40, 15))).astype(float)
OLD, NEW = COUNTS[:30], COUNTS[30:]
WORDS = [f"w{j}" for j in range(15)]
TABLE = pd.DataFrame(OLD, [f"s{i}" for i in range(30)], WORDS)
STEPS = "total:0,log1p,top:1:6,std:1"


def by_numpy(x: Any, learnt_from: Any = OLD) -> tuple[Any, Any]:
    """Return data after STEPS, and the columns that are kept."""
    total = np.median(learnt_from.sum(axis=1))
    old, new = (np.log1p(a / a.sum(axis=1, keepdims=True) * total) for a in (learnt_from, x))
    kept = np.sort(np.argsort(-old.var(axis=0) / old.mean(axis=0))[:6])
    return StandardScaler(with_mean=False).fit(old[:, kept]).transform(new[:, kept]), kept


def bare(model: ntf_gpu.Model) -> Any:
    return model[0], model[1]


@pytest.mark.parametrize("store", [np.array, sp.csr_array])
def test_tfidf_is_scikit_learns_for_old_and_new_documents(store: Any) -> None:
    theirs = TfidfTransformer().fit(OLD)
    ours = ntf_gpu.convert(store(OLD), prepare="tfidf")
    assert sp.issparse(ours) == (store is sp.csr_array)
    assert_allclose(sp.csr_array(ours).toarray(), theirs.transform(OLD).toarray(), rtol=1e-13)
    for turn, step, mode in ((np.array, "tfidf", 0), (np.transpose, "tfidf:0", 1)):
        model = ntf_gpu.nmf(store(turn(OLD)), 3, prepare=step)
        want = ntf_gpu.transform(bare(model), turn(theirs.transform(NEW).toarray()), mode)
        assert_allclose(model.transform(store(turn(NEW)), mode), want, atol=1e-6)


def test_a_model_remembers_its_steps_wherever_it_is_kept(tmp_path: Path) -> None:
    model = ntf_gpu.nmf(OLD, 3, prepare=STEPS.split(","))
    prepared, kept = by_numpy(OLD)
    same(model, ntf_gpu.nmf(prepared, 3), 1e-6)
    assert model.prepared == STEPS.split(",") and model.labels[1] == [str(j) for j in kept]
    want = ntf_gpu.transform(bare(model), by_numpy(NEW)[0], 0)
    twins = [model, pickle.loads(pickle.dumps(model))]
    for name in ("m.npz", "m.mat"):
        model.save(tmp_path / name)
        twins.append(ntf_gpu.load(tmp_path / name))
    for twin in twins:
        assert_allclose(twin.transform(NEW, 0), want, atol=1e-6)
    assert_allclose(model.transform(NEW[2], 0), want[2:3], atol=1e-6)
    with pytest.raises(ValueError, match="30×15"):
        model.transform(by_numpy(NEW)[0], 0)


def test_labels_follow_top_and_new_data_is_matched_by_them() -> None:
    model, names = ntf_gpu.nmf(TABLE, 3, prepare=STEPS), [WORDS[j] for j in by_numpy(OLD)[1]]
    assert list(model.factors[1].index) == names == list(model.reconstruct().columns)
    new = pd.DataFrame(NEW, list("abcdefghij"), WORDS)
    scores = model.transform(new[WORDS[::-1]], 0)
    assert list(scores.index) == list(new.index)
    assert_allclose(scores, model.transform(NEW, 0))
    with pytest.raises(ValueError, match="mark what was not measured"):
        model.transform(new[WORDS[1:]], 0)
    counting = ntf_gpu.nmf(pd.DataFrame(OLD), 3, prepare=STEPS)
    assert list(counting.factors[1].index) == list(by_numpy(OLD)[1])


@pytest.mark.parametrize("columns", [WORDS, None])
def test_the_first_indices_may_be_those_that_are_kept(columns: Any) -> None:
    x = pd.DataFrame(OLD * np.r_[[100] * 4, [1] * 11], columns=columns)
    model = ntf_gpu.nmf(x, 2, prepare="top:1:4")
    assert list(model.factors[1].index) == list(x.columns[:4])
    assert_allclose(model.transform(x, 0), model.factors[0], atol=1e-3)


@pytest.mark.parametrize("unfold", [None, 0])
def test_annotate_gives_zeros_to_what_top_left_out(unfold: int | None) -> None:
    adata = anndata.AnnData(TABLE)
    model = ntf_gpu.nmf(adata, 3, unfold=unfold, prepare=f"top:{1 if unfold is None else 0}:6")
    turned = adata[:, ::-1].copy()
    model.annotate(turned)
    want = model.reconstruct().reindex(columns=WORDS[::-1], fill_value=0)
    assert_allclose(turned.obsm["X_nmf"] @ turned.varm["nmf"].T, want, atol=1e-12)


@pytest.mark.parametrize("store", [np.array, sp.coo_array])
def test_steps_see_the_matrix_of_an_unfolding(store: Any) -> None:
    cube = OLD.reshape(5, 6, 15).transpose(0, 2, 1)
    model = ntf_gpu.nmf(store(cube), 3, unfold=1, prepare=STEPS)
    assert model.relative_error == pytest.approx(ntf_gpu.nmf(by_numpy(OLD)[0], 3).relative_error, rel=1e-4)
    want = ntf_gpu.transform(bare(model), by_numpy(NEW)[0], 0)
    assert_allclose(model.transform(store(NEW.reshape(2, 5, 15).transpose(0, 2, 1)), 0), want, atol=1e-5)
    with pytest.warns(ntf_gpu.Note, match="in those units"):
        filled = model.reconstruct(fill=store(cube))
    assert_allclose(filled, by_numpy(OLD)[0].reshape(5, 6, 6).transpose(0, 2, 1))
    with pytest.raises(ValueError, match="folded again"):
        ntf_gpu.nmf(cube, 3, unfold=1, prepare="top:0:6")


def test_a_labelled_cube_keeps_its_coordinates() -> None:
    cube = xr.DataArray(OLD.reshape(5, 6, 15), dims=("day", "site", "word"), coords={"word": WORDS})
    model = ntf_gpu.cp(cube, 2, prepare="top:2:4")
    kept = np.sort(np.argsort(-OLD.var(axis=0) / OLD.mean(axis=0))[:4])
    assert list(model.factors[2].word) == [WORDS[j] for j in kept]
    same(model, ntf_gpu.cp(cube.values[:, :, kept], 2))


def test_nothing_is_learnt_from_what_is_excluded_or_has_no_weight() -> None:
    spoilt = OLD.copy()
    spoilt[4, 0] = 1e6
    model = ntf_gpu.nmf(spoilt, 2, prepare=STEPS, exclude={0: [4]})
    assert_allclose(model[1][1], ntf_gpu.nmf(np.delete(OLD, 4, 0), 2, prepare=STEPS)[1][1], atol=1e-7)
    with pytest.raises(ValueError, match="`drop`"):
        ntf_gpu.nmf(OLD, 2, prepare=STEPS, exclude={1: [4]})
    seen = spoilt < 1e6
    holed = ntf_gpu.nmf(np.where(seen, OLD, np.nan), 2, prepare=STEPS)
    same(ntf_gpu.nmf(spoilt, 2, prepare=STEPS, weights=seen), holed, 1e-9)
    same(ntf_gpu.nmf(spoilt, 2, prepare=STEPS, mask=seen), holed, 1e-9)


def test_weights_and_deviations_follow_top() -> None:
    (prepared, kept), w = by_numpy(OLD), np.arange(1.0, 16)
    model = ntf_gpu.nmf(OLD, 2, prepare=STEPS, weights=w)
    assert model.objective == pytest.approx((w[kept] * (prepared - model.reconstruct()) ** 2).sum() / 2)
    want = ntf_gpu.transform(bare(model), by_numpy(NEW)[0], 0, weights=w[kept])
    assert_allclose(model.transform(NEW, 0, weights=w), want, atol=1e-6)
    model = ntf_gpu.nmf(OLD, 2, prepare="top:1:6", sigma=1 + OLD)
    chosen = OLD[:, [int(name) for name in model.labels[1]]]
    assert model.q == pytest.approx((((chosen - model.reconstruct()) / (1 + chosen)) ** 2).sum())
    with pytest.raises(ValueError, match="own units"):
        ntf_gpu.nmf(OLD, 2, prepare="log1p", sigma=1 + OLD)


def test_starts_and_known_columns_must_suit_the_steps() -> None:
    model = ntf_gpu.nmf(TABLE, 3, prepare=STEPS)
    again = ntf_gpu.nmf(TABLE[WORDS[::-1]], 3, prepare=STEPS, init=model, max_iter=0)
    assert again.relative_error == pytest.approx(model.relative_error)
    for x, options, words in [
        (TABLE, {"init": model}, STEPS),
        (TABLE, {"init": ntf_gpu.nmf(TABLE, 3), "prepare": STEPS}, "top will keep"),
        (OLD[:, ::-1], {"init": model, "prepare": STEPS}, "other indices"),
    ]:
        with pytest.raises(ValueError, match=words):
            ntf_gpu.nmf(x, 3, **options)
    with pytest.warns(UserWarning, match="use transform"):
        ntf_gpu.nmf(OLD, 3, prepare="tfidf", init=ntf_gpu.nmf(OLD, 3), fix=1)
    with pytest.warns(UserWarning, match="prepared units"):
        ntf_gpu.nmf(OLD, 3, prepare="std:1", known={1: OLD[:1].T})


def test_sparse_data_that_seems_prepared_is_doubted() -> None:
    model = ntf_gpu.nmf(OLD, 3, prepare=STEPS)
    with pytest.warns(UserWarning, match="give it raw"):
        model.transform(sp.csr_array(by_numpy(NEW)[0]), 0)


def test_a_damaged_preparation_is_refused(tmp_path: Path) -> None:
    ntf_gpu.nmf(OLD, 2, prepare=STEPS, output=tmp_path / "m.npz")
    with zipfile.ZipFile(tmp_path / "m.npz") as whole:
        members = {name: whole.read(name) for name in whole.namelist()}
    name = next(name for name in members if name.endswith(".json"))
    meta = json.loads(members[name])
    assert meta["format_version"] == 2
    another = {"shape": [30, 15], "steps": [{"step": "log1p", "learnt": {}}]}
    for damaged in (meta | {"preparation": another}, meta | {"preparation": 3}, {"options": meta["options"]}):
        with zipfile.ZipFile(tmp_path / "bad.npz", "w") as bad:
            for member, content in (members | {name: json.dumps(damaged).encode()}).items():
                bad.writestr(member, content)
        for verb, more in ((ntf_gpu.transform, (NEW, 0)), (ntf_gpu.info, ()), (ntf_gpu.reconstruct, ())):
            with pytest.raises(ValueError, match="preparation is damaged"):
                verb(tmp_path / "bad.npz", *more)


def test_labels_are_a_list_or_a_file(tmp_path: Path) -> None:
    (tmp_path / "words.txt").write_text("\n".join(WORDS))
    for names in (WORDS, np.array(WORDS), TABLE.columns, tmp_path / "words.txt"):
        model = ntf_gpu.nmf(sp.csr_array(OLD), 2, labels={1: names}, drop={1: "w3"})
        assert model.labels == [None, WORDS[:3] + WORDS[4:]]
    model = ntf_gpu.nmf(pd.DataFrame(OLD), 2, labels={1: WORDS})
    assert list(model.factors[1].index) == WORDS
    assert_allclose(model.transform(NEW[:, ::-1], 0, labels={1: WORDS[::-1]}), model.transform(NEW, 0))
    for x, labels, words in [
        (OLD, {0: WORDS}, "those of mode 1"),
        (OLD, {1: []}, "0 names"),
        (OLD, {1: set(WORDS)}, "not set"),
        (TABLE, {1: WORDS[::-1]}, "the data itself"),
    ]:
        with pytest.raises(ValueError, match=words):
            ntf_gpu.nmf(x, 2, labels=labels)


def test_shares_are_of_the_fitted_total() -> None:
    model = ntf_gpu.nmf(TABLE, 3, loss="kl")
    parts = model.transform(NEW, 0) * model[0] * model[1][1].sum(axis=0)
    assert_allclose(model.transform(NEW, 0, shares=True), parts / NEW.sum(axis=1, keepdims=True), atol=1e-6)
    with pytest.warns(UserWarning, match="zero for 1 sample"):
        assert not model.transform(NEW * (np.arange(10) > 0)[:, None], 0, shares=True)[0].any()
    with pytest.raises(ValueError, match="offsets"):
        ntf_gpu.nmf(OLD, 2, offsets=True).transform(NEW, 0, shares=True)
