"""Relocators for `setActivityRelocator` that move whole districts, one for each way to use activity."""

from __future__ import annotations

from collections.abc import Sequence
from math import exp
from typing import Any

LEAST_GAIN = 0.1  # the share of the busiest rank's load that a move must take off it


def divide(loads: Sequence[float], ranks: int) -> list[int]:
    """Give each rank a run of neighbouring districts: those whose middle lies in its share of the load."""
    share, before, owners = sum(loads) / ranks, 0.0, []
    for load in loads:
        owners.append(min(int((before + load / 2) / share), ranks - 1))
        before += load
    return owners


class TrackingRelocator:
    """Balances the activity of the past horizon, every `interval` seconds of the wall clock."""

    def __init__(self, interval: float = 0.2) -> None:
        self.interval = interval

    def setController(self, controller: Any) -> None:
        self.controller = controller
        self.city = controller.total_model

    def useLastStateOnly(self) -> bool:
        return False

    def expect(self, loads: list[float], horizon: float) -> list[float]:
        """The districts' loads in the coming horizon."""
        return loads

    def getRelocations(self, gvt: float, activities: Any, horizon: float) -> dict[int, int]:
        controller, ranks = self.controller, self.controller.kernels
        loads = [0.0] * self.city.districts
        for rank in range(ranks):
            for model_id, activity in controller.server.getProxy(rank).getCompleteActivity().items():
                loads[controller.model_ids[model_id].district] += activity
        loads = self.expect(loads, horizon)
        if not any(loads):
            return {}
        places, planned = self.city.places, divide(loads, ranks)
        present = {place.district: place.location for place in places}

        def busiest(owners: Any) -> float:
            return max(sum(load for d, load in enumerate(loads) if owners[d] == r) for r in range(ranks))

        if busiest(planned) > (1 - LEAST_GAIN) * busiest(present):
            return {}
        return {p.model_id: planned[p.district] for p in places if p.location != planned[p.district]}


class LastStateRelocator(TrackingRelocator):
    """Balances the cars that are on the road now. It needs `City(counts_cars=True)`."""

    def useLastStateOnly(self) -> bool:
        return True


class PredictingRelocator(TrackingRelocator):
    """Expects the past horizon's load to drift east, a car taking `crossing_time` seconds for a district."""

    def __init__(self, interval: float = 0.2, crossing_time: float = 100.0) -> None:
        super().__init__(interval)
        self.crossing_time = crossing_time

    def expect(self, loads: list[float], horizon: float) -> list[float]:
        moving = 1 - exp(-horizon / self.crossing_time)
        expected = [load * (1 - moving) for load in loads]
        for district, load in enumerate(loads[:-1]):
            # The offices are spread evenly, so a commercial district keeps its share of the cars that remain.
            parking = 0.0 if district < self.city.residential else 1 / (len(loads) - district)
            expected[district + 1] += load * moving * (1 - parking)
        return expected


class LastStatePredictingRelocator(PredictingRelocator, LastStateRelocator):
    """Expects the cars that are on the road now to drift east. It needs `City(counts_cars=True)`."""
