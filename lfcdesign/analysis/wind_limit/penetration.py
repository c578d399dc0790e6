"""How much of the conventional plant wind can replace, and what support makes a larger share secure."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.inertia_limits import (
    LOWEST_INERTIA,
    InertiaLimit,
    critical_inertia,
    first_loss,
    requirement_limit,
)
from lfcdesign.analysis.one_machine import largest_deviation_hz
from lfcdesign.analysis.requirements import STABILITY, Requirements, least_slack
from lfcdesign.analysis.wind_limit.load_bound import left_at_full_load, room_to_spare, wind_room
from lfcdesign.analysis.wind_limit.losses import sudden_imbalances, tripped_largest_units
from lfcdesign.analysis.wind_limit.options import Penetration
from lfcdesign.analysis.wind_limit.results import Support, WindLimit
from lfcdesign.analysis.wind_limit.retirement import freed_least_output, retirement_factors, retirement_stages
from lfcdesign.analysis.wind_limit.shortfall import shortfall
from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.closed_loop import ClosedLoop, close_loop
from lfcdesign.core.errors import InputError, located
from lfcdesign.core.progress import announce_detail
from lfcdesign.core.quantities import POWER
from lfcdesign.linear import Array, signal
from lfcdesign.plant.devices.converter import Converter
from lfcdesign.plant.displacement import displaced
from lfcdesign.plant.equations import Tap
from lfcdesign.plant.model import Model
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.trips import after_trips

# The limit that binds if the grid is secure with all the wind that its load can use.
LOAD = "load"
# The search for the least support gives up at this K_n in seconds, and at this 1/droop.
_TOP_INERTIA_GAIN = 60.0
_TOP_DROOP_GAIN = 100.0
# A grid code's incident runs for 20 minutes, at a cost that grows as 1/inertia. So in this last share of the units,
# where a usual step replaces less than 1 % of them, the search takes longer steps.
_LAST_SHARE = 0.1
_CURVE_POINTS = 13
_CURVE_POINTS_ON_LARGE_PLANTS = 7
_DEVIATION = "nadir_hz"
_ROCOF = "rocof_500ms_hz_per_s"


class WindStudy:
    """Wind replaces conventional units MW for MW. Without emulation it adds nothing to the grid's response.

    If a scenario trips the largest unit, that unit must be running. So wind replaces only the others. In the methods,
    `left` is the share of the replaceable units that has not been replaced, and `source` is the new wind as a farm or
    an inverter of 1 pu, or None if it gives no support.
    """

    def __init__(
        self,
        model: Model,
        controller: Controller,
        options: Penetration,
        areas: Sequence[str] | None,
        scenarios: Mapping[str, Scenario],
        requirements: Requirements,
    ) -> None:
        self._model = controller.host(model)
        self._controller = controller.replace(wind_support={})
        self._options = options
        self._requirements = requirements
        self._scenarios = {name: scenarios[name] for name in requirements.scenarios or scenarios}
        self._losses = tripped_largest_units(model, self._scenarios.values())
        with located("areas"):
            model.check_areas(areas or ())
        self._areas = areas or model.areas
        self._stages = list(retirement_stages(self._model, options))
        sizes = {}
        for name in self._areas:
            sizes[name] = sum(unit.size(model.base) for unit in model.plant.areas[name].units.values())
        if not any(sizes.values()):
            raise InputError("there is no conventional unit for wind to replace.")
        scale = POWER(options.capacity, model.base) / sum(sizes.values()) if options.capacity else 1.0
        self.capacity_mw = scale * sum(sizes.values()) * model.base.power_mw
        for name, loss in self._losses.items():
            if name in sizes and loss.unit:
                sizes[name] -= loss.part * model.plant.areas[name].units[loss.unit].size(model.base)
        self._sizes = {name: scale * size for name, size in sizes.items() if size > 1e-9}
        if not self._sizes:
            raise InputError("the unit that is lost is the only one that wind could replace.")
        self.replaceable_mw = sum(self._sizes.values()) * model.base.power_mw
        self.room = wind_room(model, model.areas, self._losses)
        self._floors = left_at_full_load(model, self._sizes, self._losses)
        # The share of the replaceable plant that is left when wind fills the load of the last island.
        self._left_at_load = min(self._floors[name] for name in self._sizes)
        self.most_wind_mw = self._wind_mw(max(self._left_at_load, LOWEST_INERTIA))

    def _replaced(self, left: float) -> dict[str, float]:
        """The rating in pu that wind has replaced in each area."""
        return {name: (1 - max(left, self._floor(name))) * size for name, size in self._sizes.items()}

    def _floor(self, area: str) -> float:
        """An island that is full takes no more wind, while the others go on. The last one ends the search."""
        return self._floors[area] if self._floors[area] > self._left_at_load else 0.0

    def _wind_mw(self, left: float) -> float:
        return math.nan if math.isnan(left) else sum(self._replaced(left).values()) * self._model.base.power_mw

    def _with_source(self, source: Converter | None, areas: Sequence[str]) -> Model:
        """The model with a source of 1 pu added in each of these areas. A factor on its tap then sizes it."""
        if source is None:
            return self._model
        changed = dict(self._model.plant.areas)
        for name in areas:
            sources = {**getattr(changed[name], source.TABLE), _added(name): source}
            changed[name] = changed[name].replace(**{source.TABLE: sources})
        return self._model.rebuilt(self._model.plant.replace(areas=changed))

    def _displaced(self, model: Model, left: float, added: float | None = None) -> Model:
        """`added` sizes the added source, as a share of the replaceable units. By default it is what has gone."""
        ratings = self._replaced(left) if added is None else {name: added * size for name, size in self._sizes.items()}
        left_by_area = {name: max(left, self._floor(name)) for name in self._areas}
        return displaced(model, left_by_area, with_governors=True).scaled(_source_sizes(model, ratings))

    def _evaluated(self, model: Model) -> Evaluation:
        return Evaluation(close_loop(model, self._controller), self._scenarios)

    def _slack(self, evaluation: Evaluation) -> tuple[float, str]:
        return least_slack(evaluation, self._requirements.verdicts(evaluation))

    def _result(
        self, status: str, wind_mw: float, binding: str | None, curve: Sequence[tuple[float, float]]
    ) -> WindLimit:
        total_mw = self.room.existing_wind_mw + wind_mw
        load_share = total_mw / self.room.load_mw if self.room.load_mw else math.nan
        share = wind_mw / self.capacity_mw
        return WindLimit(status, wind_mw, share, binding, curve, total_wind_mw=total_mw, load_share=load_share)

    def _curve(self, limit: InertiaLimit, value_at: Callable[[float], float]) -> list[tuple[float, float]]:
        """Pairs of further wind in MW and a value, to some way beyond the limit."""
        replaced = 1 - _left(limit)
        widest = min(0.95, max(0.6, 1.4 * replaced)) if replaced > 0 else 0.6
        count = _CURVE_POINTS_ON_LARGE_PLANTS if self._model.is_large else _CURVE_POINTS
        shares = np.linspace(0, min(widest, 1 - self._left_at_load), count).tolist()
        curve: list[tuple[float, float]] = []
        for share in shares:
            announce_detail(f"point {len(curve) + 1} of {count} of the curve")
            curve.append((self._wind_mw(1 - share), value_at(1 - share)))
        return curve

    def _limit(self, limit: InertiaLimit, deviation: Callable[[float], float]) -> WindLimit:
        wind_mw = self._wind_mw(_left(limit))
        return self._result(limit.status, wind_mw, limit.binding, self._curve(limit, deviation))

    def _capped(self, limit: InertiaLimit) -> InertiaLimit:
        """The same limit, or the load if that comes first."""
        return InertiaLimit("found", self._left_at_load, LOAD) if _left(limit) < self._left_at_load else limit

    def _explained(self, limit: WindLimit, evaluation: Evaluation) -> WindLimit:
        """`evaluation` is of the grid at the limit, or with no further wind if it fails there."""
        limits_met: dict[str, None] = {}
        for metrics in evaluation.metrics.values():
            limits_met |= dict.fromkeys(metrics.limits)
        limit = replace(limit, limits_met=list(limits_met))
        if limit.status != "at_start":
            return limit
        return replace(limit, shortfall=shortfall(evaluation, self._requirements.verdicts(evaluation), limit.binding))

    def by_displacement(self, source: Converter | None) -> WindLimit:
        """Every unit shrinks by the same share, and the whole model is checked against every requirement."""
        model = self._with_source(source, list(self._sizes))
        evaluated_once = cache(lambda left: self._evaluated(self._displaced(model, left)))

        def evaluated(left: float) -> Evaluation:
            # The search works in logarithms, so the same share can come back with another last digit.
            return evaluated_once(round(left, 15))

        def closed_at(left: float) -> ClosedLoop:
            return evaluated(left).closed

        limit = self._capped(critical_inertia(closed_at))
        if self._requirements.limits(model.base):
            strides_below = _LAST_SHARE if self._requirements.incident_scenarios else 0.0
            limit = requirement_limit(evaluated, self._requirements, limit, strides_below)
        # The verdicts come first, since their runs also give the metrics.
        slacks = self._curve(limit, lambda left: self._slack(evaluated(left))[0])
        wind_limit = self._limit(limit, lambda left: _largest(evaluated(left), _DEVIATION))
        wind_limit = replace(wind_limit, rocof_curve=self._curve(limit, lambda left: _largest(evaluated(left), _ROCOF)))
        wind_limit = replace(wind_limit, failing_mw=[wind_mw for wind_mw, slack in slacks if not slack >= 0])
        return self._explained(wind_limit, evaluated(1.0 if limit.status == "at_start" else _left(limit)))

    @property
    def has_closed_form(self) -> bool:
        """The closed form gives only the largest deviation, after a step in load or the trip of a unit or link."""
        has_limit = "max_deviation" in self._requirements.limits(self._model.base)
        return bool(has_limit and sudden_imbalances(self._model, self._scenarios.values()))

    def by_closed_form(self, source: Converter | None) -> WindLimit:
        """Each island is one linear machine under primary control, and only its nadir is checked."""
        model = self._with_source(source, list(self._sizes))
        allowed = self._requirements.limits(model.base)["max_deviation"]
        imbalances = sudden_imbalances(self._model, self._scenarios.values())

        @cache
        def deviation(left: float) -> float:
            lighter = self._displaced(model, left)
            return max(largest_deviation_hz(after_trips(lighter, lost), steps) for steps, lost in imbalances)

        def slacks(left: float) -> Array:
            return np.array([max(1 - deviation(left) / allowed, -10)])

        if slacks(1.0)[0] < 0:
            return self._limit(InertiaLimit("at_start", binding="max_deviation"), deviation)
        bracket = first_loss(slacks, 1.0, max(LOWEST_INERTIA, self._left_at_load), longest=0.05)
        if bracket is None:
            return self._limit(self._capped(InertiaLimit("none")), deviation)
        left_at_limit = brentq(lambda left: slacks(left)[0], *bracket)
        binding = STABILITY if math.isinf(deviation(left_at_limit * (1 - 1e-6))) else "max_deviation"
        return self._limit(InertiaLimit("found", left_at_limit, binding), deviation)

    def by_retirement(self, source: Converter | None) -> WindLimit:
        """The named units retire step by step. The limit is the last step before the first that fails."""
        stages = self._stages
        areas = list(dict.fromkeys(area for area, _ in stages[-1]))
        model = self._with_source(source, areas)
        curve = []
        rocof_curve = []
        failing_mw = []
        secure_mw = math.nan
        binding = None
        at_limit = None
        for stage in stages:
            factors, retired = retirement_factors(model, stage, self._losses)
            freed = freed_least_output(self._model, stage, self._losses)
            if room_to_spare(self._model, retired, freed, self._losses) < 1 - 1e-9:
                binding = binding or LOAD
                break
            retired_mw = round(sum(retired.values()) * model.base.power_mw, 9)
            evaluation = self._evaluated(model.scaled(factors | _source_sizes(model, retired)))
            curve.append((retired_mw, _largest(evaluation, _DEVIATION)))
            rocof_curve.append((retired_mw, _largest(evaluation, _ROCOF)))
            slack, nearest = self._slack(evaluation)
            if not slack >= 0:
                failing_mw.append(retired_mw)
            if binding is None and slack >= 0:
                secure_mw = retired_mw
                at_limit = evaluation
            elif binding is None:
                binding = nearest
                at_limit = at_limit or evaluation
        if binding is None:
            status = "none"
        elif math.isnan(secure_mw):
            status = "at_start"
        else:
            status = "found"
        assert at_limit is not None
        wind_limit = replace(
            self._result(status, secure_mw, binding, curve), rocof_curve=rocof_curve, failing_mw=failing_mw
        )
        return self._explained(wind_limit, at_limit)

    def least_support(self, target: float) -> Support:
        """`target` is the share of the capacity that wind is to replace."""
        areas = list(self._sizes)
        target_mw = target * self.capacity_mw
        if target_mw > self.most_wind_mw * (1 + 1e-9):
            return Support(math.nan, math.nan, math.nan)
        left = brentq(lambda left: self._wind_mw(left) - min(target_mw, self.most_wind_mw), 0, 1, xtol=1e-15)
        # With both settings at 1, the factors on their taps are the settings themselves.
        unit_farm = self._options.farm.replace(inertia_gain=1, droop="100 %")
        farms = self._displaced(self._with_source(unit_farm, areas), left)
        stores = self._with_source(self._options.store, areas)

        def with_setting(label: str, value: float) -> float:
            settings = {"inertia_gain": 0.0, "converter_droop": 0.0, label: value}
            factors: dict[Tap, float] = {}
            for key, setting in settings.items():
                factors |= {Tap(key, (_added(name),)): setting for name in areas}
            return self._slack(self._evaluated(farms.scaled(factors)))[0]

        def with_storage(share: float) -> float:
            evaluation = self._evaluated(self._displaced(stores, left, share))
            slack = self._slack(evaluation)[0]
            if not share or slack == -math.inf:
                return slack
            # A linear run would let a small store deliver more than its rating.
            return min(slack, 1 - self._storage_used(evaluation) / share)

        return Support(
            _least(partial(with_setting, "inertia_gain"), _TOP_INERTIA_GAIN),
            _least(partial(with_setting, "converter_droop"), _TOP_DROOP_GAIN),
            _least(with_storage, 1.0) * self.replaceable_mw,
        )

    def _storage_used(self, evaluation: Evaluation) -> float:
        """The largest power of an added store in any linear run, as a share of its area's replaceable units."""
        used = 0.0
        for scenario_name, scenario in evaluation.scenarios.items():
            if scenario.model != "linear":
                continue
            traces = evaluation.run(scenario_name).traces
            for name, size in self._sizes.items():
                used = max(used, np.abs(traces[signal("power", _added(name))]).max() / size)
        return used


def _left(limit: InertiaLimit) -> float:
    """The share of the replaceable units that is left at a limit. It is NaN if the grid fails at the start."""
    return LOWEST_INERTIA if limit.status == "none" else limit.inertia


def _added(area: str) -> str:
    """The name of the farm, store or inverter that is added in an area."""
    return f"added in {area}"


def _source_sizes(model: Model, ratings: Mapping[str, float]) -> dict[Tap, float]:
    """The factors that give each area's added source its rating in pu, if the model has such sources."""
    sizes = {Tap("size", (_added(area),)): rating for area, rating in ratings.items()}
    return {tap: size for tap, size in sizes.items() if model.has_tap(tap)}


def _largest(evaluation: Evaluation, metric: str) -> float:
    if not evaluation.closed.stable:
        return math.nan
    return float(np.max([abs(metrics.worst(metric)) for metrics in evaluation.metrics.values()]))


def _least(slack: Callable[[float], float], top: float) -> float:
    """The least value with no negative slack. Too much support can fail too, so this goes up, and then bisects."""
    failing = 0.0
    if slack(failing) >= 0:
        return failing
    for holding in np.geomspace(top / 300, top, 20).tolist():
        if slack(holding) >= 0:
            while holding - failing > 5e-4 * holding:
                middle = (holding + failing) / 2
                if slack(middle) >= 0:
                    holding = middle
                else:
                    failing = middle
            return holding
        failing = holding
    return math.nan
