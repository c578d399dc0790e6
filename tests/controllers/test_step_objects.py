"""A user's code as a sampled controller: its runs, its copies and its errors."""

import threading
from types import SimpleNamespace

import cloudpickle
import control
import numpy as np
import pytest
from scipy.signal import lti

import lfcdesign as lfc

STEP = lfc.LoadStep("north", "0.01 pu", at=0.3)
AREAS = ("north", "south")


class TustinPi:
    def __init__(self, kp=0.1, ki=0.15, sample_time=1.0, areas=AREAS):
        self.kp, self.ki, self.sample_time = kp, ki, sample_time
        self.sums = dict.fromkeys(areas, 0.0)

    def step(self, time, measured):
        commands = {}
        for area in self.sums:
            ace = measured[f"ace_{area}"]
            commands[f"command_{area}"] = -self.kp * ace - self.ki * self.sample_time * (self.sums[area] + ace / 2)
            self.sums[area] += ace
        return commands


class Calls:
    sample_time = 1.0

    def __init__(self, answer):
        self.answer = answer

    def step(self, time, measured):
        return self.answer(time, measured)


def with_areas(plant, **keys):
    return plant.replace(areas={name: area.replace(**keys) for name, area in plant.areas.items()})


def assert_same_run(found, wanted, tolerance):
    assert found.signals == wanted.signals
    times = np.linspace(0.0137, wanted.scenario.duration - 0.0137, 400)
    for name in wanted.signals:
        values = wanted.at(times, name)
        assert found.at(times, name) == pytest.approx(values, abs=tolerance * np.abs(values).max() + 1e-12), name


@pytest.mark.parametrize("model", ["linear", "nonlinear"])
@pytest.mark.parametrize("delay", [0, 0.4, 2, {"north": 1.3, "south": 0}])
def test_a_pi_as_a_step_object_equals_the_built_in_one(model, delay):
    runs = [
        lfc.simulate("two-area", controller, STEP, duration=40.5, model=model)
        for controller in (
            lfc.StepController(TustinPi(), delay=delay),
            lfc.PI(kp=0.1, ki=0.15, sample_time=1, delay=delay),
        )
    ]
    assert_same_run(*runs, 1e-8)
    assert runs[0].metrics.itae == pytest.approx(runs[1].metrics.itae, rel=1e-8)
    assert runs[0].metrics.effort_pu2_per_s == pytest.approx(runs[1].metrics.effort_pu2_per_s, rel=1e-8)
    assert (runs[0].stable, runs[0].metrics.failure) == (None, None)


def test_it_meets_the_control_centre_the_meters_the_limits_and_a_trip():
    plant = with_areas(lfc.load_plant("two-area"), command_limit="0.008 pu", ace_filter=2, anti_windup="none")
    plant = plant.replace(control_centre={"sample_time": 2, "delay": 0.7})
    events = [STEP, lfc.MeterNoise("north", "5 mHz", seed=1), lfc.TieTrip("north_south", at=21)]
    found, wanted = (
        lfc.simulate(plant, controller, events, duration=60)
        for controller in (TustinPi(sample_time=2), lfc.PI(kp=0.1, ki=0.15))
    )
    assert found["command_north"].max() == pytest.approx(0.008)
    assert_same_run(found, wanted, 1e-4)


def test_it_calls_bids_as_the_built_in_one_does():
    plant = with_areas(lfc.load_plant("agc-day"), anti_windup="none")
    areas = [name for name, area in plant.areas.items() if area.is_controlled]
    period = plant.control_centre.sample_time
    found, wanted = (
        lfc.simulate(plant, controller, lfc.LoadStep("west", "100 MW"), duration=400, model="nonlinear")
        for controller in (TustinPi(0.1, 0.005, period, areas), lfc.PI(kp=0.1, ki=0.005))
    )
    assert found.metrics.reserve["west"].up_mwh == pytest.approx(wanted.metrics.reserve["west"].up_mwh, rel=1e-5)
    assert found.metrics.reserve["west"].up_mwh > 1


def test_it_reads_signals_with_their_units_and_its_last_limited_command():
    seen = {}

    def answer(time, measured):
        seen[time] = dict(measured)
        return {"command_north": 0.001 * time, "command_south": 0}

    plant = with_areas(lfc.load_plant("two-area"), command_limit="0.0035 pu")
    run = lfc.simulate(plant, lfc.StepController(Calls(answer), delay=1.5), STEP, duration=7, model="nonlinear")
    assert list(seen) == [0, 1, 2, 3, 4, 5, 6]
    assert [each["command_north"] for each in seen.values()] == pytest.approx([0, 0, 1e-3, 2e-3, 3e-3, 35e-4, 35e-4])
    for name in ("frequency_north", "export_north", "ace_north"):
        assert seen[1][name] < 0
        assert seen[1][name] == pytest.approx(run.at(1, name))


def saturating(dt):
    def update(t, x, ace, parameters):
        rate = 0.002 * np.tanh(-100 * ace) - 0.01 * x
        return x + dt * rate if dt else rate

    def output(t, x, ace, parameters):
        return x - 20 * ace * np.abs(ace)

    return control.nlsys(update, output, inputs=["ace_grid"], outputs=["command_grid"], states=1, dt=dt, name="law")


def test_a_discrete_nonlinear_system_matches_python_control():
    linear = lfc.load_plant("one-area").linearize()[["ace_grid", "frequency_grid"], ["command_grid", "load_grid"]]
    loop = control.interconnect([linear.sample(0.5), saturating(0.5)], inputs="load_grid", outputs="frequency_grid")
    times = np.arange(0, 40, 0.5)
    wanted = control.input_output_response(loop, times, 0.02).outputs
    for model, tolerance in (("linear", 1e-10), ("nonlinear", 1e-6)):
        run = lfc.simulate("one-area", saturating(0.5), lfc.LoadStep("grid", "0.02 pu"), duration=40, model=model)
        assert run.at(times, "frequency_grid") == pytest.approx(wanted, abs=tolerance)


def test_a_continuous_system_is_integrated_with_held_inputs_and_that_is_said():
    # With its input held, the lag has an exact discrete form.
    exact = saturating((1 - np.exp(-0.01 * 0.5)) / 0.01)
    exact.dt = 0.5
    found, wanted = (
        lfc.simulate("one-area", lfc.StepController(system, sample_time=0.5), lfc.LoadStep("grid", "0.02 pu"))
        for system in (saturating(0), exact)
    )
    assert_same_run(found, wanted, 1e-7)
    assert "inputs held" in repr(found)
    assert "inputs held" not in repr(wanted)


@pytest.mark.parametrize("model", ["linear", "nonlinear"])
def test_a_loop_that_runs_away_or_cycles_is_told_from_its_run(model):
    run = lfc.simulate("two-area", TustinPi(ki=5), STEP, duration=300, model=model)
    assert "Hz off" in run.stopped
    with pytest.raises(lfc.DivergenceError):
        _ = run.metrics
    relay = Calls(lambda time, measured: {f"command_{a}": -0.02 * np.sign(measured[f"ace_{a}"]) for a in AREAS})
    assert lfc.simulate("two-area", relay, STEP, duration=20.3, model=model).metrics.unrest.kind == "limit_cycle"


def test_no_run_sees_the_memory_of_another():
    class Remembering:
        sample_time = 1.0
        aces = []  # noqa: RUF012 - the mistake that is tested

        def reset(self):
            self.gain = 0.1

        def step(self, time, measured):
            self.aces.append(measured["ace_grid"])
            return {"command_grid": -self.gain * sum(self.aces)}

    original = Remembering()
    kept = lfc.StepController(original)
    controllers = [original, original, kept, kept, Remembering, cloudpickle.loads(cloudpickle.dumps(kept))]
    runs = [lfc.simulate("one-area", controller, duration=20) for controller in controllers]
    assert len({run.metrics.itae for run in runs}) == 1
    assert (original.aces, vars(original)) == ([], {})


def test_an_object_that_cannot_be_copied_is_made_by_a_function():
    def locked():
        made = TustinPi()
        made.lock = threading.Lock()
        return made

    with pytest.raises(lfc.InputError, match=r"cannot pickle.*a function that makes a new one"):
        lfc.simulate("two-area", locked())
    found, wanted = (lfc.simulate("two-area", each, STEP) for each in (lfc.StepController(locked), TustinPi()))
    assert found.metrics.itae == wanted.metrics.itae
    only = locked()
    with pytest.raises(lfc.InputError, match="the same object each time"):
        lfc.StepController(lambda: only)
    with pytest.raises(lfc.InputError, match="share its memory"):
        lfc.StepController(SimpleNamespace(step=lambda time, measured: only.step(time, measured)))


@pytest.mark.parametrize("model", ["linear", "nonlinear"])
@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda measured: 1 / 0, "raised ZeroDivisionError"),
        (lambda measured: measured["ace_gird"], 'unknown measurement "ace_gird". Did you mean "ace_grid"'),
        (lambda measured: None, "returned null, but it must return a dict with command_grid"),
        (lambda measured: np.zeros(1), "must return a dict"),
        (lambda measured: {}, "returned no command_grid"),
        (lambda measured: {"grid": 0.0}, 'unknown command "grid"'),
        (lambda measured: {"command_grid": np.nan}, "returned nan for command_grid"),
        (lambda measured: {"command_grid": np.zeros(2)}, r"an array of shape \(2,\)"),
        (lambda measured: {"command_grid": "1"}, "one real number"),
        (lambda measured: {"command_grid": 1j}, "one real number"),
    ],
)
def test_a_bad_step_is_named_with_its_time(model, mistake, cause):
    controller = Calls(lambda time, measured: mistake(measured) if time >= 3 else {"command_grid": np.float32(0)})
    with pytest.raises(lfc.InputError, match=f"step failed at 3 s: .*{cause}"):
        lfc.simulate("one-area", controller, model=model)


def system(update=lambda t, x, u, p: x, output=lambda t, x, u, p: x, **keys):
    return control.nlsys(update, output, **{"inputs": ["ace_grid"], "outputs": ["command_grid"], "states": 1} | keys)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: TustinPi(sample_time=None), "has no sample time"),
        (lambda: system(), "has no sample time"),
        (lambda: system(dt=True), "has no sample time"),
        (lambda: system(dt=None), "dt=None"),
        (lambda: TustinPi(sample_time=0), "is sampled"),
        (lambda: TustinPi(sample_time="fast"), "sample_time"),
        (lambda: lfc.StepController(TustinPi(), sample_time=2), "made for a sample time of 1 s"),
        (lambda: lfc.StepController(TustinPi(), inputs=["ace_moon"]), "unknown measurement"),
        (lambda: lfc.StepController(TustinPi(), outputs=["command_moon"]), "unknown command"),
        (lambda: lfc.StepController(TustinPi(), inputs=["ace_grid"] * 2), "named twice"),
        (lambda: lfc.StepController(3), "takes an object with a method step"),
        (lambda: lfc.StepController(lambda time, measured: {}), "called with no arguments"),
        (lambda: SimpleNamespace(step=lambda measured: {}), r"must be step\(self, time, measured\)"),
        (lambda: lti([1], [1, 0]), "takes a controller"),
        (lambda: system(inputs=1, dt=1), "inputs have no names"),
        (lambda: system(output=lambda t, x, u, p: [0, 0], dt=1), "at 0 s: its output function gave 2 values"),
        (lambda: system(lambda t, x, u, p: [np.nan], dt=1), "at 0 s: its update function .* not finite"),
        (lambda: lfc.StepController(system(lambda t, x, u, p: 1 + x * x), sample_time=2), "step failed at 0 s"),
    ],
)
def test_a_controller_that_cannot_run_is_refused(make, cause):
    with pytest.raises(lfc.InputError, match=cause):
        lfc.simulate("one-area", make())


@pytest.mark.parametrize(
    "call",
    [
        lambda mine: lfc.sensitivities("two-area", mine),
        lambda mine: lfc.closed_loop("two-area", mine),
        lambda mine: lfc.derivatives("two-area", mine),
        lambda mine: lfc.export("two-area", mine, "mine.json"),
        lambda mine: lfc.design_lqr("two-area", match_effort=mine),
        lambda mine: lfc.wind_limit("wscc9-wind", mine),
        lambda mine: lfc.StepController(mine).system(lfc.load_plant("two-area")),
    ],
)
def test_what_needs_a_linear_law_refuses_it(call):
    with pytest.raises(lfc.InputError, match="needs a linear law"):
        call(TustinPi())
