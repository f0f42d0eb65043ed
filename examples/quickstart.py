"""Fit both models to the synthetic tutorial data, and write some answers and pictures."""

import argparse
from pathlib import Path

import xrpareto as xp

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--output", type=Path, default=Path("output"), help="folder for the results")
output = parser.parse_args().output
output.mkdir(parents=True, exist_ok=True)

data, region = xp.tutorial.heat_europe(), xp.Box(lat=(46, 54), lon=(-2, 8))
model = (
    data.evt.anomalies(baseline=(1959, 2017), detrend="baseline", trailing={"z500": 5, "sm": 15})
    .evt.rexceed(region, months=(6, 7, 8), train=slice(None, "2017"))
    .fit_occurrence()
    .fit_intensity()
    .fit_extent()
)
print("A model of synthetic weather:", model, sep="\n", end="\n\n")
print("Scores on the held-out years:", model.evaluate().to_dataframe().T.round(3), sep="\n")

levels = model.return_level([10, 100])
print("", "Return levels of the regional mean:", levels.to_dataframe().round(2), sep="\n")
model.plot.return_level().figure.savefig(output / "return_levels.png", dpi=110)

# The 100-summer event, under the weather of the hottest day that was held out.
worst, century = model.risk.where(~model.is_train).idxmax(), levels.sel(period=100)
model.simulate(200, time=worst, risk=century, seed=0).to_netcdf(output / "heatwaves.nc")
figure = model.plot.fields(worst, n=5, extents=(), risk=century)
figure.suptitle("Synthetic tutorial data: one day, and 100-summer events under its weather")
figure.savefig(output / "heatwaves.png", dpi=110)

# Whole summers, in kelvin and in a warming climate.
warming = xp.tutorial.global_temperature()
summers = data.t2m.evt.fit_seasons(region, months=(6, 7, 8), covariate=warming)
found = summers.attribute(season=2020, against=1960, n=1000, seed=0)
print("", summers, "", "The hottest day of 2020, against the climate of 1960:", sep="\n")
print(found.reset_coords(drop=True).to_pandas().round(2).to_string())
summers.plot.attribute(found).savefig(output / "attribution.png", dpi=110)

# The event model's three questions, and what drives each of them.
day = model.predict(worst).squeeze()
drivers = model.drivers()
xp.plot(drivers).savefig(output / "drivers.png", dpi=110)
answers = (
    f"How likely?      An event has a chance of {day.probability:.0%}",
    f"How intense?     The region's mean would be {day.risk:.1f} standard deviations above normal",
    f"How widespread?  It would cover {day.area:.0%} of the domain",
)
print(f"\nUnder the synthetic weather of {worst.dt.date.item()}:")
for answer, skill, finding in zip(answers, drivers.skill, drivers.finding.values, strict=True):
    print(f"{answer}.\n{'':17}Held-out skill {skill:.2f}, with {finding}.")
print(f"\nThe figure of drivers is {output / 'drivers.png'}, beside the other pictures and fields.")
