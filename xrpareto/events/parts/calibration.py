"""What holds a model's fields to its record."""

from dataclasses import dataclass

from numpy import ndarray

from ...extremes.fields.dependence import SiteDependence
from ...extremes.fields.site_maps import SiteMaps
from .area_move import AreaMove


@dataclass(frozen=True, eq=False)
class Calibration:
    """The dependence and the margins of calibrated fields."""

    dependence: SiteDependence
    maps: SiteMaps
    mean_scale: ndarray | None  # each site's mean a on training events, if trees vary it
    is_learned: bool  # whether the events' own correlation enters
    area_move: AreaMove | None = None  # if predictors change the area
    mean_area: ndarray | None = None  # the coefficients that `predict` takes the area from

    @property
    def summary(self) -> list[str]:
        """Lines for the repr."""
        source = "the events' own" if self.is_learned else "the chosen"
        return [f"these describe the limit; calibrated fields follow {source} variogram"]
