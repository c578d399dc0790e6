"""The frequencies of a sampled loop's modes, against the spectrum of their motion between the samples."""

import numpy as np
import pytest
from scipy.linalg import expm

import lfcdesign as lfc
from lfcdesign.analysis.modes import modes
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.linear import signals
from lfcdesign.plant.model import assemble
from lfcdesign.studies.verify.swings import modes_of, slowest_swing
from tests.grids import grid

STEP_S = 0.02


def loop(kp, ki, sample_time=4, delay=3, tie_damping=50):
    """The areas swing at 1.1 Hz. With the default damping, that nearly dies within a sample."""

    def area(stored_mws, rating):
        unit = {"type": "tgov1", "rating": f"{rating} MW", "droop": "5 %"}
        times = {"governor_time": 0.05, "lead_time": 1.0, "turbine_time": 2.1}
        return lfc.Area(inertia=f"{stored_mws} MWs", damping="0 pu", units={"steam": unit | times})

    tie = lfc.Tie(between=("a", "b"), stiffness="150 MW/rad", damping=f"{tie_damping / 4} MW/Hz")
    model = assemble(grid({"a": area(1500, 150), "b": area(1000, 200)}, [tie]))
    return close_loop(model, lfc.PI(kp=kp, ki=ki, sample_time=sample_time, delay=delay))


def fast_shares(closed, mode):
    """Of the speeds, and of the swing's energy: the share above 0.5 Hz. The motion is stepped through one period."""
    pole = np.log(closed.resolvent.poles[mode.place]) / closed.law.dt
    state = closed.resolvent.right[:, mode.place]
    step = expm(closed.flow.A * STEP_S)
    reading = closed.flow.C[closed.flow.outputs.find([*signals("speed", "ab"), *signals("export", "a")])]
    motion = []
    for jump, gap in zip(closed.sampler.jumps, closed.sampler.gaps, strict=True):
        state = jump[:, : len(state)] @ state
        for _ in range(round(gap / STEP_S)):
            motion.append(reading @ state * np.exp(-pole * STEP_S * len(motion)))
            state = step @ state
    a, b, export = np.abs(np.fft.fft(motion, axis=0).T) ** 2
    omega = np.abs(pole.imag + 2 * np.pi * np.fft.fftfreq(len(motion), STEP_S))
    # The tie stores energy by its angle, and the rotors by the rate of that angle.
    swing = export * (closed.model.resolvent.poles.imag.max() ** 2 + omega**2)
    return [energy[omega > np.pi].sum() / energy.sum() for energy in (a + b, swing)]


@pytest.mark.parametrize("gains", [(0.01, 0.003), (0.25, 0.07), (0.44, 0.13), (0.6, 0.1)])
@pytest.mark.parametrize("timing", [(4, 3), (4, 0), (2, 1), (2, 4.6)])
@pytest.mark.parametrize("tie_damping", [0, 50])
def test_a_mode_is_at_the_frequency_of_its_motion_and_the_swing_is_never_lost(gains, timing, tie_damping):
    closed = loop(*gains, *timing, tie_damping)
    own = max(closed.model.resolvent.poles, key=np.imag)
    found = modes(closed)
    assert any(mode.frequency_hz > 0.5 for mode in found)
    for mode in (mode for mode in found if mode.pole.real > 0.9 * own.real):
        least, most = sorted(fast_shares(closed, mode))
        # Some modes are about half slow and half fast, and those may have either frequency.
        assert (most > 0.5 and least > 0.3) if mode.frequency_hz > 0.5 else least < 0.7


def test_a_slow_mode_is_not_taken_for_a_poorly_damped_swing():
    closed = loop(0.44, 0.13)
    own = max(closed.model.resolvent.poles, key=np.imag)
    least_damped = modes(closed)[0]
    assert least_damped.damping_ratio > -own.real / abs(own)
    assert least_damped.frequency_hz == pytest.approx(own.imag / (2 * np.pi), rel=0.05)
    swing = slowest_swing(modes_of(closed.flow, closed.sampler, signals("speed", "ab"), np.diag([1.5, 1.0])))
    assert swing.damping_ratio == pytest.approx(least_damped.damping_ratio)
