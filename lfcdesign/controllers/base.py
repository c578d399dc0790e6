"""What every secondary controller has: a linear law, a communication delay and a sample time."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import control
import numpy as np
from pydantic import InstanceOf
from scipy.signal import cont2discrete

from lfcdesign.controllers.stepping_law import SteppingLaw
from lfcdesign.core.errors import InputError, listed, located, shown, unknown
from lfcdesign.core.notebook import frame, shown_with
from lfcdesign.core.spec import Name, Seconds, Spec, Stored
from lfcdesign.linear import Array, Labels, LinearSystem, signal
from lfcdesign.plant.control_centre import Delay
from lfcdesign.plant.devices.units.base import Droop
from lfcdesign.plant.model import Model, assemble
from lfcdesign.plant.plant import Plant

if TYPE_CHECKING:
    import pandas

_TIMING_KEYS = ("delay", "sample_time")
NO_LINEAR_LAW = (
    "this needs a linear law, and a controller that is Python code has none. It can be run by `simulate` and `compare`."
)


@dataclass(frozen=True)
class Origin:
    """How a controller was designed. A designed controller holds it as `origin`.

    Attributes
    ----------
    method : str
        The design method, in whole sentences for the report.
    figures : Mapping[str, Any]
        The values that the design used or reached, by name. They depend on the method. `results.json` holds them
        under the controller's `design`.

    Examples
    --------
    >>> origin = lfc.design_lqr("two-area").origin
    >>> isinstance(origin.method, str)
    True
    """

    method: str
    figures: Mapping[str, Any] = field(default_factory=dict)

    def extended(self, sentence: str, **figures: Any) -> Origin:
        return Origin(f"{self.method} {sentence}", {**self.figures, **figures})


class Timing(Spec):
    """How often a controller computes its command, and how late the command reaches the units.

    Parameters
    ----------
    delay
        The communication delay from the controller to the units, in seconds, such as 1.5 or "500 ms". Give one time for
        all areas, or a table with a time for each area. If it is left out, the delay of the plant's `control_centre`
        applies, or 0 if the plant has none.
    sample_time
        The AGC cycle, in seconds, such as 2. The command is computed once in each cycle and then held. 0 means
        continuous control. If it is left out, the sample time of the plant's `control_centre` applies, or 0 if the
        plant has none.
    """

    delay: Stored[Delay] = 0.0
    sample_time: Seconds | None = None

    def __init__(self, /, **keys: Any) -> None:
        # None means the same as a key that is left out.
        for key in _TIMING_KEYS:
            if keys.get(key) is None:
                keys.pop(key, None)
        super().__init__(**keys)

    @property
    def timing(self) -> dict[str, Any]:
        """The keys of the timing that are stated."""
        return {key: getattr(self, key) for key in _TIMING_KEYS if key in self.model_fields_set}

    @property
    def longest_delay(self) -> float:
        return max(self.delay.values(), default=0.0) if isinstance(self.delay, Mapping) else self.delay

    def timed_for(self, plant: Plant) -> Self:
        """A copy that takes each timing key that is left out from the plant's control centre."""
        with located("delay"):
            plant.check_delay(self.delay)
        missing = [key for key in _TIMING_KEYS if key not in self.model_fields_set]
        if plant.control_centre is None or not missing:
            return self
        return self.model_copy(update={key: getattr(plant.control_centre, key) for key in missing})

    def delays(self, model: Model, commands: Sequence[str]) -> Array:
        """The delay of each command. A farm's inputs have that of its area."""
        if not isinstance(self.delay, Mapping):
            return np.full(len(commands), self.delay)
        return np.array([self.delay.get(model.actuator_areas[name], self.longest_delay) for name in commands])

    def describe_timing(self) -> str:
        """How a design took the sampling and the delay into account, as the end of a sentence."""
        sampled = ", designed in discrete time" if self.sample_time else ""
        delayed = ", with the delay in its model" if self.longest_delay else ""
        return sampled + delayed

    def describe_command(self) -> str:
        """The rest of a sentence that starts with "Its command". It is empty with no sampling and no delay."""
        clauses = [f"is computed every {self.sample_time:g} s and held"] if self.sample_time else []
        if isinstance(self.delay, Mapping):
            times = listed(f"{seconds:g} s in {area}" for area, seconds in self.delay.items())
            clauses.append(f"takes {times} to reach the units")
        elif self.delay:
            clauses.append(f"takes {self.delay:g} s to reach the units")
        return ", and ".join(clauses)


class WindSupport(Spec):
    """Settings of a wind farm that belong to a controller. They replace the farm's settings in the plant.

    Parameters
    ----------
    inertia_gain
        The gain of the farm's inertia emulation, in seconds, such as 9. By default, the farm keeps its own.
    droop
        The farm's droop, such as "5 %". By default, the farm keeps its own.
    """

    inertia_gain: Seconds | None = None
    droop: Droop | None = None


class Controller(Timing):
    """A secondary frequency controller (AGC). Every design function returns one, and `PI` and `PID` are controllers.

    Parameters
    ----------
    wind_support
        Settings for wind farms, by the name of the farm, such as {"coast": {"inertia_gain": 9}}. They replace the
        farm's own settings wherever this controller is used.
    origin
        How the controller was designed. The design functions fill it in. It is None for a controller with given gains.

    Attributes
    ----------
    kind : str
        The type of the controller in words, such as "PI".
    delay : float or Mapping[str, float]
        The communication delay in seconds, for all areas or by area.
    sample_time : float or None
        The AGC cycle in seconds. 0 means continuous control, and None leaves the choice to the plant.
    origin : Origin or None
        How the controller was designed.

    Examples
    --------
    >>> controller = lfc.PI(ki=0.3)
    >>> controller.system(lfc.load_plant("two-area")).output_labels
    ['command_north', 'command_south']
    """

    wind_support: Mapping[Name, Stored[WindSupport]] = {}
    origin: InstanceOf[Origin] | None = None

    # If it has none, `law` raises an error, and `stepping_law` is all that it has.
    HAS_LINEAR_LAW: ClassVar[bool] = True
    # What `law` is called, if time runs use another law.
    LINEAR_FORM: ClassVar[str] = ""

    @property
    @abstractmethod
    def kind(self) -> str:
        """What an engineer would call it, such as "PI"."""

    @abstractmethod
    def law(self, model: Model) -> LinearSystem:
        """From the plant's signals to its commands, by name; signs included, delay left out."""

    def stepping_law(self, model: Model) -> SteppingLaw | None:
        """The code that every time run asks for the commands, in place of `law`. The timing is filled in by now."""
        return None

    def host(self, model: Model) -> Model:
        """The model with this controller's wind support in it."""
        if not self.wind_support:
            return model
        changes = {farm: support.model_dump(exclude_none=True) for farm, support in self.wind_support.items()}
        with located("wind_support"):
            plant = model.plant.with_farms(changes)
        return model if plant == model.plant else model.rebuilt(plant)

    def running_law(self, model: Model) -> LinearSystem:
        """The law as it runs: discrete, if the controller is sampled."""
        return discretised(self.law(model), self.timed_for(model.plant).sample_time)

    def system(self, plant: Plant) -> control.StateSpace:
        """The controller as a python-control system, without its delay.

        Parameters
        ----------
        plant : Plant
            The plant that it controls. The plant gives the names of the areas, and the default sample time.

        Returns
        -------
        control.StateSpace
            The system from measurements, such as `ace_AREA`, to `command_AREA` in pu. It includes the minus sign of
            the feedback. It is a discrete-time system if the controller is sampled.

        Raises
        ------
        InputError
            If `plant` is not a `Plant`, or if the controller names an area or a signal that the plant does not have.
        """
        if not isinstance(plant, Plant):
            raise InputError(f"found {shown(plant)}, but this takes a Plant, such as `load_plant` gives.")
        model = self.host(assemble(plant))
        return self.running_law(model).to_control("controller")

    def to_pandas(self) -> pandas.DataFrame:
        """The controller's gains as a table.

        Returns
        -------
        pandas.DataFrame
            The gains by area for a PI or PID, and by state for state feedback. For any other controller, it is the
            matrix [[A, B], [C, D]].
        """
        return frame([])

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        sentences = [self.origin.method] if self.origin else []
        timing = self.describe_command()
        if timing:
            sentences.append(f"Its command {timing}.")
        gains = self.to_pandas()
        tables = [] if gains.empty else [gains]
        return shown_with(f"{self.kind}.", " ".join(sentences), *tables)

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed. The copy has no `origin`.

        Parameters
        ----------
        **changes
            The new value of each key to change, such as `delay=2`.

        Returns
        -------
        Controller
            A controller of the same class.

        Raises
        ------
        InputError
            If a key is unknown, or has a value that cannot be used.
        """
        # What was said of the design need not hold for the changed controller.
        return super().replace(**{"origin": None, **changes})


class PrimaryOnly(Controller):
    """No secondary control."""

    @property
    def kind(self) -> str:
        return "primary control alone"

    def timed_for(self, plant: Plant) -> Self:
        """Governors act locally, so the control centre's timing does not apply."""
        return self

    def law(self, model: Model) -> LinearSystem:
        empty = np.zeros((0, 0))
        return LinearSystem(empty, empty, empty, empty, Labels(), Labels(), Labels())


def check_signals(model: Model, inputs: Sequence[str], outputs: Sequence[str]) -> None:
    """Check that the plant has what a law reads and drives."""
    for name in inputs:
        if name not in model.measurable:
            raise unknown("measurement", name, model.measurable.public)
    for name in outputs:
        if name not in model.actuators:
            raise unknown("command", name, model.actuators)
    for area in set(model.areas) - set(model.controlled):
        if signal("command", area) in outputs:
            raise InputError(f"the controller commands area {shown(area)}, which has no secondary control.")


def discretised(law: LinearSystem, sample_time: float | None) -> LinearSystem:
    """The law in discrete time, by Tustin's rule. An integrator becomes the trapezoid sum."""
    if law.dt and law.dt != sample_time:
        raise InputError(f"this controller was made for a sample time of {law.dt:g} s, and needs it.", "sample_time")
    if law.dt or not sample_time:
        return law
    if not len(law.A):
        return replace(law, dt=sample_time)
    A, B, C, D, _ = cont2discrete((law.A, law.B, law.C, law.D), sample_time, method="bilinear")
    return replace(law, A=A, B=B, C=C, D=D, dt=sample_time)


def margins_label(controller: Controller) -> dict[str, str]:
    """The column for a table of linear results. There is none if the linear form is the whole controller."""
    return {"margins_of": controller.LINEAR_FORM} if controller.LINEAR_FORM else {}


def undo_tustin(A: Array, B: Array, C: Array, D: Array, period: float) -> tuple[Array, Array, Array, Array]:
    """The continuous system that Tustin's rule turns into this discrete one."""
    identity = np.eye(len(A))
    inverse = np.linalg.inv(A + identity)
    rate = 2 / period
    return rate * inverse @ (A - identity), 2 * rate * inverse @ B, C @ inverse, D - C @ inverse @ B


def as_continuous(law: LinearSystem) -> LinearSystem:
    """The inverse of `discretised`."""
    if not law.dt:
        return law
    A, B, C, D = undo_tustin(law.A, law.B, law.C, law.D, law.dt)
    return replace(law, A=A, B=B, C=C, D=D, dt=0.0)
