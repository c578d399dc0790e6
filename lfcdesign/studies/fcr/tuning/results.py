"""What the tuning found, and its part of `results.json`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from lfcdesign.studies.fcr.results import FcrResult, both_directions, verdict_record
from lfcdesign.studies.fcr.tuning.free_keys import as_written
from lfcdesign.studies.fcr.tuning.merit import least_margin
from lfcdesign.studies.fcr.tuning.tuner import DeviceTuning, Tuned


@dataclass(frozen=True, eq=False)
class TunedResult(FcrResult):
    """All but `tuning` is of the device as it is."""

    tuning: DeviceTuning

    @property
    def default_title(self) -> str:
        return f"Tuning {self.name} for Nordic FCR"

    def record(self) -> dict[str, Any]:
        tuning = self.tuning
        ranges = {key.name: [key.written(key.low), key.written(key.high)] for key in tuning.keys}
        goals = {goal.name: _goal_record(tuning, goal) for goal in tuning.goals}
        return super().record() | {"tuning": {"model": tuning.model, "free": ranges, "margin": tuning.margin, **goals}}


def _goal_record(tuning: DeviceTuning, goal: Tuned) -> dict[str, Any]:
    verdicts = goal.best.verdicts
    return {
        "passed": goal.passed,
        "values": as_written(tuning.keys, goal.best.values),
        "at_bounds": tuning.at_bounds(goal.best.values),
        "least_margin": least_margin(goal.best.outcomes),
        "products": {one.product.key: verdict_record(one) for one in verdicts} | both_directions(verdicts),
    }
