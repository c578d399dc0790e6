"""Wording that the planning reports share."""

from __future__ import annotations

import math
from collections.abc import Iterable

from lfcdesign.report.page import Cell, Findings, Tone

OUTCOMES = {
    "stable": Cell("stable", "good"),
    "unstable": Cell("unstable", "bad"),
    "failed": Cell("the run fails numerically", "muted"),
    "no_power_flow": Cell("the power flow does not converge", "muted"),
}


def findings(headline: str, lines: Iterable[str], tone: Tone = "") -> Findings:
    return Findings(headline, tone, [(Cell(""), line) for line in lines if line])


def header(*titles: str) -> list[Cell | str]:
    """From titles such as "Wind|MW"."""
    return [Cell(title.partition("|")[0], note=title.partition("|")[2]) for title in titles]


def whole(value: float) -> str:
    return f"{value:,.0f}".replace("-", "−") if math.isfinite(value) else "–"


def clearing_time(status: str, seconds: float) -> str:
    words = {
        "beyond": "over 1 s",
        "never": "none: any fault is too long",
        "failed": "not known: a run fails numerically",
    }
    return words.get(status) or f"{math.floor(1000 * seconds + 1e-6)}\u00a0ms"
