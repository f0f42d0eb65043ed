"""A request that would hang, or exhaust the memory, is refused before any work."""

import numpy as np
import pytest

HUGE = 10**12
PLACES = [(49.0, 2.0), (51.0, 5.0)]


@pytest.fixture(scope="module")
def gev(raw):
    return raw.t2m.evt.fit_maxima(covariate="year")


@pytest.mark.parametrize(
    "ask",
    [
        lambda m: m.return_level(range(2, HUGE)),
        lambda m: m.return_period(range(HUGE)),
        lambda m: m.attribute(period=np.arange(2, 200_000), against=2005),
        lambda m: m.design_level(0.1, climate=slice(2030, 10**6)),
        lambda m: m.design_level([0.1] * 200_000, climate=slice(2020, 2025)),
    ],
)
def test_questions_of_seasons_and_maxima(summers, gev, ask):
    for model in (summers, gev):
        with pytest.raises(ValueError, match="at most"):
            ask(model)


@pytest.mark.parametrize(
    "ask",
    [
        lambda m: m.return_level(range(2, HUGE)),
        lambda m: m.hazard_map(1e9),
        lambda m: m.bootstrap(10**5),
        lambda m: m.fit_occurrence(n_trees=HUGE),
        lambda m: m.fit_occurrence(max_depth=HUGE),
        lambda m: m.drivers(lags=range(HUGE)),
        lambda m: m.reliability(bins=HUGE),
        lambda m: m.joint_exceedance(*PLACES, quantile=0.8, n=HUGE),
    ],
)
def test_questions_of_events(model, ask):
    with pytest.raises(ValueError, match="at most|too many"):
        ask(model)


def test_fits_and_their_checks(raw, gev):
    for ask in (
        lambda: gev.check(n=HUGE),
        lambda: raw.t2m.evt.fit_maxima(duration=[f"{n}h" for n in range(1, 2000)]),
        lambda: raw.t2m.evt.anomalies(trailing=HUGE),
    ):
        with pytest.raises(ValueError, match="at most"):
            ask()
