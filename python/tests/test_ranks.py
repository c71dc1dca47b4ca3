"""Ranks that are chosen for the caller."""

import numpy as np
import pytest

import ntf_gpu


def test_tucker_ranks_follow_from_a_target():
    rng = np.random.default_rng(0)
    factors = [rng.random((length, rank)) ** 3 for length, rank in [(15, 3), (12, 2), (10, 2)]]
    x = np.einsum("abc,ia,jb,kc->ijk", rng.random((3, 2, 2)) ** 3, *factors)
    model = ntf_gpu.tucker(x, rank="auto", target_error=1e-3)
    assert model.core.shape == (3, 2, 2)
    assert np.linalg.norm(model.reconstruct() - x) <= 1e-3 * np.linalg.norm(x)
    with pytest.raises(ValueError, match="target_error"):
        ntf_gpu.tucker(x, "auto")
