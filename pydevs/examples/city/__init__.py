"""A morning's traffic, from the homes in the west of a city to the offices in its east.

The load follows the cars, which makes this a model for relocation.
"""

from pydevs.examples.city.layout import City
from pydevs.examples.city.relocators import (
    LastStatePredictingRelocator,
    LastStateRelocator,
    PredictingRelocator,
    TrackingRelocator,
)

__all__ = [
    "City",
    "LastStatePredictingRelocator",
    "LastStateRelocator",
    "PredictingRelocator",
    "TrackingRelocator",
]
