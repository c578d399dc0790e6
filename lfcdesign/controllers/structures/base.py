"""What all controllers with named parameters share: their table, and one local law for each area."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.pid import PI
from lfcdesign.core.errors import InputError, located, shown
from lfcdesign.core.notebook import frame
from lfcdesign.linear import Array, Labels, LinearSystem, signal, signals
from lfcdesign.plant.model import Model

if TYPE_CHECKING:
    import pandas

Values = Mapping[str, float]
# Each parameter is one number, or a table with a number for each area.
Parameters = Mapping[str, float | Values]
# The label of a set of parameters that holds in every area.
ALL_AREAS = "all"


class Parametric(Controller):
    """A controller whose law follows from a few named parameters."""

    # The units of those parameters that have one.
    UNITS: ClassVar[Mapping[str, str]] = {}

    @property
    @abstractmethod
    def parameters(self) -> Parameters:
        """The parameters by name. Each is one number, or a table with a number for each area."""

    @property
    def settings(self) -> dict[str, Any]:
        """The keys of the law that are never tuned, and what follows from them, for records."""
        return {}

    @abstractmethod
    def describe_law(self) -> str:
        """The control law in whole sentences, with all that it approximates."""

    def parameter_rows(self) -> dict[str, dict[str, float]]:
        """The parameters of each area that a table names. With no table, one row stands for all areas."""
        tables = [value for value in self.parameters.values() if isinstance(value, Mapping)]
        areas = [area for area in tables[0] if all(area in table for table in tables)] if tables else [ALL_AREAS]
        return {area: of_area(self.parameters, area) for area in areas}

    def to_pandas(self) -> pandas.DataFrame:
        return frame([{"area": area, **values} for area, values in self.parameter_rows().items()], ["area"])


def of_area(parameters: Parameters, area: str) -> dict[str, float]:
    return {name: value[area] if isinstance(value, Mapping) else value for name, value in parameters.items()}


class LocalLaw(NamedTuple):
    """A system with one output. `C` and `D` are flat, and `B` has a column for each input."""

    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def gain(cls, *by_input: float) -> LocalLaw:
        return cls(np.zeros((0, 0)), np.zeros((0, len(by_input))), np.zeros(0), np.array(by_input, float))

    @classmethod
    def first_order(cls, rate: float, into_state: float, from_state: float, direct: float = 0.0) -> LocalLaw:
        """direct + from_state·into_state/(s + rate)."""
        return cls(np.array([[0.0 - rate]]), np.array([[into_state]]), np.array([from_state]), np.array([direct]))

    def then(self, after: LocalLaw) -> LocalLaw:
        A = _diagonal([self.A, after.A])
        A[len(self.A) :, : len(self.A)] = after.B * self.C
        return LocalLaw(
            A, np.vstack([self.B, after.B * self.D]), np.append(after.D * self.C, after.C), after.D * self.D
        )

    def plus(self, other: LocalLaw) -> LocalLaw:
        return LocalLaw(
            _diagonal([self.A, other.A]), np.vstack([self.B, other.B]), np.append(self.C, other.C), self.D + other.D
        )


def _diagonal(blocks: Sequence[Array]) -> Array:
    """As scipy's `block_diag`, which is ten times slower on blocks this small."""
    matrix = np.zeros(np.sum([block.shape for block in blocks], axis=0))
    row = column = 0
    for block in blocks:
        rows, columns = block.shape
        matrix[row : row + rows, column : column + columns] = block
        row += rows
        column += columns
    return matrix


def local_laws(by_area: Mapping[str, LocalLaw], measured: Sequence[str] = ("ace",)) -> LinearSystem:
    """Each block is C in command = −C·(the `measured` quantities of its own area)."""
    blocks = by_area.values()
    states = [signal(f"controller{k + 1}", area) for area, block in by_area.items() for k in range(len(block.A))]
    return LinearSystem(
        A=_diagonal([block.A for block in blocks]),
        B=_diagonal([block.B for block in blocks]),
        C=_diagonal([-block.C[None] for block in blocks]),
        D=_diagonal([-block.D[None] for block in blocks]),
        inputs=Labels(signal(quantity, area) for area in by_area for quantity in measured),
        outputs=Labels(signals("command", by_area)),
        states=Labels(states),
    )


class BuiltIn(Parametric):
    """A structure that comes with the package. Its parameters are keys, and it knows how to search for them."""

    NAMES: ClassVar[tuple[str, ...]]
    MEASURED: ClassVar[tuple[str, ...]] = ("ace",)

    def check_complete(self) -> None:
        for name in self.NAMES:
            if getattr(self, name) is None:
                raise InputError(f"this key is missing. Give it, or have the {self.kind} tuned.", name)

    @property
    def parameters(self) -> Parameters:
        """The parameters by name. Each is one number, or a table with a number for each area."""
        self.check_complete()
        return {name: getattr(self, name) for name in self.NAMES}

    @abstractmethod
    def area_law(self, values: Values, model: Model, area: str) -> LocalLaw: ...

    @abstractmethod
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Where the tuner looks for each parameter, unless it is told otherwise."""

    def simpler(self) -> list[PI]:
        """The controllers to tune first, whose gains are starts for this one."""
        return [PI(**self.timing)]

    @abstractmethod
    def nearest_to(self, gains: Values) -> Values:
        """The parameters with which the law has these gains of a `simpler` one, or is as near to that as it comes."""

    @abstractmethod
    def variations(self, kp: float, ki: float) -> list[Values]:
        """Parameters to screen, which add the structure's own freedom to this PI."""

    def law(self, model: Model) -> LinearSystem:
        if not model.controlled:
            raise InputError(f"no area has a unit under secondary control, so the {self.kind} has nothing to command.")
        parameters = self.parameters
        for name, value in parameters.items():
            if isinstance(value, Mapping):
                with located(name):
                    _check_table(value, model)
        laws = {area: self.area_law(of_area(parameters, area), model, area) for area in model.controlled}
        return local_laws(laws, self.MEASURED)

    def __repr__(self) -> str:
        keys = [key for key in type(self).model_fields if key in self.model_fields_set and key != "origin"]
        keys.sort(key=lambda key: key not in self.NAMES)
        return f"{type(self).__name__}({', '.join(f'{key}={getattr(self, key)!r}' for key in keys)})"


def _check_table(table: Values, model: Model) -> None:
    model.check_areas(table)
    for area in model.areas:
        if area in table and area not in model.controlled:
            raise InputError(f"area {shown(area)} has no unit under secondary control.", area)
        if area not in table and area in model.controlled:
            raise InputError(f"this table has no value for area {shown(area)}, which has secondary control.")
