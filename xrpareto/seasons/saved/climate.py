"""The saved form of a season model's climate."""

from collections.abc import Callable

import numpy as np

from ...inputs.values import Limits
from ...numerics.slopes import Slopes
from ...storage.archive import Reader, Record, Writer
from ..climate.climate import Climate
from ..climate.scaling import Scaling
from ..climate.shifting import Shifting
from ..climate.trend import Trend


def write_climate(out: Writer, climate: Climate) -> Record:
    """Store a climate of either kind."""
    return _WRITERS[type(climate)](out, climate)


def _write_scaling(out: Writer, climate: Scaling) -> Record:
    return _write_trend(out, climate.trend) | {
        "kind": "scaling",
        "frequency": _write_slopes(climate.frequency),
        "record_shifts": climate.record_shifts,
        "frequency_gain": climate.frequency_gain,
    }


def _write_shifting(out: Writer, climate: Shifting) -> Record:
    out.array("climate_mean", climate.mean, "date", "site")
    out.array("climate_deviation", climate.deviation, "date", "site")
    return _write_trend(out, climate.trend) | {
        "kind": "shifting",
        "stretch": _write_slopes(climate.stretch),
    }


_WRITERS: dict[type, Callable[..., Record]] = {Scaling: _write_scaling, Shifting: _write_shifting}


def _write_slopes(slopes: Slopes) -> list[list[float]]:
    return np.vstack(slopes).tolist()


def _write_trend(out: Writer, trend: Trend) -> Record:
    if not len(trend.slopes):
        return {"trend_errors": None}
    out.array("trend_terms", trend.terms, "date")
    out.array("trend_slopes", trend.slopes)
    out.array("trend_error_factor", trend.error_factor)
    return {"trend_errors": trend.errors.tolist()}


def read_climate(source: Reader, record: Record, shape: tuple[int, int], limits: Limits) -> Climate:
    """The inverse of `write_climate`. The shape is (date, site)."""
    dates, sites = shape
    if record["kind"] == "scaling":
        trend, frequency = _read_trend(source, record, dates, 1), _read_slopes(record["frequency"])
        return Scaling(
            limits, trend, frequency, tuple(record["record_shifts"]), record["frequency_gain"]
        )
    mean, deviation = (
        source.typed(f"climate_{name}", np.float32, *shape) for name in ("mean", "deviation")
    )
    return Shifting(
        mean, deviation, _read_trend(source, record, dates, sites), _read_slopes(record["stretch"])
    )


def _read_slopes(rows: list[list[float]]) -> Slopes:
    table = np.array(rows, float)
    return Slopes(table[0], table[1:])


def _read_trend(source: Reader, record: Record, dates: int, sites: int) -> Trend:
    if record["trend_errors"] is None:
        return Trend.none(dates, sites)
    errors = np.array(record["trend_errors"], float)
    return Trend(
        terms=source.typed("trend_terms", float, dates, errors.shape[2]),
        slopes=source.typed("trend_slopes", float, *errors.shape[1:], sites),
        errors=errors,
        error_factor=source.typed("trend_error_factor", float, sites),
    )
