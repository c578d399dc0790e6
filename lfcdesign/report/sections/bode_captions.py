"""What the Bode plots show, in words."""

from __future__ import annotations

from lfcdesign.analysis.margins.open_systems import reads_own_ace_only
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.report.loop_plots.family import CurveFamily
from lfcdesign.report.loop_plots.margin_labels import marked_loops
from lfcdesign.report.selection import MOST_AREAS
from lfcdesign.studies.control.bode_curves import tabulated_areas
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.studies.control.selection import MOST_INERTIAS, PEAK_TIE

SENSITIVITY = (
    "The sensitivity function S = 1/(1 + L) is the fraction of a disturbance that the loop does not reject. Its peak "
    "Ms is the inverse of the distance to instability, and a value up to about 2 (6 dB) is acceptable. T = 1 − S is "
    "the response to a set point and to measurement noise."
)
NICHOLS = (
    "The Nichols chart of L. The closer a curve comes to the cross, the higher is the peak of S. The grey contours "
    "give |S|. A curve whose phase turns far leaves the chart on the left, and comes back on the right."
)
DISTURBANCE = (
    "G·S is the response to a disturbance at the input of the units. C·S shows how strongly measurement noise drives "
    "that input. All signals are in pu."
)
LOAD = (
    "The frequency deviation caused by a sinusoidal load change in the same area. Secondary control rejects slow load "
    "changes, and inertia attenuates fast ones."
)
SAMPLED_MAGNITUDES = (
    " Outside the secondary loop, a curve is the response at the frequency of the input, without the sampler's aliases."
)
_OPENINGS = {
    "secondary": "It is opened at the area's AGC command, while droop control stays active.",
    "total": "It is opened at the area's mechanical power, so it includes both droop and secondary control.",
}
_SAMPLING = {
    "secondary": "The loop is sampled, so it ends at the Nyquist frequency.",
    "total": (
        "The sampler makes this loop vary in time. The curve is L = 1/S − 1, where S is the response at the frequency "
        "of the input."
    ),
}


def introduction(study: ControlResult) -> str:
    text = "Each loop is opened in turn, while all other loops stay closed. Delay and sampling are exact."
    area_count = len(study.model.areas)
    if area_count > 1:
        text += (
            " The plots show the area in which that loop has the highest peak sensitivity Ms. Of areas within "
            f"{100 * PEAK_TIE:g} % of that peak, they show the one with the least gain margin."
        )
    if area_count > MOST_AREAS:
        text += f" At most {MOST_AREAS} of the {area_count} areas are shown in each kind of plot."
    if len(study.inertias) > MOST_INERTIAS:
        text += f" Only {MOST_INERTIAS} of the {len(study.inertias)} inertias are drawn."
    tabulated = len(tabulated_areas(study))
    scope = "" if tabulated == area_count else f", for {tabulated} areas and up to {MOST_INERTIAS} inertias"
    return f"{text} The files tables/loop-NAME.csv hold the gain and the phase of both loops{scope}."


def open_loop(family: CurveFamily, loop: str, area: str) -> str:
    sentences = [f"The Bode plot of the {loop} loop of {area}.", _OPENINGS[loop]]
    loops = marked_loops(family.plotted(loop, "L", area))
    if any(marked.points for marked in loops):
        sentences.append("Each bar is a margin: the least one, if the curve has several crossovers.")
    if family.cases[0].closed.delays.any() and not (family.nyquist_hz and loop == "secondary"):
        sentences.append("The delay can make the phase fall far below the end of its axis.")
    if family.nyquist_hz:
        sentences.append(_SAMPLING[loop])
        if loop == "total" and any(marked.hides_gain_margin or marked.hides_phase_margin for marked in loops):
            sentences.append("The true margins include the aliases. Those with a * differ from what the curve shows.")
    if not all(case.stable for case in family.cases):
        sentences.append("A dashed curve is that of an unstable closed loop. It has no margins, whatever its shape.")
    return " ".join(sentences)


def factors(closed: ClosedLoop, loop: str, area: str) -> str:
    opening = f"L = G·C in the {loop} loop of {area}."
    if loop == "total":
        return (
            f"{opening} G leads from the set point of the units to Δf, in pu. C = L/G is the equivalent controller: "
            "droop and secondary control together, as if they read only Δf and acted on that set point."
        )
    plant = "G leads from the command to the measured ACE, with all other loops closed."
    timing = [name for name, is_there in (("the delay", closed.delays.any()), ("the hold", closed.sampler)) if is_there]
    if timing:
        plant += f" It includes {' and '.join(timing)}."
    if reads_own_ace_only(closed, area):
        return f"{opening} {plant} C is the area's controller."
    return (
        f"{opening} {plant} This controller reads more than the area's ACE, so no part of it is C. The plot shows "
        "C = L/G: the equivalent controller that would give the same loop from ACE alone."
    )
