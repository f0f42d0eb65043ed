"""The bands of a QQ plot hold a right model's points, also where days come in spells."""

import numpy as np
import pytest

from tests.helpers import gauges

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("length", [1, 6])
def test_a_band_is_as_wide_as_the_scatter_between_records(length):
    """The median of m standard exponential excesses has the variance 1 / m."""
    rng = np.random.default_rng(0)
    values = rng.exponential(size=24_000 // length).repeat(length)[:, None]
    events = gauges(values + 0.001 * rng.random((24_000, 16))).evt.rexceed()
    found = events.fit_intensity([], shape=0).qq(n=300).isel(place=0, period=0).dropna("rank")
    middle = found.isel(rank=found.sizes["rank"] // 2)
    expected = 2 * 1.645 * np.sqrt(length / found.sizes["rank"])
    assert (middle.upper - middle.lower).item() == pytest.approx(expected, rel=0.25)
