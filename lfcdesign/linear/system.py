"""Bare state-space matrices with named signals: the form that sweeps and tuners update in their loops."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import control
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lfcdesign.core.errors import InputError, unknown
from lfcdesign.linear.storage import AnyMatrix, dense, is_sparse

Array = NDArray[Any]


@lru_cache(maxsize=4096)
def signal(quantity: str, *owners: str) -> str:
    """The name of a signal, such as `frequency_north`. python-control allows no dot in one."""
    return "_".join((quantity, *owners)).replace(".", "_")


def signals(quantity: str, owners: Iterable[str]) -> list[str]:
    return [signal(quantity, owner) for owner in owners]


def _block(matrix: Array, rows: Array | list[int], columns: Array | list[int]) -> Array:
    """A submatrix. The shorter index list is applied first, so that the intermediate copy is small."""
    if is_sparse(matrix):
        return matrix[rows][:, columns]
    if len(rows) < len(columns):
        return matrix[rows].take(columns, 1)
    return matrix[:, columns][rows]


class Labels(tuple[str, ...]):
    """Signal names in order, with a fast look-up that refuses a name that matches nothing."""

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self)}

    @property
    def public(self) -> list[str]:
        """Ports that exist only for analysis start with an underscore."""
        return [name for name in self if not name.startswith("_")]

    def __add__(self, more: tuple[str, ...]) -> Labels:  # type: ignore[override]
        """Sweeps extend the same names again and again, so the last result is kept with its look-up."""
        if not more:
            return self
        last_added, extended = vars(self).get("_last_sum", (None, None))
        if last_added != more:
            extended = Labels((*self, *more))
            self._last_sum = more, extended
        return extended

    def __contains__(self, name: object) -> bool:
        return name in self._position

    def find(self, names: Iterable[str]) -> list[int]:
        try:
            return list(map(self._position.__getitem__, names))
        except KeyError as missing:
            raise unknown("signal", missing.args[0], self.public) from None


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """ẋ = A·x + B·u and y = C·x + D·u; with a sample time `dt`, the next x in place of ẋ.

    The matrices of a very large plant may be sparse. Such a system can be selected from and fed back, but not analysed.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    inputs: Labels
    outputs: Labels
    states: Labels
    dt: float = 0.0

    @classmethod
    def from_control(cls, system: control.StateSpace | control.TransferFunction) -> LinearSystem:
        if system.dt is True:
            raise InputError("the system is discrete, but has no sample time. Give it one, such as dt=2.")
        if not isinstance(system, control.StateSpace):
            try:
                system = control.ss(system, inputs=system.input_labels, outputs=system.output_labels)
            except ValueError as error:
                raise InputError(f"the system must be proper: {error}.") from None
        if not all(np.isfinite(getattr(system, name)).all() for name in "ABCD"):
            raise InputError("the system's matrices must be finite.")
        inputs = Labels(system.input_labels)
        outputs = Labels(system.output_labels)
        states = Labels(system.state_labels)
        return cls(system.A, system.B, system.C, system.D, inputs, outputs, states, float(system.dt or 0))

    def to_control(self, name: str, named: bool = True) -> control.StateSpace:
        ports = {"inputs": list(self.inputs), "outputs": list(self.outputs)} if named else {}
        return control.ss(self.A, self.B, self.C, self.D, dt=self.dt, states=list(self.states), name=name, **ports)

    def densified(self) -> LinearSystem:
        if not is_sparse(self.A):
            return self
        return replace(self, A=dense(self.A), B=dense(self.B), C=dense(self.C), D=dense(self.D))

    def select(self, outputs: Sequence[str], inputs: Sequence[str]) -> LinearSystem:
        rows = np.array(self.outputs.find(outputs), int)
        columns = np.array(self.inputs.find(inputs), int)
        B = self.B[:, columns]
        C = self.C[rows]
        D = _block(self.D, rows, columns)
        return LinearSystem(self.A, B, C, D, Labels(inputs), Labels(outputs), self.states, self.dt)

    def with_outputs(self, C: Array, D: Array) -> LinearSystem:
        return LinearSystem(self.A, self.B, C, D, self.inputs, self.outputs, self.states, self.dt)

    def fed_back(self, outputs: Sequence[str], inputs: Sequence[str], gain: AnyMatrix) -> LinearSystem:
        """The system with gain·outputs added to `inputs`. Every port stays."""
        rows = self.outputs.find(outputs)
        columns = self.inputs.find(inputs)
        if is_sparse(self.A):
            return self._sparse_fed_back(rows, columns, sparse.csr_array(gain))
        gain = dense(gain)
        measured_C = self.C.take(rows, 0)
        measured_D = self.D.take(rows, 0)
        feedthrough = measured_D.take(columns, 1)
        if feedthrough.any():
            gain = np.linalg.solve(np.eye(len(columns)) - gain @ feedthrough, gain)
        from_states = gain @ measured_C
        from_inputs = gain @ measured_D
        B = self.B.take(columns, 1)
        D = self.D.take(columns, 1)
        return LinearSystem(
            plus_product(self.A, B, from_states),
            plus_product(self.B, B, from_inputs),
            plus_product(self.C, D, from_states),
            plus_product(self.D, D, from_inputs),
            self.inputs,
            self.outputs,
            self.states,
            self.dt,
        )

    def _sparse_fed_back(self, rows: list[int], columns: list[int], gain: AnyMatrix) -> LinearSystem:
        """The feedback must form no algebraic loop. Then (I − gain·D)⁻¹ is a short sum of powers."""
        onward = gain @ _block(self.D, rows, columns)
        term = gain
        for _ in rows:
            term = onward @ term
            if not term.nnz:
                break
            gain = gain + term
        from_states = gain @ self.C[rows]
        from_inputs = gain @ self.D[rows]
        B = self.B[:, columns]
        D = self.D[:, columns]
        return replace(
            self,
            A=self.A + B @ from_states,
            B=self.B + B @ from_inputs,
            C=self.C + D @ from_states,
            D=self.D + D @ from_inputs,
        )


def plus_product(base: Array, left: Array, right: Array) -> Array:
    """base + left·right. In a large grid, most rows of `left` are zero, and those are skipped."""
    if base.size < 10_000:
        return base + left @ right
    total = base.copy()
    rows = np.flatnonzero(left.any(axis=1))
    total[rows] += left[rows] @ right
    return total
