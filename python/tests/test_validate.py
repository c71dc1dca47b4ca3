import numpy as np
import pandas as pd
import pytest

import ntf_gpu


@pytest.fixture
def mixtures():
    rng = np.random.default_rng(0)
    spectra = np.maximum(0, rng.standard_normal((2, 40)))
    x = np.maximum(0, rng.standard_normal((24, 2))) @ spectra + 0.5 * spectra[np.arange(24) % 2]
    return np.abs(x + 0.02 * rng.standard_normal(x.shape))


def test_measures_and_intervals_come_back(mixtures):
    model = ntf_gpu.nmf(mixtures, 2)
    checked = ntf_gpu.validate(model, mixtures, 0, bootstrap=40)
    scores = model.factors[0]
    np.testing.assert_allclose(checked.leverage, np.diag(scores @ np.linalg.pinv(scores)))
    np.testing.assert_allclose(checked.residual, np.sqrt(np.mean((mixtures - model.reconstruct()) ** 2, axis=1)))
    assert checked.split_half > 0.99
    assert checked.outliers == []
    for n, factor in enumerate(model.factors):
        lower, upper = getattr(checked, f"lower_{n}"), getattr(checked, f"upper_{n}")
        assert np.all((lower <= factor) & (factor <= upper) & (lower < upper))


def test_the_advice_is_in_pythons_terms_and_can_be_followed(mixtures):
    mixtures[7] += np.random.default_rng(1).random(40)
    table = pd.DataFrame(mixtures, index=[f"s{i}" for i in range(24)])
    checked = ntf_gpu.validate(ntf_gpu.nmf(table, 2), table, 0)
    assert checked.outliers == [7]
    assert any('`exclude="0:s7"`' in sentence for sentence in checked.advice)
    assert ntf_gpu.validate(ntf_gpu.nmf(table, 2, exclude="0:s7"), table, 0).outliers == []


def test_deviations_in_memory_must_be_given_again(mixtures):
    sigma = np.full(mixtures.shape, 0.02)
    model = ntf_gpu.nmf(mixtures, 2, sigma=sigma)
    with pytest.raises(ValueError, match="give its `sigma`"):
        ntf_gpu.validate(model, mixtures, 0)
    assert 0.7 < np.median(ntf_gpu.validate(model, mixtures, 0, sigma=sigma).residual) < 1.1


def test_consensus_has_a_stability(mixtures):
    assert min(ntf_gpu.nmf(mixtures, 2, starts=5, consensus=True).stability) > 0.99
