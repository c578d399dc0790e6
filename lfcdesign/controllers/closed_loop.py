"""A plant with its secondary loop closed: continuous, delayed or sampled."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from weakref import WeakValueDictionary

import numpy as np
from scipy.linalg import block_diag

from lfcdesign.controllers.base import NO_LINEAR_LAW, Controller
from lfcdesign.controllers.sampling import MOST_SAMPLES_OF_DELAY, Sampler, sampled_loop
from lfcdesign.controllers.sparse_loop import NO_SOLUTION, sparse_loop
from lfcdesign.controllers.stepping_law import SteppingLaw
from lfcdesign.core.errors import InputError
from lfcdesign.core.interrupts import LONG_FROM_ROWS
from lfcdesign.core.parallel import in_threads, thread_count
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.linear import Array, Labels, LinearSystem, signal
from lfcdesign.linear.pade import order_for, pade
from lfcdesign.linear.resolvent import Resolvent, Transfer, shared_resolvent
from lfcdesign.linear.stability import continuous_poles, frequency_grid, is_stable
from lfcdesign.linear.storage import dense, is_sparse, with_entries_added
from lfcdesign.linear.system import plus_product
from lfcdesign.plant.model import Model

_USUAL_PADE_ORDER = 40
_LARGEST_PADE_ORDER = 200
MOST_STATES = 6000
MOST_GIGABYTES = 16
# From so many pairs of an output and an input on, it is quicker to close a loop in sparse matrices.
_MANY_PATHS = 1_000_000
_STATES_WORTH_A_THREAD = 150


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """The model's ports, with each command as one more output.

    A command's input now adds to what the controller issues, and its output is that sum, before any delay.
    """

    model: Model
    # It has an output for each of the model's actuators. An output that is not used is 0.
    law: LinearSystem
    delays: Array
    # `sensed` and `flow` as they are stored, which may be sparse.
    stored_sensed: LinearSystem
    stored_flow: LinearSystem
    sampler: Sampler | None = None
    # On a reduced model, `law` may read reduced states in place of those that this law reads.
    stated_law: LinearSystem | None = None
    # Time runs take their commands from this, if there is one.
    stepping: SteppingLaw | None = None
    # If not, `law` only carries the steps. The loop then has no poles, and can only be run.
    is_linear: bool = True

    @cached_property
    def sensed(self) -> LinearSystem:
        """What the controller reads, meter errors included."""
        return self.stored_sensed if self.model.stays_sparse else self.stored_sensed.densified()

    @cached_property
    def flow(self) -> LinearSystem:
        """The whole loop, with a Padé approximant for a delay; for a sampled loop, the motion between samples.

        With every port of a large plant, it takes tens of megabytes. `select_flow` gives a part without the whole.
        """
        return self.stored_flow if self.model.stays_sparse else self.stored_flow.densified()

    @property
    def state_count(self) -> int:
        return len(self.stored_flow.states)

    def select_flow(self, outputs: Sequence[str], inputs: Sequence[str]) -> LinearSystem:
        return vars(self).get("flow", self.stored_flow).select(outputs, inputs).densified()

    def select_invariant(self, outputs: Sequence[str], inputs: Sequence[str]) -> LinearSystem:
        if self.sampler or not self.is_linear:
            return self.invariant.select(outputs, inputs)
        return self.select_flow(outputs, inputs)

    @cached_property
    def is_delayed(self) -> bool:
        return bool(self.delays.any())

    def on(self, model: Model) -> ClosedLoop:
        """The same controller around another model of the plant."""
        closed = close_with_law(model, self.stated_law or self.law, self.delays)
        return replace(closed, stepping=self.stepping, is_linear=self.is_linear) if self.stepping else closed

    @property
    def as_run(self) -> ClosedLoop:
        """The loop that a time run uses."""
        if self.stepping is None or not self.is_linear:
            return self
        return _carrying(self.model, self.stepping, self.delays[self.law.outputs.find(self.stepping.outputs)])

    @cached_property
    def invariant(self) -> LinearSystem:
        """The time-invariant system that decides stability: for a sampled loop, from one sample to the next."""
        if not self.is_linear:
            raise InputError(NO_LINEAR_LAW)
        return self.sampler.discrete(self.flow) if self.sampler else self.flow

    @property
    def invariant_A(self) -> Array:
        return self.invariant.A if self.sampler or not self.is_linear else dense(self.stored_flow.A)

    @cached_property
    def resolvent(self) -> Resolvent:
        return shared_resolvent(self.invariant_A)

    @cached_property
    def law_resolvent(self) -> Resolvent:
        return shared_resolvent(self.law.A)

    @cached_property
    def condensed(self) -> tuple[LinearSystem, LinearSystem]:
        """`sensed` and `law` with the same product. A law that reads many states reads only its sums of them here."""
        sensed, law = self.sensed, self.law
        sums = np.vstack([law.B, law.D])
        if 2 * len(sums) > len(law.inputs):
            return sensed, law
        names = Labels(f"_sum {number}" for number in range(len(sums)))
        B, D = np.vsplit(np.eye(len(sums)), [len(law.B)])
        summed = replace(sensed, C=sums @ sensed.C, D=sums @ sensed.D, outputs=names)
        return summed, replace(law, B=B, D=D, inputs=names)

    @cached_property
    def stable(self) -> bool:
        return is_stable(self.resolvent.poles, self.law.dt)

    @property
    def unstable(self) -> bool:
        """Whether its poles show that it is. With no linear law, a loop is neither stable nor unstable."""
        return self.is_linear and not self.stable

    @property
    def driven(self) -> list[str]:
        """The commands, and the inputs of farms, that the controller moves."""
        return list(filter(self.drives, self.law.outputs))

    def acts_on(self, area: str) -> bool:
        return self.drives(signal("command", area))

    def drives(self, actuator: str) -> bool:
        (row,) = self.law.outputs.find([actuator])
        return bool(self.law.C[row].any() or self.law.D[row].any())


def decompose_ahead(closed: ClosedLoop, others: Iterable[ClosedLoop]) -> None:
    """Most of a large loop's analysis is its decomposition, on one core. Each other core takes one of `others`."""
    # Ctrl-C could not stop a very long decomposition in a thread.
    if not _STATES_WORTH_A_THREAD <= closed.state_count < LONG_FROM_ROWS or "resolvent" in vars(closed):
        return
    waiting = [loop for loop in others if loop is not closed and "resolvent" not in vars(loop)]
    loops = [closed, *waiting[: thread_count() - 1]]
    with one_blas_thread():
        resolvents = in_threads(partial(_decomposed, loop.invariant_A) for loop in loops)
    for loop, resolvent in zip(loops, resolvents, strict=True):
        vars(loop)["resolvent"] = resolvent


def _decomposed(A: Array) -> Resolvent:
    resolvent = shared_resolvent(A)
    _ = resolvent.left
    return resolvent


def check_room(model: Model, loops: int, *key: str) -> None:
    """Check the memory for this many loops at once. Each holds its model's matrices, its own, and its eigenvectors."""
    outputs, inputs = model.matrices.D.shape
    states = len(model.matrices.states)
    gigabytes = loops * 8e-9 * (2 * (outputs + states) * (inputs + states) + 6 * states**2)
    if gigabytes > MOST_GIGABYTES:
        raise InputError(
            f"{loops} closed loops of this plant need about {gigabytes:.0f} GB, and the limit is {MOST_GIGABYTES} GB. "
            "Study fewer points or controllers at a time.",
            *key,
        )


def _check_states(count: float) -> None:
    if count > MOST_STATES:
        raise InputError(f"with this delay, the loop has {count:.0f} states, and the limit is {MOST_STATES}.", "delay")


def close_loop(model: Model, controller: Controller) -> ClosedLoop:
    """The loop for any analysis. A controller with no linear law is refused."""
    model = controller.host(model)
    controller = controller.timed_for(model.plant)
    law = controller.running_law(model)
    closed = _shared_loop(model, law, controller.delays(model, law.outputs))
    stepping = controller.stepping_law(model)
    return replace(closed, stepping=stepping) if stepping else closed


_in_use: WeakValueDictionary[Hashable, ClosedLoop] = WeakValueDictionary()


def _shared_loop(model: Model, law: LinearSystem, delays: Array) -> ClosedLoop:
    """A loop that is analysed and then simulated is closed once, for as long as the first result is held."""
    numbers = [(array.dtype, array.tobytes()) for array in (law.A, law.B, law.C, law.D, delays)]
    key = model, law.inputs, law.outputs, law.states, law.dt, *numbers
    closed = _in_use.get(key)
    if closed is None:
        closed = close_with_law(model, law, delays)
        _in_use[key] = closed
    return closed


def close_for_runs(model: Model, controller: Controller) -> ClosedLoop:
    """The loop of any controller. Ask `is_linear` before anything other than a time run."""
    if controller.HAS_LINEAR_LAW:
        return close_loop(model, controller)
    model = controller.host(model)
    controller = controller.timed_for(model.plant)
    stepping = controller.stepping_law(model)
    assert stepping is not None
    return _carrying(model, stepping, controller.delays(model, stepping.outputs))


def _carrying(model: Model, stepping: SteppingLaw, delays: Array) -> ClosedLoop:
    return replace(close_with_law(model, stepping.carrier(), delays), stepping=stepping, is_linear=False)


def close_with_law(model: Model, law: LinearSystem, delay: float | Array, pade_order: int = 0) -> ClosedLoop:
    """`delay` is one for all of the law's outputs, or one for each. The Padé order is chosen unless given."""
    actuators = model.actuators
    if law.outputs == tuple(actuators):
        delays = delay + np.zeros(len(actuators))
    else:
        placing = np.eye(len(actuators))[:, Labels(actuators).find(law.outputs)]
        delays = placing @ np.broadcast_to(delay, len(law.outputs))
        law = replace(law, C=placing @ law.C, D=placing @ law.D, outputs=Labels(actuators))
    stated_law = law
    model, law = model.meeting(law)
    # The usual loop of a large plant stays sparse, as most studies read only a few of its ports.
    is_plain = not (law.dt or delays.any())
    system = model.matrices if is_plain and math.prod(model.matrices.D.shape) >= _MANY_PATHS else model.system
    sensed = _sensed(model, system, law.inputs)
    if law.dt:
        _check_states(len(sensed.states) + np.minimum(delays / law.dt, MOST_SAMPLES_OF_DELAY).sum())
    elif delays.any() and not pade_order and not model.stays_sparse:
        pade_order = needed_pade_order(sensed, law, delays.max())
        _check_states(len(sensed.A) + pade_order * int(np.count_nonzero(delays)))

    def close(plant: LinearSystem, readings: LinearSystem) -> tuple[LinearSystem, Sampler | None]:
        if law.dt:
            return sampled_loop(plant, readings, law, delays, None if model.stays_sparse else model.exponential)
        return continuous_loop(plant, readings, law, delays, pade_order), None

    if is_sparse(sensed.A):
        flow, sampler = sparse_loop(system, sensed, law.outputs, close)
    else:
        flow, sampler = close(system, sensed)
    return ClosedLoop(model, law, delays, sensed, flow, sampler, stated_law)


def _sensed(model: Model, system: LinearSystem, measured: Labels) -> LinearSystem:
    """The measurements: ACE after its filter, and a faulty meter's error in every signal that holds it."""
    aces = {signal("ace", area): signal("_measured ace", area) for area in model.areas}
    rows = system.outputs.find([aces.get(name, name) for name in measured])
    sensed = LinearSystem(system.A, system.B, system.C[rows], system.D[rows], system.inputs, measured, system.states)
    if aces.keys() >= set(measured):
        return sensed
    entries = []
    for area in model.areas:
        bias = model.bias(area)
        frequency_meter = {"speed": 1.0, "frequency": model.nominal_hz(area)}
        # An error of 1 pu in ACE comes from the frequency meter. With no bias, it comes from the tie meters.
        ace_meter = {key: gain / bias for key, gain in frequency_meter.items()} if bias else {"export": 1.0}
        for error, meter in (("_frequency error", frequency_meter), ("_ace error", ace_meter)):
            for quantity, gain in meter.items():
                if signal(quantity, area) in measured:
                    (row,) = measured.find([signal(quantity, area)])
                    (column,) = sensed.inputs.find([signal(error, area)])
                    entries.append((row, column, gain))
    return replace(sensed, D=with_entries_added(sensed.D, entries))


def continuous_loop(
    plant: LinearSystem, sensed: LinearSystem, law: LinearSystem, delays: Array, order: int
) -> LinearSystem:
    """The loop closed by a continuous law, with each delay as a Padé approximant of this order."""
    count = len(law.outputs)
    driven = plant.inputs.find(law.outputs)
    if not delays.any() and not sensed.D.take(driven, 1).any():
        return _direct_loop(plant, sensed, law, driven)
    delay_A, delay_B, delay_C, delay_D = pade(delays, max(order, 1))
    A = block_diag(plant.A, law.A, delay_A)
    n = len(plant.A)
    end_of_law = n + len(law.A)
    states = len(A)
    inputs = len(plant.inputs)

    def widened(on_state: Array, on_inputs: Array) -> Array:
        """Rows over [states, inputs, commands as they arrive], in which only the arriving commands act."""
        rows = np.zeros((len(on_state), states + inputs + count))
        rows[:, :n] = on_state
        rows[:, states:-count] = on_inputs
        rows[:, -count:] = on_inputs[:, driven]
        rows[:, states + np.array(driven)] = 0
        return rows

    readings = widened(sensed.C, sensed.D)
    issued = law.D @ readings
    issued[:, n:end_of_law] += law.C
    issued[np.arange(count), states + np.array(driven)] += 1
    arriving = delay_D @ issued
    arriving[:, end_of_law:states] += delay_C
    rows = np.vstack([widened(plant.A, plant.B), law.B @ readings, delay_B @ issued, widened(plant.C, plant.D), issued])
    rows[n:states, n:states] += A[n:, n:]
    try:
        arriving = np.linalg.solve(np.eye(count) - arriving[:, -count:], arriving[:, :-count])
    except np.linalg.LinAlgError:
        raise InputError(NO_SOLUTION) from None
    rows = plus_product(rows[:, :-count], rows[:, -count:], arriving)
    return _from_rows(rows, plant, law, tuple(f"delay{k + 1}" for k in range(len(delay_A))))


def _direct_loop(plant: LinearSystem, sensed: LinearSystem, law: LinearSystem, driven: list[int]) -> LinearSystem:
    """The usual case, with no delay and no direct path from a command to a reading. Sweeps close it many times."""
    n = len(plant.A)
    states = n + len(law.A)
    count = len(driven)
    rows = np.zeros((states + len(plant.C) + count, states + len(plant.inputs)))
    for block, on_states, on_inputs in (
        (rows[:n], plant.A, plant.B),
        (rows[n:states], law.B @ sensed.C, law.B @ sensed.D),
        (rows[states:-count], plant.C, plant.D),
        (rows[-count:], law.D @ sensed.C, law.D @ sensed.D),
    ):
        block[:, :n] = on_states
        block[:, states:] = on_inputs
    rows[n:states, n:states] = law.A
    rows[-count:, n:states] = law.C
    command_columns = states + np.array(driven)
    command_gains = rows.take(command_columns, 1)
    affected = command_gains.any(axis=1).nonzero()[0]
    rows[affected] += command_gains[affected] @ rows[-count:]
    rows[-count:, command_columns] = np.eye(count)
    return _from_rows(rows, plant, law, ())


def _from_rows(rows: Array, plant: LinearSystem, law: LinearSystem, more_states: tuple[str, ...]) -> LinearSystem:
    names = plant.states + (*law.states, *more_states)  # noqa: RUF005 - Labels keep their look-up through +
    n = len(names)
    return LinearSystem(
        rows[:n, :n], rows[:n, n:], rows[n:, :n], rows[n:, n:], plant.inputs, plant.outputs + law.outputs, names
    )


def loop_gain(sensed: LinearSystem, law: LinearSystem) -> tuple[Array, Array]:
    """Frequencies in rad/s, and the largest singular value of the loop at each, broken at the commands."""
    plant = shared_resolvent(sensed.A)
    controller = shared_resolvent(law.A)
    poles = np.concatenate([plant.poles, continuous_poles(controller.poles, law.dt)])
    omega = frequency_grid(poles, per_decade=12)[1:]
    to_readings = Transfer(sensed.select(sensed.outputs, law.outputs), plant).matrices(omega)
    # An image of a discrete integrator is cancelled by the hold's zero there.
    hold = np.abs(np.sinc(omega * law.dt / (2 * np.pi)))
    loop = Transfer(law, controller).matrices(omega) @ to_readings
    return omega, hold * np.linalg.norm(loop, ord=2, axis=(1, 2))


def needed_pade_order(sensed: LinearSystem, law: LinearSystem, delay: float) -> int:
    """An order that is high enough to match the delay wherever the loop has gain.

    The approximant passes all frequencies at gain 1, as the delay does. Where the loop's gain is below 1, its
    phase therefore cannot change the verdict on stability.
    """
    omega, gain = loop_gain(sensed, law)
    for_stability = order_for(delay * omega[gain > 0.7].max(initial=0))
    for_accuracy = order_for(delay * omega[gain > 0.01].max(initial=0))
    if for_stability > _LARGEST_PADE_ORDER:
        raise InputError(
            f"found {delay:g} s, which is too long to analyse with a loop whose gain is still near 1 at "
            f"{omega[gain > 0.7].max():.3g} rad/s. Shorten the delay, or lower the gains.",
            "delay",
        )
    return max(for_stability, min(for_accuracy, _USUAL_PADE_ORDER), 8)
