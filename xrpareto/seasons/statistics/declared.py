"""Statistics that say what they are, so that nothing has to be guessed of them."""

from dataclasses import dataclass
from typing import TypeAlias

from ...inputs.types import StatisticFunction
from ...runtime import checks


@dataclass(frozen=True, repr=False)
class Peak:
    """A season's most extreme mean or total over some days. `peak` makes one."""

    days: int = 1
    total: bool = False
    by_site: bool = False

    def __repr__(self) -> str:
        flags = ", total=True" * self.total + ", by_site=True" * self.by_site
        return f"peak(days={self.days}{flags})"


StatisticChoice: TypeAlias = StatisticFunction | Peak | None


def peak(days: int = 1, total: bool = False, by_site: bool = False) -> Peak:
    """The season's most extreme mean over so many days, as a statistic for ``of=``.

    It is the highest one in a model of the upper tail, and the lowest in one of the lower tail.
    Unlike a function of your own, it has a known unit, and its answers draw on the usual shape of
    the variable's tail. A peak of r is also quick, since it needs no whole fields. With several
    variables, ask the model of one of them, as in ``model["tmax"]``.

    Parameters
    ----------
    days : int, default 1
        The length of the running window. If the season is the whole year, the window may cross its
        start, and counts for the year in which it ends.
    total : bool, default False
        Whether to take the total in place of the mean. That of a rate, such as a river's flow, is
        an amount. A mean of amounts over several days is a rate, such as mm a day.
    by_site : bool, default False
        Whether to take each site's own peak, in place of that of the risk r. The sites then borrow
        from their neighbours, as in `SeasonModel.hazard_map`.

    Returns
    -------
    Peak
        It serves only as ``of=``, and cannot be called.

    Examples
    --------
    >>> summers.return_level(50, of=xp.peak(3)).level.units
    'K'
    >>> summers.observed(xp.peak(by_site=True)).dims
    ('year', 'lat', 'lon')
    """
    return Peak(
        checks.count(days, "days"), checks.flag(total, "total"), checks.flag(by_site, "by_site")
    )
