"""The Bode plots of each controller as inertia falls: open loops, sensitivity functions, and the Nichols chart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from lfcdesign.analysis.margins.open_loop import has_plant
from lfcdesign.analysis.over_range import ON_TOTAL_LOOP
from lfcdesign.controllers.base import Origin
from lfcdesign.report.frequency_axis import study_axis
from lfcdesign.report.loop_plots.bode import draw_bode_figure
from lfcdesign.report.loop_plots.family import CurveFamily, PlottedFunction
from lfcdesign.report.loop_plots.magnitudes import SensitivityLimit, draw_magnitudes
from lfcdesign.report.loop_plots.nichols import draw_nichols_figure
from lfcdesign.report.page import Figure, Folded, Heading, Paragraph, Part, Section
from lfcdesign.report.sections import bode_captions as captions
from lfcdesign.report.selection import any_stable, shown_areas
from lfcdesign.studies.control.bode_curves import lead_controller, plotted_loops
from lfcdesign.studies.control.recipes.optimal import MixedRecipe
from lfcdesign.studies.control.results import ControlResult


def lead_bode_figure(study: ControlResult, colours: Mapping[str, str]) -> Figure | None:
    """L of the last controller's main loop, in its worst area. None if the plant has no loop to open."""
    name = lead_controller(study)
    return _ControllerFigures(study, name, colours[name]).main_open_loop()


def bode_section(study: ControlResult, colours: Mapping[str, str], without_lead: bool = False) -> Section:
    """The last controller comes first. The others are folded."""
    *earlier_names, last_name = study.controllers
    parts: list[Part] = [Paragraph(captions.introduction(study))]
    if earlier_names:
        parts.append(Heading(last_name, colours[last_name]))
    last = _ControllerFigures(study, last_name, colours[last_name])
    parts += last.main_figures()[1 if without_lead else 0 :]
    parts += [Folded(summary, figures) for summary, figures in last.further_figures().items()]
    if earlier_names:
        parts.append(Heading("The other controllers" if len(earlier_names) > 1 else "The other controller"))
    for name in earlier_names:
        earlier = _ControllerFigures(study, name, colours[name])
        further = [figure for figures in earlier.further_figures().values() for figure in figures]
        parts.append(Folded(f"The same plots for {name}", [*earlier.main_figures(), *further]))
    return Section("Bode plots", parts)


def sensitivity_limit(study: ControlResult, name: str) -> SensitivityLimit | None:
    """The design's requirement on Ms, or else the limit that the controller was designed under."""
    requirements = study.design.requirements
    if requirements.max_sensitivity:
        return SensitivityLimit(requirements.max_sensitivity, requirements.loop, "requirement")
    recipe = study.design.controllers[name]
    if isinstance(recipe, MixedRecipe):
        return SensitivityLimit(recipe.max_sensitivity, "secondary", "design limit")
    # A controller that is retuned may have another limit at each inertia, and then no single line is true.
    limits = {_design_limit(case.controller.origin) for case in study.controllers[name].points}
    return limits.pop() if len(limits) == 1 else None


def _design_limit(origin: Origin | None) -> SensitivityLimit | None:
    constraint = origin.figures.get("constraints", {}).get("max_sensitivity") if origin else None
    if not (origin and constraint):
        return None
    loop = "total" if ON_TOTAL_LOOP in origin.method else "secondary"
    return SensitivityLimit(constraint["limit"], loop, "design limit")


class _ControllerFigures:
    """The figures of one controller."""

    def __init__(self, study: ControlResult, name: str, colour: str) -> None:
        self._study = study
        self._name = name
        plotted = plotted_loops(study, name)
        self._family = CurveFamily(plotted.cases, colour, study_axis(study))
        self._areas = plotted.worst_areas
        self._other_areas = plotted.other_areas
        self._limit = sensitivity_limit(study, name)

    def main_open_loop(self) -> Figure | None:
        return next((self._open_loop(loop, area) for loop, area in self._areas.items()), None)

    def main_figures(self) -> list[Figure]:
        """The open loops come first."""
        figures = [self._open_loop(loop, area) for loop, area in self._areas.items()]
        figures += self._magnitudes("sensitivity", self._panels("S", "T"), captions.SENSITIVITY)
        if self._areas:
            draw = partial(draw_nichols_figure, self._panels("L"), self._limit)
            figures.append(Figure(f"nichols-{self._name}", self._caption(captions.NICHOLS), draw, explorable=True))
        return figures

    def further_figures(self) -> dict[str, list[Figure]]:
        """By the summary of their fold."""
        load_panels = [self._family.plotted("total", "load_to_frequency", area) for area in shown_areas(self._study)]
        folds = {
            "The plant G and the controller C": self._factors(),
            "The responses to disturbances and noise: G·S, C·S, and load to frequency": [
                *self._magnitudes("disturbance", self._panels("GS", "CS"), captions.DISTURBANCE),
                *self._magnitudes("load-to-frequency", load_panels, captions.LOAD),
            ],
            "The open loop of other areas": [
                self._open_loop(next(iter(self._areas)), area) for area in self._other_areas
            ],
        }
        return {summary: figures for summary, figures in folds.items() if figures}

    def _open_loop(self, loop: str, area: str) -> Figure:
        caption = self._caption(captions.open_loop(self._family, loop, area))
        draw = partial(draw_bode_figure, [self._family.plotted(loop, "L", area)])
        return Figure(f"bode-{loop}-{area}-{self._name}", caption, draw, explorable=True)

    def _factors(self) -> list[Figure]:
        closed = self._family.cases[0].closed
        # With ties, C of the total loop is far from any real controller. So it is drawn only if there is no other.
        loops = list(self._areas.items())[: 1 if closed.model.ties else None]
        figures = []
        for loop, area in loops:
            if has_plant(closed, area):
                caption = self._caption(captions.factors(closed, loop, area))
                draw = partial(
                    draw_bode_figure, [self._family.plotted(loop, function, area) for function in ("G", "C")]
                )
                figures.append(Figure(f"plant-and-controller-{loop}-{self._name}", caption, draw, explorable=True))
        return figures

    def _panels(self, *functions: str) -> list[PlottedFunction]:
        return [
            self._family.plotted(loop, function, area) for loop, area in self._areas.items() for function in functions
        ]

    def _magnitudes(self, topic: str, panels: Sequence[PlottedFunction], caption: str) -> list[Figure]:
        if not (panels and any_stable(self._family.cases)):
            return []
        if self._family.nyquist_hz and any(panel.loop == "total" for panel in panels):
            caption += captions.SAMPLED_MAGNITUDES
        draw = partial(draw_magnitudes, panels, self._limit)
        return [Figure(f"{topic}-{self._name}", self._caption(caption), draw, explorable=True)]

    def _caption(self, text: str) -> str:
        return f"Controller {self._name}. {text}" if len(self._study.controllers) > 1 else text
