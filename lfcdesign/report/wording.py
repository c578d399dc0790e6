"""Numbers and names, formatted for the reader of a report."""

from __future__ import annotations

import math
from collections.abc import Sequence

from lfcdesign.analysis.requirements import CRITERIA
from lfcdesign.core.errors import listed

_MOST_INERTIAS_LISTED = 4
FUNCTION_LABELS = {"S": "S", "T": "T", "GS": "G·S", "CS": "C·S", "load_to_frequency": "load → frequency"}
NO_CERTIFICATE = "This is a study, and no certificate of compliance."
DELAY_MARGIN_MEANING = (
    "The delay margin is the smaller of two values: the margin for a delay in all commands together, and the margin "
    "for a delay in one loop only. Both are those of the linear model."
)


def figure(value: float, digits: int = 3, missing: str = "–") -> str:
    """The value to `digits` significant digits, with a true minus sign. NaN is shown as `missing`.

    Only a very small or very large value gets an exponent.
    """
    if math.isnan(value):
        return missing
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if abs(value) < 1e-12:
        return "0"
    scientific = f"{float(value):.{digits - 1}e}"
    magnitude = abs(float(scientific))
    if 1e-4 <= magnitude < 1e9:
        decimals = max(0, digits - 1 - math.floor(math.log10(magnitude)))
        text = f"{float(value):{_separator(value)}.{decimals}f}"
    else:
        mantissa, exponent = scientific.split("e")
        text = f"{mantissa}e{int(exponent)}"
    return text.replace("-", "−")


def _separator(value: float) -> str:
    return "," if abs(value) >= 1e4 else ""


def amount(value: float, unit: str, digits: int = 3) -> str:
    """A computed value with its unit."""
    return f"{figure(value, digits)}\u00a0{unit}".strip()


def exact(value: float, unit: str = "") -> str:
    """A value that the user gave, with up to six digits and no trailing zeros. Thousands are as in `figure`."""
    text = f"{value:{_separator(value)}.6g}\u00a0{unit}".strip()
    return text.replace("-", "−", 1) if value < 0 else text


def percent(factor: float, digits: int = 4) -> str:
    return f"{100 * factor:.{digits}g}\u00a0%"


def run_shown(end_s: float, duration_s: float) -> str:
    """A sentence to add to a caption, if the plot ends before the run does."""
    if end_s >= duration_s:
        return ""
    shown = f"the first {exact(end_s, 's')} of {exact(duration_s, 's')}"
    return f" The plot shows {shown}. Every curve has settled by then."


def inertia_span(inertias: Sequence[float]) -> str:
    """Such as "from 100 % down to 50 % inertia". The highest inertia is first."""
    highest = percent(inertias[0])
    lowest = percent(inertias[-1])
    if highest != lowest:
        return f"from {highest} down to {lowest} inertia"
    return "at full inertia" if inertias[0] == 1 else f"at {highest} inertia"


def inertias_covered(inertias: Sequence[float], whole_range: bool = False) -> str:
    """Such as "at 100, 75 and 50 % inertia", for what is not known to hold over the `whole_range`."""
    if whole_range or len(inertias) == 1:
        return inertia_span(inertias)
    if len(inertias) > _MOST_INERTIAS_LISTED:
        return f"at {len(inertias)} inertias from {percent(inertias[0])} down to {percent(inertias[-1])}"
    numbers = [f"{100 * inertia:.4g}" for inertia in inertias[:-1]]
    return f"at {listed([*numbers, percent(inertias[-1])])} inertia"


def pole(value: complex) -> str:
    imaginary = f" ± {figure(value.imag, 4)}j" if value.imag else ""
    return figure(value.real) + imaginary


def count(number: int, noun: str) -> str:
    """Such as "no ties", "1 tie" or "3 ties"."""
    ending = "" if number == 1 else "s"
    return f"{number or 'no'} {noun}{ending}"


def joined(*sentences: str) -> str:
    """The sentences that are not empty, as one paragraph."""
    return " ".join(sentence for sentence in sentences if sentence)


def first_few(phrases: Sequence[str], most: int) -> str:
    """Up to `most` phrases, separated by semicolons, and then how many more there are."""
    rest = f"; and {len(phrases) - most} more" if len(phrases) > most else ""
    return "; ".join(phrases[:most]) + rest


def kind_unless_named(name: str, kind: str) -> str:
    """A controller's kind, or "" if its name already says that."""
    return "" if name.casefold() == kind.casefold() else kind


def titled(label: str, unit: str) -> str:
    """The label with a capital first letter, and its unit in brackets."""
    title = label[:1].upper() + label[1:]
    return f"{title} ({unit})" if unit else title


def binding(key: str | None) -> str:
    """The name of what fails, from a requirement's key."""
    if key in CRITERIA:
        return CRITERIA[key].label
    if key == "any":
        return "any requirement"
    if key == "divergence":
        return "a response that does not come to rest"
    return key or ""


def distinct_digits(value: float, limit: float) -> int:
    """Enough digits that a value just past its limit does not look equal to it."""
    for digits in range(3, 9):
        if figure(value, digits) != figure(limit, digits):
            return digits
    return 3
