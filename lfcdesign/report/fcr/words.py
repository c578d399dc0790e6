"""The sentences of the report: the verdict, what qualifies it, and what was assumed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

from lfcdesign.core.errors import listed
from lfcdesign.core.quantities import RATING
from lfcdesign.plant.devices.base import Placement
from lfcdesign.plant.devices.units import Unit
from lfcdesign.plant.devices.units.limits import room_mw
from lfcdesign.report.doubts import device_doubts
from lfcdesign.report.wording import NO_CERTIFICATE, amount, distinct_digits, exact, figure, percent
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.checks import ProductVerdict, RuleCheck
from lfcdesign.studies.fcr.results import FcrResult, ProductResult
from lfcdesign.studies.fcr.rules import RULES
from lfcdesign.studies.fcr.sines import SineResponse

STANDING = f"The rules are the Nordic TSOs' for FCR, version 1.1 of 2025. {NO_CERTIFICATE}"
CAP = f"{exact(rules.MOST_MW_AT_ONE_POINT, 'MW')} may be sold behind one point of failure."
_YES_OR_NO = ("encirclement", "completed")
_SINE_RULES = ("encirclement", "distance", "performance", "linearity")
_STEADY_RULES = ("steady_up", "steady_down")


def _cleaned(value: float) -> float:
    """What is left of rounding in a run is no figure."""
    return 0.0 if abs(value) < 5e-5 else value


def value_text(check: RuleCheck) -> str:
    if check.rule in _YES_OR_NO:
        return "yes" if check.value else "no"
    return amount(_cleaned(check.value), RULES[check.rule].unit, distinct_digits(check.value, check.nearer_limit))


def limit_text(check: RuleCheck) -> str:
    unit = RULES[check.rule].unit
    if check.rule in _YES_OR_NO:
        return "yes"
    if math.isinf(check.most):
        return f"≥\u00a0{exact(check.least, unit)}"
    if math.isinf(check.least):
        return f"≤\u00a0{exact(check.most, unit)}"
    return f"{exact(check.least)} to {exact(check.most, unit)}"


def margin_text(check: RuleCheck) -> str:
    return "" if check.rule in _YES_OR_NO else amount(_cleaned(check.margin), RULES[check.rule].unit, 2)


def binding_text(verdict: ProductVerdict) -> str:
    """Such as "energy to 7.5 s: 2.66 s (≥ 3.2 s)"."""
    check = verdict.binding
    limit = "" if check.rule in _YES_OR_NO else f" ({limit_text(check)})"
    return f"{RULES[check.rule].title}: {value_text(check)}{limit}"


def _by_product(pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """Each product's title with a text. The directions of FCR-D are one if their texts are the same."""
    texts = dict(pairs)
    up, down = rules.FCR_D_UP.title, rules.FCR_D_DOWN.title
    if up in texts and texts[up] == texts.get(down):
        texts["FCR-D"] = texts.pop(up)
        del texts[down]
    return list(texts.items())


def _rounded_up(value: float) -> float:
    """To three digits, so that the figure that is shown is enough."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.ceil(value / step - 1e-6) * step


def outcome(verdicts: Sequence[ProductVerdict], droop: float | None = None) -> str:
    """Such as "can sell 5.00 MW of FCR-N, and fails FCR-D on power at 7.5 s". `droop` is a store's, in pu."""
    sold, later, failed = [], [], []
    for verdict in verdicts:
        title, rule = verdict.product.title, RULES[verdict.binding.rule].title
        if verdict.product.side:
            # The product's title has the direction already.
            rule = rule.removesuffix(" up").removesuffix(" down")
        if verdict.droop_ratio > 1:
            how = f"a droop of {percent(_rounded_up(droop * verdict.droop_ratio), 3)}" if droop else "a higher droop"
            later.append((title, f"{amount(verdict.capacity_mw, 'MW')} of {{}} with {how}"))
        elif verdict.passed:
            sold.append((title, amount(verdict.capacity_mw, "MW")))
        else:
            failed.append((title, rule))
    clauses = []
    if sold:
        clauses.append("can sell " + listed(f"{power} of {title}" for title, power in _by_product(sold)))
    if later:
        clauses.append("could sell " + listed(text.format(title) for title, text in _by_product(later)))
    clauses = [", and ".join(clauses)] if clauses else []
    if failed:
        clauses.append("fails " + listed(f"{title} on {rule}" for title, rule in _by_product(failed)))
    return ", but ".join(clauses)


def headline(result: FcrResult) -> str:
    text = f"On its {result.model} model, {result.name} {outcome(_verdicts(result, result.model), result.droop)}"
    if result.both_ways_mw:
        text += f"; FCR-D up and down at once is limited to {amount(result.both_ways_mw, 'MW')}"
    return f"{text}."


def _verdicts(result: FcrResult, model: str) -> list[ProductVerdict]:
    return [product.trials[model].verdict for product in result.products.values()]


def _for_each(result: FcrResult, remark: Callable[[ProductResult], str]) -> list[str]:
    """A sentence for each different remark, which starts with the products that it is about."""
    titles: dict[str, list[str]] = {}
    for title, text in _by_product([(one.product.title, remark(one)) for one in result.products.values()]):
        if text:
            titles.setdefault(text, []).append(title)
    return [f"{listed(names)}: {text}" for text, names in titles.items()]


def cautions(result: FcrResult) -> list[str]:
    """What qualifies the verdict or explains it, with the weightiest first."""
    texts = [*device_doubts([result.place]), _nonlinear_is_worse(result), _other_nominal(result)]
    for remark in (_stopped, partial(_above_cap, _as_group(result)), _cause, _between_periods, _stability_margin):
        texts += _for_each(result, remark)
    texts.append(beyond_room(result.place, _verdicts(result, result.model)))
    if result.both_ways_mw:
        texts.append(f"A store keeps {percent(rules.OPPOSITE_POWER)} of its FCR-D as power the other way (table 10).")
    if result.reads_shaft_speed:
        texts.append("Only the governor gets the signal. What the unit does with its shaft's own speed is not tested.")
    return [text for text in texts if text]


def beyond_room(place: Placement, verdicts: Sequence[ProductVerdict]) -> str:
    """Each product is tested alone, and may fall a little short. So what passes can be more than the unit has."""
    if not isinstance(place.device, Unit):
        return ""
    clauses = []
    down_mw, up_mw = room_mw(place.device, place.base)
    for side, way, room in ((-1, "up", up_mw), (1, "down", down_mw)):
        sold = [one for one in verdicts if one.passed and one.product.side in (0, side)]
        total = sum(one.capacity_mw for one in sold)
        if total > 1.001 * room:
            products = listed(one.product.title for one in sold) + " together" * (len(sold) > 1)
            clauses.append(f"{amount(room, 'MW')} of room {way}, less than the {amount(total, 'MW')} of {products}")
    return f"It has only {'; and '.join(clauses)}." if clauses else ""


def _nonlinear_is_worse(result: FcrResult) -> str:
    pairs = zip(_verdicts(result, result.model), _verdicts(result, "nonlinear"), strict=True)
    worse = [nonlinear for own, nonlinear in pairs if nonlinear.capacity_mw < 0.999 * own.capacity_mw]
    return f"The nonlinear model is worse: it {outcome(worse)}." if worse else ""


def _other_nominal(result: FcrResult) -> str:
    nominal = result.place.base.frequency_hz
    if math.isclose(nominal, rules.NORDIC_HZ):
        return ""
    return (
        f"The rules hold only at 50 Hz. This is a comparison, with the same deviations in Hz about "
        f"{exact(nominal, 'Hz')} and the Nordic grid."
    )


def _stopped(result: ProductResult) -> str:
    stop = result.trials["nonlinear"].stopped
    return f"a nonlinear test stopped after {amount(stop.time_s, 's')}: {stop.signal} {stop.problem}." if stop else ""


def _between_periods(result: ProductResult) -> str:
    stability = result.verdict.check("distance")
    if not (result.verdict.passed and stability and result.sweep.distance < stability.least):
        return ""
    period = amount(result.sweep.nearest()[1], "s", 2)
    return f"the test periods miss a stability margin of only {figure(result.sweep.distance)}, at a period of {period}."


def _cause(result: ProductResult) -> str:
    """Why the binding rule costs capacity, where the runs show it."""
    verdict = result.verdict
    rule = verdict.binding.rule
    if verdict.factor == 1 or rule == "completed":
        return ""
    if rule == "poles":
        is_hidden = result.trial.sines.passes_right
        return "the loop with the Nordic grid is unstable, though the test periods do not show it." if is_hidden else ""
    if rule == "reservoir" and verdict.passed:
        return "as it is set, it responds with more than the store's energy or power allows. Raise its droop."
    if cause := _nonlinear_cause(result):
        return cause
    if rule in _STEADY_RULES and verdict.binding.value < 1 and 4 * result.time_constant_s > result.terms.hold_s:
        return f"the unit has not settled in {exact(result.terms.hold_s / 60, 'min')}. The rules allow a longer hold."
    return ""


def _nonlinear_cause(result: ProductResult) -> str:
    """A limit or a dead band is named only if the linear model, which lacks it, does better or is at that limit too."""
    verdict, linear = result.verdict, result.trials["linear"].verdict
    sequence = "ramp" if result.product.side else "step"
    level = _least_level(verdict)
    # A rate limit acts at every step, and takes nothing from a steady level.
    bounds = [limit for limit in result.trial.limits[sequence] if "rate" not in limit.split()]
    if bounds and level < rules.FCR_N.least_factor and not 0 < _least_level(linear) < level + 0.1:
        reached = f"{amount(level * verdict.declared_mw, 'MW')} of {amount(verdict.declared_mw, 'MW')}"
        return f"it holds only {reached}, and reaches its {listed(bounds)}. It needs more room or a higher droop."
    if linear.factor <= verdict.factor:
        return ""
    if not result.product.side and result.dead_band_hz:
        return f"its dead band of {amount(1000 * result.dead_band_hz, 'mHz')} takes from the response."
    test = "sine" if verdict.binding.rule in _SINE_RULES else sequence
    limits = result.trial.limits[test]
    return (
        f"its nonlinear parts cost capacity. Among them, the {listed(limits)} acted in the {test} test."
        if limits
        else ""
    )


def _least_level(verdict: ProductVerdict) -> float:
    return _cleaned(min(check.value for check in verdict.checks if check.rule in _STEADY_RULES))


def _stability_margin(result: ProductResult) -> str:
    distance = result.verdict.value("distance")
    if rules.least_distance(result.product) <= distance < rules.STABILITY_RADIUS:
        return "stability is met only by the 5 % tolerance on 0.43."
    if not rules.least_distance(result.product, exemption=True) <= distance < rules.STABILITY_RADIUS:
        return ""
    if result.terms.exemption:
        return "stability is met only by the exemption, which the system operator must grant."
    return "stability would be met with the exemption to 0.3225, which the system operator may grant."


def _as_group(result: FcrResult) -> str:
    """A plant shows that a unit is several machines only if its area's largest generator is a part of it."""
    place = result.place
    if not isinstance(place.device, Unit):
        return ""
    largest = result.plant.areas[place.area].largest_unit
    advice = "test each alone, as after an import with --merge none."
    if largest and largest.part_of == place.name and largest.rating:
        share = RATING(largest.rating, place.base) / place.device.size(place.base)
        if share < 0.999:
            return f" This unit is several machines, of which one is {percent(share, 3)}. So {advice}"
    return f" If this unit is several machines, {advice}"


def _above_cap(as_group: str, result: ProductResult) -> str:
    if result.verdict.capacity_mw <= rules.MOST_MW_AT_ONE_POINT:
        return ""
    return f"at most {CAP}{as_group}"


def _is_too_near(sines: SineResponse, exemption: bool) -> bool:
    return sines.distance < rules.least_distance(sines.product, exemption)


def meter_effect(lagged: SineResponse, exemption: bool) -> str:
    if not lagged.passes_right:
        return "an unstable loop"
    fails = _is_too_near(lagged, exemption)
    return f"a distance of {lagged.distance:.3f}{', which fails' if fails else ''}"


def meter_note(result: FcrResult) -> str:
    if lag := result.terms.meter_time_s:
        return f"The sine tests add a meter lag of {exact(lag, 's')} to the model."
    lagged = [one.with_default_meter for one in result.products.values()]
    return f"No meter lag is added to the model. {default_meter_note(lagged, result.terms.exemption)}"


def default_meter_note(lagged: Sequence[SineResponse], exemption: bool) -> str:
    """For the first product that would fail, or else for the first."""
    shown = min(lagged, key=lambda one: one.passes_right and not _is_too_near(one, exemption))
    return f"The rules' default of 1 s would give {shown.product.title} {meter_effect(shown, exemption)}."


def model_note(result: FcrResult) -> str:
    if result.is_chosen:
        return f"The {result.model} model gives the verdict, as was asked."
    if result.model == "linear":
        return "The linear model gives the verdict, since the unit is described with no limit, dead band or backlash."
    return "The nonlinear model gives the verdict, since the device has limits or other nonlinear parts."


def declared_note(result: ProductResult) -> str:
    origin = "as declared" if result.is_declared else "from the droop"
    verdict = result.verdict
    opening = f"The steady response P_ss is {amount(verdict.declared_mw, 'MW')}, {origin}."
    if not verdict.passed:
        failed = listed(RULES[check.rule].title for check in verdict.failures)
        least = f"{result.product.least_factor:g}"
        return f"{opening} It cannot be sold, since it fails on {failed}, and no derating down to {least} mends that."
    share = "All" if verdict.factor == 1 else percent(verdict.factor, 3)
    return f"{opening} {share} of it can be sold{', once the droop is raised to match' * (verdict.droop_ratio > 1)}."


def files_note(result: FcrResult) -> list[str]:
    return ["The test signals are in signals/, and the model's responses in simulated/."] if result.files else []
