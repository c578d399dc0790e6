"""What was checked against which text, and what was not."""

from __future__ import annotations

from collections.abc import Sequence

from lfcdesign.report.fcr.words import meter_note, model_note
from lfcdesign.report.page import Paragraph, Section, Table
from lfcdesign.report.wording import NO_CERTIFICATE, exact, percent
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.results import FcrResult

ENDURANCE = (
    f"Requirement 12 gives no figure. Here, from {rules.ENDURANCE_WAIT_S} s into a held activation, the median of the "
    f"power over {rules.ENDURANCE_WINDOW_S} s may fall back by {percent(rules.MOST_FALL)} of P_ss."
)
NOT_CHECKED = (
    ("Other loads and droops", "5.1", "The tests are at the plant's own operating point and droop. The text asks for "
     "up to four combinations."),
    ("Endurance", "3.1, 3.5", "Requirement 12 holds full activation for 15 min. Only a longer hold covers that."),
    ("Energy management", "3.5.1–3.5.4", "A store's size is checked against table 10, for each product and for "
     "both directions of FCR-D at once. Its management of charge is not."),
    ("Several products at once", "3.1.2, 3.6", "Requirement 1b, ramps 7 and 8, and the headroom that products share."),
    ("Mode shifting", "3.1.2", "Requirement 13. One set of gains serves all tests."),
    ("Static FCR-D", "3.1.3", "Requirements 5 to 7."),
    ("Linearity in steps", "3.4.2", "Requirement 11, for resources that are not continuously controlled."),
    ("The most at one point", "3", "The limits of 70 MW a product and 100 MW in all are not taken from what is sold."),
    ("Operation and data", "3.7–3.12, 4, 6", "Start and end of provision, baselines, aggregation, meters and logging."),
)  # fmt: skip


def not_checked_table(rows: Sequence[Sequence[str]] = NOT_CHECKED) -> Table:
    return Table(["Not checked", "Section", "What is left out"], rows, labels=3)


def source_sentences() -> str:
    return (
        f"The limits are those of the Nordic system operators' “{rules.SOURCE}”. The tables name the requirement and "
        f"the section of each. {NO_CERTIFICATE} Prequalification needs tests of the real unit, and the approval of "
        "its system operator."
    )


def scope_section(result: FcrResult) -> Section:
    texts = (
        source_sentences(),
        f"The device is tested alone, in open loop and with AGC off. Each test starts from its operating point. "
        f"{model_note(result)} {meter_note(result)}",
        "For FCR-D, the device rests at the edge of the normal band, and sees only the deviation beyond 0.1 Hz. Its "
        "own dead band counts towards that. The signal is not clipped at full activation, so ramp 5 overdrives a "
        "device that has no limit on its reserve.",
        f"Steady levels are read after {exact(result.terms.hold_s / 60, 'min')}, and ramp 5 waits until the device has "
        "settled. The Nyquist curve is straight between the test periods. The closed-loop poles and the curve for all "
        "periods are those of the linear model. The text accepts small swings below the power at 7.5 s and gives no "
        f"figure, so {percent(rules.MOST_SAG)} of P_ss is allowed here.",
        ENDURANCE,
    )
    return Section("What was checked", [*map(Paragraph, texts), not_checked_table()])
