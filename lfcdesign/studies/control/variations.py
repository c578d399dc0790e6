"""Sweeps over one parameter, and maps over two, with the boundary at which requirements fail."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, model_validator

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.requirements import Requirements
from lfcdesign.core.errors import InputError
from lfcdesign.core.parallel import spread
from lfcdesign.core.quantities import ANY
from lfcdesign.core.spec import Check, Name, Names, Number, Spec, at_least_one, at_most, one_or_many, whole
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.parameters import AdjustableLoop, ParameterChange

MOST_SWEEP_POINTS = 1000
MOST_MAP_POINTS = 40_000
_SWEEP_BISECTIONS = 14
_MAP_BISECTIONS = 5


def _check_quantity(value: Any) -> Any:
    ANY.split(value)
    return value


_Quantity = Annotated[Any, Check(_check_quantity, takes=(float, str))]
_LIST = (at_most(MOST_SWEEP_POINTS, "points"), Check(one_or_many), AfterValidator(at_least_one("value")))


class Axis(Spec):
    """A parameter, and the values that it takes. Give exactly one of `values`, `factors` and `range`.

    Parameters
    ----------
    parameter
        What to change. "inertia" is the factor of `[sweep]`. "kp", "ki", "kd", "beta", "tn", "delay" and
        "sample_time" change the controller with no new design. A short name, such as "droop", changes every part of the
        plant that has that key. A path names any key of the plant, such as "areas.*.units.coal.droop", or of a
        controller's table, such as "controllers.lqr.effort_weight". The controller is then designed again for each
        value.
    values
        The values, all in the same unit, such as ["4 %", "5 %"].
    factors
        Factors on the parameter's present value, such as [0.5, 1, 2].
    range
        The lowest and the highest value, in the same unit, such as ["2 %", "8 %"].
    points
        The number of evenly spaced values in `range`.
    """

    parameter: Name
    values: Annotated[tuple[_Quantity, ...], *_LIST] | None = None
    factors: Annotated[tuple[Number, ...], *_LIST] | None = None
    range: tuple[_Quantity, _Quantity] | None = None
    points: Annotated[int, whole(2, MOST_SWEEP_POINTS)] = 11

    @model_validator(mode="after")
    def _check_one_way(self) -> Self:
        if sum(choice is not None for choice in (self.values, self.factors, self.range)) != 1:
            raise InputError("give exactly one of `values`, `factors` and `range`.")
        units = {ANY.split(value)[1] for value in self.values or self.range or ()}
        if len(units) > 1:
            raise InputError("write all of these values in one unit.", "values" if self.values else "range")
        return self

    @property
    def unit(self) -> str:
        quantities = self.values or self.range
        return ANY.split(quantities[0])[1] if quantities else ""

    @property
    def numbers(self) -> list[float]:
        """The values or factors without their unit, in rising order."""
        stated = sorted({ANY.split(value)[0] for value in self.values or self.factors or self.range or ()})
        if self.range and len(stated) > 1:
            return np.linspace(stated[0], stated[-1], self.points).round(12).tolist()
        return stated

    def change(self, number: float) -> ParameterChange:
        value = f"{number!r} {self.unit}" if self.unit else number
        return ParameterChange(self.parameter, value, is_factor=self.factors is not None)


class Vary(Axis):
    """A sweep over one parameter, which finds the values at which stability or a requirement is lost.

    Parameters
    ----------
    controllers
        The names of the controllers to study. By default, all that have the parameter are studied.
    """

    controllers: Names | None = None


class Map(Spec):
    """A map over two parameters, which finds the region in which every requirement is met.

    Parameters
    ----------
    x
        The parameter on the horizontal axis, and its values.
    y
        The parameter on the vertical axis, and its values.
    controllers
        The names of the controllers to study. By default, all that have both parameters are studied.
    """

    x: Axis
    y: Axis
    controllers: Names | None = None

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        columns = len(self.x.numbers)
        rows = len(self.y.numbers)
        if min(columns, rows) < 2 or columns * rows > MOST_MAP_POINTS:
            raise InputError(
                f"found {columns} by {rows} points, but a map needs at least 2 by 2, "
                f"and at most {MOST_MAP_POINTS} in all."
            )
        if self.x.parameter == self.y.parameter:
            raise InputError("x already varies this parameter. Choose another one.", "y", "parameter")
        return self


class SweepEvaluator(NamedTuple):
    """Checks one controller against the requirements, after any changes to the parameters."""

    loop: AdjustableLoop
    scenarios: Mapping[str, Scenario]
    requirements: Requirements

    def case(self, changes: Sequence[ParameterChange]) -> InertiaCase:
        changed = self.loop.changed(changes)
        evaluation = Evaluation(changed.closed, self.scenarios)
        return InertiaCase.judged(1.0, changed.controller, evaluation, self.requirements)


class Crossing(NamedTuple):
    """A value at which the loop starts to fail. `binding` is what fails. `results.json` has these names as keys."""

    at: float
    binding: str
    fails_above: bool


@dataclass(frozen=True)
class Variation:
    """The result of a `Vary` for one controller. `points` is by the parameter's value."""

    points: Mapping[float, InertiaCase]
    boundaries: Sequence[Crossing]


class _Sample(NamedTuple):
    value: float
    # What fails worst at this value, or None if everything passes.
    failure: str | None


def _bisect(failure_at: Callable[[float], str | None], first: _Sample, second: _Sample, steps: int) -> Crossing:
    """The boundary between two values, of which exactly one fails."""
    passing = second if first.failure else first
    failing = first if first.failure else second
    for _ in range(steps):
        value = (passing.value + failing.value) / 2
        middle = _Sample(value, failure_at(value))
        if middle.failure:
            failing = middle
        else:
            passing = middle
    return Crossing((passing.value + failing.value) / 2, str(failing.failure), failing.value > passing.value)


def run_variation(evaluator: SweepEvaluator, axis: Axis) -> Variation:
    def analysed_case(number: float) -> InertiaCase:
        return evaluator.case([axis.change(number)]).analysed()

    def failure_at(number: float) -> str | None:
        return evaluator.case([axis.change(number)]).worst_failure

    cases = dict(zip(axis.numbers, spread(analysed_case, axis.numbers, f"Varying {axis.parameter}"), strict=True))
    samples = [_Sample(number, case.worst_failure) for number, case in cases.items()]
    boundaries = []
    for lower, upper in pairwise(samples):
        if bool(lower.failure) != bool(upper.failure):
            boundaries.append(_bisect(failure_at, lower, upper, _SWEEP_BISECTIONS))
    return Variation(cases, boundaries)


class _Node(NamedTuple):
    """A point of a map's grid."""

    column: int
    row: int

    def moved(self, columns: int, rows: int) -> _Node:
        return _Node(self.column + columns, self.row + rows)


class _Edge(NamedTuple):
    start: _Node
    end: _Node


# The values of a map's two parameters.
_Place = tuple[float, float]


@dataclass(frozen=True)
class ParameterMap:
    """The result of a `Map` for one controller.

    `failures[row][column]` is what fails at (x[column], y[row]). The boundary is a list of straight segments.
    """

    x: Sequence[float]
    y: Sequence[float]
    failures: Sequence[Sequence[str | None]]
    boundary: Sequence[Sequence[_Place]]


def run_map(evaluator: SweepEvaluator, spec: Map) -> ParameterMap:
    x = spec.x.numbers
    y = spec.y.numbers
    activity = f"Mapping {spec.x.parameter} against {spec.y.parameter}"

    def failure_at(place: _Place) -> str | None:
        return evaluator.case([spec.x.change(place[0]), spec.y.change(place[1])]).worst_failure

    nodes = [_Node(column, row) for column, row in product(range(len(x)), range(len(y)))]
    places = [(x[node.column], y[node.row]) for node in nodes]
    failures = dict(zip(nodes, spread(failure_at, places, activity), strict=True))

    def boundary_on(edge: _Edge) -> _Place:
        start, end = edge

        def place_at(share: float) -> _Place:
            x_value = x[start.column] + share * (x[end.column] - x[start.column])
            y_value = y[start.row] + share * (y[end.row] - y[start.row])
            return x_value, y_value

        def failure_along(share: float) -> str | None:
            return failure_at(place_at(share))

        crossing = _bisect(failure_along, _Sample(0.0, failures[start]), _Sample(1.0, failures[end]), _MAP_BISECTIONS)
        return place_at(crossing.at)

    edges = _edges_across_boundary(failures)
    crossings = dict(zip(edges, spread(boundary_on, edges, activity), strict=True))
    failure_rows = []
    for row in range(len(y)):
        failure_rows.append([failures[_Node(column, row)] for column in range(len(x))])
    cell_corners = [node for node in nodes if node.moved(1, 1) in failures]
    return ParameterMap(x, y, failure_rows, _boundary_segments(cell_corners, crossings))


def _edges_across_boundary(failures: Mapping[_Node, str | None]) -> list[_Edge]:
    """The edges of the grid that pass at one end and fail at the other."""
    edges = []
    for start, failure in failures.items():
        for end in (start.moved(1, 0), start.moved(0, 1)):
            if end in failures and bool(failures[end]) != bool(failure):
                edges.append(_Edge(start, end))
    return edges


def _boundary_segments(cell_corners: Sequence[_Node], crossings: Mapping[_Edge, _Place]) -> list[list[_Place]]:
    """Marching squares: in each cell of the grid, the crossings on its sides are joined in pairs."""
    segments = []
    for lower_left in cell_corners:
        lower_right = lower_left.moved(1, 0)
        upper_left = lower_left.moved(0, 1)
        upper_right = lower_left.moved(1, 1)
        sides = (
            _Edge(lower_left, lower_right),
            _Edge(lower_right, upper_right),
            _Edge(upper_left, upper_right),
            _Edge(lower_left, upper_left),
        )
        ends = [crossings[side] for side in sides if side in crossings]
        segments += [ends[first : first + 2] for first in range(0, len(ends), 2)]
    return segments
