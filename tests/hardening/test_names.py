import csv
import json
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib import pyplot

import lfcdesign as lfc
from lfcdesign.files.toml import toml_text
from tests.grids import farm, grid, steam

MARKUP, FORMULA, MATH, STYLE, PATH = "<img src=x>&amp;", "=1+1;@A1", r"_$\x^{$ 5%s", "[red]:smile:[/]", "../../up"
AREAS = {
    MATH: lfc.Area(inertia="5 s", damping="1 pu", units={MARKUP: steam()}, wind={STYLE: farm()}),
    FORMULA: lfc.Area(inertia="4 s", damping="1 pu", units={"{{7*7}}": steam()}),
}
PLANT = grid(AREAS, [lfc.Tie(between=list(AREAS), stiffness="0.1 pu/rad", damping="5 pu")]).replace(
    name=f"{MARKUP}\x1b[2J", notes="</p><script>alert(1)</script>"
)
NAMES = (MARKUP, FORMULA, MATH, STYLE, PATH, "CON")


def tags(page):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


def test_names_stay_text_everywhere(cli):
    step = {"duration": 20, "events": [{"type": "load_step", "area": MATH, "size": "10 MW"}]}
    design = {"format": 1, "plant": "p.toml", "scenarios": {PATH: step}, "sweep": {"inertia": [1, 0.8]}}
    design["controllers"] = {name: {"type": "pi", "ki": 0.1} for name in NAMES}
    design["analysis"] = {"gain_map": False}
    lfc.save_plant(PLANT, "p.toml")
    Path("d.toml").write_text(toml_text(design), "utf-8")
    status, out, errors = cli("run", "d.toml", "--out", "a/b/out")
    assert status == 0, errors

    assert all(f"\n{name}  " in out and f"{name} has kp" in out for name in NAMES)
    assert "\x1b" not in out + cli("check", "p.toml")[1]

    written = {path for path in Path().rglob("*") if path.is_file()} - {Path("p.toml"), Path("d.toml")}
    assert all(re.fullmatch(r"a/b/out/(\w+/)?[\w.-]+", path.as_posix()) for path in written)
    assert len([path for path in written if path.suffix == ".mat"]) == len(NAMES)
    assert "con" not in {path.stem for path in written}
    assert tuple(json.loads(Path("a/b/out/results.json").read_text())["controllers"]) == NAMES

    page = tags(Path("a/b/out/report.html").read_text("utf-8"))
    scripts = [attributes.get("type") for tag, attributes in page if tag == "script"]
    assert [kind for kind in scripts if kind != "application/json"] == ["module"]
    assert all(attributes["src"].startswith("data:") for tag, attributes in page if tag == "img")

    labels = {
        text for path in written if path.suffix == ".svg" for text in ElementTree.parse(path).getroot().itertext()
    }
    assert set(NAMES) <= labels

    for path in (path for path in written if path.suffix == ".csv"):
        cells = [cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row]
        assert not [cell for cell in cells if re.search(r"(^|;)[=@]", cell)]


def test_names_stay_text_in_a_notebook():
    pi = lfc.PI(ki={MATH: 0.1, FORMULA: 0.1})
    loops, run = lfc.sensitivities(PLANT, pi), lfc.simulate(PLANT, pi)
    for shown in (PLANT, lfc.design_lqr(PLANT), loops, run, lfc.compare(PLANT, {MARKUP: pi}, inertia=1)):
        assert not {"img", "script"} & {tag for tag, _ in tags(shown._repr_html_())}
    # A stray $ would make these fail as formulas.
    for figure in (loops.plot(MATH), run.plot()):
        figure.canvas.draw()
    pyplot.close("all")


def test_no_input_is_evaluated(tmp_path):
    code = f"__import__('pathlib').Path({str(tmp_path / 'ran')!r}).touch()"
    with pytest.raises(lfc.InputError):
        lfc.Area(inertia=code)
    with pytest.raises(lfc.InputError):
        lfc.compare("one-area", {"x": None}, vary={"x": {"parameter": code[:100], "values": [1, 2]}})
    assert not (tmp_path / "ran").exists()
    sources = {"/".join(path.parts[-2:]): path.read_text("utf-8") for path in Path(lfc.__file__).parent.rglob("*.py")}
    # Workers and the page's jobs get the tasks that this process made, and no file.
    unsafe = r"\b(eval|exec)\(|pickle\.load|read_pickle|np\.load\(|\.query\(f?[\"']"
    found = sorted(name for name, text in sources.items() if re.search(unsafe, text))
    assert found == ["core/helper.py", "core/parallel.py", "live/jobs.py"]
