import csv
import json
import re

import pytest
from matplotlib.figure import Figure as Canvas

import lfcdesign as lfc
from lfcdesign.api.arguments import as_model
from lfcdesign.files.bundled import bundled
from lfcdesign.report.sections.responses import device_figures
from lfcdesign.report.time_plots import Curve
from lfcdesign.studies.control.checks import check_against
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.control.design_files import read_design
from tests.reports import reported

# The planning designs are slow, so the tests of their results check their reports too.
TESTED_ELSEWHERE = {
    *("wscc9-wind", "rts79-adequacy", "rts79-commitment", "rts79-day", "rts79-outlook", "wscc9-transient"),
    *("six-bus-voltage", "six-bus-storage", "six-bus-ride-through", "wscc9-wind-limits"),
}
OTHERS = [name for name in bundled("design") if name not in TESTED_ELSEWHERE]
# These are quick, and draw most sections of a report.
VARIED = {"nguyen-gas", "nine-bus", "patino-dfig"}


@pytest.fixture(scope="module")
def main_job(tmp_path_factory):
    results = lfc.run("wscc9-wind")
    return results, results.save(tmp_path_factory.mktemp("report")).parent


@pytest.mark.slow
def test_the_main_report(main_job):
    results, folder = main_job
    page = (folder / "report.html").read_text("utf-8")
    titles = re.findall("<h2>(.*)</h2>", page)
    assert titles[0] == "Verdict"
    assert {"The grid", "Bode plots", "Margins against inertia", "Poles", "Time responses"} <= set(titles)
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="([^"]*)"', page))
    assert page.count("<figure") == len(list((folder / "figures").glob("*.svg")))

    record = json.loads((folder / "results.json").read_text(), parse_constant=pytest.fail)
    assert record == results.to_dict()
    assert record["controllers"]["droop"]["loops"]["secondary"]["area1"]["delay_margin_s"] is None

    with (folder / "tables" / "time-step-pi.csv").open() as file:
        lowest = min(float(row["frequency_area3_hz"]) for row in csv.DictReader(file))
    nadir = record["controllers"]["PI"]["scenarios"]["step"]["areas"]["area3"]["nadir_hz"]
    assert lowest == pytest.approx(nadir, rel=0.01)


def test_the_verdict_names_the_unstable_mode(tmp_path):
    page = lfc.compare("wscc9-no-support", {"droop": None}, inertia=1).save(tmp_path).read_text("utf-8")
    assert "is unstable at full inertia: area2 and area3 swing against each other at 1.15 Hz" in page


@pytest.mark.parametrize("name", [name for name in OTHERS if "fcr" not in read_design(name)[1]])
def test_every_bundled_design_fits_its_plant(name):
    design = Design(**read_design(name)[1])
    check_against(design, as_model(design.plant))
    assert design.controllers


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in VARIED else pytest.mark.slow) for name in OTHERS]
)
def test_every_bundled_design_gives_a_report(name, tmp_path):
    assert reported(lfc.run(name), tmp_path)["format"] == 1


def test_every_bundled_plant_has_a_source_and_a_design():
    for name in bundled("plant"):
        plant = lfc.load_plant(name)
        assert plant.source
        assert plant.notes
        assert any(f'plant = "{name}"' in path.read_text("utf-8") for path in bundled("design").values())


class Relief(lfc.Device):
    type: str = "relief_for_the_report"

    def injection(self, block, speed, base):
        return block.lag("switching", -20 * speed, 0.3)


def test_the_power_of_a_users_own_device_is_plotted_in_megawatts():
    plant = lfc.load_plant("one-area").with_device("grid", "heaters", Relief(rating="100 MW"))
    model = as_model(plant)
    run = lfc.simulate(plant, None, lfc.LoadStep("grid", "50 MW"), duration=60)
    (plot,) = device_figures(model, "step", run.scenario, {"droop": Curve(run._traces, "black")})
    canvas = Canvas()
    plot.draw(canvas)
    final_speed = run.metrics.areas["grid"].final_hz / model.base.frequency_hz
    assert plot.name == "devices-step"
    assert canvas.axes[0].lines[0].get_ydata()[-1] == pytest.approx(-20 * final_speed * 100, rel=0.01)


def test_the_verdict_warns_of_a_loop_that_is_stable_but_fragile():
    controllers = {"bold": lfc.PI(ki=0.5), "mild": lfc.PI(ki=0.1)}
    results = lfc.compare("one-area", controllers, inertia=[1, 0.42])
    peak = lfc.sensitivities("one-area", controllers["bold"], inertia=0.42).margins().ms
    assert results.passed
    assert f"has poor robustness: its peak sensitivity Ms reaches {peak:.3g}," in results._repr_html_()
