"""Stability margins, read off the closed loop.

With T = L/(1 + L), |L| = 1 where Re T = ½, and L is real where T is. T has the closed loop's poles, which are
stable, so integrators and open-loop instability in L need no special care.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lfcdesign.analysis.margins.search import Scan
from lfcdesign.core.errors import InputError
from lfcdesign.linear import Array, LinearSystem
from lfcdesign.linear.resolvent import Resolvent, Transfer
from lfcdesign.linear.stability import continuous_poles, frequency_grid, is_stable

# Past ±120 dB a phase crossover is rounding noise on an asymptote, as with a double integrator.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Margins:
    """The stability margins of one loop L, with S = 1/(1 + L) and T = L/(1 + L).

    A margin with no limit is `inf`, and its crossover frequency is NaN. An unstable loop has no margins, so all of its
    numbers are NaN.

    Attributes
    ----------
    stable : bool
        Whether the closed loop is stable.
    ms : float
        The peak sensitivity Ms, which is the largest value of |S|.
    ms_frequency_hz : float
        The frequency of that peak, in Hz. It is `inf` if |S| only approaches Ms at high frequency.
    mt : float
        The peak complementary sensitivity Mt, which is the largest value of |T|.
    gain_margin_db : float
        The nearer of the two limits on the gain, in dB. It is negative if that limit is a decrease in gain.
    gain_increase_db : float
        The increase in gain at which the loop becomes unstable, in dB.
    gain_decrease_db : float
        The decrease in gain at which the loop becomes unstable, as a positive number of dB.
    phase_crossover_hz : float
        The frequency that sets `gain_margin_db`, in Hz.
    phase_margin_deg : float
        The least change of phase that makes the loop unstable, over all gain crossovers, in degrees.
    gain_crossover_hz : float
        The frequency that sets `phase_margin_deg`, in Hz.
    delay_margin_s : float
        The least further delay that makes the loop unstable, over all gain crossovers, in seconds. This delay is in
        this loop alone. The margin for a delay in all commands at once can be far less.

    Examples
    --------
    >>> margins = lfc.margins(control.tf(1, [1, 2, 1, 0]))
    >>> round(margins.gain_margin_db, 2), round(margins.phase_margin_deg, 1)
    (6.02, 21.4)
    """

    stable: bool
    ms: float = math.nan
    ms_frequency_hz: float = math.nan
    mt: float = math.nan
    gain_margin_db: float = math.nan
    gain_increase_db: float = math.nan
    gain_decrease_db: float = math.nan
    phase_crossover_hz: float = math.nan
    phase_margin_deg: float = math.nan
    gain_crossover_hz: float = math.nan
    delay_margin_s: float = math.nan


class Crossovers(NamedTuple):
    """One entry for each crossover: its channel, its frequency in rad/s, and the change that would take L to −1."""

    channels: Array
    omega: Array
    changes: Array


def gain_crossovers(scan: Scan) -> Crossovers:
    """Each place where |L| = 1, from a scan of −T. The change is a phase lag in radians."""
    channels, omega = scan.zeros(lambda values: values.real + 0.5, np.ones(scan.values.shape, bool))
    return Crossovers(channels, omega, np.array(list(map(_lag, scan.value_at(channels, omega).tolist()))))


def phase_crossovers(scan: Scan, sampled: bool) -> Crossovers:
    """Each place where L is real and negative, from a scan of −T. The change is a factor on the gain."""
    channels, omega = scan.zeros(np.imag, _may_be_negative(scan.values))
    below_top = omega < _below_top(scan, channels)
    channels, omega, returned = _with_ends(scan, sampled, channels[below_top], omega[below_top])
    negative = _is_negative(returned.real)
    return Crossovers(channels[negative], omega[negative], 1 + 1 / returned.real[negative])


def _lag(returned: complex) -> float:
    return cmath.phase(returned * (1 + returned).conjugate()) % math.tau


def _may_be_negative(returned: Array) -> Array:
    """Where L has a negative real part, and is not negligible or all but infinite."""
    size_of_T = np.abs(returned)
    return (size_of_T * size_of_T + returned.real > 0) & (
        np.minimum(size_of_T, np.abs(1 + returned)) > _NEGLIGIBLE / 10
    )


def _is_negative(returned: Any) -> Any:
    """Whether L is, where −T is real."""
    return (returned > _NEGLIGIBLE) | (returned < -1 - _NEGLIGIBLE)


def _below_top(scan: Scan, channels: Array) -> Array:
    return scan.top(channels) * (1 - 1e-7)


def _with_ends(scan: Scan, sampled: bool, channels: Array, omega: Array) -> tuple[Array, Array, Array]:
    """These places and the response there, followed by the two ends of each channel's axis, where it is real.

    The last are at the top, which is the Nyquist frequency or infinity.
    """
    every = np.arange(len(scan.values))
    top = scan.top(every)
    if sampled:
        inner = scan.value_at(channels, omega)
        at_top = scan.values[:, -1]
    else:
        both = scan.value_at(np.concatenate([channels, every]), np.concatenate([omega, 1e12 * top]))
        inner = both[: len(channels)]
        at_top = both[len(channels) :]
    return (
        np.concatenate([channels, every, every]),
        np.concatenate([omega, 0 * top, top if sampled else np.inf * top]),
        np.concatenate([inner, scan.values[:, 0].real, at_top.real]),
    )


# A frequency in rad/s, and −T there.
_Point = tuple[float, complex]


def scan_margins(scan: Scan, sampled: bool = False) -> list[Margins]:
    """The margins of each channel of a stable closed loop, from a scan of −T."""
    count = len(scan.values)
    # The image 1 − T is S.
    peaks, peak_omega = (found.tolist() for found in scan.with_images(1, 1).highest(np.abs))
    # L is real where −T is, and |L| = 1 where the image j·(½ − T) is.
    relevant = np.ones((2 * count, scan.values.shape[1]), bool)
    relevant[:count] = _may_be_negative(scan.values)
    crossing, omega = scan.with_images(1j, 0.5j).zeros(np.imag, relevant)
    kept = (crossing >= count) | (omega < _below_top(scan, crossing))
    crossing = crossing[kept]
    channels, omega, returned = _with_ends(scan, sampled, crossing % count, omega[kept])
    channels[: len(crossing)] = crossing
    points: list[list[_Point]] = [[] for _ in range(2 * count)]
    for channel, *point in zip(channels.tolist(), omega.tolist(), returned.tolist(), strict=True):
        points[channel].append(tuple(point))
    return [
        _margins(peaks[count + k], peak_omega[count + k], peaks[k], points[k], points[count + k]) for k in range(count)
    ]


def _margins(ms: float, ms_omega: float, mt: float, real: Sequence[_Point], unit_gain: Sequence[_Point]) -> Margins:
    """`real` holds the points where L is real, and ends with the top of the axis."""
    # S may approach its largest value, 1 for a strictly proper loop, only at infinity.
    top, at_top = real[-1]
    if abs(1 + at_top) >= ms:
        ms = abs(1 + at_top)
        ms_omega = top
    gains = [(20 * math.log10(1 + 1 / value.real), omega) for omega, value in real if _is_negative(value.real)]
    lags = [(_lag(value), omega) for omega, value in unit_gain]
    gain_margin_db, phase_crossover = _nearest(gains)
    phase_margin, gain_crossover = _nearest([(min(lag, math.tau - lag), omega) for lag, omega in lags])
    return Margins(
        stable=True,
        ms=ms,
        ms_frequency_hz=ms_omega / math.tau,
        mt=max(mt, abs(at_top)),
        gain_margin_db=gain_margin_db,
        gain_increase_db=min([gain for gain, _ in gains if gain > 0], default=math.inf),
        gain_decrease_db=min([-gain for gain, _ in gains if gain < 0], default=math.inf),
        phase_crossover_hz=phase_crossover / math.tau,
        phase_margin_deg=math.degrees(phase_margin),
        gain_crossover_hz=gain_crossover / math.tau,
        delay_margin_s=min([lag / omega for lag, omega in lags], default=math.inf),
    )


def _nearest(margins: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Of margins with their frequencies, the one of least size."""
    return min(margins, key=lambda margin: abs(margin[0]), default=(math.inf, math.nan))


def open_loop_margins(loop: LinearSystem) -> Margins:
    """The margins of a single loop L under negative unit feedback."""
    if loop.D.shape != (1, 1):
        outputs, inputs = loop.D.shape
        raise InputError(f"a loop has one input and one output, but this has {inputs} inputs and {outputs} outputs.")
    if loop.D.item() == -1:
        return Margins(stable=False)
    closed = loop.fed_back(loop.outputs, loop.inputs, -np.eye(1))
    resolvent = Resolvent(closed.A)
    if not is_stable(resolvent.poles, loop.dt):
        return Margins(stable=False)
    nyquist = np.pi / loop.dt if loop.dt else None
    omega = frequency_grid(continuous_poles(resolvent.poles, loop.dt), top=nyquist)
    returned = Transfer(replace(closed, C=-closed.C, D=-closed.D), resolvent)
    (margins,) = scan_margins(Scan(returned, omega), sampled=bool(loop.dt))
    # Where the gain never falls below 1, any delay at all is too much.
    return replace(margins, delay_margin_s=0.0) if abs(loop.D.item()) >= 1 and not loop.dt else margins
