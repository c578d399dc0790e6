"""The nonlinear model against the linear one, and its events."""

import math

import control
import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.plant.rotor_formula import formula
from lfcdesign.simulation.meter import baal, cps1_percent
from lfcdesign.simulation.nonlinear import run as nonlinear
from tests.grids import every_unit, farm, grid, one_area, steam

RATIOS = np.linspace(2, 14, 25)
PITCHES = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 12, 16, 20, 25, 30, 40])
TABLE = {"tip_ratio": list(RATIOS), "pitch": list(PITCHES), "values": formula(RATIOS[:, None], PITCHES).tolist()}
LIMITS = {"dispatch": "0.5 pu", "max_power": "0.7 pu", "reserve": "0.1 pu", "dead_band": "0 Hz"}
PLANTS = {
    **{
        kind: one_area(unit.replace(**LIMITS, rate_limit=None if kind == "custom" else "0.1 pu/s"))
        for kind, unit in every_unit().items()
    },
    **{f"wind at {speed}": one_area(wind={"w": farm(wind_speed=f"{speed} m/s")}) for speed in (3.5, 9, 10.4, 16)},
    "wind by pitch": one_area(wind={"w": farm(deloading_by="pitch")}),
    "wind by pitch, above rated": one_area(
        wind={"w": farm(deloading_by="pitch", wind_speed="14 m/s", pitch_droop="3 deg/Hz")}
    ),
    "wind on a table": one_area(wind={"w": farm(power_coefficient=TABLE, wind_speed="13 m/s")}),
    **{
        f"dfig at {speed}": one_area(
            wind={"w": lfc.DfigFarm(rating="200 MW", wind_speed=f"{speed} m/s", deloading=0.9)}
        )
        for speed in (8, 12.5)
    },
    "storage": one_area(storage={"b": lfc.Storage(rating="50 MW", droop="1 %", inertia_gain=10)}),
    "agc": one_area(ace_filter=2, ace_dead_band="0 pu", command_limit="0.1 pu", virtual_storage="0 Hz"),
}


def assert_alike(plant, controller, events, within=0.005):
    linear = lfc.simulate(plant, controller, events, duration=40, model="linear")
    full = lfc.simulate(plant, controller, events, duration=40, model="nonlinear")
    for name in linear.signals:
        assert np.abs(full.at(linear.time, name) - linear[name]).max() <= within * np.abs(linear[name]).max() + 1e-12, (
            name
        )
    assert full.metrics.itae == pytest.approx(linear.metrics.itae, rel=within)
    assert not full.metrics.limits


@pytest.mark.parametrize("name", PLANTS)
def test_small_disturbances_meet_the_linear_model(name):
    plant = PLANTS[name]
    events = [lfc.LoadStep("grid", "0.1 MW", at=1), *(lfc.WindGust(w, "0.001 m/s", 8, at=3) for w in plant.farms)]
    assert_alike(plant, lfc.PI(kp=0.1, ki=0.05), events)


@pytest.mark.parametrize("name", PLANTS)
def test_python_control_linearises_it_to_the_linear_model(name):
    system = PLANTS[name].nonlinear()
    linear = PLANTS[name].linearize()
    assert isinstance(system, control.NonlinearIOSystem)
    assert system.dynamics(0, np.zeros(system.nstates), np.zeros(system.ninputs)) == pytest.approx(0, abs=1e-12)
    linearised = control.linearize(system, np.zeros(system.nstates), np.zeros(system.ninputs), eps=1e-8)
    n = linear.nstates
    assert (system.state_labels[:n], system.input_labels) == (linear.state_labels, linear.input_labels)
    for ours, theirs in (
        (linear.A, linearised.A[:n, :n]),
        (linear.B, linearised.B[:n]),
        (linear.C, linearised.C[:, :n]),
        (linear.D, linearised.D),
    ):
        assert theirs == pytest.approx(ours, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("timing", [{}, {"delay": 0.7}, {"sample_time": 2, "delay": 2.7}], ids=str)
@pytest.mark.parametrize(
    "design", [lambda plant, **timing: lfc.PI(kp=0.1, ki=0.1, **timing), lfc.design_lqr, lfc.design_lqg]
)
def test_any_controller_and_event_on_a_plant_with_no_limits(design, timing):
    events = [
        lfc.LoadPulse("north", "0.1 pu", 0.013, at=20.001),
        lfc.LoadNoise("south", "1 %", correlation_time=5),
        lfc.MeterNoise("north", "5 mHz", hold=True),
        lfc.ScheduleChange("north", "south", "2 %", at=3, duration=4),
    ]
    assert_alike("two-area", design("two-area", **timing), events, within=1e-3)


def test_the_three_input_lqr_drives_the_farm():
    lqr = lfc.design_lqr("wscc9-dfig", drive_farms=True)
    assert lqr.commands[3:] == ["rotor_voltage_farm", "pitch_reference_farm"]
    assert_alike("wscc9-dfig", lqr, lfc.LoadStep("area3", "0.01 MW"))


def test_a_table_made_from_the_formula_gives_the_same_farm():
    for speed in ("7 m/s", "15 m/s"):
        by_formula = farm(wind_speed=speed).operating_point()
        by_table = farm(wind_speed=speed, power_coefficient=TABLE).operating_point()
        assert by_table == pytest.approx(by_formula, rel=2e-3)


@pytest.mark.parametrize("at", [0, 1234.567, 2900])
def test_a_short_pulse_late_in_a_quiet_run(at):
    pulse = lfc.LoadPulse("x", "1 pu", 0.01, at=at)
    run = lfc.simulate(
        grid({"x": lfc.Area(inertia="30 s", damping="60 pu")}), None, pulse, duration=3000, model="nonlinear"
    )
    assert run.metrics.worst("nadir_hz") == pytest.approx(math.exp(-0.01) - 1, rel=1e-6)


def test_a_rate_limit_acts_on_the_turbine():
    run = lfc.simulate(
        one_area(steam(rate_limit="0.1 pu/min")), None, lfc.LoadStep("grid", "0.01 pu"), model="nonlinear"
    )
    assert 6 <= run.time[np.argmax(run["mechanical_power_grid"] >= 0.01)] < 6.3
    assert run.metrics.limits["turbine rate limit of grid unit"].first_s < 0.5


@pytest.mark.parametrize(("jumps", "settled"), [(False, (0.05 + 20 * 0.036 / 60) / 20.8), (True, 0.05 / 20.8)])
def test_a_dead_band_with_and_without_a_jump(jumps, settled):
    plant = one_area(steam(dead_band="36 mHz", dead_band_jumps=jumps))
    run = lfc.simulate(plant, None, lfc.LoadStep("grid", "0.05 pu"), model="nonlinear")
    assert run.metrics.worst("final_hz") == pytest.approx(-60 * settled, rel=1e-5)


def test_a_trip_takes_inertia_and_governor_along():
    units = {"kept": steam(), "lost": steam(rating="500 MW", inertia="4 s", dispatch="100 MW", participation=0)}
    plant = grid({"grid": lfc.Area(inertia="7 s", damping="0.8 pu", bias="20.8 pu", units=units)})
    tripped = lfc.simulate(plant, lfc.PI(ki=7 / 20.8), lfc.UnitTrip("grid", "lost", at=2)).metrics.areas["grid"]
    assert (tripped.nadir_hz, tripped.nadir_time_s, tripped.rocof_initial_hz_per_s) == pytest.approx(
        (-0.424964, 3.116, -0.6), rel=2e-4
    )


def test_a_tie_trip_leaves_each_island_with_its_imbalance():
    plant = lfc.load_plant("two-area")
    plant = plant.replace(ties=[plant.ties[0].replace(flow="0.05 pu")])
    areas = lfc.simulate(plant, None, lfc.TieTrip("north_south", at=1)).metrics.areas
    assert [area.final_hz for area in areas.values()] == pytest.approx([0.05 / 0.425, -0.05 / 0.425], rel=1e-4)
    with pytest.raises(lfc.InputError, match='needs model = "nonlinear"'):
        lfc.Scenario(events=lfc.TieTrip("north_south"), duration=5)


def test_a_late_trip_finds_the_grid_as_the_run_left_it():
    events = [lfc.LoadStep("north", "0.1 pu"), lfc.TieTrip("north_south", at=30)]
    run = lfc.simulate("two-area", None, events)
    intact = lfc.simulate("two-area", None, events[0])
    assert run.at([1, 29], "frequency_south") == pytest.approx(intact.at([1, 29], "frequency_south"), rel=1e-4)
    assert (run["frequency_north"][-1], run["frequency_south"][-1]) == pytest.approx((-0.1 / 0.425, 0), abs=1e-5)


def test_exports_follow_a_new_schedule():
    north = lfc.simulate("two-area", lfc.PI(ki=0.3), lfc.ScheduleChange("north", "south", "100 MW")).metrics.areas[
        "north"
    ]
    assert (north.export_final_pu, north.final_hz) == pytest.approx((0.05, 0), abs=1e-6)


def test_noise_is_seeded_and_has_its_size():
    def load(**keys):
        noise = lfc.LoadNoise("grid", "2 %", correlation_time=3, **keys)
        return lfc.simulate("one-area", None, noise, duration=3000, model="nonlinear").at(np.arange(3000), "load_grid")

    first = load()
    assert (first == load()).all()
    assert abs(np.corrcoef(first, load(seed=1))[0, 1]) < 0.15
    assert (first.std(), np.corrcoef(first[3:], first[:-3])[0, 1]) == pytest.approx((0.02, math.exp(-1)), rel=0.15)


def test_a_run_that_diverges_stops_and_says_where():
    run = lfc.simulate("one-area", lfc.PI(ki=3), lfc.LoadStep("grid", "0.1 pu"), model="nonlinear")
    assert "where frequency_grid is more than 12 Hz off" in run.stopped
    assert np.isfinite(run["frequency_grid"]).all()
    with pytest.raises(lfc.DivergenceError, match="diverges at"):
        _ = run.metrics


def test_a_collapse_is_a_failure_in_a_study(tmp_path):
    collapse = lfc.Scenario(events=lfc.LoadStep("grid", "0.4 pu"), duration=100, model="nonlinear")
    results = lfc.compare(one_area(steam(reserve="0.05 pu")), {"droop": None}, collapse, inertia=[1, 0.8])
    record = results.to_dict()["controllers"]["droop"]
    assert (record["stable"], record["passed"], record["scenarios"]["main"]["stopped"]["signal"]) == (
        True,
        False,
        "frequency_grid",
    )
    assert "diverges at" in results.save(tmp_path).read_text("utf-8")


def test_a_run_in_many_pieces_has_the_same_metrics(monkeypatch):
    def metrics():
        events = [lfc.LoadNoise("north", "2 %"), lfc.LoadStep("south", "0.1 pu", at=400)]
        run = lfc.simulate("two-area", lfc.PI(ki=0.2, delay=1.5), events, duration=900, model="nonlinear")
        return [run.metrics.itae, *vars(run.metrics.areas["north"]).values(), *run.at([100.5, 700], "frequency_north")]

    whole = metrics()
    monkeypatch.setattr(nonlinear, "_NUMBERS_A_PIECE", 1)
    monkeypatch.setattr(nonlinear, "_NUMBERS_KEPT", 200_000)
    in_pieces = metrics()
    assert in_pieces[:-2] == pytest.approx(whole[:-2], rel=1e-4, nan_ok=True)
    assert in_pieces[-2:] == pytest.approx(whole[-2:], rel=2e-3)


def test_cps1_and_baal_keep_the_sign():
    deviation = np.array([-0.018])
    assert [cps1_percent(np.array([ace]), deviation, 1000, 0.018) for ace in (-18, 18)] == pytest.approx([100, 300])
    assert baal(-0.018, 1000, 0.018) == pytest.approx(-162)


def test_the_scores_of_a_run():
    run = lfc.simulate("two-area", None, lfc.LoadStep("north", "0.1 pu"), duration=300)
    for name, area in run.metrics.areas.items():
        times = np.arange(0.005, 300, 0.01)
        deviation = run.at(times, f"frequency_{name}").reshape(5, -1).mean(axis=1)
        ace = run.at(times, f"ace_{name}").reshape(5, -1).mean(axis=1)
        assert area.cps1_percent == pytest.approx(100 * (2 - (ace * deviation).mean() / 0.425 / 0.018**2), rel=1e-4)
        assert area.baal_minutes == (5 if name == "north" else 0)
        assert area.time_outside_band_s == pytest.approx(
            300 - run.time[np.argmax(run[f"frequency_{name}"] < -0.02)], abs=0.2
        )


def test_a_course_may_start_a_hair_after_the_run():
    """The test for rest starts its course at the end of the scenario, rounded up here to 9 decimals."""
    step = lfc.LoadStep("north", "0.1 pu")
    for duration in (2 / 3, 0.666666667):
        run = lfc.simulate("two-area", lfc.PI(ki=0.2), step, duration=duration, model="nonlinear")
        assert run.metrics.unrest is None


def test_every_run_uses_the_same_compiled_code():
    plant = lfc.load_plant("tight-reserve")
    for controller in (None, lfc.PI(ki=0.01, delay=1, sample_time=0), lfc.PI(ki=0.01, sample_time=2)):
        lfc.simulate(plant, controller, duration=10, model="nonlinear")
    assert len(nonlinear.advance.signatures) == 1


def test_signals_read_at_changing_times():
    run = lfc.simulate("two-area", lfc.PI(ki=0.2), duration=10, model="nonlinear")
    times = run.time[[10, 200]]
    assert run.at(times, "frequency_north") == pytest.approx(run["frequency_north"][[10, 200]])
    times[1] = run.time[300]
    for name in ("frequency_south", "frequency_north"):
        assert run.at(times[:, None], name)[:, 0] == pytest.approx(run[name][[10, 300]])
