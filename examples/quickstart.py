"""Fit the synthetic tutorial data, and write simulated heatwaves and a picture of them."""

import argparse
from pathlib import Path

import xrpareto as xp

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--output", type=Path, default=Path("output"), help="folder for the results")
output = parser.parse_args().output
output.mkdir(parents=True, exist_ok=True)

model = (
    xp.tutorial.heat_europe()
    .evt.anomalies(baseline=(1959, 2017), detrend="baseline", trailing={"z500": (1, 5), "sm": 15})
    .evt.rexceed(xp.Box(lat=(46, 54), lon=(-2, 8)), months=(6, 7, 8), train=slice(None, "2017"))
    .fit_occurrence()
    .fit_intensity()
    .fit_extent()
)
print("A model of synthetic weather:", model, sep="\n", end="\n\n")
print("Scores on the held-out years:", model.evaluate().to_dataframe().T.round(3), sep="\n")

worst = model.risk.where(~model.is_train).idxmax()
model.simulate(200, time=worst, seed=0).to_netcdf(output / "heatwaves.nc")
figure = model.plot.fields(worst)
figure.suptitle("Synthetic tutorial data")
figure.savefig(output / "heatwaves.png", dpi=110)
print(f"\nWrote {output / 'heatwaves.nc'} and {output / 'heatwaves.png'}")
