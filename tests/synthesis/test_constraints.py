"""Limits over a range of inertia, checked with plain python-control."""

import re
from itertools import product

import control
import numpy as np
import pytest
from scipy.optimize import differential_evolution

import lfcdesign as lfc
from lfcdesign.analysis.energies import energy, noise_form
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.core.progress import Deadline
from lfcdesign.plant.model import assemble
from lfcdesign.synthesis.tuning.objectives import cost_maker
from lfcdesign.synthesis.tuning.options import SupportRange, Tuning
from lfcdesign.synthesis.tuning.problem import Problem
from lfcdesign.synthesis.tuning.structure import PidStructure
from tests import reference
from tests.grids import random_plant

LIMITS = {"max_sensitivity": 1.5, "min_gain_margin": "10 dB", "min_phase_margin": "60 deg", "min_delay_margin": 3}


def assert_kept(plant, controller, inertias):
    for inertia in inertias:
        lighter = reference.with_inertia(plant, float(inertia))
        loops, commands = reference.commands_to_commands(lighter, controller)
        assert loops.feedback(np.eye(len(commands))).poles().real.max() < 0
        for command in commands:
            loop = reference.secondary_loop(lighter, controller, command.removeprefix("command_"))
            assert reference.peak_sensitivity(loop) <= 1.5 * (1 + 1e-6)
            assert (np.array(reference.margins(loop)) >= 0.999 * np.array([10, 60, 3])).all()


@pytest.mark.parametrize(
    "name",
    [
        "one-area",
        "two-area",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("hydro", "nguyen-two-area", "wscc9-wind", "wscc9-no-support", 0, 1, 2)
        ),
    ],
)
def test_margins_hold_on_a_dense_grid(name):
    plant = lfc.load_plant(name) if isinstance(name, str) else random_plant(name)
    if lfc.sensitivities(plant).stable():
        assert_kept(plant, lfc.tune_pi(plant, inertia=(0.55, 1), **LIMITS), np.linspace(0.55, 1, 31))
    else:
        # A loop that must steady an unstable grid cannot have such margins, and says which it can have.
        with pytest.raises(lfc.InfeasibleError, match="nearest value"):
            lfc.tune_pi(plant, inertia=(0.55, 1), **LIMITS)
        tuned = lfc.tune_pi(plant, inertia=(0.55, 1), max_sensitivity=3)
        for inertia, area in product(np.linspace(0.55, 1, 31), plant.areas):
            loop = reference.secondary_loop(reference.with_inertia(plant, float(inertia)), tuned, area)
            assert reference.peak_sensitivity(loop) <= 3 * (1 + 1e-6)


@pytest.mark.slow
def test_own_gains_on_five_areas():
    plant = random_plant(7, count=5)
    tuned = lfc.tune_pi(plant, objective="h2", shared=False, inertia=(0.6, 1), **LIMITS)
    assert len(set(tuned.ki.values())) == 5
    assert_kept(plant, tuned, [0.6, 0.77, 1])


def test_damping_and_effort_bind():
    plant = lfc.load_plant("nguyen-two-area")
    step = lfc.Scenario(events=lfc.LoadStep("area1", "4 %"), duration=60)
    free = lfc.simulate(plant, lfc.tune_pi(plant, step), step).metrics
    damped = lfc.tune_pi(plant, step, min_damping_ratio=0.21, inertia=(0.8, 1))
    ratios = [
        control.damp(lfc.closed_loop(reference.with_inertia(plant, a), damped), False)[1].min() for a in (0.8, 0.9, 1)
    ]
    assert min(ratios) == pytest.approx(0.21, abs=2e-3)
    assert min(ratios) >= 0.21
    limit = free.effort_pu2_per_s / 3
    assert (
        0.98 * limit
        < lfc.simulate(plant, lfc.tune_pi(plant, step, max_effort=limit), step).metrics.effort_pu2_per_s
        <= limit
    )
    peak = lfc.simulate(plant, lfc.tune_pi(plant, step, max_command="4.02 %"), step).metrics.worst("command_peak_pu")
    assert peak <= 0.0402 < free.worst("command_peak_pu")


@pytest.mark.parametrize(("name", "objective", "peak"), [("one-area", "iae", 1.4), ("two-area", "itae", 1.3)])
def test_within_one_per_cent_of_a_global_search(name, objective, peak):
    plant = lfc.load_plant(name)
    area = next(iter(plant.areas))
    step = lfc.Scenario(events=lfc.LoadStep(area, "0.1 pu"), duration=40)
    ends = [reference.with_inertia(plant, a).linearize() for a in (1.0, 0.6)]
    aces = [f"ace_{name}" for name in plant.areas]
    commands = [f"command_{name}" for name in plant.areas]
    shown = [n for n in ends[0].output_labels if n.startswith(("frequency", "flow"))]
    t = np.linspace(0, 40, 2001)
    ends = [system[aces + shown, [*commands, f"load_{area}"]] for system in ends]
    one = np.eye(len(aces))

    def cost(gains):
        B = np.eye(len(one), ends[0].noutputs)
        C = np.eye(ends[0].ninputs, len(one))
        loops = [system.feedback(control.ss(0 * one, B, gains[1] * C, gains[0] * C @ B)) for system in ends]
        if max(loop.poles().real.max() for loop in loops) >= 0:
            return 1e6
        # In these symmetric plants, every area's S is the same.
        law = control.ss(0 * one, one, gains[1] * one, gains[0] * one)
        S = [control.feedback(control.ss([], [], [], one), law * system[: len(one), : len(one)]) for system in ends]
        excess = max(control.linfnorm(at_end[0, 0])[0] for at_end in S) - peak
        if excess > 0:
            return 1e3 + excess
        poles, vectors = np.linalg.eig(loops[0].A)
        residues = loops[0].C[len(one) :] @ vectors * np.linalg.solve(vectors, loops[0].B[:, -1]) / poles
        errors = 0.1 * np.abs((residues @ np.expm1(poles[:, None] * t)).real).sum(axis=0)
        return np.trapezoid(errors * (t if objective == "itae" else 1), t)

    best = differential_evolution(cost, [(-1, 2), (0.01, 1.5)], seed=1, maxiter=40, tol=1e-4, polish=False).fun
    tuned = lfc.tune_pi(plant, step, objective=objective, max_sensitivity=peak, inertia=(0.6, 1))
    assert cost([tuned.kp, tuned.ki]) <= 1.01 * best


@pytest.mark.parametrize("timing", [{}, {"delay": 0.5}, {"sample_time": 1, "delay": 0.4}], ids=str)
@pytest.mark.parametrize("objective", ["ise", "h2"])
def test_gradients_are_exact(objective, timing):
    model = assemble(lfc.load_plant("wscc9-wind"))
    scenarios = {"": lfc.Scenario(events=lfc.LoadStep("area3", "6 %"), duration=20)}
    tuning = Tuning(objective=objective, max_effort=1, min_damping_ratio=0.05, **LIMITS)
    wind = None if "sample_time" in timing else SupportRange(inertia_gain=(1, 12))
    structure = PidStructure(model, lfc.PID(**timing), True, wind)
    problem = Problem(structure.model, structure, tuning, scenarios, cost_maker(tuning, scenarios), Deadline(60))
    gains = np.array([0.2, 0.2, 0.05, 8][: len(structure.free_gains)])
    here = problem.evaluate(gains)
    for k, step in enumerate(1e-5 * np.eye(len(gains))):
        up = problem.evaluate(gains + step)
        down = problem.evaluate(gains - step)
        assert here.gradient[k] == pytest.approx((up.cost - down.cost) / 2e-5, rel=1e-4, abs=1e-6)
        assert here.rows.jacobian[:, k] == pytest.approx((up.rows.slack - down.rows.slack) / 2e-5, rel=0.01, abs=0.02)


def test_the_h2_norm_is_that_of_python_control():
    tuned = lfc.tune_pi("one-area", objective="h2", noise={"load": "2 %", "load_time": 10})
    shaping = control.ss(-0.1, 0.02 * np.sqrt(0.2), 1, 0)
    expected = control.norm(lfc.closed_loop("one-area", tuned)["frequency_grid", "load_grid"] * shaping)
    assert tuned.origin.figures["h2_norm"] == pytest.approx(expected)


def test_the_variance_of_a_sampled_loop_is_its_mean_over_a_sample():
    controller = lfc.PI(kp=0.1, ki=0.2, sample_time=2, delay=0.5)
    closed = close_loop(assemble(lfc.load_plant("one-area")), controller)
    ours = energy(noise_form(closed, {"load_grid": (1.0, 5.0)}, ["frequency_grid"]), 2)[0]
    # The same from impulse responses of the shaping filter, at evenly spread places within a sample.
    t = np.linspace(0, 70, 701)
    pulses = (lfc.LoadSeries("grid", t, np.sqrt(0.4) * np.exp(-t / 5), "pu", at=at) for at in np.arange(0.05, 2, 0.1))
    assert ours == pytest.approx(
        np.mean([lfc.simulate("one-area", controller, p).metrics.ise for p in pulses]), rel=1e-3
    )


def test_wind_support_is_tuned_with_the_gains():
    step = lfc.Scenario(events=lfc.LoadStep("area3", "6 MW"), duration=60)
    alone = lfc.tune_pi("wscc9-wind", step, objective="ise", max_sensitivity=1.6)
    ranges = {"inertia_gain": [0, 20], "droop": ["3 %", "20 %"]}
    together = lfc.tune_pi("wscc9-wind", step, objective="ise", max_sensitivity=1.6, wind=ranges)
    changed = lfc.load_plant("wscc9-wind").with_farms({"farm": together.wind_support["farm"].model_dump()})
    cost = lfc.simulate("wscc9-wind", together, step).metrics.ise
    assert cost == pytest.approx(lfc.simulate(changed, lfc.PI(kp=together.kp, ki=together.ki), step).metrics.ise)
    assert cost < 0.9 * lfc.simulate("wscc9-wind", alone, step).metrics.ise


@pytest.mark.parametrize(
    ("design", "key", "asked", "unit"),
    [
        (lfc.tune_pi, "min_damping_ratio", 0.9, ""),
        (lfc.tune_pi, "max_sensitivity", 0.9, ""),
        pytest.param(lfc.design_static, "min_damping_ratio", 0.9, "", marks=pytest.mark.slow),
        pytest.param(lfc.design_robust, "max_pole_size", 1, "", marks=pytest.mark.slow),
        (lfc.design_mixed_sensitivity, "bandwidth", "1 Hz", " Hz"),
    ],
)
def test_the_nearest_value_that_is_named_can_be_met(design, key, asked, unit):
    options = {} if unit else {"inertia": (0.5, 1)}
    with pytest.raises(lfc.InfeasibleError, match=f"^{key}: ") as refusal:
        design("two-area", **{key: asked}, **options)
    nearest = re.search(r"nearest value (?:that can be met|with a proof) is ([\d.]*\d)", str(refusal.value))[1]
    assert lfc.sensitivities("two-area", design("two-area", **{key: nearest + unit}, **options)).stable()
