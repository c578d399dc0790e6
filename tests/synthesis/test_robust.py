from itertools import product

import control
import numpy as np
import pytest
from scipy.linalg import expm

import lfcdesign as lfc
from lfcdesign.core.progress import Deadline
from lfcdesign.synthesis.lmi import Region, Vertex, proofs
from tests.grids import ring

s = control.tf("s")


def weighted_loop(plant, controller, effort_weight=1, **where):
    """From the loads to the Bryson-weighted signals, put together from the public closed loop."""
    described = lfc.load_plant(plant)
    closed = lfc.closed_loop(plant, controller, **where)
    nominal = described.linearize()
    f0 = described.base.frequency_hz
    rows = []
    columns = []
    for name, area in described.areas.items():
        allowed = (float(area.damping.split()[0]) + area.droop_gain(described.base)) * 0.1 / f0
        for signal, size in ((f"frequency_{name}", 0.1), (f"ace_{name}", allowed)):
            rows.append(np.pad(nominal.C[nominal.find_output(signal)], (0, closed.nstates - nominal.nstates)) / size)
        rows.append(np.eye(closed.nstates)[closed.find_state(f"ace_integral_{name}")] / allowed)
        rows.append(closed.C[closed.find_output(f"command_{name}")] * effort_weight**0.5 / allowed)
        columns.append(closed.B[:, closed.find_input(f"load_{name}")] * allowed)
    return control.ss(closed.A, np.transpose(columns), np.array(rows), 0)


@pytest.mark.parametrize(
    ("plant", "norm", "options"),
    [
        ("wscc9-wind", "hinf", {}),
        ("wscc9-no-support", "h2", {}),
        ("two-area", "hinf", {"displace_governors": True}),
        ("two-area", "h2", {"min_damping_ratio": 0.6, "min_decay": 0.7, "max_pole_size": 40}),
        ("one-area", "h2", {"delay": 0.2}),
    ],
)
def test_the_guarantee_holds_over_the_range(plant, norm, options):
    controller = lfc.design_robust(plant, norm=norm, inertia=(0.4, 1), **options)
    guarantee = controller.origin.figures["guarantee"]
    displaced = options.get("displace_governors", False)
    loops = [weighted_loop(plant, controller, inertia=a, displace_governors=displaced) for a in np.linspace(0.4, 1, 41)]
    worst = max(control.norm(loop, 2 if norm == "h2" else "inf") for loop in loops)
    assert worst == pytest.approx(guarantee["achieved"], rel=2e-3)
    assert worst <= guarantee["bound"]
    poles = np.concatenate([loop.poles() for loop in loops])
    assert poles.real.max() < -options.get("min_decay", 0)
    assert (-poles.real / np.abs(poles)).min() > options.get("min_damping_ratio", 0)
    assert np.abs(poles).max() < options.get("max_pole_size", np.inf)
    # Unscaled and unbounded, the bounded-real inequality gives gains of 24,000 on the WSCC grid.
    assert np.abs(controller.gain).max() < 3000


def test_h2_at_one_inertia_is_the_lqr():
    best = control.norm(weighted_loop("two-area", lfc.design_lqr("two-area")))
    guarantee = lfc.design_robust("two-area").origin.figures["guarantee"]
    assert (guarantee["bound"], guarantee["achieved"]) == pytest.approx((best, best), rel=3e-3)


@pytest.mark.parametrize("norm", ["h2", "hinf"])
@pytest.mark.parametrize("weight", [1e5, 1e6, 1e12])
def test_a_weight_does_not_decide_whether_there_is_a_proof(norm, weight):
    def design(effort_weight):
        return lfc.design_robust("two-area", norm=norm, inertia=(0.5, 1), effort_weight=effort_weight)

    controller = design(weight)
    bound = controller.origin.figures["guarantee"]["bound"]
    for inertia in (0.5, 0.7, 1):
        loop = weighted_loop("two-area", controller, weight, inertia=inertia)
        assert loop.poles().real.max() < 0
        assert control.norm(loop, 2 if norm == "h2" else "inf") <= bound
    # The proof for a lower weight, scaled, is a proof for this one.
    assert bound <= design(100).origin.figures["guarantee"]["bound"] * (weight / 100) ** 0.5


@pytest.mark.parametrize(("lowest", "size", "by_clarabel"), [(0.5, 5, 9.496), (0.02, 25, 1947)])
def test_a_tight_limit_on_the_poles_is_met_at_the_optimum(lowest, size, by_clarabel):
    controller = lfc.design_robust("two-area", norm="hinf", inertia=(lowest, 1), max_pole_size=size)
    assert controller.origin.figures["guarantee"]["bound"] == pytest.approx(by_clarabel, rel=2e-3)
    for inertia in np.geomspace(lowest, 1, 5):
        assert np.abs(lfc.closed_loop("two-area", controller, inertia=inertia).poles()).max() < size


@pytest.mark.parametrize("base", ["0.001 MW", "1 MW", "100 MW", "1e7 MW"])
@pytest.mark.parametrize(("options", "by_clarabel"), [({}, 21.74), ({"norm": "hinf", "max_pole_size": 25}, 9.157)])
def test_the_optimum_does_not_depend_on_the_base(base, options, by_clarabel):
    large = lfc.ReheatUnit(
        rating="40000 MW", droop="5 %", governor_time=0.2, turbine_time=0.3, reheat_time=10, high_pressure_fraction=0.3
    )
    small = lfc.SteamUnit(rating="20 MW", droop="5 %", governor_time=0.2, turbine_time=0.5)
    plant = lfc.Plant(
        nominal_frequency="50 Hz",
        base_power=base,
        areas={
            "x": lfc.Area(inertia="200000 MWs", damping="400 MW/Hz", units={"g": large}),
            "y": lfc.Area(inertia="100 MWs", damping="0.4 MW/Hz", units={"g": small}),
        },
        ties=[lfc.Tie(between=["x", "y"], stiffness="10 MW/rad")],
    )
    origin = lfc.design_robust(plant, inertia=(0.5, 1), **options).origin
    assert origin.figures["guarantee"]["bound"] == pytest.approx(by_clarabel, rel=2e-3)
    assert "did not reach the optimum" not in origin.method


def test_a_short_sample_time_gives_the_continuous_bound():
    continuous, sampled = (
        lfc.design_robust("two-area", inertia=(0.5, 1), sample_time=period).origin.figures["guarantee"]["bound"]
        for period in (None, 0.001)
    )
    assert sampled == pytest.approx(continuous, rel=5e-3)


def test_a_design_short_of_the_optimum_says_so(monkeypatch):
    monkeypatch.setattr("lfcdesign.synthesis.lmi._CAUTIONS", (1.0,))
    controller = lfc.design_robust("two-area", norm="hinf", inertia=(0.5, 1), max_pole_size=5)
    assert "did not reach the optimum" in controller.origin.method


def test_a_refusal_claims_only_that_no_proof_was_found():
    with pytest.raises(lfc.InfeasibleError, match=r"^min_decay: no proof was found .* though one may exist"):
        lfc.design_robust("one-area", min_decay=20, max_pole_size=20)


@pytest.mark.parametrize("norm", ["h2", "hinf"])
def test_the_sampled_norm_is_the_one_that_the_manual_defines(norm):
    period, delay, steps = 2, 1, 400
    plant = lfc.load_plant("one-area")
    controller = lfc.design_robust(
        plant, norm=norm, sample_time=period, delay=delay, max_ace="0.1 pu", max_command="0.1 pu"
    )
    grid, law = plant.linearize(), controller.system(plant)
    n = grid.nstates
    frequency, ace = (grid.C[[grid.find_output(name)]] for name in ("frequency_grid", "ace_grid"))
    inputs = grid.B[:, [grid.find_input("command_grid"), grid.find_input("load_grid")]]
    rates = np.block([[grid.A, inputs], [np.zeros((2, n + 2))]])
    half_step = expm(rates * period / steps / 2)[:n, : n + 1]

    # Each of these is a matrix over the state at a sample.
    x, memory, last_command = np.vsplit(np.eye(n + law.nstates + 1), [n, -1])
    read = np.vstack([x, ace @ x])
    command = law.C @ memory + law.D @ read
    signals = []
    for step in range(steps):
        acting = last_command if step < steps * delay / period else command
        x = half_step @ np.vstack([x, acting])
        signals += [frequency @ x, ace @ x, memory[[law.find_state("ace_integral_grid")]], command]
        x = half_step @ np.vstack([x, acting])
    A = np.vstack([x, law.A @ memory + law.B @ read, command])
    B = np.pad(0.1 * expm(rates * period)[:n, -1:], ((0, len(A) - n), (0, 0)))
    C = np.linalg.qr(np.vstack(signals) / 0.1 * (period / steps) ** 0.5, mode="r")
    loop = control.ss(A, B, C, 0, period)
    expected = control.norm(loop) / period if norm == "h2" else control.linfnorm(loop)[0] / period**0.5
    assert controller.origin.figures["guarantee"]["achieved"] == pytest.approx(expected, rel=1e-4)


def test_zero_is_no_proof_of_stability():
    unstable = Vertex(np.array([[1.0, 0.0]]), np.ones((1, 1)), np.eye(2), np.zeros((0, 2)), np.zeros((1, 0)))
    for norm in ("h2", "hinf"):
        assert not list(proofs([unstable], norm, Region(), 0.0, np.eye(1), Deadline(20)))


@pytest.mark.parametrize("design", [lfc.design_robust, lfc.design_mixed_sensitivity])
def test_a_solver_keeps_its_time_limit(design):
    with pytest.raises(lfc.InfeasibleError, match=r"^time_limit"):
        design("wscc9-wind", time_limit=1e-6)


def test_a_large_plant_is_refused_at_once():
    with pytest.raises(lfc.InputError, match="the limit for matrix inequalities is 30"):
        lfc.design_robust(ring(12))


def test_mixed_sensitivity_with_a_free_command_is_singular():
    with pytest.raises(lfc.InputError, match=r"command_weight: .* singular"):
        lfc.design_mixed_sensitivity("two-area", command_weight=0)


def test_mixed_sensitivity_against_mixsyn():
    controller = lfc.design_mixed_sensitivity("one-area", bandwidth="0.05 Hz", load_weight=0)
    G = control.ss(lfc.load_plant("one-area").linearize()["ace_grid", "command_grid"], inputs=1, outputs=1)
    W = (s / 1.6 + 0.1 * np.pi) / (s + 0.1 * np.pi * 1e-4)
    figures = controller.origin.figures
    assert figures["optimum"] == pytest.approx(
        control.mixsyn(G, control.ss(W), control.ss([], [], [], 0.3))[2][0], rel=0.01
    )
    omega = np.geomspace(1e-4, 1e3, 20_000)
    C = -controller.system(lfc.load_plant("one-area"))(1j * omega)
    achieved = (np.hypot(np.abs(W(1j * omega)), 0.3 * np.abs(C)) / np.abs(1 + G(1j * omega) * C)).max()
    assert figures["guarantee"]["achieved"] == pytest.approx(achieved, rel=1e-3)
    assert achieved <= 1


def test_mixed_sensitivity_is_reduced_as_far_as_it_can_be():
    figures = lfc.design_mixed_sensitivity("wscc9-wind").origin.figures
    assert figures["order"] < figures["full_order"]
    assert lfc.design_mixed_sensitivity("wscc9-wind", order=12).origin.figures["order"] == 12
    with pytest.raises(lfc.InfeasibleError, match=f"nearest order with a norm of at most 1 is {figures['order']}"):
        lfc.design_mixed_sensitivity("wscc9-wind", order=3)


def test_a_static_gain_on_every_state_is_the_lqr():
    states = lfc.load_plant("one-area").linearize().state_labels
    assert lfc.design_static("one-area", structure={"grid": states}).gain == pytest.approx(
        lfc.design_lqr("one-area").gain, rel=0.01
    )


def test_a_static_gain_keeps_its_structure_and_beats_any_pi():
    controller = lfc.design_static("two-area")
    for command, gains in zip(controller.commands, controller.gain, strict=True):
        area = command.removeprefix("command_")
        assert (gains != 0).tolist() == [name.endswith(area) for name in controller.states]
    norm = control.norm(weighted_loop("two-area", controller))
    assert norm == pytest.approx(controller.origin.figures["h2_norm"])
    for kp, ki in product((-0.3, 0, 0.3), (0.2, 0.5)):
        assert norm < control.norm(weighted_loop("two-area", lfc.PI(kp=kp, ki=ki)))


def test_decentralised_lqr_reads_only_its_own_area():
    controller = lfc.design_lqr("two-area", decentralised=True)
    for command, gains in zip(controller.commands, controller.gain, strict=True):
        assert all(command[-5:] in state for state, gain in zip(controller.states, gains, strict=True) if gain)


@pytest.mark.parametrize("sample_time", [None, 2])
def test_lqg_estimates_the_load_and_keeps_the_poles_of_the_lqr(sample_time):
    lqg = lfc.design_lqg("wscc9-wind", sample_time=sample_time)
    closed = lfc.closed_loop("wscc9-wind", lqg)
    inputs = lqg.system(lfc.load_plant("wscc9-wind")).input_labels
    assert all(name.startswith(("frequency_", "export_", "ace_")) for name in inputs)
    for pole in lfc.closed_loop("wscc9-wind", lfc.design_lqr("wscc9-wind", sample_time=sample_time)).poles():
        assert np.abs(closed.poles() - pole).min() < 1e-4
    estimate = np.eye(closed.nstates)[closed.find_state("estimate_load_area2")]
    assert control.ss(closed.A, closed.B[:, :3], estimate, 0, closed.dt).dcgain()[0] == pytest.approx(
        [0, 1, 0], abs=1e-6
    )
