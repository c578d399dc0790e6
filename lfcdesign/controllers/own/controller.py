"""A sampled controller that is the user's own Python code."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import control
from pydantic import Field

from lfcdesign.controllers.base import NO_LINEAR_LAW, Controller, check_signals
from lfcdesign.controllers.own.copies import snapshot
from lfcdesign.controllers.own.law import CodeLaw
from lfcdesign.controllers.own.system_steps import HELD_INPUTS, check_states, is_integrated, signal_names
from lfcdesign.core.errors import InputError, located
from lfcdesign.core.quantities import TIME
from lfcdesign.core.spec import Name, Names, Stored
from lfcdesign.linear import Labels, LinearSystem, signals
from lfcdesign.plant.model import Model

if TYPE_CHECKING:
    import pandas


class StepController(Controller):
    """A sampled controller that is your own Python code, such as a fuzzy or a learned one.

    At each sample, a run calls `step(time, measured)`, with the time in seconds and a dict of measurements. It returns
    a dict with each `command_AREA`, in pu on the plant's base. No minus sign is added. Each run gets its own copy of
    the object, and first calls its `reset()` if it has one.

    `simulate` and `compare` also take the object itself. This class adds a delay, a sample time or other signals. The
    controller has no linear law, so it has no margins, poles or linear stability, and it cannot be exported.

    Parameters
    ----------
    code
        An object with a method `step(time, measured)`, or a `control.NonlinearIOSystem` with named signals. For an
        object that cannot be copied, give its class, or a function with no arguments that makes a new one. An
        attribute `sample_time` of the object, or the `dt` of a discrete system, is the sample time.
    inputs
        The signals in `measured`. By default they are each area's `frequency_AREA` in Hz, its `export_AREA` and
        `ace_AREA` in pu, and the last value of each output. A python-control system has its own.
    outputs
        The commands that `step` returns. By default they are `command_AREA` of each area under secondary control. A
        python-control system has its own.
    label
        The type of the controller in words, such as "fuzzy PI". By default it is the name of the object's class.

    Attributes
    ----------
    kind : str
        The type of the controller in words.

    Examples
    --------
    >>> class Integral:
    ...     sample_time = 1.0
    ...
    ...     def step(self, time, measured):
    ...         return {"command_grid": measured["command_grid"] - 0.1 * measured["ace_grid"]}
    >>> run = lfc.simulate("one-area", lfc.StepController(Integral(), delay=0.5), duration=200)
    >>> abs(run.metrics.areas["grid"].final_hz) < 1e-4
    True
    """

    HAS_LINEAR_LAW: ClassVar[bool] = False

    code: Annotated[Any, Field(exclude=True)]
    inputs: Stored[Names | None] = None
    outputs: Stored[Names | None] = None
    label: Name = "Python code"

    _is_integrated: bool = False
    # The inputs, outputs and sample time with which the code was last found to be repeatable.
    _checked_with: tuple[Labels, Labels, float] | None = None

    def __init__(self, code: Any, **keys: Any) -> None:
        kept, example = snapshot(code)
        if isinstance(example, control.NonlinearIOSystem):
            check_states(example)
            keys |= {key: signal_names(example, key, keys.get(key)) for key in ("inputs", "outputs")}
            keys.setdefault("label", "python-control system")
            own_time = None if example.dt is True else example.dt or None
        else:
            keys.setdefault("label", type(example).__name__)
            own_time = getattr(example, "sample_time", None)
        if keys.get("sample_time") is None:
            keys["sample_time"] = own_time
        super().__init__(**keys | {"code": kept})
        self._is_integrated = is_integrated(example)
        with located("sample_time"):
            if self.sample_time == 0:
                raise InputError("found 0, but a controller that is Python code is sampled. Give a time above 0.")
            if own_time is not None and not math.isclose(TIME(own_time), self.sample_time or 0):
                raise InputError(f"this controller was made for a sample time of {TIME(own_time):g} s, and needs it.")
        for key in ("inputs", "outputs"):
            names = getattr(self, key) or ()
            if len(set(names)) < len(names):
                raise InputError(f"{max(names, key=names.count)} is named twice.", key)

    @property
    def kind(self) -> str:
        return self.label

    def __repr__(self) -> str:
        return f"<StepController: {self.kind}>"

    def to_pandas(self) -> pandas.DataFrame:
        """Python code has no table of gains.

        Raises
        ------
        InputError
            Always.
        """
        raise InputError(NO_LINEAR_LAW)

    def law(self, model: Model) -> LinearSystem:
        raise InputError(NO_LINEAR_LAW)

    def stepping_law(self, model: Model) -> CodeLaw:
        if not self.sample_time:
            raise InputError(
                "this controller has no sample time, and the plant's control centre gives none. Give it one, as in "
                "StepController(controller, sample_time=2).",
                "sample_time",
            )
        outputs = Labels(self.outputs or signals("command", model.controlled))
        if not outputs:
            raise InputError("no area has a unit under secondary control, so this controller has nothing to command.")
        telemetry = [name for quantity in ("frequency", "export", "ace") for name in signals(quantity, model.areas)]
        inputs = Labels(self.inputs or (*telemetry, *outputs))
        check_signals(model, [name for name in inputs if name not in outputs], outputs)
        law = CodeLaw(inputs, outputs, self.sample_time, self.code, remark=HELD_INPUTS * self._is_integrated)
        if self._checked_with != (inputs, outputs, law.dt):
            law.check_repeatable()
            self._checked_with = (inputs, outputs, law.dt)
        return law
