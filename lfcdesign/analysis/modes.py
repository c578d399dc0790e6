"""The modes of a closed loop: their damping, the states that take part in them, and what that means in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from lfcdesign.analysis.sampled_modes import SampledPlant
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.core.errors import listed
from lfcdesign.linear import Array, signals
from lfcdesign.linear.resolvent import Resolvent
from lfcdesign.linear.stability import continuous_poles, damping_ratio, stability_threshold
from lfcdesign.linear.storage import dense

# The least participation that is worth naming.
_NOTABLE = 0.05
# A sampled mode that shrinks below this in one sample tells nothing about damping.
_GONE_IN_A_SAMPLE = 1e-3


@dataclass(frozen=True)
class Mode:
    """One mode of a closed loop: a real pole, or a complex pair of poles.

    Attributes
    ----------
    pole : complex
        The pole in the s-plane, in rad/s. For a complex pair, it is the pole with the positive imaginary part.
    frequency_hz : float
        The frequency of the oscillation, in Hz. It is 0 for a real pole.
    damping_ratio : float
        The damping ratio, from −1 to 1. It is negative for a mode that grows.
    stable : bool
        Whether the mode decays. A pole on the imaginary axis counts as unstable.
    participation : Mapping[str, float]
        The participation factors of the states that take part most, by name, with the largest first. The factors of
        all states sum to 1. States below 0.05 are left out, but the largest is always there.
    description : str
        The mode in words, such as "north and south swing against each other at 0.5 Hz".

    Examples
    --------
    >>> least_damped = lfc.sensitivities("two-area", lfc.PI(ki=0.3)).modes()[0]
    >>> least_damped.stable and 0 < least_damped.damping_ratio < 1
    True
    """

    pole: complex
    stable: bool
    participation: Mapping[str, float]
    description: str
    # Its position among the loop's eigenvalues.
    place: int = field(default=0, repr=False)

    @property
    def frequency_hz(self) -> float:
        """The frequency of the oscillation, in Hz."""
        return self.pole.imag / (2 * np.pi)

    @property
    def damping_ratio(self) -> float:
        """The damping ratio, from −1 to 1."""
        return float(damping_ratio(np.array(self.pole)))


class _AreaMotion(NamedTuple):
    """What the areas do in one mode."""

    # The entry of each area's speed in the eigenvector, and the participation of that speed.
    speeds: list[complex]
    of_speeds: list[float]
    # The participation of all angles together.
    of_angles: float
    # The links whose frequency control takes part.
    links: list[str]


def physical_poles(closed: ClosedLoop, resolvent: Resolvent | None = None) -> tuple[Array, Array]:
    """The s-plane poles that belong to the loop, one of each pair, and their positions among its eigenvalues.

    Left out are the fast poles of a delay's approximant, and those that only empty a sampler's queue. `resolvent`
    may be that of the same loop under other gains.
    """
    resolvent = resolvent or closed.resolvent
    eigenvalues = resolvent.poles
    period = closed.law.dt
    poles = continuous_poles(eigenvalues, period)
    kept = eigenvalues.imag >= 0
    if period:
        kept &= (np.abs(eigenvalues) > _GONE_IN_A_SAMPLE) | (np.abs(eigenvalues) == np.abs(eigenvalues).max())
        poles = _unaliased(closed, resolvent, poles)
    elif closed.delays.any():
        physical_states = len(closed.model.system.A) + len(closed.law.A)
        is_physical = _participation(resolvent)[:physical_states].sum(axis=0) > 0.5
        # A delay has infinitely many roots. Those that decay by more than e⁻³ within the delay do not matter.
        kept &= is_physical | (poles.real * closed.delays.max() > -3)
    return (poles.real + 1j * np.abs(poles.imag))[kept], kept.nonzero()[0]


def modes(closed: ClosedLoop) -> list[Mode]:
    """The least damped mode comes first. Among modes with equal damping, the slowest comes first."""
    poles, places = physical_poles(closed)
    participation = _participation(closed.resolvent).T[places]
    threshold = stability_threshold(continuous_poles(closed.resolvent.poles, closed.law.dt))
    notables = _notable(participation, closed.flow.states)
    motions = _area_motions(closed, participation, places)
    all_modes = []
    for pole, place, notable, motion in zip(poles.tolist(), places.tolist(), notables, motions, strict=True):
        is_at_origin = abs(pole) < -100 * threshold and pole.real >= threshold
        pole = 0j if is_at_origin else complex(pole)
        description = _describe(closed.model.areas, pole, list(notable), motion)
        all_modes.append(Mode(pole, pole.real < threshold, notable, description, place))
    return sorted(all_modes, key=lambda mode: (round(mode.damping_ratio, 9), -mode.pole.real))


def _notable(participation: Array, states: Sequence[str]) -> list[dict[str, float]]:
    """For each row, the factors that are worth naming, with the largest first."""
    is_notable = participation > _NOTABLE
    is_notable[np.arange(len(participation)), participation.argmax(axis=1)] = True
    rows, columns = is_notable.nonzero()
    notables: list[dict[str, float]] = [{} for _ in range(len(participation))]
    entries = zip(participation[rows, columns].tolist(), rows.tolist(), columns.tolist(), strict=True)
    for factor, row, column in sorted(entries, key=itemgetter(0), reverse=True):
        notables[row][states[column]] = factor
    return notables


def _area_motions(closed: ClosedLoop, participation: Array, places: Array) -> list[_AreaMotion]:
    """Of the modes at these places, each of which has a row of `participation`."""
    areas = closed.model.areas
    states = closed.flow.states
    speeds = states.find(signals("speed", areas))
    angles = states.find(name for name in signals("angle", areas) if name in states)
    driving: list[list[str]] = [[] for _ in places]
    for name, own in closed.model.link_states.items():
        for row in np.flatnonzero(participation[:, states.find(own)].sum(axis=1) > 2 * _NOTABLE):
            driving[row].append(name)
    shapes = closed.resolvent.right.take(speeds, 0).T[places].tolist()
    of_angles = participation.take(angles, 1).sum(axis=1).tolist()
    return list(map(_AreaMotion, shapes, participation.take(speeds, 1).tolist(), of_angles, driving))


def _participation(resolvent: Resolvent) -> Array:
    """Participation factors, indexed [state, mode], with each mode's sizes summing to 1."""
    factors = np.abs(resolvent.right * resolvent.left.T)
    return factors / np.maximum(factors.sum(axis=0), 1e-300)


def _unaliased(closed: ClosedLoop, resolvent: Resolvent, poles: Array) -> Array:
    """Undo the aliasing of fast oscillations, which would overstate their damping."""
    assert closed.sampler is not None
    plant = closed.model.resolvent
    nyquist = np.pi / closed.law.dt
    if not (np.abs(plant.poles.imag) > nyquist).any():
        return poles
    n = len(plant.A)
    flow = closed.stored_flow
    speeds = np.equal.outer(flow.states.find(signals("speed", closed.model.areas)), np.arange(n)).astype(float)
    sampled = SampledPlant(plant, closed.sampler, dense(flow.A[:n, n:]), speeds)
    return sampled.origins(poles, resolvent.right, resolvent.left, nyquist).poles


def _describe(areas: Sequence[str], pole: complex, notable: list[str], motion: _AreaMotion) -> str:
    leading = " and ".join(notable[:2])
    if pole == 0:
        return f"{leading} can drift, with nothing to bring it back"
    if pole.imag == 0:
        verb = "settles" if pole.real < 0 else "runs away"
        return f"a motion of {leading} {verb} with a time constant of {1 / abs(pole.real):.3g} s"

    at_frequency = f"at {pole.imag / (2 * np.pi):.3g} Hz"
    speeds, of_speeds, of_angles, links = motion
    if sum(of_speeds) < 2 * _NOTABLE:
        verb = "oscillate" if len(notable) > 1 else "oscillates"
        return f"{leading} {verb} {at_frequency}"
    if links:
        at_frequency += f", with the frequency control of link{'s' * (len(links) > 1)} {listed(links, most=5)}"

    # Each area's speed, relative to that of the area that takes part most.
    most = max(of_speeds)
    reference = speeds[of_speeds.index(most)]
    swings = [speed / reference for speed in speeds]
    involved = [share > 0.1 * most or abs(swing) > 0.3 for share, swing in zip(of_speeds, swings, strict=True)]
    against = [k for k, swing in enumerate(swings) if swing.real < 0]
    if of_angles > 2 * _NOTABLE and against:
        # A heavy area hardly moves, and is still the other end of the swing.
        involved[max(against, key=of_speeds.__getitem__)] = True
    in_phase = [areas[k] for k, swing in enumerate(swings) if involved[k] and swing.real >= 0]
    opposed = [areas[k] for k in against if involved[k]]
    if not opposed:
        verb = "swing together" if len(in_phase) > 1 else "swings"
        return f"{listed(in_phase, most=5)} {verb} {at_frequency}"
    if len(in_phase) == len(opposed) == 1:
        pair = sorted(in_phase + opposed, key=areas.index)
        return f"{listed(pair)} swing against each other {at_frequency}"
    verb = "swing" if len(in_phase) > 1 else "swings"
    return f"{listed(in_phase, most=5)} {verb} against {listed(opposed, most=5)} {at_frequency}"
