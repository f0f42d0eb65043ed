"""The paper's simulation study: can boosting find an extent that depends on a few predictors?

All data are synthetic. The margins are known, so the study calls the extent's loss and the
boosting directly; those imports are not part of the public interface.
"""

import argparse
from pathlib import Path

import numpy as np

import xrpareto as xp
from xrpareto.inputs.space import sphere
from xrpareto.learning.boosting import Options, boost
from xrpareto.learning.features import Table
from xrpareto.numerics import score, variogram, vecchia
from xrpareto.numerics.losses import ScoreLoss
from xrpareto.numerics.threads import cores

EVENTS, SITES, ROUNDS = 272, 120, (5, 190)
LONDON, BARCELONA = (51.5, -0.1), (41.4, 2.2)
MODEL = variogram.Dependence(variogram.power, alpha=1.0)


def true_extent(z500):
    """A non-linear function of three of the 242 predictors."""
    ridge, east, upstream = z500[:, 98], z500[:, 125], z500[:, 71]
    return 1.8 + 0.5 * np.tanh(1.5 * ridge) + 0.35 * np.maximum(east, 0) - 0.3 * (upstream > 0)


def setting():
    """The sites, the distance from London to Barcelona, and training and fresh predictors."""
    data = xp.tutorial.heat_europe()
    land = data.t2m[0].stack(site=("lat", "lon")).dropna("site")[:SITES]
    plane = sphere.choose_plane(land.lat.values, land.lon.values, "utm", "t2m")
    xy = sphere.project(land.lat.values, land.lon.values, plane)
    apart = MODEL.distance(*sphere.project(*np.transpose([LONDON, BARCELONA]), plane))
    z500 = data.z500.evt.anomalies(trailing=5).values.reshape(-1, 242)
    days = np.random.default_rng(0).permutation(np.arange(0, len(z500), 10))
    return xy, np.array([apart]), z500[days[:EVENTS]], z500[days[EVENTS:]]


def study(replicates):
    """For each start: RMSEs on fresh events, and π of the seen ones after 5 and 190 rounds."""
    xy, apart, seen, fresh = setting()
    graph, table, truth = vecchia.build_graph(xy, 20), Table.of_days(seen), true_extent(seen)
    starts = {"the best constant": 0.0, "3 too low": -3.0}
    results = {name: {"rmse": [], "pi": []} for name in starts}
    for seed in range(replicates):
        y = np.log(xp.simulate_pareto(EVENTS, xy, alpha=1, extent=truth, seed=seed))
        sample = score.ScoredEvents.prepare(
            y, np.arange(SITES), np.full(SITES, 1 / SITES), 1, graph, 20
        )
        loss = ScoreLoss(sample.coefficients(MODEL), MODEL.alpha)
        for name, offset in starts.items():
            start, path = loss.best_constant() + offset, []
            parameters = Options().parameters(cores())
            trees, _ = boost(
                table, loss, np.full(EVENTS, start), ROUNDS[-1], parameters, watch=path.append
            )
            error = start + trees.inplace_predict(fresh) - true_extent(fresh)
            results[name]["rmse"].append(np.sqrt(np.mean(error**2)))
            results[name]["pi"].append([MODEL.joint_exceedance(apart, path[n - 1]) for n in ROUNDS])
    return results, MODEL.joint_exceedance(apart, truth), true_extent(fresh).std()


def draw(results, truth, path):
    import matplotlib.pyplot as plt

    shown = np.argsort(truth)[::6]
    figure, axes = plt.subplots(2, 2, figsize=(11, 6.5), sharey=True, layout="constrained")
    for row, (start, result) in zip(axes, results.items(), strict=True):
        for ax, rounds, pi in zip(row, ROUNDS, np.swapaxes(result["pi"], 0, 1), strict=True):
            ax.boxplot(pi[:, shown], showfliers=False, medianprops={"color": "#0072B2"})
            ax.plot(np.arange(1, len(shown) + 1), truth[shown], ".", color="#D55E00", label="truth")
            ax.set(xticks=[], xlabel="every sixth synthetic event, by true π")
            ax.set_title(f"{rounds} rounds from {start}")
        row[0].set_ylabel("π, London to Barcelona [–]")
    axes[0, 0].legend()
    figure.savefig(path, dpi=90)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--output", type=Path, default=Path("output"))
    options = parser.parse_args(arguments)
    results, truth, constant = study(options.replicates)
    print(f"RMSE of the best constant θ on fresh events: {constant:.3f}")
    for name, result in results.items():
        low, high = np.quantile(np.array(result["pi"])[:, -1], [0.25, 0.75], axis=0)
        rmse, inside = np.array(result["rmse"]), np.mean((low <= truth) & (truth <= high))
        print(
            f"From {name}: RMSE {rmse.mean():.3f} (worst {rmse.max():.3f}), "
            f"{rmse.mean() / constant:.2f} of the constant's; "
            f"{inside:.0%} of true values inside the interquartile range (the paper: 42%)"
        )
    options.output.mkdir(parents=True, exist_ok=True)
    draw(results, truth, options.output / "simulation_study.png")
    return results, constant


if __name__ == "__main__":
    main()
