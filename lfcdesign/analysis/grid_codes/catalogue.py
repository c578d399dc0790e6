"""The values of each grid code, and where each value is written."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Clause(NamedTuple):
    """One value of a code, as a user would write it. It is None if the text leaves it to the operators.

    An example was not seen in a source, so it gives no verdict until the user states it.
    """

    value: str | None
    source: str
    is_example: bool = False


@dataclass(frozen=True)
class GridCode:
    """`clauses` is by the key that overrides each. `left_out` names the parts of the text that are never checked."""

    title: str
    text: str
    edition: str
    clauses: Mapping[str, Clause]
    left_out: tuple[str, ...]
    # Whether the reference incident is also a loss of load of the same size.
    has_both_directions: bool = False
    # Whether the share of intervals outside a level must be less than its limit, and not just equal to it.
    has_strict_levels: bool = False
    # Whether the size of the reference incident only stands for the largest single loss, so that a larger one counts.
    takes_larger_loss: bool = False


_GUIDELINE = "Regulation (EU) 2017/1485"
_GUIDELINE_EDITION = "the System Operation Guideline of 2 August 2017, as first published in OJ L 220"
_GUIDELINE_LEFT_OUT = (
    "the alert state and its trigger time (Annex III)",
    "the counts of events, and the split by month and by system state (Article 131)",
    "the dimensioning of reserves (Articles 153 and 157)",
    "the activation time, dead band and endurance of FCR (Articles 154 and 156, Annex V)",
    "later amendments, and the values that the operators have agreed in place of the defaults",
)
_LOSS_OF_LOAD = "the reference incident as a loss of load (Article 153(2)(b)), unless a scenario is named for it"
_LARGEST_IMBALANCE = "Article 153(2)(b)(ii): the largest single loss"


def _table_1(value: str, definition: int | None = None) -> Clause:
    return Clause(value, "Annex III, Table 1" + (f"; Article 3(2)({definition})" if definition else ""))


def _frequency_quality(standard: str, instantaneous: str, steady: str) -> dict[str, Clause]:
    return {
        "nominal_frequency": Clause("50 Hz", "Article 127(2)"),
        "max_deviation": _table_1(instantaneous, 144),
        "max_steady_deviation": _table_1(steady, 47),
        "max_restoration_time": _table_1("15 min", 13),
        "max_ace_recovery_time": Clause("15 min", "Article 143(1)(a) and (2)(a): with several areas"),
        "ace_tolerance": Clause("5 %", "not in the text, which asks that ACE go towards 0"),
        "standard_range": _table_1(standard),
        "max_minutes_outside": Clause("15000", "Annex III, Table 2; Article 127(4)"),
    }


_AGREED_LEVELS = {
    "level_1": Clause(None, "Article 128(1): agreed each year for each block"),
    "max_outside_level_1": Clause("30 %", "Article 128(3)(a)"),
    "level_2": Clause(None, "Article 128(1): agreed each year for each block"),
    "max_outside_level_2": Clause("5 %", "Article 128(3)(b)"),
}


def _island(title: str, instantaneous: str) -> GridCode:
    least_level = "Article 128(5): the least that may be chosen"
    share = "Annex IV; Article 128(6), which names no interval, so that of 128(3) is used"
    clauses = _frequency_quality("200 mHz", instantaneous, "500 mHz") | {
        "reference_incident": Clause(None, _LARGEST_IMBALANCE),
        "recovery_range": _table_1("500 mHz", 120),
        "max_recovery_time": _table_1("1 min", 121),
        "restoration_range": _table_1("200 mHz", 122),
        "level_1": Clause("200 mHz", least_level),
        "max_outside_level_1": Clause("3 %", share),
        "level_2": Clause("500 mHz", least_level),
        "max_outside_level_2": Clause("1 %", share),
    }
    return GridCode(title, _GUIDELINE, _GUIDELINE_EDITION, clauses, (_LOSS_OF_LOAD, *_GUIDELINE_LEFT_OUT))


def _nerc(title: str, epsilon: str) -> GridCode:
    clauses = {
        "nominal_frequency": Clause("60 Hz", "the scheduled frequency, with no time error correction"),
        "reference_incident": Clause(None, "BAL-002-3, R2: the most severe single contingency"),
        "max_ace_recovery_time": Clause("15 min", "BAL-002-3, R1.1; NERC Glossary, Contingency Event Recovery Period"),
        "ace_tolerance": Clause("1 %", "not in the text: without noise, ACE may only approach 0"),
        "cps_epsilon": Clause(epsilon, "BAL-001-2, page 5, as the Power Systems Wiki quotes it"),
        "min_cps1": Clause("100 %", "BAL-001-2, R1, read in the wording of BAL-001-1"),
        "max_baal_minutes": Clause("30", "BAL-001-2, R2, seen only in study guides", is_example=True),
    }
    left_out = (
        "the rolling 12 months of CPS1, and the rules on missing data",
        "a variable bias, time error correction and regional variances",
        "the amount and the restoration of contingency reserve (BAL-002-3, R2 and R3)",
        "which losses are reportable, further losses during the recovery, and reserve sharing groups",
        "frequency response (BAL-003)",
    )
    edition = "NERC's standards of 2015 and 2019"
    return GridCode(title, "NERC BAL-001-2 and BAL-002-3", edition, clauses, left_out)


GRID_CODES: Mapping[str, GridCode] = {
    "continental": GridCode(
        "Continental Europe",
        _GUIDELINE,
        _GUIDELINE_EDITION,
        _frequency_quality("50 mHz", "800 mHz", "200 mHz")
        | {
            "reference_incident": Clause("3000 MW", "Article 153(2)(b)(i)"),
            "restoration_range": Clause(
                "25 mHz", "Annex III sets none. Article 131(1)(a)(vi) counts a return to half the standard range"
            ),
            **_AGREED_LEVELS,
        },
        _GUIDELINE_LEFT_OUT,
        has_both_directions=True,
        has_strict_levels=True,
    ),
    "nordic": GridCode(
        "the Nordic area",
        _GUIDELINE,
        _GUIDELINE_EDITION,
        _frequency_quality("100 mHz", "1000 mHz", "500 mHz")
        | {
            "reference_incident": Clause(
                "1450 MW",
                f"{_LARGEST_IMBALANCE}. The size is from the operators' FCR-D design of requirements, 2019, and a "
                "larger loss in the plant replaces it",
            ),
            "restoration_range": _table_1("100 mHz", 122),
            **_AGREED_LEVELS,
        },
        (_LOSS_OF_LOAD, *_GUIDELINE_LEFT_OUT),
        has_strict_levels=True,
        takes_larger_loss=True,
    ),
    "great-britain": _island("Great Britain", "800 mHz"),
    "ireland": _island("Ireland and Northern Ireland", "1000 mHz"),
    "nerc-eastern": _nerc("the Eastern Interconnection", "18 mHz"),
    "nerc-western": _nerc("the Western Interconnection", "22.8 mHz"),
    "nerc-ercot": _nerc("the ERCOT Interconnection", "30 mHz"),
    "nerc-quebec": _nerc("the Québec Interconnection", "21 mHz"),
}
