"""Simulated observations keep their values, whatever the type of the real ones."""

import numpy as np
import pytest
import xarray as xr

from uncounted.inference.pointwise import Pointwise, observations


@pytest.mark.parametrize(("value", "kind"), [(3.0, "i"), (3.75, "f")])
def test_replicates_of_whole_counts_are_integers_only_if_they_are_whole(value, kind):
    def filled(draws, rng=None):
        return np.full((draws.sizes["chain"], draws.sizes["draw"], 2), value)

    married = observations("married", np.array([2.0, 5.0]), "row", {})
    draws = xr.Dataset(coords={"chain": [0, 1], "draw": np.arange(300)})
    found = Pointwise(married, filled, filled).replicates(draws, np.random.default_rng(0))
    assert found.dtype.kind == kind
    assert (found == value).all()
