"""Arguments that are easy to get slightly wrong, and the errors that say what to write."""

import xarray as xr
from numpy import ndarray


def not_a_dataset(value: object, name: str) -> None:
    """Refuse a whole result, where one of its variables is meant."""
    if isinstance(value, xr.Dataset):
        names = list(value.data_vars)
        raise TypeError(
            f"{name} cannot be a whole Dataset. Give one of its variables {names}, as in "
            f"result[{next(iter(names), 'name')!r}]."
        )


def one_name(var: object) -> str | None:
    """The variable that ``var`` names, also as a list of one."""
    names = list(var) if isinstance(var, list | tuple | ndarray) else [var]
    if len(names) != 1 or not (var is None or isinstance(names[0], str)):
        given = repr(var) if isinstance(var, list | tuple) else f"a {type(var).__name__}"
        raise TypeError(
            f"var must be the name of one variable, such as var='tmax', not {given}. Only "
            "fit_seasons takes several."
        )
    return None if var is None else str(names[0])


def is_function_of_fields(function: object) -> bool:
    """Python's own reductions are not: they loop over the samples, and know no dimension."""
    return callable(function) and not any(function is one for one in (max, min, sum, any, all))


def cure_for_short_training(is_train: ndarray, otherwise: str = "") -> str:
    """``train="2000"`` is that year alone, so a long record may leave too little to fit."""
    if is_train.all():
        return otherwise
    return (
        f"train keeps only {is_train.mean():.1%} of the record. Give it more: all years up to 2000 "
        "are train=slice(None, '2000')."
    )
