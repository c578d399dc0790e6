"""The parts of the page that need no browser."""

import ast
import queue
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from bokeh.document import Document

import lfcdesign as lfc
from lfcdesign.live import words, work
from lfcdesign.live.choice import Choice, Start
from lfcdesign.live.jobs import Job
from lfcdesign.live.lanes import Lane, NoResult
from lfcdesign.live.limits import LIMITS
from lfcdesign.live.page import open_tab
from lfcdesign.live.tab import Tab
from tests.grids import one_area, steam

PATIENCE_S = 600


def test_the_page_imports_only_public_names_and_no_numerical_library():
    allowed = {"bokeh", "cloudpickle", "numpy", "tornado", *sys.stdlib_module_names}
    for path in (Path(lfc.__file__).parent / "live").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                assert all(one.name == "lfcdesign" or one.name in allowed for one in node.names), path
            elif isinstance(node, ast.ImportFrom) and node.module == "lfcdesign":
                assert {one.name for one in node.names} <= set(lfc.__all__), path
            elif isinstance(node, ast.ImportFrom):
                assert node.module.startswith("lfcdesign.live") or node.module.split(".")[0] in allowed, path
            elif isinstance(node, ast.Attribute):
                assert node.attr not in ("linalg", "fft"), path
                is_private = node.attr.startswith("_") and not node.attr.startswith("__") and node.attr != "_replace"
                assert not is_private or ast.unparse(node.value) == "self", (path, node.attr)


def test_every_requirement_but_those_of_grid_codes_has_a_box():
    from lfcdesign.analysis.grid_codes.rules import CODE_RULES
    from lfcdesign.analysis.requirements import CRITERIA, Limits, MarginLimits

    assert set(LIMITS) == CRITERIA.keys() - CODE_RULES.keys() | {"max_deviation"}
    assert {key for key, kind in LIMITS.items() if "pi" in kind.kept_by} == Limits.model_fields.keys() - {"loop"}
    assert {key for key, kind in LIMITS.items() if "lqr" in kind.kept_by} == MarginLimits.model_fields.keys() - {"loop"}


def test_a_burst_of_moves_computes_only_the_last():
    started = threading.Event()
    release = threading.Event()
    answers = queue.Queue()

    def compute(move):
        started.set()
        release.wait(PATIENCE_S)
        return 10 * move

    lane = Lane(compute, lambda move, answer: answers.put(answer))
    lane.request(1)
    assert started.wait(PATIENCE_S)
    for move in range(2, 100):
        lane.request(move)
    release.set()
    assert [answers.get(timeout=PATIENCE_S), answers.get(timeout=PATIENCE_S)] == [10, 990]
    assert answers.empty()


def test_a_job_reports_its_steps_and_its_error_and_a_cancelled_one_is_ended():
    steps = queue.Queue()
    results = queue.Queue()
    draft = lfc.draft("one-area").with_requirements(min_damping_ratio=0.99)
    Job(lambda: draft.tuned("LQR"), lambda step, seconds: steps.put(step), results.put).start()
    problem = results.get(timeout=PATIENCE_S)
    assert isinstance(problem, NoResult)
    assert problem.message.startswith("No weight on effort")
    assert "Tuning LQR" in steps.queue

    steps = queue.Queue()
    job = Job(lambda: time.sleep(1e4), lambda step, seconds: steps.put(step), results.put)
    job.start()
    steps.get(timeout=PATIENCE_S)
    process = psutil.Process(job._process.pid)
    job.cancel()
    assert not psutil.wait_procs([process], timeout=PATIENCE_S)[1]
    assert results.empty()


class HeldTab:
    """A tab whose results wait until the test lets them arrive."""

    def __init__(self, draft, monkeypatch):
        self.arrivals = queue.Queue()
        monkeypatch.setattr(Tab, "later", lambda tab, action, *arguments: self.arrivals.put((action, arguments)))
        self.document = Document()
        self.tab = open_tab(self.document, Start(draft, "grid"))
        self.tab.choose(self.tab.choice)

    @property
    def stale(self):
        return set(self.tab.stale_parts.text.split())

    def next_result(self):
        action, arguments = self.arrivals.get(timeout=PATIENCE_S)
        return lambda: action(*arguments)

    def settle(self):
        while self.stale:
            self.next_result()()

    def text(self, name):
        return self.document.get_model_by_name(name).text

    def widget(self, key, css_class):
        models = self.tab.controls.knobs[key].layout.references()
        return next(model for model in models if css_class in getattr(model, "css_classes", ()))

    def type(self, key, text):
        self.widget(key, "box").value = text
        self.settle()


def test_a_result_of_an_earlier_move_is_never_shown_as_current(monkeypatch):
    held = HeldTab(lfc.draft("one-area").with_settings("LQR").with_copy("PI", None).with_copy("PID", None), monkeypatch)
    held.next_result()()
    assert held.stale == {"numbers", "sweep"}
    late_numbers = held.next_result()
    held.tab.controls.move("inertia", 60.0)
    late_numbers()
    assert held.stale == {"curves", "numbers", "sweep"}
    late_curves = held.next_result()
    held.tab.controls.move("inertia", 70.0)
    late_curves()
    assert held.stale == {"curves", "numbers", "sweep"}
    held.settle()
    assert "At 70 % inertia" in held.text("verdict")


@pytest.mark.parametrize(
    ("key", "text", "reason", "kept"),
    [("delay", "1000", "too long to analyse", "0"), ("inertia", "0", "must be 0.1 % or more", "100")],
)
def test_a_value_that_cannot_be_used_is_refused_beside_its_box(key, text, reason, kept, monkeypatch):
    held = HeldTab(lfc.draft("one-area").with_settings("PI", ki=0.3), monkeypatch)
    held.settle()
    tiles = held.text("tiles")
    held.type(key, text)
    assert reason in held.widget(key, "message").text
    assert held.widget(key, "message").text.endswith(f"still uses {kept}.")
    assert held.text("tiles") == tiles


@pytest.mark.parametrize(("key", "far_off"), [("ki", "157"), ("ki", "1e9"), ("kp", "500")])
def test_the_slider_and_the_map_shrink_back(key, far_off, monkeypatch):
    held = HeldTab(lfc.draft("one-area").with_settings("PI", kp=0.157, ki=0.157), monkeypatch)

    def ranges():
        (corners,) = next(root for root in held.document.roots if root.name == "map").x_range.renderers
        return held.widget(key, "slider").end, max(corners.data_source.data["x"]), max(corners.data_source.data["y"])

    held.settle()
    before = ranges()
    held.type(key, far_off)
    assert ranges()[0] > float(far_off)
    held.type(key, "0.157")
    assert ranges() == before
    assert "Drag the point" in held.text("map_caption")
    held.widget(key, "slider").value = 0.005
    assert ranges()[0] == before[0]


def test_the_verdict_tells_of_a_limit_cycle_for_as_long_as_the_settings_stay(monkeypatch, tmp_path):
    path = lfc.save_plant(one_area(steam(rate_limit="0.3 %/min")), tmp_path / "slow.toml")
    held = HeldTab(lfc.draft(path).with_settings("PI", ki=0.15), monkeypatch)
    held.settle()
    assert "meets every limit in the linear model" in held.text("verdict")
    held.tab.show_nonlinear_run(work.nonlinear_response(held.tab.choice))
    held.settle()
    assert '"bad">At 100 % inertia, PI does not come to rest' in held.text("verdict")
    assert "100 % ✗" in held.text("sweep")
    held.type("ki", "0.01")
    assert "meets every limit in the linear model" in held.text("verdict")


def test_settings_with_no_result_leave_no_number_and_no_curve(monkeypatch):
    held = HeldTab(lfc.draft("one-area").with_settings("PI", ki=0.3, sample_time=0.001), monkeypatch)
    held.next_result()()
    held.tab.choose(held.tab.choice.with_values(delay=1000.0))
    held.settle()
    assert "There is no result" in held.text("verdict")
    assert held.text("tiles").count(f">{words.NO_VALUE}<") == 8
    assert all(len(line.data_source.data["x"]) == 0 for line in held.document.select({"name": "L"}))


def test_a_long_response_is_drawn_with_its_peak_and_the_curves_are_those_of_the_api(monkeypatch):
    draft = lfc.draft("two-area").with_settings("PI", kp=0.2, ki=0.05)
    held = HeldTab(draft, monkeypatch)
    held.settle()
    drawn = held.document.get_model_by_name("linear").data_source.data
    run = lfc.simulate("two-area", lfc.PI(kp=0.2, ki=0.05))
    assert len(drawn["x"]) < len(run.time)
    assert drawn["y"].min() == pytest.approx(run["frequency_north"].min())
    drawn = held.document.get_model_by_name("S").data_source.data
    expected = lfc.sensitivities("two-area", lfc.PI(kp=0.2, ki=0.05)).response(
        "S", "north", omega=2 * np.pi * drawn["x"]
    )
    np.testing.assert_allclose(drawn["y"], 20 * np.log10(expected.magnitude), atol=1e-6)


def test_the_page_says_what_it_waits_for_and_that_a_linear_trip_is_only_lost_power(monkeypatch, tmp_path):
    trip = '{ duration = 20, model = "nonlinear", events = [{ type = "link_trip", link = "cable" }] }'
    design = f'format = 1\nplant = "dc-link"\ncontrollers.PI = {{ type = "pi", ki = 0.04 }}\nscenarios.cable = {trip}'
    (tmp_path / "design.toml").write_text(design)
    held = HeldTab(lfc.draft(tmp_path / "design.toml"), monkeypatch)
    assert "is being checked" in held.text("verdict")
    assert "compiles" in held.text("excuse")
    held.settle()
    assert held.text("excuse") == ""
    assert "only the lost power" in held.text("response_caption")


def test_the_fast_poles_of_inverters_do_not_hide_the_slow_ones(monkeypatch):
    held = HeldTab(lfc.draft("inverters").with_settings("PI", kp=0.4, ki=0.6), monkeypatch)
    held.next_result()()
    plot = next(figure for figure in held.document.roots if figure.name == "poles")
    (corners,) = plot.x_range.renderers
    assert min(corners.data_source.data["x"]) > -15
    assert "faster ones are off the plot" in held.text("poles_caption")


def test_a_slider_sets_only_the_chosen_area_when_gains_are_by_area():
    choice = Choice.first(lfc.draft("two-area").with_settings("PI", kp=0.1, ki=0.3)).with_gains_by_area(True)
    moved = replace(choice, area="south").with_values(ki=0.2)
    assert moved.settings["ki"] == {"north": 0.3, "south": 0.2}
    assert moved.with_gains_by_area(False).settings["ki"] == 0.2


def test_a_value_that_fails_narrowly_does_not_look_like_its_limit():
    check = lfc.RequirementCheck("max_sensitivity", "Ms", "", limit=1.6, value=1.60004, where="", passed=False)
    assert words.checked_value(check) == "1.60004"


def test_the_page_says_which_form_of_a_predictive_controller_it_shows(monkeypatch, tmp_path):
    mpc = '{ type = "mpc", sample_time = 2, effort_weight = 5, rate_limit = "1 %/min" }'
    (tmp_path / "design.toml").write_text(f'format = 1\nplant = "one-area"\ncontrollers.MPC = {mpc}')
    held = HeldTab(lfc.draft(tmp_path / "design.toml").designed("MPC"), monkeypatch)
    held.settle()
    assert held.tab.choice.name == "MPC"
    assert "unconstrained form" in words.settings_remark(held.tab.choice)
