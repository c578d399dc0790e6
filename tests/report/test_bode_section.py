"""The Bode section of a report, and the loop tables."""

import csv
import io

import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas

import lfcdesign as lfc
from lfcdesign.report.csv_files import csv_bytes
from lfcdesign.report.page import Figure, Folded
from lfcdesign.report.palette import study_colours
from lfcdesign.report.sections.bode import bode_section, lead_bode_figure, sensitivity_limit
from lfcdesign.report.sections.derivatives import derivatives_section
from lfcdesign.report.sections.robustness import robustness_section
from lfcdesign.report.sections.slider import slider
from lfcdesign.report.sections.variations import variations_section
from lfcdesign.report.study_tables import study_tables
from lfcdesign.studies.control import bode_curves
from lfcdesign.studies.runner import run_design
from tests.grids import random_plant

SAMPLED = {"kp": 0.1, "ki": 0.2, "sample_time": 2, "delay": 1}


def study_of(controllers, plant="one-area", **keys):
    analysis = {"gain_map": False, "tradeoff": False, **keys.pop("analysis", {})}
    return run_design({"plant": plant, "controllers": controllers, "analysis": analysis, **keys})


def figures(parts):
    for part in parts:
        if isinstance(part, Folded):
            yield from figures(part.parts)
        elif isinstance(part, Figure):
            yield part


def drawn(figure):
    canvas = Canvas()
    figure.draw(canvas)
    return [axes for axes in canvas.axes if axes.get_visible()]


def loop_table(study, name):
    study.prepare_tables()
    text = csv_bytes(dict(study_tables(study))[f"loop-{name}"]).decode()
    rows = list(csv.DictReader(io.StringIO(text)))
    return {key: np.array([float(row[key] or "nan") for row in rows]) for key in rows[0]}


@pytest.fixture(scope="module")
def study():
    controllers = {"droop": {"type": "none"}, "unstable": {"type": "pi", "ki": 5}, "PI": {"type": "pi", **SAMPLED}}
    return study_of(controllers, "two-area", sweep={"inertia": [1, 0.6]}, analysis={"derivatives": False})


def test_the_loop_table_holds_both_loops_of_every_area(study):
    table = loop_table(study, "PI")
    quantities = ("gain_db", "phase_deg")
    names = [
        f"{loop}_{key}_{area}" for loop in ("secondary", "total") for area in ("north", "south") for key in quantities
    ]
    assert list(table) == ["inertia", "frequency_hz", *names]
    assert (np.isnan(table["secondary_gain_db_north"]) == (table["frequency_hz"] > 0.25)).all()
    rows = table["inertia"] == 0.6
    loops = lfc.sensitivities("two-area", lfc.PI(**SAMPLED), inertia=0.6)
    curve = loops.bode("L", "south", "total", omega=2 * np.pi * table["frequency_hz"][rows])
    assert table["total_gain_db_south"][rows] == pytest.approx(curve.gain_db, abs=1e-4)
    assert table["total_phase_deg_south"][rows] == pytest.approx(curve.phase_deg, abs=1e-3)


def test_an_unstable_loop_has_a_table_and_a_missing_loop_has_empty_cells(study):
    assert np.isfinite(list(loop_table(study, "unstable").values())).all()
    droop = loop_table(study, "droop")
    assert np.isnan(droop["secondary_gain_db_north"]).all()
    assert np.isfinite(droop["total_phase_deg_north"]).all()


@pytest.mark.parametrize(("most_states", "areas", "inertias"), [(300, 4, 7), (10, 3, 6)])
def test_only_a_very_large_plant_has_a_shorter_table(most_states, areas, inertias, monkeypatch):
    monkeypatch.setattr(bode_curves, "MOST_STATES_FOR_WHOLE_TABLES", most_states)
    lfc.save_plant(random_plant(1, count=4), "plant.toml")
    sweep = {"inertia": [1, 0.95, 0.9, 0.85, 0.8, 0.75, 0.7]}
    large = study_of({"PI": {"type": "pi", "ki": 0.05}}, "plant.toml", sweep=sweep, analysis={"derivatives": False})
    table = loop_table(large, "PI")
    assert (len(table), len(set(table["inertia"]))) == (2 + 4 * areas, inertias)


def test_the_lead_figure_is_not_repeated(study):
    colours = study_colours(study)
    lead = lead_bode_figure(study, colours)
    assert lead.explorable
    assert lead.name.startswith("bode-secondary-")
    assert lead.name.endswith("-PI")
    names = [figure.name for figure in figures(bode_section(study, colours).parts)]
    assert len(set(names)) == len(names)
    rest = [figure.name for figure in figures(bode_section(study, colours, without_lead=True).parts)]
    assert [lead.name, *rest] == names


def test_each_figure_has_few_panels_and_names_its_curves(study):
    for figure in figures(bode_section(study, study_colours(study)).parts):
        panels = drawn(figure)
        assert len(panels) <= 4
        for axes in panels:
            assert "(" in axes.get_ylabel()
            assert sum("inertia" in line.get_label() for line in axes.lines) == 2


def test_every_frequency_axis_follows_the_unit():
    keys = {"sweep": {"inertia": [1, 0.9]}, "vary": {"damping": {"parameter": "damping", "factors": [1, 2]}}}
    study = study_of({"PI": {"type": "pi", "ki": 0.2}}, "two-area", analysis={"frequency_unit": "rad/s"}, **keys)
    study.prepare_page()
    colours = study_colours(study)
    top = 2 * np.pi * study.bode_hertz[-1]
    for section in (bode_section, robustness_section, derivatives_section, variations_section):
        panels = [axes for figure in figures(section(study, colours).parts) for axes in drawn(figure)]
        over_frequency = [axes for axes in panels if axes.get_xlabel().startswith("frequency")]
        assert over_frequency
        for axes in over_frequency:
            assert axes.get_xlabel() == "frequency (rad/s)"
            assert axes.lines[0].get_xdata()[-1] >= 0.999 * top
    data = slider(study, colours).data["s"]
    assert (data["across"], data["x"][-1]) == ("frequency (rad/s)", pytest.approx(top, rel=1e-3))


@pytest.mark.parametrize(
    ("controller", "requirements", "limit"),
    [
        ({"type": "pi", "ki": 0.2}, {}, None),
        ({"type": "lqr", "max_sensitivity": 1.9}, {"max_sensitivity": 3}, (3, "secondary", "requirement")),
        ({"type": "lqr", "max_sensitivity": 1.9}, {}, (1.9, "secondary", "design limit")),
        ({"type": "pi", "tune": {"max_sensitivity": 2.5, "loop": "total"}}, {}, (2.5, "total", "design limit")),
    ],
)
def test_the_limit_on_ms_is_drawn_on_its_own_loop(controller, requirements, limit):
    study = study_of({"C": controller}, requirements=requirements)
    assert sensitivity_limit(study, "C") == limit
    by_name = {figure.name: figure for figure in figures(bode_section(study, study_colours(study)).parts)}
    levels = {}
    for axes in drawn(by_name["sensitivity-C"]):
        levels |= {axes.get_title(): line.get_ydata()[0] for line in axes.lines if len(line.get_ydata()) == 2}
    assert levels == ({f"S: {limit[1]} loop of grid": pytest.approx(20 * np.log10(limit[0]))} if limit else {})
