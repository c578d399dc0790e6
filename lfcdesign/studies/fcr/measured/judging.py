"""The verdict on each product, from the tests that a user's logs hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from lfcdesign.core.errors import InputError, listed, shown
from lfcdesign.linear import Array
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.checks import ProductVerdict, RuleCheck
from lfcdesign.studies.fcr.measured.logs import Log
from lfcdesign.studies.fcr.measured.sequence_tests import MeasuredSequence, sequence_tests
from lfcdesign.studies.fcr.measured.sine_tests import MeasuredSine, sine_tests
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.fcr.sines import SineResponse, judge_sines, normalised, with_meter
from lfcdesign.studies.fcr.transients import judge_fall, judge_ramps, judge_steps

_Test = TypeVar("_Test", MeasuredSine, MeasuredSequence)
# Section 4.3, for FCR-N and for FCR-D.
_LEAST_RATE_HZ = {False: 5.0, True: 10.0}
_WRONG_SIGN = "If it is a consumption, give `consumption`. If the signal is a control error, turn its sign."


@dataclass(frozen=True, eq=False)
class FoundTests:
    """All the tests of one product in the logs, in the order in which they were found."""

    sines: Sequence[MeasuredSine] = ()
    sequences: Sequence[MeasuredSequence] = ()

    def with_log(self, log: Log, product: Product) -> FoundTests:
        return FoundTests([*self.sines, *sine_tests(log, product)], [*self.sequences, *sequence_tests(log, product)])

    @property
    def files(self) -> set[str]:
        return {test.file for test in self.sines} | {test.file for test in self.sequences}


@dataclass(frozen=True, eq=False)
class MeasuredProduct:
    """`checks` are on the tests that count. `missing` names each test that is absent or does not count, and why."""

    product: Product
    declared_mw: float | None
    is_declared: bool
    sines: Sequence[MeasuredSine]
    response: SineResponse | None
    sequence: MeasuredSequence | None
    checks: tuple[RuleCheck, ...]
    # Those of `checks` that no further test could change.
    final_checks: tuple[RuleCheck, ...]
    missing: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def verdict(self) -> ProductVerdict:
        return ProductVerdict(self.product, self.declared_mw or 0.0, self.checks)

    @property
    def decided(self) -> ProductVerdict:
        """It is the verdict unless the `status` is "incomplete"."""
        return replace(self.verdict, checks=self.final_checks)

    @property
    def failures(self) -> list[RuleCheck]:
        return self.decided.failures

    @property
    def binding(self) -> RuleCheck | None:
        return None if self.status == "incomplete" else self.decided.binding

    @property
    def status(self) -> str:
        return "fails" if self.failures else "incomplete" if self.missing else "passes"

    @property
    def passed(self) -> bool:
        return self.status == "passes"

    @property
    def capacity_mw(self) -> float:
        return self.verdict.capacity_mw if self.passed else 0.0


def sequence_name(product: Product) -> str:
    return "ramp test" if product.side else "step test"


def judge_found(
    product: Product,
    found: FoundTests,
    mirrored: Sequence[MeasuredSine],
    declared_mw: float | None,
    meter_time_s: float,
    exemption: bool,
) -> MeasuredProduct:
    """`mirrored` are the sines of the other direction of FCR-D, which serve if this one has none."""
    notes: list[str] = []
    missing: list[str] = []
    all_sines = found.sines or mirrored
    if mirrored and not found.sines:
        notes.append(f"{product.title} uses the other direction's sines, which needs the same settings in both.")
    sines = _counted_sines(product, all_sines, missing, notes)
    has_all_sines = not missing
    name = sequence_name(product)
    sequence = _counted(found.sequences, f"{product.title} {name}", notes)
    if sequence is None:
        missing.append(f"the {name}" + _why_not(found.sequences))
    elif not sequence.has_first_step:
        notes.append("The step test lacks the small first step to 49.95 Hz, which takes up backlash.")

    rates = [*(sine.rate_hz for sine in sines), sequence.rate_hz if sequence else np.inf]
    if min(rates) < 0.95 * (needed := _LEAST_RATE_HZ[bool(product.side)]):
        notes.append(f"{product.title} is logged at {min(rates):.2g} Hz, and section 4.3 asks for {needed:g} Hz.")

    steady_mw = _steady_mw(product, sequence) if sequence else None
    response_mw = declared_mw or steady_mw
    if response_mw is None:
        missing.append("the declared steady response")
        return MeasuredProduct(product, None, False, sines, None, None, (), (), tuple(missing), tuple(notes))

    response = None
    sine_checks: list[RuleCheck] = []
    if sines:
        periods = np.array([sine.period_s for sine in sines])
        gains = normalised(product, np.array([sine.mw_per_hz for sine in sines]), response_mw)
        response = SineResponse(product, periods, with_meter(gains, periods, meter_time_s))
        sine_checks = judge_sines(response, [sine.misfit for sine in sines], exemption)
        notes[:0] = _hold_notes(sines, response)
        if sequence is None and periods[-1] >= 60 and gains[-1].real < 0:
            notes.append(f"At {periods[-1]:g} s, the power rises with the frequency. {_WRONG_SIGN}")
    sequence_checks = _judged(product, sequence, response_mw) if sequence else []
    if sequence and not judge_fall(sequence.fall_mw / response_mw).factor:
        where = f"{sequence.fall_at_s:.0f} s into {sequence.file}"
        notes.insert(0, f"{product.title} falls back by {sequence.fall_mw:.3g} MW at a held frequency, {where}.")
    final = [*(sine_checks if has_all_sines else []), *sequence_checks]
    return MeasuredProduct(
        product,
        response_mw,
        declared_mw is not None,
        sines,
        response,
        sequence,
        (*sine_checks, *sequence_checks),
        tuple(final),
        tuple(missing),
        tuple(notes),
    )


def _hold_notes(sines: Sequence[MeasuredSine], response: SineResponse) -> list[str]:
    """A log cannot show whether stairs are the logger's or true. The later response counts, and the other is given."""
    delay = max((sine.power_delay_s for sine in sines), key=abs)
    if not delay:
        return []
    other = replace(response, response=response.response * np.array([sine.other_reading for sine in sines]))
    effect = f"the distance is {other.distance:.3f}" if other.passes_right else "the loop is unstable"
    title = response.product.title
    if delay < 0:
        return [
            f"{title}: the logged frequency moves in stairs, and their delay of {-delay:.2g} s is taken out. If it was "
            f"injected so, {effect}."
        ]
    return [
        f"{title}: the power moves in stairs, and their delay of {delay:.2g} s counts against the unit. If the logger "
        f"made them, {effect}."
    ]


def _counted_sines(
    product: Product, found: Sequence[MeasuredSine], missing: list[str], notes: list[str]
) -> list[MeasuredSine]:
    """At rising periods. The text lets a provider add periods of its own."""
    counted = []
    absent = []
    for period in sorted({*product.periods_s, *(sine.period_s for sine in found)}):
        tries = [sine for sine in found if sine.period_s == period]
        if sine := _counted(tries, f"{product.title} sine of {period:g} s", notes):
            counted.append(sine)
        elif not tries:
            absent.append(f"{period:g}")
        elif period in product.periods_s:
            missing.append(f"the sine of {period:g} s{_why_not(tries)}")
        else:
            notes.append(f"A further {product.title} sine of {period:g} s is left out{_why_not(tries)}.")
    if absent:
        missing.insert(0, f"the sine{'s' * (len(absent) > 1)} of {listed(absent)} s")
    return counted


def _counted(tries: Sequence[_Test], name: str, notes: list[str]) -> _Test | None:
    """The last sound try in a file. Tries in different files may be of different settings, so none can be chosen."""
    sound = [test for test in tries if not test.flaw]
    files = list(dict.fromkeys(test.file for test in sound))
    if len(files) > 1:
        raise InputError(
            f"the {name} is in {listed(map(shown, files))}. Give each test once, from one operating point.", "files"
        )
    if len(sound) > 1:
        notes.append(f"{files[0]} holds the {name} {len(sound)} times, and the last is used.")
    return sound[-1] if sound else None


def _why_not(tries: Sequence[_Test]) -> str:
    return f" (in {tries[-1].file}, {tries[-1].flaw})" if tries else ""


def _judged(product: Product, sequence: MeasuredSequence, response_mw: float) -> list[RuleCheck]:
    def power(times: Array) -> Array:
        return sequence.power_mw(times) / response_mw

    checks = judge_ramps(product, sequence.test, power) if product.side else judge_steps(sequence.test, power)
    return [*checks, judge_fall(sequence.fall_mw / response_mw)]


def _steady_mw(product: Product, sequence: MeasuredSequence) -> float:
    """For FCR-N, it is the mean of the two directions."""
    levels = [check.value for check in _judged(product, sequence, 1.0) if check.rule in ("steady_up", "steady_down")]
    steady_mw = float(np.mean(levels))
    if steady_mw <= 0:
        how = "rises with the frequency" if steady_mw else "does not respond"
        raise InputError(
            f"in the {sequence_name(product)} of {shown(sequence.file)}, the power {how}. {_WRONG_SIGN}", "files"
        )
    return steady_mw


def mirror_of(product: Product) -> Product | None:
    return {rules.FCR_D_UP: rules.FCR_D_DOWN, rules.FCR_D_DOWN: rules.FCR_D_UP}.get(product)
