"""Sensitivity functions, margins and modes against inertia."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import product
from typing import TYPE_CHECKING

import control
import numpy as np

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.full_check import describe_reduction
from lfcdesign.analysis.margins.bode import BodeCurve
from lfcdesign.analysis.margins.loops import LOOPS
from lfcdesign.analysis.margins.multiloop import DiskMargin
from lfcdesign.analysis.margins.single_loop import Margins
from lfcdesign.analysis.modes import Mode
from lfcdesign.api.arguments import ControllerLike, PlantLike, as_model
from lfcdesign.api.loop_functions import EVERY_FUNCTION, function_bode, function_response, function_system
from lfcdesign.controllers.base import margins_label
from lfcdesign.controllers.closed_loop import check_room, close_loop, decompose_ahead
from lfcdesign.controllers.linear import as_controller
from lfcdesign.core.errors import InputError, listed, unknown
from lfcdesign.core.notebook import frame, shown_with
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.linear import Array
from lfcdesign.plant.direction import direction_in_words
from lfcdesign.plant.reduced import ReducedModel
from lfcdesign.studies.control.design import Analysis, Sweep
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.selection import bode_areas, main_loop

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Sensitivities:
    """The two loops of every area at each inertia, as `sensitivities` returns them.

    Attributes
    ----------
    inertia : list of float
        The factors on the inertia that were studied.
    error_bound : float
        The bound on the error of the reduced model, as a share of an area's steady response. It is 0 if the full
        model was used.

    Examples
    --------
    >>> loops = lfc.sensitivities("two-area", lfc.PI(kp=0.5, ki=0.3))
    >>> round(loops.margins("north").delay_margin_s, 2), round(loops.common_delay_margin(), 2)
    (5.64, 0.12)
    """

    def __init__(self, points: Mapping[float, InertiaCase]) -> None:
        self._points = points
        self._model = next(iter(points.values())).closed.model

    @property
    def inertia(self) -> list[float]:
        return list(self._points)

    @property
    def error_bound(self) -> float:
        return self._model.error_bound if isinstance(self._model, ReducedModel) else 0.0

    def stable(self, *, inertia: float | None = None) -> bool:
        """Tell whether the closed loop is stable.

        Parameters
        ----------
        inertia : float, optional
            One of the factors in `inertia`. By default it is the first.

        Returns
        -------
        bool
            False if any pole is on or beyond the stability boundary.

        Raises
        ------
        InputError
            If this inertia was not studied.
        """
        return self._evaluation(inertia).closed.stable

    def modes(self, *, inertia: float | None = None) -> list[Mode]:
        """List the modes of the closed loop.

        Parameters
        ----------
        inertia : float, optional
            One of the factors in `inertia`. By default it is the first.

        Returns
        -------
        list of Mode
            The least damped mode is first.

        Raises
        ------
        InputError
            If this inertia was not studied.
        """
        return self._evaluation(inertia).modes

    def margins(self, area: str | None = None, loop: str = "secondary", *, inertia: float | None = None) -> Margins:
        """Give the margins of one loop, with every other loop closed.

        Parameters
        ----------
        area : str, optional
            The area. It may be left out if the plant has only one.
        loop : str, default "secondary"
            "secondary" is the loop opened at the area's command. "total" is opened at its mechanical power.
        inertia : float, optional
            One of the factors in `inertia`. By default it is the first.

        Returns
        -------
        Margins
            Its delay margin is for a delay in this loop alone. See `common_delay_margin` too.

        Raises
        ------
        InputError
            If the area, loop or inertia is unknown.
        """
        area = self._checked(area, loop)
        margins = self._evaluation(inertia).margins
        margins.scan_ahead(loop, (point.evaluation.margins for point in self._points.values()))
        return margins[loop][area]

    def common_delay_margin(self, *, inertia: float | None = None) -> float:
        """Find the further delay, in all commands at once, at which stability is lost.

        Parameters
        ----------
        inertia : float, optional
            One of the factors in `inertia`. By default it is the first.

        Returns
        -------
        float
            The delay in seconds. It is NaN if the loop is already unstable.

        Raises
        ------
        InputError
            If this inertia was not studied.
        """
        return self._evaluation(inertia).common_delay_margin

    def disk_margin(self, *, inertia: float | None = None) -> DiskMargin:
        """Find how far the gain and the phase of all commands may vary at the same time.

        Parameters
        ----------
        inertia : float, optional
            One of the factors in `inertia`. By default it is the first.

        Returns
        -------
        DiskMargin
            The balanced disk margin of all secondary loops.

        Raises
        ------
        InputError
            If this inertia was not studied.
        """
        return self._evaluation(inertia).disk_margin

    def singular_values(self, omega: Sequence[float], *, inertia: float | None = None) -> Array:
        """Give the singular values of the sensitivity matrix S of all commands.

        Parameters
        ----------
        omega : list of float
            The frequencies, in rad/s.
        inertia : float, optional
            One of the factors in `inertia`. By default it is the first.

        Returns
        -------
        numpy.ndarray
            One row for each frequency, with the largest value first.

        Raises
        ------
        InputError
            If this inertia was not studied.
        """
        return self._evaluation(inertia).all_loops.singular_values(np.atleast_1d(np.asarray(omega, float)))

    def system(
        self, function: str, area: str | None = None, loop: str = "secondary", *, inertia: float | None = None
    ) -> control.StateSpace:
        """Give a function of a loop as a python-control system. A delay is included as a Padé approximant.

        Parameters
        ----------
        function : str
            "L", "G", "C", "S", "T", "GS", "CS" or "load_to_frequency". `bode` says what L, G and C are.
        area : str, optional
            The area. It may be left out if the plant has only one.
        loop : str, default "secondary"
            "secondary" is the loop opened at the area's command. "total" is opened at its mechanical power.
        inertia : float, optional
            One of the factors in `inertia`. By default it is the first.

        Returns
        -------
        control.StateSpace
            It has one input and one output.

        Raises
        ------
        InputError
            If a name is unknown. Also if a sampler makes this function time-varying, or if it is only a ratio of two
            responses, as an equivalent controller C is. Then use `response`.
        """
        area = self._checked(area, loop, function)
        closed = self._point(inertia).closed
        return function_system(closed, loop, function, area)

    def response(
        self,
        function: str,
        area: str | None = None,
        loop: str = "secondary",
        *,
        inertia: float | None = None,
        omega: Sequence[float] | None = None,
    ) -> control.FrequencyResponseData:
        """Give the frequency response of a function of a loop, with any delay exact.

        Parameters
        ----------
        function : str
            "L", "G", "C", "S", "T", "GS", "CS" or "load_to_frequency". `bode` says what L, G and C are.
        area : str, optional
            The area. It may be left out if the plant has only one.
        loop : str, default "secondary"
            "secondary" is the loop opened at the area's command. "total" is opened at its mechanical power.
        inertia : float, optional
            One of the factors in `inertia`. By default it is the first.
        omega : list of float, optional
            The frequencies, in rad/s. By default they are those of the plots.

        Returns
        -------
        control.FrequencyResponseData
            A discrete function has no values above the Nyquist frequency.

        Raises
        ------
        InputError
            If the function, area, loop or inertia is unknown.
        """
        area = self._checked(area, loop, function)
        return function_response(self._evaluation(inertia), loop, function, area, omega)

    def bode(
        self,
        function: str = "L",
        area: str | None = None,
        loop: str = "secondary",
        *,
        inertia: float | None = None,
        omega: Sequence[float] | None = None,
    ) -> BodeCurve:
        """Give the gain in dB and the unwrapped phase of a function of a loop. A delay and a sampler are exact.

        L is the open loop, with every other loop closed. It exists for an unstable closed loop too. L = G·C, where the
        plant G leads from the command to the measured ACE in the secondary loop, delay and hold included. In the total
        loop, G leads from the set point of the units to Δf in pu. C = L/G is the area's own controller if that reads
        only the area's ACE, as a PI does. Otherwise, as for an LQR and in the total loop, C is the equivalent
        controller: the one that would give the same L from the output of G alone.

        Parameters
        ----------
        function : str, default "L"
            "L", "G", "C", "S", "T", "GS", "CS" or "load_to_frequency".
        area : str, optional
            The area. It may be left out if the plant has only one.
        loop : str, default "secondary"
            "secondary" is the loop opened at the area's command. "total" is opened at its mechanical power.
        inertia : float, optional
            One of the factors in `inertia`. By default it is the first.
        omega : list of float, optional
            The frequencies, in rad/s. The phase is unwrapped correctly however far apart they are. By default they
            are those of the plots, with more points on each resonance.

        Returns
        -------
        BodeCurve
            A discrete function has no values above the Nyquist frequency, so those frequencies are left out.

        Raises
        ------
        InputError
            If the function, area, loop or inertia is unknown, or a frequency is not above 0. Also for G and C of an
            area with no unit under secondary control.

        Examples
        --------
        >>> loops = lfc.sensitivities("two-area", lfc.PI(kp=0.1, ki=0.2, delay=2))
        >>> curve = loops.bode("C", "north", omega=[2])
        >>> round(curve.gain_db[0]), round(curve.phase_deg[0])
        (-17, -45)
        """
        area = self._checked(area, loop, function)
        return function_bode(self._point(inertia).closed, loop, function, area, omega)

    def plot(self, area: str | None = None, loop: str | None = None) -> Figure:
        """Plot S, T, G·S and C·S in dB at each inertia.

        Parameters
        ----------
        area : str, optional
            By default it is the area with the highest Ms.
        loop : str, optional
            "secondary" or "total". By default it is the secondary loop, if there is a controller.

        Returns
        -------
        matplotlib.figure.Figure
            The figure is also open in pyplot.

        Raises
        ------
        InputError
            If the loop is unstable at every inertia, or a name is unknown.
        """
        from lfcdesign.api import loop_plots

        return loop_plots.plot_sensitivities(self._cases(), *self._plotted(area, loop))

    def plot_bode(
        self,
        area: str | None = None,
        loop: str | None = None,
        *,
        function: str = "L",
        unit: str = "Hz",
        axes: Sequence[Axes] | None = None,
        colour: str | None = None,
        label: str | None = None,
    ) -> Figure:
        """Plot the gain in dB over the unwrapped phase at each inertia. On L, the crossovers and margins are marked.

        Parameters
        ----------
        area : str, optional
            By default it is the area with the highest Ms.
        loop : str, optional
            "secondary" or "total". By default it is the secondary loop, if there is a controller.
        function : str, default "L"
            "L" for the open loop, "G" for the plant, or "C" for the controller. See `bode`.
        unit : str, default "Hz"
            The unit of the frequency axis: "Hz" or "rad/s".
        axes : pair of matplotlib.axes.Axes, optional
            Your own axes, for the gain and for the phase. By default a new figure is opened in pyplot.
        colour : str, optional
            A matplotlib colour, such as "C1". Less inertia gets a darker shade of it. By default it is blue.
        label : str, optional
            A name for the curves in the legend, to tell them from others on the same axes.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot. An unstable case is dashed, and has no margins.

        Raises
        ------
        InputError
            If a name is unknown, if the area has no such loop, or if `axes` is not a pair of axes.

        Examples
        --------
        >>> loops = lfc.sensitivities("one-area", lfc.PI(ki=0.3), inertia=[1.0, 0.5])
        >>> [axes.get_ylabel() for axes in loops.plot_bode(unit="rad/s").axes]
        ['gain (dB)', 'phase (deg)']
        """
        from lfcdesign.api import loop_plots

        family = loop_plots.curve_family(self._cases(), unit, colour, label)
        return loop_plots.plot_bode(family, *self._plotted(area, loop), function, axes)

    def plot_nichols(
        self,
        area: str | None = None,
        loop: str | None = None,
        *,
        axes: Axes | None = None,
        colour: str | None = None,
        label: str | None = None,
    ) -> Figure:
        """Plot the Nichols chart of the open loop L at each inertia, over contours of |S|.

        Parameters
        ----------
        area : str, optional
            By default it is the area with the highest Ms.
        loop : str, optional
            "secondary" or "total". By default it is the secondary loop, if there is a controller.
        axes : matplotlib.axes.Axes, optional
            Your own axes. By default a new figure is opened in pyplot.
        colour : str, optional
            A matplotlib colour, such as "C1". Less inertia gets a darker shade of it. By default it is blue.
        label : str, optional
            A name for the curves in the legend, to tell them from others on the same axes.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the chart. An unstable case is dashed, and has no margins.

        Raises
        ------
        InputError
            If a name is unknown, if the area has no such loop, or if `axes` is not a matplotlib `Axes`.

        Examples
        --------
        >>> lfc.sensitivities("one-area", lfc.PI(ki=0.3)).plot_nichols().axes[0].get_xlabel()
        'phase (deg)'
        """
        from lfcdesign.api import loop_plots

        family = loop_plots.curve_family(self._cases(), "Hz", colour, label)
        return loop_plots.plot_nichols(family, *self._plotted(area, loop), axes)

    def to_pandas(self) -> pandas.DataFrame:
        """Give the margins as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each loop, area and inertia. `delay_margin_s` is for that loop alone. For a predictive
            controller, the column `margins_of` says that they are those of its unconstrained form.
        """
        rows = []
        for loop, area, factor in product(LOOPS, self._model.areas, self._points):
            row = {"loop": loop, "area": area, "inertia": factor, **asdict(self.margins(area, loop, inertia=factor))}
            row["common_delay_margin_s"] = self.common_delay_margin(inertia=factor)
            rows.append(row | margins_label(self._point(None).controller))
        return frame(rows, ["loop", "area", "inertia"])

    def _repr_html_(self) -> str:
        margins = self.to_pandas()[
            ["stable", "ms", "mt", "gain_margin_db", "phase_margin_deg", "delay_margin_s", "common_delay_margin_s"]
        ]
        where = f"on {self._model.plant.name}{self._direction}."
        if isinstance(self._model, ReducedModel):
            where += f" {describe_reduction(self._model)}"
        return shown_with(f"Margins of {self._kind}", where, margins)

    @property
    def _kind(self) -> str:
        controller = self._point(None).controller
        return f"{controller.kind} ({controller.LINEAR_FORM})" if controller.LINEAR_FORM else controller.kind

    @property
    def _direction(self) -> str:
        direction = direction_in_words(self._model)
        return f", for {direction}" if direction else ""

    def __repr__(self) -> str:
        factors = listed(map(str, self._points))
        return f"<Sensitivities of {self._kind} at inertia {factors}{self._direction}>"

    def _cases(self) -> list[InertiaCase]:
        return sorted(self._points.values(), key=lambda point: -point.inertia)

    def _plotted(self, area: str | None, loop: str | None) -> tuple[str, str]:
        """The loop and the area of a plot."""
        cases = self._cases()
        loop = loop or main_loop(cases)
        first_area = self._checked(area or self._model.areas[0], loop)
        return loop, area or next(iter(bode_areas(cases, loop)), first_area)

    def _evaluation(self, inertia: float | None) -> Evaluation:
        evaluation = self._point(inertia).evaluation
        decompose_ahead(evaluation.closed, (point.closed for point in self._points.values()))
        return evaluation

    def _point(self, inertia: float | None) -> InertiaCase:
        if inertia is not None and inertia in self._points:
            return self._points[inertia]
        for factor, point in self._points.items():
            if inertia is None or math.isclose(factor, inertia):
                return point
        raise unknown("inertia", inertia, map(str, self._points))

    def _checked(self, area: str | None, loop: str, function: str = "S") -> str:
        if loop not in LOOPS:
            raise unknown("loop", loop, LOOPS)
        if function not in EVERY_FUNCTION:
            raise unknown("function", function, EVERY_FUNCTION)
        if area is None and len(self._model.areas) > 1:
            raise InputError(f"say which area: {listed(self._model.areas, 'or')}.")
        self._model.check_areas([area] if area else [])
        return area or self._model.areas[0]


@one_blas_thread()
def sensitivities(
    plant: PlantLike,
    controller: ControllerLike = None,
    *,
    inertia: float | Sequence[float] = 1.0,
    areas: Sequence[str] | None = None,
    displace_governors: bool = False,
    reduction: bool | float | str = True,
) -> Sensitivities:
    """Find the sensitivity functions, margins and modes of a closed loop, at one or several values of inertia.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    controller : Controller or python-control system, optional
        The secondary controller. By default there is only primary control.
    inertia : float or list of float, default 1
        The factors on the inertia, such as [1.0, 0.75, 0.5].
    areas : list of str, optional
        The areas whose inertia is scaled. By default it is all of them.
    displace_governors : bool, default False
        Whether 1/droop and the bias are scaled together with the inertia.
    reduction : bool, float or str, default True
        With True, a plant of more than 150 states is analysed on a reduced model, with an error bound of 1 %. With
        False it is not. A tolerance such as "0.1 %" sets the error bound, for a plant of any size.

    Returns
    -------
    Sensitivities
        Each value is computed when you first ask for it, and some for several inertias at once.

    Raises
    ------
    InputError
        If the plant, the controller or an argument cannot be used.

    Examples
    --------
    >>> loops = lfc.sensitivities("one-area", lfc.PI(ki=0.3365), inertia=[1.0, 0.6])
    >>> round(loops.margins(loop="total", inertia=0.6).ms, 1)
    4.6
    """
    sweep = Sweep(inertia=inertia, areas=areas, displace_governors=displace_governors)
    chosen = as_controller(controller)
    model = chosen.host(Analysis(reduction=reduction).model_of(as_model(plant)))
    check_room(model, len(sweep.inertia), "inertia")
    loops = {factor: close_loop(sweep.apply(model, factor), chosen) for factor in sweep.inertia}
    return Sensitivities(
        {factor: InertiaCase(factor, chosen, Evaluation(closed, {}), ()) for factor, closed in loops.items()}
    )
