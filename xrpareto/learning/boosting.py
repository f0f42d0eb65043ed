"""The one wrapper round XGBoost, which fails silently with custom objectives.

A negative Hessian diverges, a small one grows no trees, one NaN gradient gives a plausible fit,
margins start at 0.5, and an offset is not saved. So trees here always start from zero, the
parts keep their own offsets and links, and every gradient is checked and rescaled.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray

from ..numerics import interrupts
from ..numerics.losses import Loss
from ..numerics.threads import blocks, cores
from ..runtime import checks
from .features import Table
from .xgboost_options import constrained_columns, read_xgboost

if TYPE_CHECKING:
    from xgboost import Booster

# Hessians are scaled to mean 1, so min_child_weight counts typical rows. On a few hundred events,
# a round's time goes into trying every bin, and finer ones buy nothing.
_DEFAULTS = {"max_bin": 32, "min_child_weight": 10, "max_delta_step": 3.0}
_WIDE, _BINS_IF_WIDE = 100, 16  # columns, among which the trees then have splits enough
_MOST_TREES, _DEEPEST = 1_000_000, 1000
_FIXED = {"tree_method": "hist", "base_score": 0.0, "objective": "reg:squarederror"}


@dataclass(frozen=True)
class Options:
    """The ``**boosting`` keywords of every fit."""

    n_trees: int | None = None
    max_trees: int = 1000
    learning_rate: float = 0.05
    max_depth: int = 5
    cv: str = "season"
    folds: int = 5
    seed: int = 0
    progress: bool | None = None
    xgboost: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, keywords: Mapping[str, Any], defaults: "Options | None" = None) -> "Options":
        """Check the user's keywords, and fill in a part's own defaults."""
        names = [option.name for option in fields(cls)]
        if unknown := [key for key in keywords if key not in names]:
            raise TypeError(
                f"Unknown keyword {unknown[0]!r}. The boosting keywords are {', '.join(names)}; "
                "XGBoost's own go in xgboost={...}."
            )
        defaults = defaults or cls()
        given = replace(defaults, **keywords)
        return cls(
            None
            if given.n_trees is None
            else checks.count(given.n_trees, "n_trees", 0, _MOST_TREES),
            checks.count(given.max_trees, "max_trees", 0, _MOST_TREES),
            checks.number(given.learning_rate, "learning_rate", 0, 1, closed=True),
            checks.count(given.max_depth, "max_depth", most=_DEEPEST),
            checks.choice(given.cv, "cv", ("season", "random")),
            checks.count(given.folds, "folds", 2),
            checks.count(given.seed, "seed", 0),
            given.progress,
            dict(defaults.xgboost) | read_xgboost(keywords.get("xgboost")),
        )

    @property
    def has_constraints(self) -> bool:
        """Whether the user refers to columns by their position."""
        return any(name.endswith("_constraints") for name in self.xgboost)

    def directions(self, width: int) -> ndarray | None:
        """The monotone constraint of each column, if there are any."""
        if not (signs := constrained_columns(self.xgboost, "monotone_constraints")):
            return None
        return np.pad(signs[:width], (0, max(0, width - len(signs))))

    def for_columns(self, width: int) -> "Options":
        """With coarser bins for a wide table, unless some were chosen."""
        bins = {"max_bin": _BINS_IF_WIDE} if width > _WIDE else {}
        return replace(self, xgboost=bins | dict(self.xgboost))

    def parameters(self, threads: int, offset: int = 0) -> dict[str, Any]:
        """What XGBoost is told."""
        basic = {"eta": self.learning_rate, "max_depth": self.max_depth, "nthread": threads}
        return (
            _DEFAULTS | dict(self.xgboost) | _FIXED | basic | {"seed": (self.seed + offset) % 2**31}
        )


@interrupts.held()
def boost(
    table: Table,
    loss: Loss,
    start: ndarray,
    rounds: int,
    parameters: Mapping[str, Any],
    held_out: ndarray | None = None,
    watch: Callable[[ndarray], object] | None = None,
) -> tuple["Booster", ndarray]:
    """Grow trees from ``start``, and return them with the θ that they reach.

    Terms of the loss that are ``held_out`` get no weight, so that folds can share one binned table.
    ``watch`` sees θ after each round.
    """
    import xgboost

    matrix = table.binned(parameters["max_bin"])
    booster = xgboost.Booster(dict(parameters), [matrix])
    is_used = np.ones(len(start), bool) if held_out is None else ~held_out
    terms, weight = is_used.sum(), table.from_terms(is_used) > 0  # a row's terms share their fold

    def objective(margin: ndarray, _: object) -> tuple[ndarray, ndarray]:
        theta = start + table.to_terms(margin.ravel())
        if watch and done:
            watch(theta)
        with np.errstate(all="ignore"):
            gradient, hessian = loss.derivatives(theta)
            is_convex = hessian.min() >= 0
            gradient, hessian = table.from_terms(gradient), table.from_terms(hessian)
            scale = weight * (terms / abs((hessian * weight).sum()))
            gradient, hessian = gradient * scale, hessian * scale
        if not (np.isfinite(gradient.sum()) and is_convex):
            raise FloatingPointError(
                f"Boosting diverged in round {done + 1}: a gradient is not finite or a Hessian is "
                "negative. Lower learning_rate, and look for outliers in the response."
            )
        return gradient.astype(np.float32), hessian.astype(np.float32)

    for done in range(rounds):
        interrupts.checkpoint()
        booster.update(matrix, done, objective)
    theta = start + table.to_terms(booster.predict(matrix, output_margin=True))
    if watch:
        watch(theta)
    return booster, theta


@dataclass(frozen=True, eq=False)
class Trees:
    """A sum of trees, kept as XGBoost's own bytes. With none, it is zero."""

    raw: bytes = b""
    n_trees: int = 0
    _loaded: dict[int, "Booster"] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, booster: "Booster") -> "Trees":
        """Those that a booster has grown."""
        return cls(bytes(booster.save_raw("ubj")), booster.num_boosted_rounds())

    def __reduce__(self) -> tuple[object, ...]:
        return Trees, (self.raw, self.n_trees)

    @interrupts.held()
    def load(self) -> "Booster":
        """A new booster."""
        import xgboost

        if not self.n_trees:
            return xgboost.Booster({"num_feature": 1, **_FIXED})
        booster = xgboost.Booster(model_file=bytearray(self.raw))
        booster.set_param({"base_score": 0.0})  # XGBoost 3.1 changed how it writes this
        return booster

    def _booster(self) -> "Booster":
        threads = cores()
        if threads not in self._loaded:
            booster = self.load()
            booster.set_param({"nthread": threads})
            booster.num_features()  # applies the settings before threads share the booster
            self._loaded[threads] = booster
        return self._loaded[threads]

    def predict(self, table: Table) -> ndarray:
        """The sum for each row."""
        if not self.n_trees:
            return np.zeros(len(table))
        booster = self._booster()
        sums = [booster.inplace_predict(batch, predict_type="margin") for batch in table.batches()]
        return np.concatenate(sums).astype(float)

    def alike(self, last_columns: ndarray) -> tuple[ndarray, ndarray]:
        """Group values of the last features that no split tells apart. They must not be NaN.

        Returns one row of each group, and the group of each row.
        """
        booster = self._booster()
        trees = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]
        feature, cut, child = (
            np.concatenate([tree[key] for tree in trees["trees"]])
            for key in ("split_indices", "split_conditions", "left_children")
        )
        first = booster.num_features() - last_columns.shape[1]
        group = np.zeros(len(last_columns), int)
        for index, column in enumerate(last_columns.T, first):
            cuts = np.unique(cut[(feature == index) & (child >= 0)].astype(np.float32))
            group = group * (len(cuts) + 1) + np.searchsorted(cuts, column, side="right")
        return np.unique(group, return_index=True, return_inverse=True)[1:]

    @interrupts.held()
    def contributions(self, batch: ndarray) -> ndarray:
        """TreeSHAP values of each feature, and the base value in a last column."""
        import xgboost

        if not self.n_trees:
            return np.zeros((len(batch), batch.shape[1] + 1))
        parts = []
        for rows in blocks(len(batch), 50_000 // self.n_trees):  # a fraction of a second each
            interrupts.checkpoint()
            matrix = xgboost.DMatrix(batch[rows], nthread=cores())
            parts.append(self._booster().predict(matrix, pred_contribs=True))
        return np.vstack(parts, dtype=float)
