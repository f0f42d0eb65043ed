"""What the record itself says of a condition, to set beside the model."""

import dask.array
import numpy as np
import xarray as xr
from numpy import ndarray

from ...extremes.events.events import Events
from ...extremes.fields.labels import label_fields
from ...inputs.meaning import Meaning, about
from ...inputs.space.grid import Sites
from ...inputs.time.calendar import Days
from ...inputs.time.season import shares
from ...runtime import parallel
from ...runtime.messages import guarded_filters, plural, warn
from .counting import Condition, ask

# The share of a condition's days that may fall off the events without a warning. It is a choice.
_MANY = 0.2


def days_in_record(events: Events, condition: Condition, days: Days) -> dict[str, xr.Variable]:
    """The days a season that meet a condition, on events and off them. NaN is not known."""
    rows, name = events.days.find(days), events.meaning.name
    is_event, counts, why = events.is_event[rows], np.full(2, np.nan), ""
    weight, a_season = shares(days) * events.season_length, np.full(2, np.nan)
    try:
        met = _meets(events, condition, rows if events.response else rows[is_event])
    except Exception as error:  # a condition may be written for the days of a forecast alone
        why = f"the condition fails on the record of {name!r} ({error!r})"
    else:
        if events.response:
            counts[:] = met[is_event].sum(), met[~is_event].sum()
            a_season[:] = weight[met & is_event].sum(), weight[met & ~is_event].sum()
        else:
            a_season[0] = weight[is_event][met].sum()
            why = f"this model was saved without {name!r} on the days that are not events"
    if why:
        warn(f"other_days is not known, and is NaN: {why}. Such days would add to the frequency.")
    elif counts[1] >= max(2, _MANY * counts.sum()):
        warn(
            f"Of the {plural(int(counts.sum()), 'day')} in the record that meet the condition, "
            f"{counts[1]:,.0f} are not events. expected_days leaves such days out, so it is too "
            "low. Add other_days, or define the events by a region that suits the condition."
        )
    names = {"observed_days": "event days", "other_days": "other days"}
    return {
        key: xr.Variable(
            (),
            count,
            about(f"{kind} in a season of the record that meet the condition", "day")
            | ({"comment": f"Not known: {why}."} if np.isnan(count) else {}),
        )
        for (key, kind), count in zip(names.items(), a_season, strict=True)
    }


def _meets(events: Events, condition: Condition, rows: ndarray) -> ndarray:
    if not len(rows):
        return np.zeros(0, bool)
    record, days = events.record(), events.days[rows]
    groups = days.blocks(max(1, 2**21 // events.sites.grid.size))
    shared = parallel.share(
        (condition, events.sites, events.meaning, record.column, events.tail.orient(record.sign))
    )
    values = record.values[record.row[rows]]
    if isinstance(values, dask.array.Array):
        sizes = tuple(group.stop - group.start for group in groups)
        pieces = list(parallel.pieces(values.rechunk((sizes, -1), method="tasks")).ravel())
    else:
        pieces = [values[group] for group in groups]
    calls = [(shared, piece, days[group]) for piece, group in zip(pieces, groups, strict=True)]
    with guarded_filters:
        return np.concatenate(parallel.run(_meets_block, calls))


def _meets_block(
    shared: tuple[Condition, Sites, Meaning, ndarray, int],
    values: ndarray,
    days: Days,
) -> ndarray:
    condition, sites, meaning, column, sign = shared
    gridded = sites.spread(sign * values[None, :, column])
    return ask(condition, label_fields(gridded, sites, meaning, np.arange(1), days))[0]
