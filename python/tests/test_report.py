import numpy as np
import pandas as pd
import pytest

import ntf_gpu


@pytest.mark.filterwarnings("ignore::ntf_gpu.Note")
def test_coordinates_in_memory_are_matched_by_label():
    rng = np.random.default_rng(0)
    spots = [f"spot{i}" for i in range(30)]
    x = pd.DataFrame(rng.random((30, 2)) @ rng.random((2, 25)), spots, [f"gene{j}" for j in range(25)])
    model, xy = ntf_gpu.nmf(x, 2, max_iter=2000, tol=1e-4), rng.random((30, 2))
    page = model.report(x, coordinates={0: xy}, top=4)
    assert "Maps of" in page and "The 4 largest of 25" in page
    table = pd.DataFrame({"y": xy[:, 1], "x": xy[:, 0]}, spots)
    assert model.report(x, coordinates={0: table[::-1]}, top=4) == page
    assert model.report(x, coordinates={0: xy[::-1]}, top=4) != page
    with pytest.raises(ValueError, match='lacks the data\'s label "spot0"'):
        model.report(coordinates={0: table[1:]})
    with pytest.raises(ValueError, match="`top`"):
        model.report(top=0)
