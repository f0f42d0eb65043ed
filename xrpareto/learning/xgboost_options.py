"""The options in ``xgboost={...}``. Each takes effect, or is refused with the reason."""

import json
import re
from collections.abc import Mapping

import numpy as np

_ALIASES = {"reg_lambda": "lambda", "reg_alpha": "alpha", "min_split_loss": "gamma"}
_NUMBERS = {
    *("gamma", "lambda", "alpha", "min_child_weight", "max_delta_step", "max_bin", "max_leaves"),
    *("subsample", "colsample_bytree", "colsample_bylevel", "colsample_bynode"),
    *("num_parallel_tree", "max_cached_hist_node", "verbosity"),
}
_WORDS = {
    "grow_policy": ("depthwise", "lossguide"),
    "sampling_method": ("uniform",),
    "device": ("cpu",),
}
_CONSTRAINTS = ("monotone_constraints", "interaction_constraints")
_CONTROLLED = (
    *("tree_method", "base_score", "objective", "booster", "eta", "learning_rate", "max_depth"),
    *("seed", "random_state", "nthread", "n_jobs", "n_estimators"),
)
_IGNORED = {
    "the keywords of the fit control that": (
        "num_boost_round early_stopping_rounds updater process_type"
    ),
    "only XGBoost's own objectives read it, and reweighting would bias the probabilities": (
        "scale_pos_weight"
    ),
    "cross-validation always scores the part's own loss": "eval_metric disable_default_eval_metric",
}


def read_xgboost(given: Mapping[str, object] | None) -> dict[str, object]:
    """The options that take effect, under XGBoost's main names, as values that JSON can hold."""
    try:
        given = dict(given or {})
    except (TypeError, ValueError):
        raise TypeError(
            f"xgboost must be a mapping such as {{'subsample': 0.5}}, not {given!r}."
        ) from None
    options: dict[str, object] = {}
    for name, value in given.items():
        key = _ALIASES.get(name, name)
        if key in _CONTROLLED:
            raise _refusal(name, "xrpareto controls it; use the keywords of the fit")
        if value is None or (isinstance(value, str | dict) and not value):  # the default
            continue
        if key in options:
            raise _no_effect(name, f"{key!r} is set already")
        if key in _CONSTRAINTS:
            options[key] = _constraint(key, value)
        elif key in _WORDS and value not in _WORDS[key]:
            raise _no_effect(name, f"here it can only be one of {_WORDS[key]}")
        elif key in _WORDS or key in _NUMBERS:
            options[key] = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        else:
            reason = next((why for why, names in _IGNORED.items() if name in names.split()), None)
            known = ", ".join(sorted({*_NUMBERS, *_WORDS, *_CONSTRAINTS}))
            raise _no_effect(name, reason or f"the options that have one are {known}")
    return options


def _no_effect(name: str, reason: str) -> ValueError:
    return ValueError(f"xgboost={{...}} sets {name!r}, which has no effect: {reason}. Remove it.")


def _refusal(name: str, reason: str) -> ValueError:
    return ValueError(f"xgboost={{...}} cannot set {name!r}: {reason}.")


def _constraint(name: str, value: object) -> str:
    """As XGBoost's own text: its Python package takes lists for names of columns."""
    try:
        if isinstance(value, str):
            value = json.loads(re.sub(r",\s*\]", "]", value.replace("(", "[").replace(")", "]")))
        numbers = json.loads(json.dumps(value, default=lambda v: v.tolist()))
        groups = [numbers] if name == "monotone_constraints" else numbers
        is_valid = all(isinstance(g, list) and all(isinstance(i, int) for i in g) for g in groups)
    except (ValueError, TypeError, AttributeError):
        is_valid = False
    if not is_valid:
        example = "(1, 0, -1)" if name == "monotone_constraints" else "[[0, 1], [2, 3]]"
        raise _refusal(name, f"columns have no names here, so give it by position, as in {example}")
    return (
        f"({','.join(map(str, numbers))})"
        if name == "monotone_constraints"
        else json.dumps(numbers)
    )


def constrained_columns(options: Mapping[str, object], name: str) -> list[int]:
    """The numbers in one of the constraints."""
    return [int(number) for number in re.findall(r"-?\d+", str(options.get(name, "")))]


def check_columns(options: Mapping[str, object], width: int) -> None:
    """XGBoost would pad or ignore constraints that do not match the columns."""
    signs = constrained_columns(options, "monotone_constraints")
    if len(signs) > width:
        raise _refusal("monotone_constraints", f"give −1, 0 or 1 for each of the {width} columns")
    if not set(constrained_columns(options, "interaction_constraints")) <= set(range(width)):
        raise _refusal("interaction_constraints", f"its columns must be among 0 to {width - 1}")
