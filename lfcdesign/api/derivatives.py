"""Exact derivatives with respect to the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from lfcdesign.analysis import derivatives as exact
from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.margins.loops import LOOPS
from lfcdesign.analysis.modes import Mode
from lfcdesign.api.arguments import ControllerLike, PlantLike, ScenarioLike, as_model, as_scenario
from lfcdesign.api.loops import closed_at
from lfcdesign.controllers.base import Controller, margins_label
from lfcdesign.controllers.closed_loop import ClosedLoop, close_loop
from lfcdesign.controllers.linear import as_controller
from lfcdesign.core.errors import InputError, unknown
from lfcdesign.core.notebook import frame, shown_with
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.linear import Array
from lfcdesign.plant.displacement import Displacement
from lfcdesign.simulation.defaults import default_scenario
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.design import Analysis

if TYPE_CHECKING:
    import pandas


class Derivatives:
    """Parameter sensitivities, as `derivatives` returns them.

    Each method gives p·∂/∂p for a parameter p. Multiply it by a relative change of p, such as −0.1, to get the change
    of the result to first order.

    Attributes
    ----------
    parameters : list of str
        The parameters that this plant and controller have.

    Examples
    --------
    >>> changes = lfc.derivatives("one-area", lfc.PI(ki=0.3))
    >>> "inertia" in changes.parameters
    True
    """

    def __init__(
        self, evaluation: Evaluation, controller: Controller, scenario: Scenario, areas: Sequence[str] | None
    ) -> None:
        self._evaluation = evaluation
        self._controller = controller
        self._scenario = scenario
        self._areas = areas
        self._model = evaluation.closed.model
        self._by_parameter = exact.derivatives(evaluation, controller, areas)

    @property
    def parameters(self) -> list[str]:
        return list(self._by_parameter)

    def _of(self, parameter: str, needs_stability: bool = True) -> exact.Derivative:
        if parameter not in self._by_parameter:
            raise unknown("parameter", parameter, self._by_parameter)
        if needs_stability and not self._evaluation.closed.stable:
            raise InputError(
                f"the loop is unstable, so only its modes have derivatives: {self._evaluation.modes[0].description}."
            )
        return self._by_parameter[parameter]

    def nadir(self, parameter: str = "inertia") -> dict[str, float]:
        """Give the derivative of the frequency nadir.

        Parameters
        ----------
        parameter : str, default "inertia"
            One of `parameters`.

        Returns
        -------
        dict
            The derivative in Hz, by area.

        Raises
        ------
        InputError
            If a name is unknown, or the loop is unstable.
        """
        return self._of(parameter).nadirs(self._scenario)

    def ms(self, parameter: str = "inertia", loop: str = "secondary") -> dict[str, float]:
        """Give the derivative of the peak sensitivity Ms.

        Parameters
        ----------
        parameter : str, default "inertia"
            One of `parameters`.
        loop : str, default "secondary"
            "secondary" is the loop opened at the area's command. "total" is opened at its mechanical power.

        Returns
        -------
        dict
            The derivative, by area.

        Raises
        ------
        InputError
            If a name is unknown, or the loop is unstable.
        """
        if loop not in LOOPS:
            raise unknown("loop", loop, LOOPS)
        return self._of(parameter).peak_sensitivities(loop)

    def modes(self, parameter: str = "inertia") -> list[tuple[Mode, complex]]:
        """Give the derivative of each closed-loop pole.

        Parameters
        ----------
        parameter : str, default "inertia"
            One of `parameters`.

        Returns
        -------
        list of tuple
            Each `Mode` with the derivative of its pole, in 1/s. The least damped mode is first.

        Raises
        ------
        InputError
            If the parameter is unknown.
        """
        return list(zip(self._evaluation.modes, self._of(parameter, needs_stability=False).poles, strict=True))

    def over_frequency(self, area: str, omega: Sequence[float] | Array, parameter: str = "inertia") -> Array:
        """Give the relative change of an area's frequency response to its own load. For inertia, this is S_H.

        Parameters
        ----------
        area : str
            The area.
        omega : list of float
            The frequencies, in rad/s.
        parameter : str, default "inertia"
            One of `parameters`.

        Returns
        -------
        numpy.ndarray
            A complex ratio for each frequency.

        Raises
        ------
        InputError
            If a name is unknown, or the loop is unstable.
        """
        self._model.check_areas([area])
        return self._of(parameter).relative_response(area, np.atleast_1d(np.asarray(omega, float)))

    def over_time(self, name: str, times: Sequence[float] | Array, parameter: str = "inertia") -> Array:
        """Give the derivative of a signal in the scenario.

        Parameters
        ----------
        name : str
            The signal, such as "frequency_north".
        times : list of float
            Times within the scenario, in seconds.
        parameter : str, default "inertia"
            One of `parameters`.

        Returns
        -------
        numpy.ndarray
            The derivative at each time, in the unit of the signal.

        Raises
        ------
        InputError
            If a name is unknown, or the loop is unstable.
        """
        self._evaluation.closed.flow.outputs.find([name])
        return self._of(parameter).traces(self._scenario, [name]).values_at(self._within(times))[1]

    def bound(self, area: str, times: Sequence[float] | Array, inertia_error: float | str = 0.2) -> tuple[Array, Array]:
        """Bound an area's frequency deviation when the inertia is not known exactly.

        Parameters
        ----------
        area : str
            The area.
        times : list of float
            Times within the scenario, in seconds.
        inertia_error : float or str, default 0.2
            The relative error of the inertia, to either side.

        Returns
        -------
        tuple of numpy.ndarray
            The lowest and the highest deviation at each time, in Hz.

        Raises
        ------
        InputError
            If the loop is unstable for some inertia within this error.
        """
        self._model.check_areas([area])
        displacement = Displacement(areas=self._areas)
        error = Analysis(inertia_error=inertia_error).inertia_error

        def closed_with(factor: float) -> ClosedLoop:
            return close_loop(displacement.apply(self._model, factor), self._controller)

        envelope = exact.envelope(closed_with, self._scenario, error, self._within(times))
        if envelope is None:
            raise InputError("the loop is unstable within this error, so its response has no bound.", "inertia_error")
        row = self._model.areas.index(area)
        return envelope.lowest[row], envelope.highest[row]

    def to_pandas(self) -> pandas.DataFrame:
        """Give the derivatives of the nadir and of the secondary loop's Ms as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each parameter and area.

        Raises
        ------
        InputError
            If the loop is unstable.
        """
        rows = []
        for parameter in self._by_parameter:
            peaks = self.ms(parameter)
            for area, nadir_hz in self.nadir(parameter).items():
                rows.append(
                    {"parameter": parameter, "area": area, "nadir_hz": nadir_hz, "ms": peaks.get(area)}
                    | margins_label(self._controller)
                )
        return frame(rows, ["parameter", "area"])

    def _repr_html_(self) -> str:
        if not self._evaluation.closed.stable:
            return shown_with("Derivatives.", "The loop is unstable, so only its modes have them.")
        return shown_with("Derivatives", "p·∂/∂p, for each parameter p.", self.to_pandas())

    def _within(self, times: Sequence[float] | Array) -> Array:
        if np.max(times) > self._scenario.duration:
            raise InputError(
                f"the run ends at {self._scenario.duration:g} s, so it has no value at {np.max(times):g} s."
            )
        return np.atleast_1d(np.asarray(times, float))


@one_blas_thread()
def derivatives(
    plant: PlantLike,
    controller: ControllerLike = None,
    scenario: ScenarioLike | None = None,
    *,
    inertia: float = 1.0,
    areas: Sequence[str] | None = None,
) -> Derivatives:
    """Find the exact derivatives of the linear model's results with respect to its parameters.

    The parameters are inertia, damping, droop, the turbines' time constants, the inertia gain of wind farms, and ki.
    Each changes by the same factor wherever the plant has it.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    controller : Controller or python-control system, optional
        The secondary controller. By default there is only primary control.
    scenario : event, list of events or Scenario, optional
        The disturbance. By default it is the plant's default load step.
    inertia : float, default 1
        A factor on the inertia, such as 0.5 for half of it.
    areas : list of str, optional
        The areas whose inertia is scaled. By default it is all of them.

    Returns
    -------
    Derivatives
        Each value is computed when you ask for it.

    Raises
    ------
    InputError
        If the plant, the controller or an argument cannot be used.

    Examples
    --------
    >>> changes = lfc.derivatives("one-area", lfc.PI(ki=0.3365), lfc.LoadStep("grid", "0.1 pu"))
    >>> round(changes.nadir("inertia")["grid"], 2)
    0.21
    """
    model = as_model(plant)
    chosen = as_scenario(model, default_scenario(model) if scenario is None else scenario)
    closed = closed_at(model, controller, inertia, areas, False)
    return Derivatives(Evaluation(closed, {}), as_controller(controller), chosen, Displacement(areas=areas).areas)
