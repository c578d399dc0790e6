"""Time responses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING

import control
import numpy as np

from lfcdesign.api.arguments import PlantLike, RunnableController, ScenarioLike, as_model, as_scenario
from lfcdesign.api.loops import model_at
from lfcdesign.controllers.closed_loop import ClosedLoop, close_for_runs
from lfcdesign.controllers.linear import as_controller
from lfcdesign.core.errors import DivergenceError, InputError
from lfcdesign.core.notebook import frame, shown_with
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.linear import Array, signal
from lfcdesign.plant.direction import direction_in_words
from lfcdesign.plant.reduced import reduced
from lfcdesign.report.palette import COLOURS
from lfcdesign.report.selection import MOST_AREAS
from lfcdesign.simulation.defaults import default_scenario
from lfcdesign.simulation.direction import is_surplus
from lfcdesign.simulation.metrics import Metrics
from lfcdesign.simulation.run import Run, run_scenario
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.traces import Places
from lfcdesign.studies.control.agc_remarks import left_out_of_linear, netted_schedule, oversized_bids

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_FEWEST_TIMES = 2000
_MOST_TIMES = 200_000


class Simulation:
    """A time response, as `simulate` returns it.

    `simulation["frequency_north"]` gives that signal at the times in `time`. Frequencies are deviations in Hz,
    and powers are deviations in pu.

    Attributes
    ----------
    time : numpy.ndarray
        Evenly spaced times, in seconds. Within about 200,000 points, they are close enough to show the peaks of
        frequencies and flows to 1 %.
    signals : list of str
        The names of the signals.
    metrics : Metrics
        Nadir, RoCoF, settling time and more. Reading it raises `DivergenceError` if the run had to stop. In a linear
        run, the nadir, the final frequency and the 500 ms RoCoF are quick to read, as they do not wait for the rest.
    stable : bool or None
        Whether the linear closed loop is stable. It is None for a controller that is Python code.
    stopped : str or None
        Why a nonlinear run, or a run of Python code, ended early, if it did.
    scenario : Scenario
        What was simulated.
    response : control.TimeResponseData
        Every signal, in the form that python-control uses.

    Examples
    --------
    >>> run = lfc.simulate("two-area", lfc.PI(ki=0.3), lfc.LoadStep("north", "0.01 pu"))
    >>> run["frequency_north"].shape == run.time.shape
    True
    """

    def __init__(self, closed: ClosedLoop, kind: str, scenario: Scenario, run: Run) -> None:
        self._closed = closed
        self._kind = kind
        self._traces = run.traces
        self.scenario: Scenario = scenario
        self._run = run
        self._last_asked: tuple[bytes, Places] | None = None
        self.stopped: str | None = run.stopped.describe() if run.stopped else None

    @cached_property
    def time(self) -> Array:
        return self._traces.even_times(_FEWEST_TIMES, _MOST_TIMES)

    @cached_property
    def _places(self) -> Places:
        return self._traces.places(self.time)

    @property
    def stable(self) -> bool | None:
        """Whether the linear closed loop is stable. It is None for a controller that is Python code."""
        return self._closed.stable if self._closed.is_linear else None

    @property
    def metrics(self) -> Metrics:
        if self.stopped:
            raise DivergenceError(f"the run has no metrics: {self.stopped}.")
        return self._run.metrics

    @property
    def signals(self) -> list[str]:
        return list(self._traces.names)

    def __getitem__(self, name: str) -> Array:
        (row,) = self._traces.names.find([name])
        return self._traces.values_in(self._places, slice(row, row + 1))[0]

    def at(self, times: float | Sequence[float] | Array, name: str) -> Array:
        """Give a signal at any times within the run.

        Parameters
        ----------
        times : float or list of float
            The times, in seconds.
        name : str
            One of `signals`.

        Returns
        -------
        numpy.ndarray
            The values, in the shape of `times`.

        Raises
        ------
        InputError
            If the signal is unknown, or a time is after the end of the run.
        """
        times = np.asarray(times, float)
        if not (times <= self._traces.times[-1] + 1e-9).all():
            raise InputError(f"the run ends at {self._traces.times[-1]:g} s, so it has no value at {times.max():g} s.")
        (row,) = self._traces.names.find([name])
        # Several signals are often read at the same times, and finding their places is most of the work.
        last = self._last_asked
        if last is None or last[0] != times.tobytes():
            last = self._last_asked = times.tobytes(), self._traces.places(times.ravel())
        return self._traces.values_in(last[1], slice(row, row + 1)).reshape(times.shape)

    @property
    def response(self) -> control.TimeResponseData:
        """Every signal, as python-control holds a time response."""
        values = self._traces.values_in(self._places)
        return control.TimeResponseData(
            self.time, values, output_labels=self.signals, issiso=False, sysname="closed_loop"
        )

    def to_pandas(self) -> pandas.DataFrame:
        """Give every signal as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each time, and one column for each signal.
        """
        values = dict(zip(self.signals, self._traces.values_in(self._places), strict=True))
        return frame({"time_s": self.time, **values}, ["time_s"])

    def _describe(self) -> str:
        stepping = self._closed.stepping
        failure = self._run.metrics.failure if self.scenario.model == "nonlinear" or stepping else None
        if failure:
            return f"{self.scenario.describe()}; {failure.describe()}"
        text = self.scenario.describe() + ("; the loop is unstable" if self._closed.unstable else "")
        if self.stable is None:
            text += "; the controller is Python code, so linear stability does not apply"
        model = self._closed.model
        if self.scenario.model == "linear" and direction_in_words(model):
            surplus = is_surplus(self.scenario.drive(model))
            text += f"; the linear model is for {direction_in_words(model, surplus=surplus)}"
        if self.scenario.model == "linear" and left_out_of_linear(model):
            text += f"; a linear run leaves out {left_out_of_linear(model)}"
        if self.scenario.model == "linear" and model.has_bids:
            text += "; the linear model has fixed shares, and a lag for the ramp of each bid"
        doubts = [netted_schedule(model, self.scenario), oversized_bids(model), stepping.remark if stepping else ""]
        return "; ".join([text, *filter(None, doubts)])

    def _repr_html_(self) -> str:
        areas = [{"area": name, **asdict(metrics)} for name, metrics in self._run.metrics.areas.items()]
        keys = ["nadir_hz", "nadir_time_s", "rocof_500ms_hz_per_s", "settling_time_s", "final_hz", "command_peak_pu"]
        return shown_with(f"Response under {self._kind}:", f"{self._describe()}.", frame(areas, ["area"])[keys])

    def __repr__(self) -> str:
        return f"<Simulation under {self._kind}: {self._describe()}>"

    def plot(self) -> Figure:
        """Plot frequency, export and command, for the areas whose frequency moves most.

        If each of them has one DC link, its flow is plotted too.

        The time axis ends soon after the response does. The lines hold the whole run, so `set_xlim` on any of the
        axes shows more.

        Returns
        -------
        matplotlib.figure.Figure
            The figure is also open in pyplot.
        """
        from lfcdesign.report.drawing import shown
        from lfcdesign.report.sections.responses import area_panels, link_panels
        from lfcdesign.report.time_plots import Curve, time_figure

        model = self._closed.model
        peaks = {area: np.abs(self._traces[signal("frequency", area)]).max() for area in model.areas}
        worst = sorted(model.areas, key=lambda area: -peaks[area])[:MOST_AREAS]
        shown_areas = [area for area in model.areas if area in worst]
        curves = {self._kind: Curve(self._traces, COLOURS[0], not self._closed.unstable)}
        rows = [(row, curves) for row in area_panels(model, shown_areas) + link_panels(model, shown_areas)]
        return shown(time_figure("time", "", self.scenario, rows))


@one_blas_thread()
def simulate(
    plant: PlantLike,
    controller: RunnableController = None,
    scenario: ScenarioLike | None = None,
    *,
    duration: float | str | None = None,
    model: str | None = None,
    inertia: float = 1.0,
    areas: Sequence[str] | None = None,
    displace_governors: bool = False,
) -> Simulation:
    """Simulate a disturbance on a plant under a controller.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    controller : Controller, python-control system or object with a step, optional
        The secondary controller. By default there is only primary control. `StepController` describes a step.
    scenario : event, list of events or Scenario, optional
        What happens. By default it is a load step in the area with the least inertia.
    duration : float or str, optional
        How long to simulate, in seconds. By default it is that of the scenario, or 60 to 300 s after the last event.
    model : str, optional
        "linear" or "nonlinear". By default it is that of the scenario. Events are run on the linear model, unless
        one of them is a trip.
    inertia : float, default 1
        A factor on the inertia, such as 0.5 for half of it.
    areas : list of str, optional
        The areas whose inertia is scaled. By default it is all of them.
    displace_governors : bool, default False
        Whether 1/droop and the bias are scaled together with the inertia.

    Returns
    -------
    Simulation
        If the loop is unstable, `stable` is false. A linear run then has its signals, but every metric is NaN.

    Raises
    ------
    InputError
        If the plant, the controller or an argument cannot be used.

    Examples
    --------
    >>> run = lfc.simulate("two-area", lfc.PI(ki=0.3), lfc.LoadStep("north", "0.01 pu"), duration=100)
    >>> abs(round(run.metrics.areas["north"].final_hz, 4))
    0.0
    """
    assembled = as_model(plant)
    chosen = as_scenario(assembled, default_scenario(assembled) if scenario is None else scenario, duration)
    chosen = chosen if model is None else chosen.replace(model=model)
    if chosen.model == "nonlinear":
        # The run itself keeps every unit. The reduced model only tells whether the loop is stable.
        assembled = reduced(assembled)
    running = as_controller(controller)
    closed = close_for_runs(model_at(assembled, inertia, areas, displace_governors), running)
    return Simulation(closed, running.kind, chosen, run_scenario(closed, chosen, on_demand=True))
