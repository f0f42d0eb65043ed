"""What the days that are not events hold: each site's highest value in each season."""

from functools import partial

import numpy as np
from numpy import ndarray

from ...extremes.events.events import Events
from ...inputs import chunks
from ...runtime import parallel


def other_maxima(events: Events) -> ndarray | None:
    """(season of a member, site), with −inf where there is no value. None if it is not known."""
    if events.response is None:
        return events.saved_maxima
    record, others = events.record(), ~events.is_event
    season, seasons = (
        record.spread(events.member_season[others], others, -1),
        events.member_season.max() + 1,
    )
    add = partial(_add, seasons=seasons, sign=record.sign)
    highest = chunks.Reduction((season,), add, np.asarray, rows=seasons)
    maxima = chunks.accumulate(record.values, highest, name="maxima")
    return parallel.compute(maxima)[0][:, record.column].astype(np.float32)


def _add(
    season: ndarray, before: ndarray | None, *pieces: ndarray, seasons: int, sign: int
) -> ndarray:
    values = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    maxima = np.full((seasons, values.shape[1]), -np.inf) if before is None else before.copy()
    for number in np.unique(season[season >= 0]):
        maxima[number] = np.fmax(maxima[number], np.fmax.reduce(sign * values[season == number]))
    return maxima
