"""The sentences of the verdict that say how much wind the grid can take."""

from __future__ import annotations

import math
from collections.abc import Mapping

from lfcdesign.analysis.grid_codes.rules import CODE_RULES
from lfcdesign.analysis.requirements import CRITERIA, DIVERGENCE, STABILITY
from lfcdesign.analysis.wind_limit.losses import imbalance_of
from lfcdesign.analysis.wind_limit.penetration import LOAD, Support, WindLimit
from lfcdesign.core.errors import listed
from lfcdesign.plant.devices.inverters import GridFollowingInverter
from lfcdesign.plant.devices.units import Unit
from lfcdesign.plant.uncontrolled import uncontrolled_areas
from lfcdesign.report.operating_point import NEGLIGIBLE_INERTIA_SHARE
from lfcdesign.report.wording import amount, binding, exact, joined, percent
from lfcdesign.studies.control.further_analyses import ControllerWindLimits
from lfcdesign.studies.control.nonlinear_check import cycle_causes
from lfcdesign.studies.control.results import ControlResult

# Above this share of wind, a linear run is likely to miss that reserves run out.
_HIGH_SHARE = 0.6
# Of their rating: the output below which units count as idle, and the least at which a thermal unit usually runs.
_IDLE = 0.2
_USUAL_LEAST_LOAD = 0.3
# The name of each case in a sentence, a table or a legend, by its key in the results.
SUPPORT_NAMES = {
    "without_emulation": "without emulation",
    "with_emulation": "with emulation",
    "with_grid_following": "with grid-following inverters",
    "with_virtual_machine": "with virtual machines",
    "with_droop_forming": "with grid-forming droop",
    "with_plant_controller": "with plant controllers",
}


def limiting_factor(limit: WindLimit) -> str:
    return "the load" if limit.binding == LOAD else binding(limit.binding)


def main_limits(limits: ControllerWindLimits) -> Mapping[str, WindLimit]:
    """The limits without and with inertia emulation, and then with each further kind of support. They are by
    the method that the verdict reports."""
    return limits.methods["retirement" if "retirement" in limits.methods else "displacement"]


def wind_in_words(study: ControlResult) -> list[tuple[str, str]]:
    """For each controller: its name, and a text that continues the sentence after that name."""
    lines = []
    for name, limits in study.analyses.penetration.items():
        text = joined(_limits_in_words(study, limits), cautions_in_words(study, limits), target_in_words(study, limits))
        lines.append((name, text))
    return lines


def target_in_words(study: ControlResult, limits: ControllerWindLimits) -> str:
    options = study.design.penetration
    if not (limits.support and options and options.target):
        return ""
    if options.target * limits.capacity_mw > limits.most_wind_mw * (1 + 1e-9):
        predicate = f"is more than the {amount(limits.most_wind_mw, 'MW')} that the grid has room for"
    else:
        predicate = _support_in_words(limits.support)
    return f"A wind share of {percent(options.target)} {predicate}."


def _limits_in_words(study: ControlResult, limits: ControllerWindLimits) -> str:
    by_case = main_limits(limits)
    without_emulation, with_emulation, *_ = by_case.values()
    if all(limit.status == "at_start" for limit in by_case.values()):
        return f"allows no additional wind. {failure_in_words(study, without_emulation)}"
    # The table beside this text has the further kinds of support.
    return f"{_limit_in_words(without_emulation)} With inertia emulation, it {_limit_in_words(with_emulation)}"


def cautions_in_words(study: ControlResult, limits: ControllerWindLimits) -> str:
    """What a limit that was found relies on."""
    found = [limit for limit in main_limits(limits).values() if limit.status != "at_start"]
    sentences = []
    if any("load shedding" in " ".join(limit.limits_met) for limit in found):
        sentences.append("With this much wind, the requirements are met with the help of load shedding.")
    if _oscillation_lowers_the_limit(main_limits(limits)):
        sentences.append(
            "Grid-following inverters allow less wind than no support at all, because their response comes after the "
            "measuring delay and makes the frequency oscillate."
        )
    if idle := idle_units_in_words(limits):
        sentences.append(idle)
    any_linear = any(scenario.model == "linear" for scenario in study.scenarios.values())
    if any_linear and any(limit.share > _HIGH_SHARE for limit in found):
        sentences.append(
            "In a linear simulation, no unit or wind farm runs out of reserve. "
            "Check such a high share with a nonlinear simulation."
        )
    return " ".join(sentences)


def idle_units_in_words(limits: ControllerWindLimits, controller: str = "") -> str:
    """Wind replaces rating MW for MW. So when it fills the load, many units can be left spinning with no output."""
    by_case = main_limits(limits)
    cases = [case for case, limit in by_case.items() if limit.binding == LOAD and limit.status != "at_start"]
    generation_mw = limits.room.further_mw + limits.room.must_run_mw
    staying_mw = limits.capacity_mw - limits.most_wind_mw
    output_mw = generation_mw - limits.most_wind_mw
    if not (cases and output_mw < _IDLE * staying_mw):
        return ""
    usual_mw = (generation_mw - _USUAL_LEAST_LOAD * limits.capacity_mw) / (1 - _USUAL_LEAST_LOAD)
    which = "" if len(cases) == len(by_case) else listed((SUPPORT_NAMES[case] for case in cases), "or")
    subject = joined("The limit that the load sets", controller and f"for {controller}", which)
    return (
        f"{subject} is an upper bound: {amount(staying_mw, 'MW')} of units stay online there, and produce only "
        f"{amount(output_mw, 'MW')}. If they cannot run below {percent(_USUAL_LEAST_LOAD)} of their rating, the load "
        f"allows {amount(usual_mw, 'MW') if usual_mw > 0 else 'no'} more wind. Check each unit's `min_power`."
    )


def _oscillation_lowers_the_limit(by_case: Mapping[str, WindLimit]) -> bool:
    following = by_case.get("with_grid_following")
    if following is None or following.binding not in (STABILITY, DIVERGENCE):
        return False
    return following.wind_mw < 0.99 * by_case["without_emulation"].wind_mw


def _limit_in_words(limit: WindLimit) -> str:
    """A predicate, whose subject is the controller. Further whole sentences may follow it."""
    if limit.status == "at_start":
        return "allows no additional wind."
    text = f"lets wind replace {amount(limit.wind_mw, 'MW')} ({percent(limit.share, 3)} of the units' capacity)"
    if limit.status == "none":
        text += ", which is the most that was tried."
    else:
        text += f", limited by {limiting_factor(limit)}."
    has_load = not math.isnan(limit.load_share)
    if limit.total_wind_mw > limit.wind_mw:
        text += f" With the existing wind, the total is {amount(limit.total_wind_mw, 'MW')}"
        text += f", or {percent(limit.load_share, 3)} of the load." if has_load else "."
    elif has_load:
        text += f" That is {percent(limit.load_share, 3)} of the load."
    return text


def failure_in_words(study: ControlResult, limit: WindLimit) -> str:
    """Why the grid fails before any wind is added, and what would help."""
    shortfall = limit.shortfall
    if limit.binding == STABILITY or shortfall is None:
        return "With this controller, the grid is unstable even with no additional wind."
    if math.isnan(shortfall.value) and limit.binding in CODE_RULES and str(limit.binding).endswith("_time"):
        too_long = f"Even with no additional wind, the {CODE_RULES[limit.binding].label} is longer than the run."
        return joined(too_long, _uncorrected_loss_in_words(study))
    if math.isnan(shortfall.value):
        failure = "Even with no additional wind, the frequency does not come to rest."
    else:
        criterion = CRITERIA[str(limit.binding)]
        allowed = study.design.requirements.limits(study.model.base)[criterion.key]
        failure = (
            f"The {criterion.label} is already {amount(shortfall.value, criterion.unit)}, "
            f"but the limit is {exact(allowed, criterion.unit)}."
        )
    return f"{failure} {_remedy_in_words(study, limit)}".strip()


def _uncorrected_loss_in_words(study: ControlResult) -> str:
    steps = [imbalance_of(study.model, scenario.events).steps for scenario in study.scenarios.values()]
    areas = [area for area in uncontrolled_areas(study.model) if any(step.get(area) for step in steps)]
    if not areas:
        return ""
    return (
        f"The loss is in {listed(areas, most=4)}, where no unit is under secondary control, so no gains and no longer "
        "run can correct it. Give a unit there a `participation`, or put the loss in another area (`--area`)."
    )


def _remedy_in_words(study: ControlResult, limit: WindLimit) -> str:
    shortfall = limit.shortfall
    assert shortfall is not None
    loss = amount(shortfall.loss_mw, "MW")
    if shortfall.reserve_mw < shortfall.loss_mw:
        sources = "units, converters and links" if study.model.links else "units and converters"
        return (
            f"The {sources} that remain hold {amount(shortfall.reserve_mw, 'MW')} of reserve against a "
            f"loss of {loss}. The grid needs more reserve, or a smaller largest unit."
        )
    if math.isnan(shortfall.value) and cycle_causes(study.model):
        return f"The plant's {listed(cycle_causes(study.model))} can cause that. Try lower gains."
    if limit.binding in ("max_rocof", "max_initial_rocof"):
        return f"The grid needs more inertia for a loss of {loss}."
    if limit.binding != "max_deviation" or math.isnan(shortfall.loss_mw):
        return ""
    steady = f"After a loss of {loss}, droop control gives a steady deviation of {amount(shortfall.steady_hz, 'Hz')}"
    if shortfall.steady_hz > study.design.requirements.limits(study.model.base)["max_deviation"]:
        return f"{steady}. The grid needs more primary response."
    causes = "time lags and limits" if limit.limits_met else "time lags"
    return f"{steady}, but {causes} let the frequency fall further. The grid needs a faster response, or more inertia."


def _support_in_words(support: Support) -> str:
    if not any(support):
        return "needs no frequency support"
    options = []
    if not math.isnan(support.inertia_gain_s):
        options.append(f"an inertia gain of {amount(support.inertia_gain_s, 's')}")
    if not math.isnan(support.droop_gain):
        droop_percent = 100 / (support.droop_gain or math.nan)
        options.append(f"a droop of {amount(droop_percent, '%')}")
    if not math.isnan(support.storage_mw):
        options.append(f"{amount(support.storage_mw, 'MW')} of storage")
    if not options:
        return "cannot be made secure by inertia gain alone, by droop alone or by storage alone"
    return f"needs {listed(options, 'or')}"


def wind_room_in_words(study: ControlResult) -> str:
    """How the load and the units' least output limit the wind."""
    limits = next(iter(study.analyses.penetration.values()))
    return joined(_room_in_words(limits), _minimum_output_in_words(study, limits))


def wind_assumptions_in_words(study: ControlResult) -> str:
    """Which data the plant does not give, and what the new farms are like."""
    missing = joined(_missing_limits_in_words(study), _uncounted_machines_in_words(study))
    return joined(missing, _emulation_in_words(study), _inverters_in_words(study))


def _inverters_in_words(study: ControlResult) -> str:
    assert study.design.penetration is not None
    options = study.design.penetration
    if not options.support:
        return ""
    sentences = ["Each kind of inverter has the output, headroom and gains of those farms, unless others were given."]
    for inverter in options.inverters.values():
        if isinstance(inverter, GridFollowingInverter):
            delay = exact(1000 * inverter.delay, "ms")
            sentences.append(f"Grid-following inverters have a measuring delay of {delay}.")
    sentences.append("Inverters do not model the rotor. Only a grid-forming one exceeds its headroom, for a moment.")
    return " ".join(sentences)


def _minimum_output_in_words(study: ControlResult, limits: ControllerWindLimits) -> str:
    has_minimum = False
    for area in study.model.plant.areas.values():
        has_minimum |= any(unit.min_power for unit in area.units.values())
    if not has_minimum or not limits.most_wind_mw < 0.98 * min(limits.room.further_mw, limits.capacity_mw):
        return ""
    most = amount(limits.most_wind_mw, "MW")
    return f"The remaining units cannot go below their `min_power`, so at most {most} of that room can be used."


def _emulation_in_words(study: ControlResult) -> str:
    assert study.design.penetration is not None
    farm = study.design.penetration.farm
    droop = f"a droop of {farm.droop}" if farm.droop else "no droop"
    return (
        f"The MW of new wind are ratings. With inertia emulation, the farms deliver {percent(farm.deloading)} of the "
        f"available power, which is {percent(farm.operating_point().power, 2)} of their rating, and have an inertia "
        f"gain of {farm.inertia_gain:g} s and {droop}."
    )


def _room_in_words(limits: ControllerWindLimits) -> str:
    room = limits.room
    sentences = []
    if room.existing_wind_rating_mw:
        sentences.append(
            f"The existing wind farms are rated at {exact(room.existing_wind_rating_mw, 'MW')}, "
            f"and deliver {amount(room.existing_wind_mw, 'MW')}."
        )
    if room.existing_solar_mw:
        sentences.append(f"Solar plants deliver {amount(room.existing_solar_mw, 'MW')}.")
    if room.existing_battery_mw:
        verb = "deliver" if room.existing_battery_mw > 0 else "take"
        sentences.append(f"Batteries {verb} {amount(abs(room.existing_battery_mw), 'MW')}.")
    if room.load_from is None:
        sentences.append("The plant gives no load and no dispatch, so the load does not limit the wind.")
        return " ".join(sentences)
    sentences.append(f"The load is {amount(room.load_mw, 'MW')}.")
    if room.load_from != "load":
        sentences.append("Where an area gives no load, its generation is used instead.")
    if room.must_run_mw:
        sentences.append(f"The generation that trips produces {amount(room.must_run_mw, 'MW')}.")
    sentences.append(f"That leaves room for {amount(room.further_mw, 'MW')} of additional wind.")
    return " ".join(sentences)


def _missing_limits_in_words(study: ControlResult) -> str:
    """A nonlinear run applies only the limits that the plant gives."""
    if all(scenario.model == "linear" for scenario in study.scenarios.values()):
        return "The simulations are linear, so they ignore reserve limits and converter limits."
    base = study.model.base
    units: list[Unit] = []
    for area in study.model.plant.areas.values():
        units += area.units.values()
    unlimited = sum(math.isinf(unit.spare(base)) for unit in units)
    if not unlimited:
        return ""
    which = "every unit" if unlimited == len(units) else f"{unlimited} of the {len(units)} units"
    return f"The reserve of {which} is unlimited, because no `dispatch` or `reserve` is given."


def _uncounted_machines_in_words(study: ControlResult) -> str:
    """Inertia can belong to no unit, as that of an imported machine whose governor model is not known."""
    model = study.model
    options = study.design.penetration
    areas = study.design.sweep.areas or model.areas
    inertia_in_units = 0.0
    for area in areas:
        shares = model.plant.areas[area].inertia_shares(model.base)
        inertia_in_units += model.inertia(area) * sum(shares.values())
    share_outside = 1 - inertia_in_units / sum(map(model.inertia, areas))
    if share_outside < NEGLIGIBLE_INERTIA_SHARE or (options and options.capacity):
        return ""
    return (
        f"Machines that are not modelled as units hold {percent(share_outside, 2)} of the inertia. They are displaced "
        "in the same proportion as the units, but their MW are not counted as wind. To count them, give the total "
        "`capacity`."
    )
