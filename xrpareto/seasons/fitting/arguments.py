"""The arguments of ``fit_seasons``, each of which may be given by the name of a variable."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...extremes.events.search import Search, is_one_series
from ...inputs.field import Field
from ...inputs.types import Months, TimeSelection
from .several_variables import MOST_VARIABLES

_DEFAULTS = {
    "region": None,
    "quantile": 0.95,
    "risk": "mean",
    "weights": None,
    "tail": "upper",
    "bounds": "auto",
}


def listed_names(var: object) -> list[str] | None:
    """The variables, if ``var`` lists them."""
    if var is None or isinstance(var, str) or not isinstance(var, Iterable):
        return None
    names = [str(name) for name in var]
    if not names:
        raise ValueError("var is an empty list. Name one variable or more.")
    if len(names) > MOST_VARIABLES:
        raise ValueError(
            f"var lists {len(names):,} variables, and a model can join {MOST_VARIABLES}. If they "
            "are gauges of one quantity, make them one variable along a dimension of stations."
        )
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"var lists {twice[0]!r} twice. List each variable once.")
    return names


def read_searches(
    fields: Sequence[Field], *, months: Months, train: TimeSelection, **by_name: Any
) -> list[Search]:
    """What defines each variable's events. A variable that a mapping leaves out has the default."""
    names = [field.name for field in fields]
    for key, value in by_name.items():
        if isinstance(value, Mapping) and (
            unknown := [name for name in value if name not in names]
        ):
            raise ValueError(
                f"{key} names {unknown[0]!r}, which is not among the variables {names}. Correct "
                "the name, or add it to var."
            )
    searches = []
    for field in fields:
        _check_same_days(field, fields[0])
        options = {
            key: value.get(field.name, _DEFAULTS[key]) if isinstance(value, Mapping) else value
            for key, value in by_name.items()
        }
        if is_one_series(field):
            # A region or weights for all variables are meant for the ones that have sites.
            for key in ("region", "weights") if not all(map(is_one_series, fields)) else ():
                options[key] = options[key] if isinstance(by_name[key], Mapping) else None
        searches.append(Search.read(field, threshold=None, months=months, train=train, **options))
        if searches[-1].extreme:
            raise ValueError(
                f"A season model needs no risk={options['risk']!r}, since it simulates every site. "
                "Leave that out, and ask with a statistic, such as "
                f"of=lambda f: f.{options['risk']}(['lat', 'lon']).max('time')."
            )
    return searches


def _check_same_days(field: Field, first: Field) -> None:
    days, other = field.days, first.days
    if not (np.array_equal(days.keys, other.keys) and np.array_equal(days.run, other.run)):
        raise ValueError(
            f"{field.name!r} and {first.name!r} must have the same days and members. Put them on "
            "one time axis, as xr.merge does, with NaN where one of them has no data."
        )
