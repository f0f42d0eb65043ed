"""Synthetic records: sound ones that are hard to tell from faulty ones, and ways to spoil them."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

import xrpareto  # noqa: F401

TIME = pd.date_range("1981", "2020-12-31")
JULYS = pd.date_range("1981-07-01", periods=40, freq="12MS")
YEAR = TIME.year.values - 1981
WAVE = np.cos(2 * np.pi * (TIME.day_of_year.values - 200) / 365.25)[:, None]


def noise(rng, sites, memory, steps=TIME.size):
    white = rng.standard_normal((steps + 2000, sites))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)[2000:]


def swings(rng, sites, memory):
    """One value a year."""
    return noise(rng, sites, memory, 40)[YEAR]


def gauges(values, name, units, time=TIME):
    number = np.arange(values.shape[1])
    coords = {"lat": ("station", 45 + number // 100 / 5), "lon": ("station", number % 100 / 5)}
    coords |= {"time": time, "station": [f"S{i}" for i in number]}
    return xr.DataArray(values, coords, ("time", "station"), name, {"units": units})


def heat(rng, sites, extra=0.0):
    values = 12 + 8 * WAVE + 2.5 * noise(rng, sites, 0.7) + 0.03 * YEAR[:, None] + extra
    return gauges(values.round(1), "tas", "degC")


def rain(rng, sites, dryness=0.3):
    values = 8 * np.maximum(noise(rng, sites, 0.35) - dryness, 0) ** 1.6
    return gauges(values.round(1), "pr", "mm")


def gusts(rng, sites, memory=0.5):
    return gauges((10 * np.exp(0.35 * noise(rng, sites, memory))).round(1), "gust", "m s-1")


def river(rng, sites):
    values = 60 * np.exp(0.7 * noise(rng, sites, 0.9) - 0.3 * WAVE + 0.2 * swings(rng, sites, 0.3))
    return gauges(values.round(1), "flow", "m3 s-1")


def creek(rng, sites):
    """It dries up in droughts, which can last for years."""
    storms = rain(rng, sites, 1.2 + 0.5 * swings(rng, sites, 0.6) + 0.4 * WAVE).values
    flow = lfilter([0.1], [1, -0.9], np.maximum(storms - 2, 0), axis=0)
    return gauges(flow.round(2), "flow", "m3 s-1")


def snow(rng, sites):
    change = np.where(heat(rng, sites, -6).values < 0, rain(rng, sites).values, -1.5)
    total = change.cumsum(axis=0)
    return gauges((total - np.minimum.accumulate(total).clip(max=0)).round(), "snow", "cm")


def with_gaps(data, rng, share):
    return data.where(
        noise(rng, data.sizes["station"], 0.5) > np.quantile(rng.normal(size=999), share)
    )


def ensemble(make, rng, sites, members=4):
    runs = [make(rng, max(sites // members, 1)) for _ in range(members)]
    return xr.concat(runs, pd.Index([f"r{i}" for i in range(members)], name="member"))


def annual_peaks(rng, sites):
    values = 100 + 150 * (rng.exponential(size=(40, sites)) ** -0.25 - 1) + 30
    return gauges(values.round(), "flow", "m3 s-1", JULYS)


def hottest_days(rng, sites, shared):
    """Whole degrees, of which the ``shared`` part is the same in every member."""
    values = (33 + shared + rng.normal(size=(40, sites))).round()
    return gauges(values, "tas", "degC", JULYS)


def annual(data, how):
    return data.resample(time="YS").reduce(how, keep_attrs=True).assign_coords(time=JULYS)


def summers(data):
    return data.sel(time=data.time.dt.season == "JJA")


SOUND = {
    "temperature": heat,
    "whole degrees in the tropics": lambda r, n: gauges(
        (28 + 0.6 * noise(r, n, 0.85)).round(), "tas", "degC"
    ),
    "warming that speeds up": lambda r, n: heat(r, n, 8 * (YEAR[:, None] / 40) ** 4),
    "decadal swings": lambda r, n: heat(r, n, swings(r, n, 0.8)),
    "a lake that wanders": lambda r, n: gauges(
        (170 + 0.01 * noise(r, n, 0.5).cumsum(axis=0)).round(2), "lake_level", "m"
    ),
    "a sea that freezes": lambda r, n: gauges(
        np.maximum(2 + 4 * WAVE + 1.5 * noise(r, n, 0.98), -1.8).round(2), "sst", "degC"
    ),
    "rain": rain,
    "a monsoon with failures": lambda r, n: rain(r, n, 1.3 - 1.5 * WAVE + 0.3 * swings(r, n, 0.3)),
    "a desert": lambda r, n: rain(r, n, 2.1 + 0.3 * swings(r, n, 0.3)),
    "rain with random gaps": lambda r, n: with_gaps(rain(r, n), r, 0.3),
    "gusts": gusts,
    "gusts with random gaps": lambda r, n: with_gaps(gusts(r, n), r, 0.5),
    "a river": river,
    "a river with random gaps": lambda r, n: with_gaps(river(r, n), r, 0.2),
    "a creek that dries up": creek,
    "snow": snow,
    "humidity that saturates": lambda r, n: gauges(
        np.minimum(85 + 12 * noise(r, n, 0.7), 100).round(), "hurs", "%"
    ),
    "annual peaks": annual_peaks,
    "members": lambda r, n: ensemble(heat, r, n),
    "members with decadal swings": lambda r, n: ensemble(SOUND["decadal swings"], r, n),
    "members in a desert": lambda r, n: ensemble(SOUND["a desert"], r, n),
    "members of annual peaks": lambda r, n: ensemble(annual_peaks, r, n),
    "members with a shared forcing": lambda r, n: ensemble(
        partial(hottest_days, shared=r.normal(size=(40, 1))), r, n
    ),
    "annual peaks of a creek": lambda r, n: annual(creek(r, n), np.max),
    "annual rain in a desert": lambda r, n: annual(rain(r, n, 2.5), np.sum),
}


def during(first, last, change):
    """Spoil the dates from ``first`` to ``last``."""

    def spoil(data):
        data = data.copy()
        chosen = {"time": slice(first, last)}
        data.loc[chosen] = change(data.loc[chosen])
        return data

    return spoil


def unread_at_weekends(data, unread=0.0):
    total, day = data.rolling(time=3, min_periods=1).sum(), data.time.dt.dayofweek
    return data.where(day > 0, total).where(day < 5, unread)


def spliced(data, noise=0.0):
    shared = (
        data.isel(member=0, drop=True) + noise * np.random.default_rng(0).normal(size=data.shape)[0]
    )
    return data.where((data.time.dt.year > 2010) | (data.member != "r2"), shared)


def changed(change):
    return lambda data: data.where(data.member != "r1", change(data))


# What is spoiled, how, and what must be found.
FAULTS = {
    "five years in inches": ("rain", during("1981", "1985", lambda x: x / 25.4), "jump"),
    "one year in tenths": ("rain", during("1999", "1999", lambda x: x * 10), "jump"),
    "two spells in inches": (
        "rain",
        lambda x: x.where(~x.time.dt.year.isin([1985, 1986, 1987, 2005, 2006, 2007]), x / 25.4),
        "jump",
    ),
    "a gauge that catches half": ("rain", during("2006", None, lambda x: x / 2), "jump"),
    "eight years in knots": ("gusts", during("1990-05", "1998-08", lambda x: x * 1.94), "jump"),
    "three years in kelvin": ("temperature", during("2018", None, lambda x: x + 273.15), "jump"),
    "a move by 3 K": ("temperature", during("1996", None, lambda x: x + 3), "jump"),
    "a move by 1 K": ("temperature", during("1996", None, lambda x: x + 1), "jump"),
    "peaks in cubic feet": ("annual peaks", during(None, "1990", lambda x: x * 35.3), "jump"),
    "a year of zeros": ("rain", during("1999", "1999", lambda x: 0 * x), "run of one value"),
    "two annual peaks of zero": (
        "annual peaks",
        during("1999", "2000", lambda x: 0 * x),
        "run of one value",
    ),
    "four months of zeros": (
        "rain",
        during("1999-05", "1999-08", lambda x: 0 * x),
        "run of one value",
    ),
    "a month without flow": (
        "a river",
        during("1999-07", "1999-07", lambda x: 0 * x),
        "run of one value",
    ),
    "a sensor stuck for three weeks": (
        "temperature",
        during("1999-07-01", "1999-07-21", lambda x: 0 * x + 19.3),
        "run of one value",
    ),
    "weekends on Monday": ("rain", unread_at_weekends, "weekly cycle"),
    "the same with gaps": ("rain", lambda x: unread_at_weekends(x, np.nan), "weekly cycle"),
    "the same for eight years": (
        "rain",
        during("1990", "1997", unread_at_weekends),
        "weekly cycle",
    ),
    "only strong gusts": ("gusts", lambda x: x.where(x > 10), "censoring"),
    "only wet days": ("rain", lambda x: x.where(x > 0), "censoring"),
    "a gauge that floods wash out": ("a river", lambda x: x.where(x < 250), "censoring"),
    "an anemometer that ends": ("gusts", lambda x: x.clip(max=22), "ceiling"),
    "weak gusts recorded as zero": ("gusts", lambda x: x.where(x > 9, 0), "floor"),
    "every other year of zeros": ("rain", lambda x: x * (x.time.dt.year % 2), "run of one value"),
    "a dam": ("a river", lambda x: x.where(x < 150, np.maximum(150, x - 200)), "plateau"),
    "gaps filled with the mean": ("gusts with random gaps", lambda x: x.fillna(10.6), "plateau"),
    "a shared history": ("members", spliced, "repeated member"),
    "the same with a little noise": ("members", lambda x: spliced(x, 0.1), "repeated member"),
    "shared annual peaks": (
        "members of annual peaks",
        changed(lambda x: x.isel(member=0, drop=True)),
        "repeated member",
    ),
    "the same for twelve years": (
        "members of annual peaks",
        lambda x: changed(lambda x: x.isel(member=0, drop=True))(x).sel(time=slice("1992")),
        "repeated member",
    ),
    "a member that is 1 K warmer": (
        "members",
        changed(lambda x: x + 1),
        "member with another climate",
    ),
    "a member that warms 3 K more": (
        "members",
        changed(lambda x: x + 3 * (x.time.dt.year - 2000.5) / 39),
        "member with another climate",
    ),
    "a member that varies twice as much": (
        "members",
        changed(lambda x: 2 * x - x.groupby("time.month").mean().sel(month=x.time.dt.month)),
        "member with another climate",
    ),
}
