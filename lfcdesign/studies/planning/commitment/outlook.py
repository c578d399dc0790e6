"""The inertia outlook: hourly inertia and frequency security as the share of wind rises."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from lfcdesign.core.spec import Check, Factor, Stored, at_most, one_or_many
from lfcdesign.studies.planning.commitment.growth import GrowthOptions, GrowthStep
from lfcdesign.studies.planning.commitment.planner import Planner
from lfcdesign.studies.planning.commitment.schedule import Schedule
from lfcdesign.studies.planning.fleet import total_capacity_mw


@dataclass(frozen=True)
class OutlookResult:
    """`limit` is the last share before the first one that fails, and `binding` is the limit that fails there.

    `beta_mw` is the extra loss that deepens the worst nadir by 0.1 Hz, at the share `limit` with all limits enforced.
    """

    steps: Mapping[float, GrowthStep]
    limit: float
    binding: str | None
    beta_mw: float

    def record(self) -> dict[str, Any]:
        steps = [{"share": share, **step.record()} for share, step in self.steps.items()]
        return {"wind_limit": self.limit, "binding": self.binding, "beta_mw_per_0_1_hz": self.beta_mw, "steps": steps}


class OutlookOptions(GrowthOptions):
    """The inertia outlook. It schedules the system at several shares of wind, and finds the last share that passes.

    Parameters
    ----------
    shares
        The capacities of the farms to try, as shares of the total capacity of the units, such as [0.1, 0.2]. A share
        of 0 is always tried too.
    """

    shares: Annotated[Stored[tuple[Factor, ...]], at_most(100, "shares"), Check(one_or_many)] = (
        0.1,
        0.2,
        0.3,
        0.4,
        0.5,
    )

    def run(self, planner: Planner) -> OutlookResult:
        included = np.array(planner.farm_scales(self.farms))
        units_mw = total_capacity_mw(planner.fleet)
        farms_mw = included @ planner.farm_ratings
        steps = {}
        for share in sorted({0.0, *self.shares}):
            farm_scales = included * share * units_mw / farms_mw
            steps[share] = self.run_step(planner, farm_scales.tolist())

        limit = math.nan
        binding = None
        for share, step in steps.items():
            if step.failing:
                binding = step.failing[0]
                break
            limit = share

        step_at_limit = steps[0.0 if math.isnan(limit) else limit]
        farm_scales = step_at_limit.capacities_mw / planner.farm_ratings
        all_limits = tuple(self.limits(planner.settings))
        secure = planner.schedule(self, farm_scales.tolist(), all_limits)
        beta_mw = _loss_per_tenth_of_hertz(secure) if isinstance(secure, Schedule) else math.nan
        return OutlookResult(steps, limit, binding, beta_mw)


def _loss_per_tenth_of_hertz(schedule: Schedule) -> float:
    """From a straight line that is fitted to the worst nadir for four sizes of loss."""
    worst = max(schedule.trips, key=lambda trip: trip.excursion.nadir_hz.max())
    shares = np.array([0.25, 0.5, 0.75, 1])
    losses = shares * worst.loss_mw.flat[worst.excursion.nadir_hz.argmax()]
    nadirs = [schedule.scaled(worst, share).excursion.nadir_hz.max() for share in shares]
    if not np.isfinite(nadirs).all() or not losses.any():
        return math.nan
    hz_per_mw = np.polyfit(losses, nadirs, 1)[0]
    return float(0.1 / hz_per_mw)
