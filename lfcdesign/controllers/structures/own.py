"""The user's own structure: a function from named parameters to a python-control system."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import control
import numpy as np

from lfcdesign.controllers.base import Timing
from lfcdesign.controllers.linear import LinearController, has_no_names, on_each_ace
from lfcdesign.controllers.structures.base import LocalLaw, Parameters, Parametric, Values, local_laws, of_area
from lfcdesign.core.errors import InputError, listed, shown
from lfcdesign.core.spec import Stored
from lfcdesign.linear import Labels, LinearSystem
from lfcdesign.plant.model import Model

MOST_STATES = 100
_EVERYWHERE = "It must work everywhere in the ranges, ends included."
_FRACTIONAL_POWER = (
    "python-control has no fractional power of s, so approximate it over a band. The manual's page on structures shows "
    'how, under "A fractional power". `FOPID` has that approximation built in.'
)


class OwnStructure(Parametric, LinearController):
    """The result for a user's function. It keeps the matrices and not the function, so later edits cannot change it.

    Parameters
    ----------
    values
        The parameters that gave the matrices.
    is_on_ace
        Whether the function's system had no signal names.
    """

    values: Stored[Mapping[str, float | Mapping[str, float]]]
    is_on_ace: bool

    @property
    def parameters(self) -> Parameters:
        return self.values

    def describe_law(self) -> str:
        if self.is_on_ace:
            return "The control law is command = −C·ACE, in pu, where C is the system that the user's function gives."
        return "The system that the user's function gives drives the commands directly, with no sign added."

    def __repr__(self) -> str:
        return f"<{self.kind}: {', '.join(f'{name}={value!r}' for name, value in self.values.items())}>"


class OwnFunction:
    """Calls the function, and checks what it returns."""

    def __init__(self, function: Callable[..., Any], names: Collection[str], timing: Timing, model: Model) -> None:
        _check_arguments(function, names)
        self._function = function
        self._timing = timing.timing
        self._model = model
        # With parameters by area, a step of the search changes only one area's system.
        self._system = lru_cache(maxsize=4 * len(model.controlled))(self._call)

    def __call__(self, parameters: Parameters) -> OwnStructure:
        model = self._model
        systems = {area: self._system(tuple(of_area(parameters, area).items())) for area in model.controlled}
        law = systems[model.controlled[0]]
        is_on_ace = has_no_names(law.inputs) and has_no_names(law.outputs)
        if is_on_ace and law.D.shape == (1, 1):
            law = local_laws({area: LocalLaw(own.A, own.B, own.C[0], own.D[0]) for area, own in systems.items()})
        elif any(isinstance(value, Mapping) for value in parameters.values()):
            raise InputError(
                "each area can have its own copy only of a system with one input, one output and no signal names. "
                "For this system, give the function a parameter for each area.",
                "shared",
            )
        elif is_on_ace:
            law = on_each_ace(law, model)
        return OwnStructure(
            matrices=law, values=parameters, is_on_ace=is_on_ace, label="custom structure", **self._timing
        )

    def _call(self, items: tuple[tuple[str, float], ...]) -> LinearSystem:
        values = dict(items)
        try:
            system = self._function(**values)
        except Exception as error:
            # To skip such points would hide a mistake in the function.
            advice = _FRACTIONAL_POWER if "Exponent must be an integer" in str(error) else _EVERYWHERE
            raise InputError(
                f"at {stated(values)}, the function raised {type(error).__name__}: {str(error).rstrip('.')}. {advice}"
            ) from error
        try:
            return _realised(system)
        except InputError as error:
            raise InputError(f"at {stated(values)}, {error.problem}") from None


def stated(values: Values) -> str:
    return listed((f"{name} = {value:.6g}" for name, value in values.items()), most=len(values))


def _check_arguments(function: Callable[..., Any], names: Collection[str]) -> None:
    try:
        inspect.signature(function).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(f"the function is called with {listed(names)} as keywords, but: {error}.", "ranges") from None
    except ValueError:
        # Some compiled functions have no signature. A wrong name then shows at the first call.
        return


def _realised(system: object) -> LinearSystem:
    if not isinstance(system, control.StateSpace | control.TransferFunction):
        raise InputError(f"the function returned {shown(system)}, but it must return a python-control system.")
    if system.dt:
        raise InputError(
            "the function returned a discrete system. Return a continuous one, and give `sample_time`: the tuner then "
            "samples it by Tustin's rule."
        )
    is_one_fraction = isinstance(system, control.TransferFunction) and system.issiso()
    law = _canonical(system) if is_one_fraction else LinearSystem.from_control(system)
    if len(law.A) > MOST_STATES:
        raise InputError(f"the system has {len(law.A)} states, and the limit is {MOST_STATES}.")
    # The function may return the same object each time, with its matrices changed in place.
    return replace(law, A=law.A.copy(), B=law.B.copy(), C=law.C.copy(), D=law.D.copy())


def _canonical(system: control.TransferFunction) -> LinearSystem:
    """The companion form, whose entries are smooth in the parameters. A minimal realisation's need not be."""
    numerator = np.trim_zeros(np.asarray(system.num[0][0], float), "f")
    denominator = np.trim_zeros(np.asarray(system.den[0][0], float), "f")
    if not (np.isfinite(numerator).all() and np.isfinite(denominator).all()):
        raise InputError("the transfer function's coefficients are not finite.")
    if len(numerator) > len(denominator):
        raise InputError(
            "the transfer function is improper: it has more zeros than poles. Filter each derivative, as in "
            "kd*s/(1 + 0.1*s), and keep the filter's time above 0."
        )
    # Sums and products leave factors of s above and below. Each would be a hidden mode that never decays.
    while len(numerator) and not numerator[-1] and not denominator[-1]:
        numerator, denominator = numerator[:-1], denominator[:-1]
    order = len(denominator) - 1
    numerator = np.pad(numerator, (order + 1 - len(numerator), 0)) / denominator[0]
    lower = denominator[1:] / denominator[0]
    A = np.eye(order, k=-1)
    A[:1] -= lower
    C = numerator[None, 1:] - numerator[0] * lower
    ports = Labels(system.input_labels), Labels(system.output_labels)
    states = Labels(f"controller{k + 1}" for k in range(order))
    return LinearSystem(A, np.eye(order, 1), C, numerator[None, :1], *ports, states)
