"""Frequency responses of a closed loop, with its delay exact."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from lfcdesign.analysis.margins.search import Scan
from lfcdesign.analysis.modes import physical_poles
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array, LinearSystem
from lfcdesign.linear.grids import merged
from lfcdesign.linear.resolvent import Transfer, chunks
from lfcdesign.linear.stability import continuous_poles, frequency_grid

# The most aliases of a sampled loop's resonances, and the most points on a delay's ripple, that the grid holds.
_MOST_IMAGES = 40
_MOST_RIPPLE_POINTS = 2000
# In rad/s. Any nearer to an integrator's pole, rounding errors would look like a phase crossover.
_BESIDE = 3e-7
# The points that a plot has on a sharp resonance, in half-widths from its centre.
_ON_RESONANCE = (-1.5, -0.6, 0, 0.6, 1.5)


class Channel(NamedTuple):
    """gain·(a path through the closed loop + offset)."""

    output: str
    input: str
    gain: float = 1.0
    offset: float = 0.0


def _unpacked(channels: Sequence[Channel]) -> tuple[Sequence[str], Sequence[str], Array, Array]:
    outputs, inputs, gains, offsets = zip(*channels, strict=True)
    return outputs, inputs, np.array(gains)[:, None], np.diag(offsets)


def _matches(row_names: Sequence[str], column_names: Sequence[str]) -> Array:
    return np.equal.outer(np.array(row_names, object), np.array(column_names, object)).astype(float)


class MixedResponse:
    """The response of a loop with a delay or a sampler in it, from those of its parts.

    A sampler responds to one frequency with many. This is the component at the frequency of the input.
    """

    def __init__(self, loop: ClosedLoop, channels: Sequence[Channel]) -> None:
        plant = loop.model.system
        commands = loop.law.outputs
        outputs, inputs, self._gains, self._offsets = _unpacked(channels)
        self._loop = loop
        # Indexed [command, input] and [output, command]: 1 where that input or output is the command itself.
        self._injects = _matches(commands, inputs)
        self._reads = _matches(outputs, commands)
        # An added command acts on the plant only once it has arrived, and a command is no output of the plant.
        # So their columns and rows are placeholders here, and are set to 0.
        plant_outputs = [plant.outputs[0] if name in commands else name for name in outputs]
        to_outputs = plant.select(plant_outputs, [*inputs, *commands])
        sensed, law = loop.condensed
        sensed = sensed.select(sensed.outputs, [*inputs, *commands])
        row_mask = np.concatenate([1 - self._reads.sum(axis=1), np.ones(len(sensed.C))])[:, None]
        column_mask = np.concatenate([1 - self._injects.sum(axis=0), np.ones(len(commands))])
        B = to_outputs.B * column_mask
        C = row_mask * np.vstack([to_outputs.C, sensed.C])
        D = row_mask * np.vstack([to_outputs.D, sensed.D]) * column_mask
        self._plant = Transfer(replace(to_outputs, B=B, C=C, D=D), loop.model.resolvent)
        self._law = Transfer(law, loop.law_resolvent)
        self._sampled = Transfer(loop.invariant.select(commands, commands), loop.resolvent) if loop.sampler else None

    def matrices(self, omega: Array) -> Array:
        """Indexed [frequency, output, input]."""
        period = self._loop.law.dt
        outputs = len(self._reads)
        inputs = self._injects.shape[1]
        # The controller's integrators are infinite at 0 and its aliases, though the closed loop is finite there.
        nearest = np.round(omega * period / (2 * np.pi)) * 2 * np.pi / period if period else 0 * omega
        is_zero = omega == 0
        omega = np.where(np.abs(omega - nearest) < _BESIDE, nearest + _BESIDE, omega)
        plant = self._plant.matrices(omega)
        through_law = self._law.matrices(omega) @ plant[:, outputs:]
        arrival = np.exp(-1j * omega[:, None, None] * (self._loop.delays + period / 2))
        arrival = arrival * np.sinc(omega * period / (2 * np.pi))[:, None, None]
        added = through_law[:, :, :inputs] + self._injects
        if self._sampled:
            issued = self._sampled.matrices(omega) @ added
        else:
            issued = np.linalg.solve(np.eye(len(self._injects)) - through_law[:, :, inputs:] * arrival, added)
        response = plant[:, :outputs, :inputs] + (plant[:, :outputs, inputs:] * arrival + self._reads) @ issued
        response[is_zero] = response[is_zero].real
        return self._gains * (response + self._offsets)

    def on_grid(self, omega: Array) -> Array:
        size = (len(self._reads) + len(self._loop.law.inputs)) * sum(self._injects.shape)
        blocks = [np.diagonal(self.matrices(omega[chunk]), axis1=1, axis2=2) for chunk in chunks(len(omega), size)]
        return np.vstack(blocks).T

    def at(self, channels: Array, omega: Array) -> Array:
        if not len(channels):
            return omega.astype(complex)
        rows = np.repeat(channels, omega.shape[1])
        return self.on_grid(omega.ravel())[rows, np.arange(len(rows))].reshape(omega.shape)


def is_mixed(loop: ClosedLoop, at_samples: bool) -> bool:
    """Whether a response is not that of the loop's time-invariant system."""
    return not at_samples if loop.sampler else loop.is_delayed


def response(loop: ClosedLoop, channels: Sequence[Channel], at_samples: bool = False) -> Transfer | MixedResponse:
    """`at_samples` takes a sampled loop as the discrete system that its controller sees."""
    if is_mixed(loop, at_samples):
        return MixedResponse(loop, channels)
    return Transfer(channel_system(loop, channels), loop.resolvent)


def channel_system(loop: ClosedLoop, channels: Sequence[Channel]) -> LinearSystem:
    outputs, inputs, gains, offsets = _unpacked(channels)
    system = loop.select_invariant(outputs, inputs)
    return system.with_outputs(gains * system.C, gains * (system.D + offsets))


def resolving_grid(loop: ClosedLoop, at_samples: bool = False) -> Array:
    """Frequencies in rad/s that show every feature of the loop's responses."""
    period = loop.law.dt
    poles = continuous_poles(loop.resolvent.poles, period)
    if period and at_samples:
        # A pole near −1 has its resonance on the Nyquist frequency.
        return frequency_grid(poles.real + 1j * np.abs(poles.imag), top=np.pi / period)
    if not (period or loop.is_delayed):
        return frequency_grid(poles)
    plant_poles = loop.model.resolvent.poles
    reach = 3 * max(np.abs(plant_poles.imag).max(), 1.0)
    if period:
        image_count = min(_MOST_IMAGES, int(reach * period / (2 * np.pi)) + 2)
        shifts = 2j * np.pi / period * np.arange(image_count)
        lasting_poles = poles[poles.real * period > -2]
        poles = np.concatenate([plant_poles, (lasting_poles[:, None] + shifts).ravel()])
    ripple = 0.25 / (loop.delays.max() + period) * np.arange(1, _MOST_RIPPLE_POINTS)
    return merged(frequency_grid(poles), ripple[ripple < reach])


def scan(loop: ClosedLoop, channels: Sequence[Channel], at_samples: bool = False) -> Scan:
    return Scan(response(loop, channels, at_samples), resolving_grid(loop, at_samples))


def plotting_frequencies(loops: Sequence[ClosedLoop]) -> Array:
    """Frequencies in Hz over whole decades, with extra points on the sharpest resonances so that plots reach them."""
    poles = [pole / (2 * np.pi) for loop in loops for pole in physical_poles(loop)[0].tolist() if abs(pole) > 1e-6]
    swings = [pole for pole in poles if pole.imag > abs(pole.real) / 2]
    low = min(max(math.floor(math.log10(min([0.05, *map(abs, poles)]) / 4)), -4), -2)
    high = min(max(math.ceil(math.log10(4 * max([0.25, *map(abs, swings)]))), 1), 3)
    sharp = [pole for pole in swings if abs(pole.real) < 0.1 * pole.imag]
    sharp.sort(key=lambda pole: abs(pole.real) / pole.imag)
    extra = [pole.imag + pole.real * offset for pole in sharp[:60] for offset in _ON_RESONANCE]
    return merged(_decades(low, high), [hertz for hertz in extra if 10**low < hertz < 10**high])


@cache
def _decades(low: int, high: int) -> Array:
    return np.logspace(low, high, 70 * (high - low) + 1)
