"""Takes the energy, the cost and the mileage of each bid, piece by piece."""

from __future__ import annotations

import math
from dataclasses import astuple

import numpy as np

from lfcdesign.linear import Array
from lfcdesign.plant.assembly import activated_signals
from lfcdesign.plant.bids import DIRECTIONS, capacity_mw, price
from lfcdesign.plant.model import Model
from lfcdesign.simulation.metrics import ReserveMetrics
from lfcdesign.simulation.traces import Traces


class ReserveMeter:
    """It has no metrics until a piece is added."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._providers = [place for place in model.placements if place.has_bid]
        # ∫P dt, ∫|P| dt and ∫|dP| of each bid, for each piece.
        self._pieces: list[Array] = []

    def add(self, traces: Traces) -> None:
        if self._providers:
            power = traces.select(activated_signals(self._providers))
            self._pieces.append(np.array([power.integral(), power.integral_of_size(), power.travel()]))

    def by_bid(self) -> dict[str, dict[str, ReserveMetrics]]:
        if not self._pieces:
            return {}
        # A bid that is never called would otherwise show the errors of rounding.
        totals = (self._model.base.power_mw * np.sum(self._pieces, axis=0)).round(5)
        metrics: dict[str, dict[str, ReserveMetrics]] = {}
        for place, (net, gross, mileage) in zip(self._providers, totals.T.tolist(), strict=True):
            bid = self._model.plant.areas[place.area].bids[place.name]
            energies = []
            cost = 0.0
            for direction in DIRECTIONS:
                if not capacity_mw(bid, direction):
                    energies.append(0.0)
                    continue
                energies.append(max(0.0, (gross + direction * net) / 2 / 3600))
                per_mwh = price(bid, direction)
                cost += math.nan if per_mwh is None else direction * per_mwh * energies[-1]
            up_mwh, down_mwh = energies
            metrics.setdefault(place.area, {})[place.name] = ReserveMetrics(up_mwh, down_mwh, cost, mileage)
        return metrics

    def by_area(self) -> dict[str, ReserveMetrics]:
        sums = {area: np.sum([astuple(use) for use in bids.values()], axis=0) for area, bids in self.by_bid().items()}
        return {area: ReserveMetrics(*values.tolist()) for area, values in sums.items()}
