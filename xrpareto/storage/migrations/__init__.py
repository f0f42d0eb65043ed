"""The chain that brings a saved model of any released format to today's.

Each step changes the settings and the arrays in place, and knows nothing of the models. What only
a model's code can compute is left as ``None``, for that model's reader to complete.
"""

from ..archive import Reader, Record
from . import from_1_to_2, from_2_to_3, from_3_to_4, from_4_to_5, from_5_to_6

_STEPS = (from_1_to_2, from_2_to_3, from_3_to_4, from_4_to_5, from_5_to_6)


def migrate(settings: Record, arrays: Reader, saved_format: int) -> None:
    """Take every step from the format that the model was saved in."""
    for step in _STEPS[saved_format - 1 :]:
        step.migrate(settings, arrays)
