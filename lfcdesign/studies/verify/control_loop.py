"""A controller as it runs on the full grid: what it measures, its sampled law, and the delay of each command."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from lfcdesign.controllers.base import Controller, discretised
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.controllers.sampling import MOST_SAMPLES_OF_DELAY, Sampler, sampled_loop
from lfcdesign.core.errors import listed
from lfcdesign.linear import Array, Labels, LinearSystem, signals
from lfcdesign.plant.area import export_weight
from lfcdesign.plant.model import Model
from lfcdesign.studies.verify.simulator import CannotSimulateError

# A continuous controller is run with this sample time.
SHORT_SAMPLE_S = 0.05


@dataclass(frozen=True, eq=False)
class ControlLoop:
    """`law` is discrete, and gives each area's command. It reads `readings` times [speeds; exports; filtered ACE].

    Under primary control alone, it reads nothing and has no sample time.
    """

    law: LinearSystem
    delays: Array
    readings: Array
    # ACE before its filter, from [speeds; exports].
    ace: Array
    ace_filters: Array

    def closed_around(self, grid: LinearSystem) -> tuple[LinearSystem, Sampler | None]:
        """The exact sampled loop around a linear grid whose first outputs are the areas' speeds and exports."""
        if not self.law.dt:
            return grid, None
        metered = self.ace.shape[1]
        ace_C = self.ace @ grid.C[:metered]
        ace_D = self.ace @ grid.D[:metered]
        filtered = np.flatnonzero(self.ace_filters)
        rates = 1 / self.ace_filters[filtered, None]
        grid_states = len(grid.A)

        A = block_diag(grid.A, -rates * np.eye(len(filtered)))
        A[grid_states:, :grid_states] = rates * ace_C[filtered]
        B = np.vstack([grid.B, rates * ace_D[filtered]])
        widening = ((0, 0), (0, len(filtered)))
        states = Labels([*grid.states, *(f"ace filter {area}" for area in filtered)])
        plant = replace(grid, A=A, B=B, C=np.pad(grid.C, widening), states=states)

        read_C = np.pad(ace_C, widening)
        read_C[filtered] = np.eye(len(A))[grid_states:]
        read_D = ace_D * (self.ace_filters == 0)[:, None]
        sensed = replace(
            plant,
            C=self.readings @ np.vstack([plant.C[:metered], read_C]),
            D=self.readings @ np.vstack([plant.D[:metered], read_D]),
            outputs=self.law.inputs,
        )
        return sampled_loop(plant, sensed, self.law, self.delays)


def control_loop(controller: Controller, closed: ClosedLoop) -> ControlLoop:
    """Raises CannotSimulateError for a controller that needs more than a control centre's meters and commands."""
    model = closed.model
    if controller.wind_support:
        raise CannotSimulateError("It sets the wind farms' frequency support, and the case does not have those farms.")
    farm_inputs = [name for name in model.farm_inputs if closed.drives(name)]
    if farm_inputs:
        raise CannotSimulateError(f"It drives {listed(farm_inputs, most=4)}, and the case does not have those farms.")
    meters = _meters(model)
    unmeasured = [name for name in closed.law.inputs if name not in meters]
    if unmeasured:
        raise CannotSimulateError(
            f"It measures {listed(unmeasured, most=4)}, which only the reduced model has. On the full grid, a "
            "controller can measure only each area's ACE, frequency and export."
        )

    commands = Labels(signals("command", model.areas))
    rows = closed.law.outputs.find(commands)
    law = replace(closed.law, C=closed.law.C[rows], D=closed.law.D[rows], outputs=commands)
    delays = closed.delays[rows]
    if law.inputs and not law.dt:
        law = discretised(law, max(SHORT_SAMPLE_S, float(delays.max()) / MOST_SAMPLES_OF_DELAY))
    count = len(model.areas)
    export_weights = [export_weight(area) for area in model.plant.areas.values()]
    return ControlLoop(
        law=law,
        delays=delays,
        readings=np.array([meters[name] for name in law.inputs]).reshape(-1, 3 * count),
        ace=np.hstack([np.diag([model.bias(area) for area in model.areas]), np.diag(export_weights)]),
        ace_filters=np.array([model.plant.areas[area].ace_filter for area in model.areas], float),
    )


def _meters(model: Model) -> dict[str, Array]:
    """Each signal that can be measured, as a row over [speeds; exports; filtered ACE]."""
    speeds, exports, aces = np.split(np.eye(3 * len(model.areas)), 3)
    rows = {"speed": speeds, "frequency": model.base.frequency_hz * speeds, "export": exports, "ace": aces}
    meters: dict[str, Array] = {}
    for quantity, of_areas in rows.items():
        meters.update(zip(signals(quantity, model.areas), of_areas, strict=True))
    return meters
