"""What the tests of a device found, and its part of `results.json`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lfcdesign.core.quantities import DROOP
from lfcdesign.linear import Array
from lfcdesign.plant.devices.base import Placement
from lfcdesign.plant.devices.storage import Storage
from lfcdesign.plant.plant import Plant
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.checks import ProductVerdict
from lfcdesign.studies.fcr.reservoir import BOTH_WAYS, most_from_store_mw
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.fcr.sines import SineResponse, with_default_meter
from lfcdesign.studies.fcr.trial import Terms, Trial
from lfcdesign.studies.interface import StudyResult


@dataclass(frozen=True, eq=False)
class ProductResult:
    """`trials` are by model, and that of `model` gives the verdict. `sweep` is the linear model at dense periods."""

    terms: Terms
    is_declared: bool
    model: str
    trials: Mapping[str, Trial]
    sweep: SineResponse
    dead_band_hz: float
    # The longest of the linear model.
    time_constant_s: float

    @property
    def trial(self) -> Trial:
        return self.trials[self.model]

    @property
    def verdict(self) -> ProductVerdict:
        return self.trial.verdict

    @property
    def product(self) -> Product:
        return self.verdict.product

    @property
    def with_default_meter(self) -> SineResponse:
        return with_default_meter(self.trial.sines, self.terms.meter_time_s)

    def record(self) -> dict[str, Any]:
        lagged = self.with_default_meter
        return {
            **verdict_record(self.verdict),
            "default_meter": {"distance": lagged.distance, "passes_right": lagged.passes_right},
            "sweep": {
                "distance": self.sweep.distance,
                "distance_period_s": self.sweep.nearest()[1],
                "performance": self.sweep.performance,
            },
            **{model: _trial_record(trial) for model, trial in self.trials.items()},
        }


@dataclass(frozen=True, eq=False)
class FcrResult(StudyResult):
    """`products` are by their keys. `is_chosen` says whether the user named the `model` that gives the verdict."""

    plant: Plant
    place: Placement
    model: str
    is_chosen: bool
    products: Mapping[str, ProductResult]
    reads_shaft_speed: bool
    # The test signals and the simulated logs, if they were asked for, by their paths in the output folder.
    files: Mapping[str, Mapping[str, Array]] = field(default_factory=dict, kw_only=True)

    @property
    def name(self) -> str:
        return f"{self.place.area}.{self.place.name}"

    @property
    def default_title(self) -> str:
        return f"Nordic FCR tests of {self.name}"

    @property
    def terms(self) -> Terms:
        """All products share them, but for the declared response."""
        return next(iter(self.products.values())).terms

    @property
    def passed(self) -> bool:
        return all(result.verdict.passed for result in self.products.values())

    @property
    def droop(self) -> float | None:
        """Of a store, in pu."""
        store = self.place.device
        if not isinstance(store, Storage) or not store.droop:
            return None
        return DROOP(store.droop, store.own_base(self.place.base))

    @property
    def both_ways_mw(self) -> float | None:
        """The FCR-D that may be sold up and down at once. It is None unless a store's size makes that less."""
        sold = [one.verdict.capacity_mw for one in self.products.values() if one.product.side]
        most_mw = most_from_store_mw(self.place, BOTH_WAYS)
        return most_mw if len(sold) == 2 and most_mw < 0.9999 * min(sold) else None

    def record(self) -> dict[str, Any]:
        products = {key: result.record() for key, result in self.products.items()}
        for key, result in self.products.items():
            if self.droop and (ratio := result.verdict.droop_ratio) > 1:
                products[key]["needed_droop_percent"] = 100 * self.droop * ratio
        return {
            "unit": self.name,
            "source": rules.SOURCE,
            "model": self.model,
            "passed": self.passed,
            "nominal_hz": self.place.base.frequency_hz,
            "meter_time_s": self.terms.meter_time_s,
            "exemption": self.terms.exemption,
            "hold_s": self.terms.hold_s,
            **products,
            **({"d_both_ways_mw": self.both_ways_mw} if self.both_ways_mw else {}),
            **both_directions([result.verdict for result in self.products.values()]),
        }


def verdict_record(verdict: ProductVerdict) -> dict[str, Any]:
    return {**_summary(verdict), "checks": check_records(verdict)}


def check_records(verdict: ProductVerdict) -> dict[str, Any]:
    return {
        check.rule: {
            "value": check.value,
            "least": check.least,
            "most": check.most,
            "margin": check.margin,
            "factor": check.factor,
            "passed": verdict.allows(check),
        }
        for check in verdict.checks
    }


def _summary(verdict: ProductVerdict) -> dict[str, Any]:
    return {
        "passed": verdict.passed,
        "distance": verdict.value("distance"),
        "performance": verdict.value("performance"),
        "declared_mw": verdict.declared_mw,
        "factor": verdict.factor,
        "capacity_mw": verdict.capacity_mw,
        "binding": verdict.binding.rule,
    }


def both_directions(verdicts: Sequence[ProductVerdict]) -> dict[str, Any]:
    """The entry `d`, with the worse of the directions of FCR-D in each figure. It is left out if none was tested."""
    directions = [verdict for verdict in verdicts if verdict.product.side]
    if not directions:
        return {}
    worst = min(directions, key=lambda verdict: (verdict.capacity_mw, verdict.binding.relative_margin))
    distance = min(verdict.value("distance") for verdict in directions)
    performance = max(verdict.value("performance") for verdict in directions)
    return {"d": _summary(worst) | {"distance": distance, "performance": performance}}


def _trial_record(trial: Trial) -> dict[str, Any]:
    return {
        **verdict_record(trial.verdict),
        "periods_s": trial.sines.periods_s,
        "gain": np.abs(trial.sines.response),
        "phase_deg": np.angle(trial.sines.response, deg=True),
        "limits": trial.limits,
        "stopped": trial.stopped and f"{trial.stopped.signal} {trial.stopped.problem}",
    }
