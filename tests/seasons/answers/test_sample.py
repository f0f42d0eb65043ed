import numpy as np
from numpy.testing import assert_allclose

from xrpareto.seasons.answers import sample


def test_errors_of_the_trend_are_extended_and_not_simulated(summers, monkeypatch):
    simulate, work = sample.simulate_statistic, []

    def counting(simulator, statistic, scenarios, numbers, seed):
        work[-1] += len(scenarios) * len(numbers)
        return simulate(simulator, statistic, scenarios, numbers, seed)

    monkeypatch.setattr(sample, "simulate_statistic", counting)
    widths = []
    for has_ties in (sample.has_ties, lambda _: np.True_):  # a count is simulated in full
        monkeypatch.setattr(sample, "has_ties", has_ties)
        work.append(0)
        found = summers.return_level([5, 100], n=4000, seed=0, anchor=False)
        widths.append(np.array([found.interval_low, found.interval_high]) - found.level.values)
    assert work[0] < 0.45 * work[1]
    assert_allclose(*widths, rtol=0.02)
