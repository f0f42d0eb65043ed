"""Open a saved model of any kind."""

from os import PathLike

import xarray as xr

from ..event_model.parts.state import EventState
from ..maxima_model.state import MaximaState
from ..numerics.interrupts import interruptible
from ..storage import dataset, files
from .event_model import EventModel
from .maxima_model import MaximaModel
from .season_model import SeasonModel


@interruptible
def load(path: str | PathLike[str] | xr.Dataset) -> EventModel | SeasonModel | MaximaModel:
    """Open a saved model. This runs no code named by the file, other than installed plugins.

    Parameters
    ----------
    path : str, path or xarray.Dataset
        A file from a model's ``save``, which is read into memory and closed. To keep large
        predictors lazy, pass ``xr.open_dataset(path, chunks={})``.

    Returns
    -------
    EventModel, SeasonModel or MaximaModel
        Whichever was saved.
    """
    state = dataset.from_dataset(path if isinstance(path, xr.Dataset) else files.read(path))
    if isinstance(state, MaximaState):
        return MaximaModel(state)
    return EventModel(state) if isinstance(state, EventState) else SeasonModel(state)
