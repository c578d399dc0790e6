"""What a sweep puts off, shares or does together gives the same as the plain way."""

import copy
import gc
import pickle
import weakref
from dataclasses import FrozenInstanceError, asdict, replace

import control
import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.simulation.run import run_scenario
from tests.grids import ring

PI = lfc.PI(kp=0.1, ki=0.1)


def step_in(plant):
    areas = list(plant.areas)
    events = [lfc.LoadStep(areas[0], "0.02 pu", at=1.3), lfc.LoadRamp(areas[-1], "-0.01 pu", duration=7, at=30)]
    return lfc.Scenario(events=events, duration=200)


def fresh_run(plant=None):
    plant = plant or lfc.load_plant("two-area")
    return lfc.simulate(plant, PI, step_in(plant))


def plain(run):
    return run_scenario(run._closed, run.scenario)


@pytest.mark.parametrize("areas", [3, 30])
def test_metrics_that_are_read_one_by_one_are_those_of_the_whole_run(areas):
    run = fresh_run(ring(areas))
    expected = plain(run).metrics
    for key in ("nadir_hz", "nadir_time_s", "final_hz", "rocof_500ms_hz_per_s"):
        found = [getattr(area, key) for area in run.metrics.areas.values()]
        assert found == pytest.approx([getattr(area, key) for area in expected.areas.values()], rel=1e-9, abs=1e-13)
    assert "whole" not in vars(run._traces)
    assert run.metrics.itae == expected.itae
    assert run.metrics.ties == expected.ties
    assert run.signals == list(plain(run).traces.names)


@pytest.mark.parametrize(
    "view", [repr, asdict, copy.copy, copy.deepcopy, replace, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_unread_metrics_behave_as_plain_ones(view):
    run = fresh_run()
    run["frequency_north"]
    assert view(run.metrics) == view(plain(run).metrics)


def test_unread_metrics_have_their_fields_in_order_and_are_frozen():
    north = fresh_run().metrics.areas["north"]
    assert north.final_hz == pytest.approx(0, abs=1e-3)
    with pytest.raises(FrozenInstanceError):
        north.nadir_hz = 0
    assert list(vars(north).items()) == list(asdict(north).items())
    assert np.isnan(type(north)().nadir_hz)


def test_a_list_of_metrics_does_not_keep_the_runs():
    run = fresh_run()
    traces, kept = weakref.ref(run._traces), [run.metrics]
    del run
    kept += [fresh_run().metrics for _ in range(5)]
    gc.collect()
    assert traces() is None
    assert kept[0].itae == kept[-1].itae


@pytest.mark.parametrize("loop", ["secondary", "total"])
@pytest.mark.parametrize(("name", "controller"), [("wscc9-wind", PI), ("two-area", lfc.PI(kp=0.5, ki=0.3))])
def test_margins_found_together_are_those_of_each_inertia_alone(name, controller, loop):
    plant = lfc.load_plant(name)
    inertias = [1, 0.01, 3, 0.7, 0.4, 0.2]
    together = lfc.sensitivities(plant, controller, inertia=inertias)
    for at in inertias:
        alone = lfc.sensitivities(plant, controller, inertia=at)
        for area in plant.areas:
            expected = pytest.approx(asdict(alone.margins(area, loop)), rel=1e-7, nan_ok=True)
            assert asdict(together.margins(area, loop, inertia=at)) == expected


def test_a_response_is_what_python_control_builds_and_shares_nothing():
    loops, omega = lfc.sensitivities("two-area", PI), np.array([0.1, 1.0])
    first = loops.response("S", "north", omega=omega)
    np.testing.assert_equal(vars(first), vars(control.frd(first.complex, omega, name="S_north")))
    first.input_index["other"] = 1
    first.omega[0] = 5
    second = loops.response("S", "north", omega=omega)
    assert second.input_labels == ["u[0]"]
    assert second.omega[0] == 0.1
