"""The report of a verification: the reduced model beside the full grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from lfcdesign.controllers.base import PrimaryOnly
from lfcdesign.core.errors import listed
from lfcdesign.report import drawing
from lfcdesign.report.page import Cell, Figure, Findings, Page, Paragraph, Part, Section, Table, TableRow, Tone
from lfcdesign.report.palette import COLOURS, GREY, INK
from lfcdesign.report.sections.provenance import provenance_section
from lfcdesign.report.wording import amount, figure, percent, run_shown
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.window import shown_until
from lfcdesign.studies.verify.response import StepResponse
from lfcdesign.studies.verify.simulator import andes_version
from lfcdesign.studies.verify.study import BAND_SHARE
from lfcdesign.studies.verify.swings import RINGING_HALF_LIFE_S, RINGING_RATIO, SwingMode
from lfcdesign.studies.verify.verdict import TOLERANCE, Comparison, Verification, VerifiedController, describe_ringing

_TONES: dict[str, Tone] = {"agrees": "good", "differs": "bad", "unstable": "bad", "not_simulated": "muted"}
_WORDS = {"agrees": "agrees", "differs": "differs", "unstable": "is unstable", "not_simulated": "is not simulated"}
_REDUCED_STYLE: drawing.Style = {"color": INK, "linestyle": "--", "linewidth": 1.0}


def verify_brief(verification: Verification) -> list[Part]:
    tables = [] if verification.obstacle else [_response_table(verification), _swing_table(verification)]
    return [_findings(verification), *tables, *map(Paragraph, verification.notes)]


def verify_page(verification: Verification) -> Page:
    sections = [Section("Verdict", [_findings(verification)])]
    if not verification.obstacle:
        sections.append(
            Section("Both models side by side", [_response_table(verification), _swing_table(verification)])
        )
        sections.append(Section("Time responses", _figures(verification)))
        sections.append(Section("Method and assumptions", _method(verification)))
    scope = (
        f"The full grid is {verification.case.raw_name} with {verification.case.dyr_name}, in ANDES {andes_version()}."
    )
    sections.append(provenance_section(verification.inputs, scope))
    subtitle = f"The controllers were designed on a reduced model, with one inertia for each area. {scope}"
    return Page(_title(verification), subtitle, sections)


def _title(verification: Verification) -> str:
    return f"{verification.title}: verification on the full grid"


def _colours(verification: Verification) -> dict[str, str]:
    colours = cycle(COLOURS)
    return {
        name: GREY if isinstance(checked.controller, PrimaryOnly) else next(colours)
        for name, checked in verification.controllers.items()
    }


def _with_status(verification: Verification, status: str) -> list[str]:
    return [name for name, checked in verification.controllers.items() if checked.status == status]


def _headline(verification: Verification) -> tuple[str, Tone]:
    if verification.obstacle:
        return "Nothing is verified, because ANDES cannot run this case.", "bad"
    mode = verification.primary_ringing
    if mode:
        state = "unstable" if mode.grows else "almost unstable"
        return f"The case is {state} by itself, with no secondary control: {describe_ringing(mode)}.", "bad"
    agreeing = _with_status(verification, "agrees")
    clauses = []
    unstable = _with_status(verification, "unstable")
    if unstable:
        clauses.append(f"the full grid is unstable with {listed(unstable)}")
    differing = _with_status(verification, "differs")
    if differing:
        clauses.append(f"the reduced model and the full grid differ with {listed(differing)}")
    tone: Tone = "bad" if clauses else "good"
    if agreeing:
        clauses.append(f"the reduced model and the full grid agree with {listed(agreeing)}")
    not_simulated = _with_status(verification, "not_simulated")
    if not_simulated:
        clauses.append(f"ANDES could not run {listed(not_simulated)}")
        tone = tone if tone == "bad" else ""
    return " ".join(f"{clause[0].upper()}{clause[1:]}." for clause in clauses), tone


def _findings(verification: Verification) -> Findings:
    colours = _colours(verification)
    lines = [(Cell("Warning:", "bad"), warning) for warning in verification.case.warnings]
    if verification.obstacle:
        lines.append((Cell(""), verification.obstacle))
    else:
        for name, checked in verification.controllers.items():
            lines.append((Cell(name, colour=colours[name]), f"{_WORDS[checked.status]}. {checked.reason}"))
    if verification.primary_ringing:
        advice = "Correct the damping in the case first. Until then, these runs say little about the controllers."
        lines.append((Cell(""), advice))
    headline, tone = _headline(verification)
    return Findings(headline, tone, lines)


def _simulated(verification: Verification) -> dict[str, VerifiedController]:
    return {name: checked for name, checked in verification.controllers.items() if checked.comparisons}


def _pair(label: str, unit: str) -> list[Cell]:
    return [Cell(label, note=f"{side}, {unit}" if unit else side) for side in ("reduced", "full")]


def _response_table(verification: Verification) -> Table:
    colours = _colours(verification)
    header: TableRow = [
        "Controller",
        *_pair("Nadir", "mHz"),
        Cell("Difference", note="%"),
        *_pair("Settling time", "s"),
        *_pair("Peak export", "MW"),
        Cell("Losses", note="full, MW"),
    ]
    rows: list[TableRow] = []
    for scenario in verification.scenarios:
        rows.append([scenario])
        for name, checked in _simulated(verification).items():
            rows.append([Cell(name, colour=colours[name]), *_response_cells(checked.comparisons[scenario])])
    caption = (
        "The nadir is for the system's mean frequency, weighted by inertia. The two nadirs may differ by up to "
        f"{percent(TOLERANCE)}. Losses are the change in the network's losses at the end of the run. The reduced model "
        "has no losses: if they rise by 5 % of the step, the full grid's nadir is about 5 % deeper. The export is that "
        "of the area with the load step. Its peak can differ much more than the nadir, because on the full grid the "
        "machines of other areas take a part of the step at once."
    )
    return Table(header, rows, caption)


def _response_cells(comparison: Comparison) -> TableRow:
    reduced = comparison.reduced
    full = comparison.full
    error = comparison.nadir_error
    return [
        figure(1000 * reduced.nadir_hz),
        figure(1000 * full.nadir_hz),
        Cell(f"{100 * error:+.1f}".replace("-", "−"), "bad" if abs(error) > TOLERANCE else ""),
        figure(reduced.settling_time_s, missing="not settled"),
        figure(full.settling_time_s, missing="not settled"),
        figure(reduced.export_peak_mw),
        figure(full.export_peak_mw),
        figure(comparison.full_run.losses_mw, 2),
    ]


def _swing_table(verification: Verification) -> Table:
    colours = _colours(verification)
    header: TableRow = ["Controller", "Status", *_pair("Inter-area mode", "Hz"), *_pair("Damping ratio", "")]
    rows: list[TableRow] = []
    for name, checked in verification.controllers.items():
        swings = (checked.reduced_swing, checked.full_swing)
        status = Cell(checked.status.replace("_", " "), _TONES[checked.status])
        frequencies = [figure(swing.frequency_hz) if swing else "–" for swing in swings]
        dampings = [_damping_cell(swing) for swing in swings]
        rows.append([Cell(name, colour=colours[name]), status, *frequencies, *dampings])
    caption = (
        "The table shows the swing between areas (inter-area mode) that decays most slowly. It need not be the same "
        "swing in both models. The values are eigenvalues of each linearised model, with the controller, its sampler "
        "and its delay in the loop. They are not estimated from the runs."
    )
    return Table(header, rows, caption, labels=2)


def _damping_cell(swing: SwingMode | None) -> Cell:
    if swing is None:
        return Cell("–")
    return Cell(figure(swing.damping_ratio, 2), "bad" if swing.rings else "")


def _figures(verification: Verification) -> list[Part]:
    parts: list[Part] = []
    for name, scenario in verification.scenarios.items():
        comparisons = {
            controller: checked.comparisons[name] for controller, checked in _simulated(verification).items()
        }
        if not comparisons:
            continue
        caption = f"{name}: {scenario.describe()}. The commands are shown when they are sent, before their delay."
        end_s = _drawn_until(verification, scenario, comparisons)
        caption += run_shown(end_s, scenario.duration)
        draw = partial(_draw, verification, comparisons, end_s)
        parts.append(Figure(f"verify-{name}", caption, draw, explorable=True))
    return parts


def _drawn_until(verification: Verification, scenario: Scenario, comparisons: Mapping[str, Comparison]) -> float:
    """Where the models differ, the reader needs to see the whole run."""
    if any(verification.controllers[name].status != "agrees" for name in comparisons):
        return scenario.duration
    responses = []
    for comparison in comparisons.values():
        for response in (comparison.reduced_response, comparison.full_run.response):
            quantities = (response.mean_frequency_hz, response.exports_mw, response.commands_mw)
            responses += [(response.times, values) for values in quantities]
    return shown_until(scenario, responses)


def _draw(verification: Verification, comparisons: Mapping[str, Comparison], end_s: float, canvas: Canvas) -> None:
    """A row for each controller."""
    colours = _colours(verification)
    areas = verification.model.areas
    rows = drawing.panels(canvas, len(comparisons), 3, 1.8, titles=True, sharex=True)
    for row, (name, comparison) in zip(rows, comparisons.items(), strict=True):
        area = areas.index(comparison.area)
        full_style = {"color": colours[name], "linewidth": 1.7}
        _draw_response(row, comparison.full_run.response, areas, area, "full grid", full_style)
        if not comparison.reduced_response.is_complete:
            # It has grown without bound, and would flatten the full grid's curves.
            for axes in row:
                axes.set_ylim(axes.get_ylim())
        _draw_response(row, comparison.reduced_response, areas, area, "reduced model", _REDUCED_STYLE)
        place = drawing.short(comparison.area, 14)
        labels = {"mean frequency": "mHz", f"export of {place}": "MW", "commands": "MW"}
        for axes, (quantity, unit) in zip(row, labels.items(), strict=True):
            axes.set(title=f"{drawing.short(name, 14)}: {quantity}", ylabel=f"change ({unit})")
        if verification.controllers[name].sample_time_s is None:
            row[2].set_yticks([0])
            drawing.note(row[2], "primary control alone")
    for axes in rows[-1]:
        axes.set(xlabel="time (s)", xlim=(-0.02 * end_s, end_s))
    keys = [
        drawing.key("solid: full grid, in ANDES", COLOURS[0], linewidth=1.7),
        drawing.key("dashed: reduced model", INK, linestyle="--", linewidth=1.0),
        drawing.key("pale: commands of the other areas", COLOURS[0], alpha=0.35),
    ]
    drawing.legend(canvas, keys)


def _draw_response(
    row: list[Axes], response: StepResponse, areas: Sequence[str], area: int, label: str, style: drawing.Style
) -> None:
    row[0].plot(response.times, 1000 * response.mean_frequency_hz, label=label, **style)
    row[1].plot(response.times, response.exports_mw[area], label=label, **style)
    for position, (name, commands) in enumerate(zip(areas, response.commands_mw, strict=True)):
        emphasis: drawing.Style = {} if position == area else {"alpha": 0.35, "linewidth": 0.9, "zorder": 1.9}
        row[2].plot(response.times, commands, label=f"{name}, {label}", **(style | emphasis))


def _method(verification: Verification) -> list[Part]:
    texts = [
        "The models agree if both are stable, and every run meets three conditions. The full grid's nadir is within "
        f"{percent(TOLERANCE)} of the reduced model's. The final frequencies differ by at most {percent(TOLERANCE)} "
        "of that nadir. If the reduced model settles, the full grid settles too. The settling times, the export peaks "
        "and the damping need not match.",
        "The full grid counts as unstable if one of its modes grows, or if an oscillation has a damping ratio under "
        f"{RINGING_RATIO:g} and takes more than {RINGING_HALF_LIFE_S:g} s to halve. It also counts as unstable if the "
        "machines' swings do not decay in a run, or if a run cannot be completed.",
        "A run has settled once the frequency of every area stays in a band: the scenario's settling band, or "
        f"{percent(BAND_SHARE)} of the nadir if that is less{_bands(verification)}. The band is centred on nominal "
        "frequency. If the area with the step has no secondary control, it is centred on the final frequency.",
        "In ANDES, loads draw constant active power, and a step is spread over the area's loads in proportion to "
        "their size. An area's frequency is the mean speed of its machines, weighted by inertia. Its export is "
        "metered in the middle of the branches that leave it. The governors in ANDES have their limits, while the "
        "reduced model is linear.",
    ]
    for name, checked in _simulated(verification).items():
        timing = checked.controller.describe_command()
        if timing:
            texts.append(f"The command of {name} {timing}.")
    return [Paragraph(text) for text in (*texts, *verification.notes)]


def _bands(verification: Verification) -> str:
    bands: list[float] = []
    for checked in verification.controllers.values():
        bands += [1000 * comparison.band_hz for comparison in checked.comparisons.values()]
    if not bands:
        return ""
    ends = dict.fromkeys(amount(band, "mHz", 2) for band in (min(bands), max(bands)))
    return f" (here {' to '.join(ends)})"
