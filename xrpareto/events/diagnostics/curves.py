"""ROC and reliability curves of the occurrence part."""

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.special import expit

from ...inputs.meaning import about
from ...inputs.types import TimeSelection
from ...numerics.verification import auc
from ...runtime import checks
from ..parts.state import EventState


def _forecasts(
    state: EventState, time: TimeSelection, purpose: str
) -> tuple[ndarray, ndarray, str]:
    part = state.need_occurrence(purpose)
    rows, sample = state.judged_days(time, purpose)
    return expit(part.theta(state.events.days[rows])), state.events.is_event[rows], sample


def roc(state: EventState, time: TimeSelection) -> xr.Dataset:
    """Hits and false alarms when an event is forecast above each cutoff."""
    probability, outcome, sample = _forecasts(state, time, "roc")
    if outcome.all() or not outcome.any():
        raise ValueError(f"roc needs both events and other days among the {sample} days. Use more.")
    cutoff = np.r_[np.unique(probability)[::-1], 0.0]

    def above(days: ndarray) -> ndarray:
        return 1 - np.searchsorted(np.sort(probability[days]), cutoff, side="right") / days.sum()

    return xr.Dataset(
        {
            "hit_rate": ("cutoff", above(outcome), about("hit rate")),
            "false_alarm_rate": ("cutoff", above(~outcome), about("false alarm rate")),
            "auc": ((), auc(outcome, probability), about("area under the ROC curve")),
        },
        {"cutoff": ("cutoff", cutoff, about("probability above which an event is forecast"))},
        {"sample": sample},
    )


def reliability(state: EventState, time: TimeSelection, bins: int) -> xr.Dataset:
    """The frequency of events in bins of equal width in the root of the probability."""
    probability, outcome, sample = _forecasts(state, time, "reliability")
    place = np.minimum(
        (np.sqrt(probability) * checks.count(bins, "bins", most=10**6)).astype(int), bins - 1
    )
    used, place, count = np.unique(place, return_inverse=True, return_counts=True)
    return xr.Dataset(
        {
            "predicted": (
                "bin",
                np.bincount(place, probability) / count,
                about("predicted probability"),
            ),
            "observed": ("bin", np.bincount(place, outcome) / count, about("observed frequency")),
            "count": ("bin", count, about("days in the bin")),
        },
        {"bin": used},
        {"sample": sample},
    )
