"""Closed loops as python-control systems, and the margins of any single loop."""

from __future__ import annotations

from collections.abc import Sequence

import control

from lfcdesign.analysis.margins.single_loop import Margins, open_loop_margins
from lfcdesign.api.arguments import ControllerLike, PlantLike, as_model
from lfcdesign.controllers.closed_loop import ClosedLoop, close_loop
from lfcdesign.controllers.linear import as_controller
from lfcdesign.core.errors import InputError, shown
from lfcdesign.linear import LinearSystem
from lfcdesign.plant.model import Model
from lfcdesign.studies.control.design import Sweep


def closed_at(
    model: Model, controller: ControllerLike, inertia: float, areas: Sequence[str] | None, displace_governors: bool
) -> ClosedLoop:
    return close_loop(model_at(model, inertia, areas, displace_governors), as_controller(controller))


def model_at(model: Model, inertia: float, areas: Sequence[str] | None, displace_governors: bool) -> Model:
    sweep = Sweep(inertia=[inertia], areas=areas, displace_governors=displace_governors)
    return sweep.apply(model, sweep.inertia[0])


def closed_loop(
    plant: PlantLike,
    controller: ControllerLike = None,
    *,
    inertia: float = 1.0,
    areas: Sequence[str] | None = None,
    displace_governors: bool = False,
) -> control.StateSpace:
    """Close the secondary loop, and give the result as a python-control system.

    A delay is included as a Padé approximant. A sampled loop is discrete. It is exact at the samples, for loads and
    winds that are constant between them.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    controller : Controller or python-control system, optional
        The secondary controller. By default there is only primary control.
    inertia : float, default 1
        A factor on the inertia, such as 0.5 for half of it.
    areas : list of str, optional
        The areas whose inertia is scaled. By default it is all of them.
    displace_governors : bool, default False
        Whether 1/droop and the bias are scaled together with the inertia.

    Returns
    -------
    control.StateSpace
        It has the signals of `Plant.linearize`, and each command is an output too. An input `command_AREA` adds to
        the controller's command.

    Raises
    ------
    InputError
        If the plant, the controller or an argument cannot be used.

    Examples
    --------
    >>> loop = lfc.closed_loop("two-area", lfc.PI(ki=0.3))
    >>> bool(loop.poles().real.max() < 0)
    True
    """
    closed = closed_at(as_model(plant), controller, inertia, areas, displace_governors)
    system = closed.invariant.select(closed.model.outputs + closed.model.actuators, closed.flow.inputs.public)
    return system.to_control("closed_loop")


def margins(loop: control.StateSpace | control.TransferFunction) -> Margins:
    """Find the stability margins of any single loop under negative unit feedback.

    Unlike `control.stability_margins`, this handles integrators reliably, gives the limits on both a rise and a fall of
    the gain, and gives no margins for an unstable loop.

    Parameters
    ----------
    loop : control.StateSpace or control.TransferFunction
        The open loop L, with one input and one output. It may be continuous or discrete.

    Returns
    -------
    Margins
        Ms, Mt, and the gain, phase and delay margins.

    Raises
    ------
    InputError
        If `loop` is not a python-control system with one input and one output.

    Examples
    --------
    >>> integrator = lfc.margins(control.tf(1, [1, 0]))
    >>> round(integrator.phase_margin_deg)
    90
    """
    if not isinstance(loop, control.StateSpace | control.TransferFunction):
        raise InputError(
            f"found {shown(loop)}, but this takes a linear python-control system. For a plant, use `sensitivities`."
        )
    return open_loop_margins(LinearSystem.from_control(loop))
