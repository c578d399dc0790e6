"""What a search needs of one run: its cost, the peak and the effort of its commands, and whether it comes to rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from itertools import takewhile
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop, close_loop
from lfcdesign.core.progress import Deadline
from lfcdesign.linear import Array, signals
from lfcdesign.plant.model import Model
from lfcdesign.simulation.direction import facing
from lfcdesign.simulation.linear import linear_response
from lfcdesign.simulation.metrics import error_signals
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.traces import Traces
from lfcdesign.synthesis.tuning.objectives import megawatt_factors
from lfcdesign.synthesis.tuning.options import Tuning
from lfcdesign.synthesis.tuning.structure import FreeGain, Structure

if TYPE_CHECKING:
    from lfcdesign.simulation.nonlinear.reruns import Rerunner

EFFORT_KEYS = ("max_command", "max_effort")
# The name of a run at the ends of an ensemble's ranges starts with this.
CORNER = "corner"
# What it takes to build a loop, and to start and score a run, in the units of `RunOutcome.work`.
_WORK_OF_BUILDING = 60_000
_WORK_OF_SCORING = 10_000


class TuningRun(NamedTuple):
    """One run to tune on: a scenario, on a plant whose parameters may have been drawn at random, as `factors`."""

    name: str
    scenario: Scenario
    model: Model
    factors: Mapping[str, float] = MappingProxyType({})


class RunOutcome(NamedTuple):
    """`cost` is infinite if the run stops early. `efforts` is by the key of each limit on the commands that is set."""

    cost: float
    efforts: dict[str, float]
    fails: bool
    work: int


class RunCase:
    """One member at one inertia, for any gains. `further_delay` is added to that of every command, in seconds."""

    def __init__(
        self, member: TuningRun, structure: Structure, tuning: Tuning, inertia: float, further_delay: float = 0.0
    ) -> None:
        self.name = member.name + (f" with {further_delay:g} s of further delay" if further_delay else "")
        self._further_delay = further_delay
        self.inertia = inertia
        self._scenario = member.scenario
        self._is_linear = member.scenario.model == "linear"
        self._model = member.model if self._is_linear else member.model.full
        self._structure = structure
        self._tuning = tuning
        self._drive = member.scenario.drive(self._model)
        self._commands = signals("command", self._model.areas)
        self._effort_keys = [key for key in EFFORT_KEYS if getattr(tuning, key) is not None and not further_delay]
        in_megawatts = tuning.objective == "itae_mw"
        self._factors = megawatt_factors(self._model) if in_megawatts else dict.fromkeys(error_signals(self._model), 1)
        self._at_inertia = tuning.apply(self._model, inertia)

    def _closed(self, gains: Array) -> ClosedLoop:
        controller = self._structure.controller(gains)
        if further := self._further_delay:
            delay = controller.timed_for(self._model.plant).delay
            later = (
                {area: own + further for area, own in delay.items()} if isinstance(delay, Mapping) else delay + further
            )
            controller = controller.model_copy(update={"delay": later})
        if not controller.wind_support:
            return close_loop(self._at_inertia, controller)
        return close_loop(self._tuning.apply(controller.host(self._model), self.inertia), controller)

    def _built(self, gains: Array) -> Rerunner:
        # Importing the compiler takes a while, and linear runs do not need it.
        from lfcdesign.simulation.nonlinear.reruns import Rerunner

        return Rerunner(self._closed(gains), self._scenario, self._drive, list(self._factors))

    @cached_property
    def _quickly_built(self) -> Callable[[Array], Rerunner]:
        from lfcdesign.simulation.nonlinear.reruns import interpolated

        starts, ends = np.transpose([_plain_stretch(gain) for gain in self._structure.free_gains])
        can_interpolate = self._structure.is_affine and (ends != starts).all()
        return interpolated(self._built, starts, ends - starts) if can_interpolate else self._built

    def prepared(self, gains: Array, bound: float, exact: bool, deadline: Deadline) -> Callable[[], RunOutcome]:
        """The run, ready for any thread. It goes on to see whether it comes to rest only if its cost is below `bound`.

        With `exact`, the loop is built as for a study, and must be stable.
        """
        if self._is_linear:
            closed = facing(self._closed(gains), self._drive)
            if not closed.stable:
                return self._failed
            traces = linear_response(closed, self._drive, [*self._factors, *self._commands])
            outcome = RunOutcome(*self._scores([traces]), False, _WORK_OF_BUILDING + traces.values.size)
            return lambda: outcome
        if exact and not self._closed(gains).stable:
            return self._failed
        build = self._built if exact else self._quickly_built
        overhead = _WORK_OF_SCORING + _WORK_OF_BUILDING * (build == self._built)
        return partial(self._outcome, build(gains), bound, overhead, deadline)

    def _failed(self, work: int = _WORK_OF_BUILDING) -> RunOutcome:
        return RunOutcome(math.inf, dict.fromkeys(self._effort_keys, math.inf), True, work)

    def _outcome(self, run: Rerunner, bound: float, overhead: int, deadline: Deadline) -> RunOutcome:
        cost, efforts = self._scores(takewhile(lambda _: not deadline.passed, run.traces()))
        if run.stop or deadline.passed:
            return self._failed(run.work + overhead)
        return RunOutcome(cost, efforts, cost < bound and not run.comes_to_rest(), run.work + overhead)

    def _scores(self, pieces: Iterable[Traces]) -> tuple[float, dict[str, float]]:
        objective = self._tuning.objective
        period = self._structure.timing.sample_time
        cost = peak = effort = 0.0
        for piece in pieces:
            errors = piece.select(list(self._factors))
            if objective not in ("iae", "ise"):
                count = len(self._factors)
                errors = errors.and_times_time(0).part(count, 2 * count)
            sums = errors.integral_of_square() if objective == "ise" else errors.integral_of_size()
            cost += float(sums @ list(self._factors.values()))
            if self._effort_keys:
                commands = piece.select(self._commands)
                peak = max(peak, float(np.abs(commands.peaks().values).max()))
                effort += float(commands.integral_of_slope_squared().sum())
                effort += float((commands.jumps() ** 2).sum()) / period if period else 0.0
        efforts = {"max_command": peak, "max_effort": effort}
        return cost, {key: efforts[key] for key in self._effort_keys}


def _plain_stretch(gain: FreeGain) -> tuple[float, float]:
    """Two values of the gain's usual size. They are not round, so that no weight of the loop cancels to 0."""
    size = gain.scale or 0.1
    start = min(
        max(0.317 * size, gain.low + 0.0317 * min(size, gain.high - gain.low)), 0.3 * gain.low + 0.7 * gain.high
    )
    return start, start + min(size, 0.83 * (gain.high - start))
