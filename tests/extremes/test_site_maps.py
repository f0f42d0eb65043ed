import numpy as np
from scipy.special import ndtri

from xrpareto.extremes.fields.site_maps import SiteMaps


def test_widened_maps_hold_new_events_as_often_as_they_say():
    """A hundred events in twenty spells have too narrow a spread, on average."""
    rng = np.random.default_rng(0)
    events = 0.9 * rng.normal(size=(2000, 20)).repeat(5, axis=1)
    events += np.sqrt(0.19) * rng.normal(size=events.shape)
    new, ones = rng.normal(size=(200, 2000)), np.ones(2000)

    def outside(spells):
        maps = SiteMaps.fit(
            events,
            tail_start=events.max(axis=1),
            beyond=lambda start, rarity: 0.4 * rarity,
            high=np.inf,
            spells=spells,
        )
        low, high = maps.values(np.outer(ones, ndtri([0.05, 0.95])), ones, 0 * ones)
        return np.mean((new < low) | (new > high))

    assert 0.08 < outside(20) < 0.1 < 0.115 < outside(None)
