"""The page's sentences and numbers, as plain text."""

from __future__ import annotations

import math
from collections.abc import Mapping

import lfcdesign as lfc
from lfcdesign.live.choice import TUNABLE, Choice
from lfcdesign.live.readings import NonlinearResponse, Numbers

NO_VALUE = "–"
COMPILING = "The very first nonlinear run compiles the simulator, which takes a few seconds."
_DIGITS = 3
_MOST_DIGITS = 9
_MOST_LIMITS_NAMED = 3


def number(value: float, unit: str = "", digits: int = _DIGITS) -> str:
    if math.isnan(value):
        return NO_VALUE
    if math.isinf(value):
        return "∞"
    text = f"{value:.0f}" if 10**digits <= abs(value) < 1e6 else f"{value + 0.0:#.{digits}g}".rstrip(".")
    text = text.replace("-", "−")
    return f"{text}°" if unit == "deg" else f"{text} {unit}".strip()


def percent(factor: float) -> str:
    return f"{100 * factor:.6g} %"


def checked_value(check: lfc.RequirementCheck) -> str:
    """A value that fails gets enough digits to differ from its limit."""
    digits = _DIGITS
    while (
        not check.passed
        and digits < _MOST_DIGITS
        and number(check.value, "", digits) == number(check.limit, "", digits)
    ):
        digits += 1
    return number(check.value, check.unit, digits)


def controller_option(name: str, controller_type: str) -> str:
    if controller_type == "none":
        return f"{name} (primary control alone)"
    return name if name.casefold() == controller_type else f"{name} ({controller_type})"


def verdict(choice: Choice, numbers: Numbers, restless_scenario: str | None) -> tuple[str, str]:
    """The headline, and its reason. `restless_scenario` is one whose nonlinear run did not come to rest."""
    subject = f"At {percent(choice.inertia)} inertia, {choice.name}"
    if not numbers.margins.stable:
        return f"{subject} is unstable.", f"The cause: {numbers.least_damped.description}."
    failed = [check for check in numbers.checks if not check.passed]
    if restless_scenario is not None:
        linear = (
            f"It also fails {len(failed)} of {_limit_count(numbers)}."
            if failed
            else "The linear model does not show it."
        )
        return (
            f"{subject} does not come to rest.",
            f"That is in a nonlinear run of scenario {restless_scenario}. {linear}",
        )
    if failed:
        reason = _failure(failed[0])
        return f"{subject} fails {len(failed)} of {_limit_count(numbers)}.", f"{reason[:1].upper()}{reason[1:]}."
    if not numbers.passed:
        return f"{subject} fails.", "It does not come to rest in a nonlinear scenario."
    if not numbers.checks:
        return f"{subject} is stable{model_of_verdict(choice)}.", "No limits are set."
    loop = choice.draft.requirements.get("loop", "secondary")
    return (
        f"{subject} meets every limit{model_of_verdict(choice)}.",
        f"That holds in every area, with margins taken on the {loop} loop.",
    )


def model_of_verdict(choice: Choice) -> str:
    """The end of a sentence on a design that passes, if no scenario has tried it with the plant's nonlinearities."""
    draft = choice.draft
    is_linear = all(scenario.model == "linear" for scenario in draft.scenarios.values())
    return " in the linear model" if is_linear and draft.nonlinearities else ""


def _limit_count(numbers: Numbers) -> str:
    return "1 limit" if len(numbers.checks) == 1 else f"{len(numbers.checks)} limits"


def _failure(check: lfc.RequirementCheck) -> str:
    if check.where == "diverges":
        return "a nonlinear run does not come to rest"
    if math.isnan(check.value):
        return f"it has no {check.label} within the run ({check.where})"
    limit = f"{check.limit:g} {check.unit}".strip()
    return f"{check.label} is {checked_value(check)} ({check.where}), and the limit is {limit}"


def conditions(choice: Choice) -> str:
    """What the verdict rests on."""
    settings = choice.settings
    sentences = []
    if "delay" in settings:
        delay = settings["delay"]
        has_delay = any(delay.values()) if isinstance(delay, Mapping) else bool(delay)
        if not has_delay and settings.get("sample_time") == 0:
            sentences.append("AGC is taken as continuous and with no delay. Real AGC has a cycle of 2 to 4 s.")
    if choice.loop != (loop := choice.draft.requirements.get("loop", "secondary")):
        sentences.append(f"Limits on margins apply to the {loop} loop, and not to the one that is shown.")
    if scenarios := choice.draft.requirements.get("scenarios"):
        sentences.append(f"Limits on time responses apply only in: {', '.join(scenarios)}.")
    return " ".join([*sentences, *choice.draft.remarks])


def settings_remark(choice: Choice) -> str:
    """What the sliders do to this controller, where that is not plain."""
    if not choice.is_ready or choice.type == "none":
        return ""
    if choice.type in ("lqr", "lqg"):
        reads = "It reads every state of the grid. " if choice.type == "lqr" else ""
        return f"{reads}Each slider but inertia designs it again."
    if choice.type == "mpc":
        return "Time responses keep its limits. Margins, poles and Bode plots are those of its unconstrained form."
    if choice.type not in TUNABLE:
        sampling = "" if "sample_time" in choice.settings else " and sample time"
        return f"Its gains{sampling} stay as designed, whatever the sliders say."
    if choice.has_gains_by_area and choice.value("ki") is None:
        return f"{choice.area} has no secondary control. Choose another area above the plots."
    return "The sliders set the area that is chosen above the plots." if choice.has_gains_by_area else ""


def tuning_hint(choice: Choice, has_kept_limits: bool, has_unkept_limits: bool) -> str:
    if choice.type not in TUNABLE:
        return "Only a PI, a PID, an LQR and an LQG can be tuned here."
    inertias = [*choice.draft.inertia, choice.inertia]
    low = min(inertias)
    high = max(inertias)
    span = f"at {percent(low)}" if low == high else f"from {percent(low)} to {percent(high)}"
    unkept = " * Checked, but not tuned for." if has_unkept_limits else ""
    return f"Keeps {'the limits' if has_kept_limits else 'only stability'} {span} inertia.{unkept}"


def description(draft: lfc.Draft, name: str) -> str:
    """A controller's settings in one line."""
    parts = []
    for key, value in draft.settings(name).items():
        if isinstance(value, Mapping):
            parts.append(f"{key} " + ", ".join(f"{number:.4g} ({part})" for part, number in value.items()))
        else:
            parts.append(f"{key} {value:.4g}")
    return "; ".join(parts) or "primary control alone"


def download_remark(choice: Choice, file_name: str) -> str:
    pinned = " It holds the pinned design too." if choice.pinned else ""
    return (
        f"Run it with: lfcdesign run {file_name}.{pinned} It names its plant by a bundled name or a full path, "
        "so change its `plant` if you move your plant file."
    )


def nonlinear_summary(run: NonlinearResponse, area: str) -> str:
    if run.failure or run.metrics is None:
        return f"In the nonlinear run, {run.failure}."
    nadir = number(run.metrics.areas[area].nadir_hz, "Hz")
    reached = list(run.metrics.limits)
    named = ", ".join(reached[:_MOST_LIMITS_NAMED])
    more = f" and {len(reached) - _MOST_LIMITS_NAMED} more" if len(reached) > _MOST_LIMITS_NAMED else ""
    limits = f"It reaches the {named}{more}." if reached else "It reaches no limit."
    return f"The nonlinear run has a nadir of {nadir} in {area}. {limits}"
