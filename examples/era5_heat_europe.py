"""The case study of Koh, Steinfeld and Martius, with the paper's settings and figures.

The source is a WeatherBench 2 Zarr store, or NetCDF files from the Copernicus Climate Data Store
that hold t2m, swvl1, swvl2, lsm, and z at 500 hPa, daily or finer, for every month. The
public store is

gs://weatherbench2/datasets/era5/1959-2023_01_10-6h-240x121_equiangular_with_poles_conservative.zarr

and needs zarr and gcsfs. This script is tested on small synthetic files of both forms only.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import xrpareto as xp

NAMES = {
    "2m_temperature": "t2m",
    "geopotential": "z",
    "land_sea_mask": "lsm",
    "volumetric_soil_water_layer_1": "swvl1",
    "volumetric_soil_water_layer_2": "swvl2",
    "valid_time": "time",
    "pressure_level": "level",
}
# The paper gives the spacings and the Z500 domain. The other edges are our own choice.
SURFACE = {"lat": 37.5 + 1.875 * np.arange(11), "lon": -9.375 + 1.875 * np.arange(15)}
ALOFT = {"lat": 30.9375 + 5.625 * np.arange(11), "lon": -59.0625 + 5.625 * np.arange(22)}
REGION = xp.Box(lat=(46, 54), lon=(-2, 8))
CITIES = {
    "London": (51.5, -0.1),
    "Paris": (48.9, 2.4),
    "Berlin": (52.5, 13.4),
    "Amsterdam": (52.4, 4.9),
    "Barcelona": (41.4, 2.2),
}


def read(sources):
    """The five variables, by their short names. Each may come from several files."""
    pieces = {name: [] for name in ("t2m", "swvl1", "swvl2", "lsm", "z")}
    for source in sources:
        options = {"engine": "zarr"} if source.rstrip("/").endswith(".zarr") else {}
        if source.startswith("gs://"):
            options["storage_options"] = {"token": "anon"}
        data = xr.open_dataset(source, chunks={}, **options)
        data = data.rename({old: new for old, new in NAMES.items() if old in data.variables})
        for name in set(pieces) & set(data.data_vars):
            array = data[name].sel(level=500) if "level" in data[name].dims else data[name]
            pieces[name].append(array.reset_coords(drop=True))
    if missing := [name for name, found in pieces.items() if not found]:
        raise SystemExit(f"error: the sources lack {', '.join(missing)}.")
    mask = pieces.pop("lsm")[0]
    joined = {
        name: xr.concat(found, "time", join="exact").sortby("time")
        for name, found in pieces.items()
    }
    return joined | {"lsm": mask.isel(time=0, drop=True) if "time" in mask.dims else mask}


def regrid(array, target):
    """Average onto a coarser grid, by the overlap of cells."""
    attrs = array.attrs
    for old, (new, centres) in zip(("latitude", "longitude"), target.items(), strict=True):
        have = array[old].values
        step, width = np.median(abs(np.diff(have))), centres[1] - centres[0]
        apart = abs((have - centres[:, None] + 180) % 360 - 180)
        overlap = np.clip((step + width) / 2 - apart, 0, min(step, width))
        if not overlap.any(axis=1).all():
            raise SystemExit(
                f"error: {array.name} must cover {old}s {centres[0]} to {centres[-1]}."
            )
        overlap *= np.cos(np.radians(have)).clip(1e-6) if new == "lat" else 1
        used = overlap.any(axis=0)
        shares = overlap[:, used] / overlap.sum(axis=1, keepdims=True)
        array = xr.dot(
            array.isel({old: used}), xr.DataArray(shares, {new: centres}, (new, old)), dim=old
        )
    return array.assign_attrs(attrs)


def daily(array, last):
    array = array.sel(time=slice("1959", str(last))).compute()
    days = array.time.dt.floor("D")
    # coarsen is far quicker than resample, and the check makes it safe.
    steps = int((days == days[0]).sum())
    if (np.unique(days, return_counts=True)[1] != steps).any():
        raise SystemExit("error: the sources must have the same number of steps on every day.")
    means = array.coarsen(time=steps).mean(keep_attrs=True)
    return means.assign_coords(time=days.values[::steps])


def prepare(sources, last):
    """Daily means on the paper's grids: land temperature, soil moisture to 28 cm, and Z500."""
    raw = read(sources)
    land = (regrid(raw["lsm"], SURFACE) > 0.5).compute()
    soil = (7 * raw["swvl1"] + 21 * raw["swvl2"]) / 28
    fields = {
        "t2m": (daily(regrid(raw["t2m"], SURFACE), last).where(land), "2 m temperature", "K"),
        "sm": (daily(regrid(soil, SURFACE), last).where(land), "soil moisture", "m3 m-3"),
        "z500": (daily(regrid(raw["z"], ALOFT), last) / 9.80665, "500 hPa height", "m"),
    }
    arrays = {
        k: a.drop_attrs().assign_attrs(long_name=n, units=u) for k, (a, n, u) in fields.items()
    }
    return xr.Dataset(arrays | {"z500": arrays["z500"].rename(lat="lat_z", lon="lon_z")})


def composites(model, contours):
    """The paper's figure: for each part, two composites and a map of where its trees look."""
    figure, rows = plt.subplots(3, 3, figsize=(15.6, 9.9), layout="constrained")
    for part, axes in zip(("occurrence", "intensity", "extent"), rows, strict=True):
        model.plot.composite(part, "z500", contours=contours, ax=axes[0])
        model.plot.composite(part, "sm", ax=axes[1])
        model.plot.importance(part, ax=axes[2])
    return figure


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("sources", nargs="+", help="one Zarr store, or NetCDF files")
    add("--baseline", nargs=2, type=int, default=(1991, 2020), help="years of the climatology")
    add("--train-until", type=int, default=2017, help="the last training year")
    add("--last", type=int, default=2022, help="the last year")
    add("--day", default="2022-07-18", help="the day to simulate")
    add("--max-trees", type=int, default=1000)
    add("--output", type=Path, default=Path("output"))
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)

    raw = prepare(options.sources, options.last)
    data = raw.evt.anomalies(options.baseline, trailing={"z500": 5, "sm": 15})
    events = data.evt.rexceed(REGION, months=(6, 7, 8), train=slice(None, options.train_until))
    regional_soil = data.sm.evt.mean(REGION)
    boosting = {"cv": "random", "max_trees": options.max_trees}
    model = (
        events.fit_occurrence(["z500", regional_soil], start="constant", **boosting)
        .fit_intensity(
            ["z500", "sm"], shape=-0.3, upper_bound="local_fit", pattern=False, **boosting
        )
        .fit_extent(["z500", data.sm.evt.tiles(2, 2)], crs="utm", **boosting)
    )
    model.save(options.output / "model.nc", overwrite=True)
    print(model, model.evaluate(calibrate=False).to_dataframe().T.round(3), sep="\n\n")

    def cities(*names):
        return {name: CITIES[name] for name in names}

    table = model.joint_brier(cities("London", "Paris", "Berlin", "Amsterdam"), calibrate=False)
    print(
        "\nBrier scores of joint exceedance", table.brier.to_series().unstack().round(2), sep="\n"
    )
    print("\np-values", table.p_value.to_pandas().round(2), sep="\n")

    others = {
        "without soil moisture": events.fit_occurrence(["z500"], start="constant", **boosting),
        "without Z500": events.fit_occurrence([regional_soil], start="constant", **boosting),
    }
    shapes = events.fit_intensity(
        shape=[-0.4, -0.3, -0.2], upper_bound="local_fit", pattern=False, **boosting
    )
    plot, day = model.plot, options.day
    figures = {
        "fields": lambda: plot.fields(day, calibrate=False),
        "density": lambda: plot.density(cities("Paris", "Berlin"), day, calibrate=False),
        "roc": lambda: plot.roc(others, label="full model"),
        "qq": lambda: plot.qq(cities("Berlin", "London", "Barcelona", "Paris"), calibrate=False),
        "composites": lambda: composites(model, raw.z500),
        "cv_extent": lambda: plot.cv("extent"),
        "cv_intensity": lambda: shapes.plot.cv("intensity"),
        "extremogram": lambda: plot.extremogram(calibrate=False),
    }
    for name, draw in figures.items():
        draw().figure.savefig(options.output / f"{name}.png", dpi=110)
        plt.close("all")
    print(f"\nWrote the model and {len(figures)} figures to {options.output}")
    return model


if __name__ == "__main__":
    main()
