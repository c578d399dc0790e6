"""The compiled evaluation of any nonlinear model. The model is data here, so a new plant needs no compilation.

The vector v holds the states, then the inputs, then one value for each node. A node's arguments are up to three sparse
sums of earlier entries of v. Its value is its nonlinear remainder: its function minus the linear part.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from lfcdesign.plant.compiling import compiled_in_place, subroutine
from lfcdesign.plant.element_kinds import ElementKind
from lfcdesign.plant.rotor_formula import formula
from lfcdesign.plant.views import viewed

if TYPE_CHECKING:
    from lfcdesign.linear import Array

CLIP = int(ElementKind.CLIP)
DEAD_ZONE = int(ElementKind.DEAD_ZONE)
PRODUCT = int(ElementKind.PRODUCT)
POWER = int(ElementKind.POWER)
LOSSES = int(ElementKind.LOSSES)
RELAY = int(ElementKind.RELAY)
ROTOR = int(ElementKind.ROTOR)
BACKLASH = int(ElementKind.BACKLASH)
HEAD = int(ElementKind.HEAD)
ANGLE_POWER = int(ElementKind.ANGLE_POWER)
CURRENT_LIMIT = int(ElementKind.CURRENT_LIMIT)
STOP = int(ElementKind.STOP)
LEAST = int(ElementKind.LEAST)
MATCHED = int(ElementKind.MATCHED)
SEQUENCE = int(ElementKind.SEQUENCE)


class SparseRows(NamedTuple):
    """Sparse sums over v. Row r has the terms from starts[r] up to starts[r + 1]."""

    starts: Array
    columns: Array
    weights: Array


class Nodes(NamedTuple):
    """Node k has the rows 3k to 3k + 2, and the numbers from offsets[k]: three slopes, then its parameters."""

    kinds: Array
    offsets: Array
    numbers: Array
    rows: SparseRows


_formula = subroutine(formula)


@subroutine
def row_sum(rows: SparseRows, row: int, v: Array) -> float:
    total = 0.0
    for term in range(rows.starts[row], rows.starts[row + 1]):
        total += rows.weights[term] * v[rows.columns[term]]
    return total


@subroutine
def _locate(numbers: Array, first: int, count: int, value: float) -> tuple[int, float, float]:
    """The cell of a table's axis that holds the value, the position in that cell from 0 to 1, and the cell's width."""
    inside = min(max(value, numbers[first]), numbers[first + count - 1])
    cell = 0
    while cell < count - 2 and inside > numbers[first + cell + 1]:
        cell += 1
    width = numbers[first + cell + 1] - numbers[first + cell]
    return cell, (inside - numbers[first + cell]) / width, width


@subroutine
def hermite(x: float, width: float) -> tuple[float, float, float, float]:
    """The cubic Hermite weights of the value and the slope at a cell's start, and then of those at its end."""
    return (1 + 2 * x) * (1 - x) ** 2, width * x * (1 - x) ** 2, x * x * (3 - 2 * x), width * x * x * (x - 1)


@subroutine
def dragged(position: float, driver: float, play: float) -> float:
    """Where a part is once its driver has moved, with this much play to each side."""
    return min(max(position, driver - play), driver + play)


@subroutine
def _tabulated(numbers: Array, first: int, tip_ratio: float, pitch: float) -> float:
    """C_p from the table that `Rotor` packed into `numbers`, from position `first` on."""
    rows = int(numbers[first])
    columns = int(numbers[first + 1])
    first_ratio = first + 2
    first_pitch = first_ratio + rows
    first_point = first_pitch + columns
    row, x, x_width = _locate(numbers, first_ratio, rows, tip_ratio)
    column, y, y_width = _locate(numbers, first_pitch, columns, pitch)
    ratio_weights = hermite(x, x_width)
    pitch_weights = hermite(y, y_width)
    total = 0.0
    for a in range(4):
        for b in range(4):
            point = (row + a // 2) * columns + column + b // 2
            derivative = 2 * (a % 2) + b % 2
            total += ratio_weights[a] * pitch_weights[b] * numbers[first_point + 4 * point + derivative]
    return total


@subroutine
def evaluate(nodes: Nodes, v: Array, held: Array) -> None:
    """Fill in the nodes of v.

    held[k] is the present output of node k, if that is a relay or a delay.
    For a backlash, it is the output at the end of the last step. For a sequence, it is the phase, counted from 1.

    A node's arguments are a, b and c. Its slopes start at numbers[s], and its parameters at numbers[p], in the order
    that `elements.py` and `Rotor.shape` give them.
    """
    kinds, offsets, numbers, rows = nodes
    first_node = len(v) - len(kinds)
    for k in range(len(kinds)):
        kind = kinds[k]
        s = offsets[k]
        p = s + 3
        a = row_sum(rows, 3 * k, v)
        b = 0.0
        c = 0.0
        if rows.starts[3 * k + 1] < rows.starts[3 * k + 3]:
            b = row_sum(rows, 3 * k + 1, v)
            c = row_sum(rows, 3 * k + 2, v)
        if kind == CLIP:
            value = min(max(a - numbers[p + 2], numbers[p] + b), numbers[p + 1] + c)
        elif kind == DEAD_ZONE:
            edge = min(max(a, numbers[p]), numbers[p + 1])
            value = 0.0 if numbers[p] < a < numbers[p + 1] else a - numbers[p + 2] * edge
        elif kind == PRODUCT:
            value = a * numbers[p + 1] + b * numbers[p] + a * b
        elif kind == POWER:
            value = (numbers[p] + a) ** int(numbers[p + 1]) - numbers[p] ** int(numbers[p + 1])
        elif kind == LOSSES:
            value = a / numbers[p] if a > 0 else a * numbers[p]
        elif kind == ROTOR:
            wind = max(numbers[p] + a, 1e-3)
            pitch = max(numbers[p + 2] + c, 0.0)
            ratio = numbers[p + 4] * max(numbers[p + 1] + b, 1e-3) / wind
            coefficient = _tabulated(numbers, p + 6, ratio, pitch) if numbers[p + 6] else _formula(ratio, pitch)
            value = wind**3 * coefficient / numbers[p + 5] - numbers[p + 3]
        elif kind == BACKLASH:
            value = dragged(held[k], a, numbers[p])
        elif kind == HEAD:
            value = ((numbers[p] + a) / max(numbers[p] + b, numbers[p + 1])) ** 2 - 1
        elif kind == ANGLE_POWER:
            value = (math.sin(numbers[p] + a) - math.sin(numbers[p])) / numbers[p + 1]
        elif kind == CURRENT_LIMIT:
            current = 2 * abs(math.sin((numbers[p] + a) / 2)) / numbers[p + 1]
            value = math.sin(numbers[p] + a) / numbers[p + 1] * (numbers[p + 2] / max(current, numbers[p + 2]) - 1)
        elif kind == LEAST:
            value = max(min(min(a, b), c), 0.0) + min(max(max(a, b), c), 0.0)
        elif kind == MATCHED:
            value = a * c / b if c < b else a
        elif kind == SEQUENCE:
            value = numbers[p + 1 + 2 * int(held[k])] if held[k] else 0.0
        elif kind == STOP:
            value = 0.0
        else:
            value = held[k]
        v[first_node + k] = value - (numbers[s] * a + numbers[s + 1] * b + numbers[s + 2] * c)


@compiled_in_place
def fill_sums(nodes: Nodes, rows: SparseRows, v: Array, held: Array, sums: Array) -> None:
    """Fill in the nodes of v, and then the value of each row."""
    evaluate(viewed(nodes), viewed(v), viewed(held))
    for row in range(len(sums)):
        sums[row] = row_sum(viewed(rows), row, viewed(v))
