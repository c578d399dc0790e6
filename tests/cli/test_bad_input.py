from pathlib import Path

import pytest

from lfcdesign.files.bundled import bundled

PLANT = bundled("plant")["two-area"].read_text("utf-8")
DESIGN = bundled("design")["two-area"].read_text("utf-8")


def refused(cli, *arguments):
    before = sorted(Path().iterdir())
    status, out, errors = cli(*arguments)
    assert (status, out, errors.count("\n")) == (2, "", 1)
    assert sorted(Path().iterdir()) == before
    return errors


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('inertia = "5 s"', "inertia = 5", "areas.north.inertia: found 5, which has no unit. Write inertia in s,"),
        ('inertia = "5 s"', 'inertia = "-5 s"', 'areas.north.inertia: found "-5 s", but it must be above 0'),
        ('inertia = "5 s"', 'intertia = "5 s"', 'unknown key "intertia". Did you mean "inertia"?'),
        ('inertia = "5 s"', "", "areas.north.inertia: this key is missing"),
        ('inertia = "5 s"', "inertia = 5 s", 'A quantity goes in quotes: inertia = "5 s"'),
        ('type = "steam"', 'type = "steem"', 'units.steam.type: unknown unit type "steem". Did you mean "steam"?'),
        ('"north", "south"', '"north", "suoth"', 'ties[1].between: unknown area "suoth". Did you mean "south"?'),
        ('"north", "south"', '"north", "north"', "two different areas"),
        ("turbine_time = 0.3", "turbine_time = nan", "turbine_time: found NaN"),
        ("turbine_time = 0.3", "turbine_time = 0.3\nparticipation = 0.5", "participation factors sum to 0.5"),
        ("format = 1", "format = 2", "needs a newer version"),
    ],
)
def test_bad_plant(cli, old, new, message):
    Path("p.toml").write_text(PLANT.replace(old, new, 1))
    errors = refused(cli, "compare", "p.toml")
    assert errors.startswith("Error: p.toml: ")
    assert message in errors


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('plant = "two-area"', 'plant = "two-aera"', 'Did you mean "two-area"?'),
        ('area = "north"', 'area = "nort"', 'scenarios.step.events[1].area: unknown area "nort"'),
        ('scenario = "step"', 'scenario = "stop"', 'controllers.tuned.tune.scenario: unknown scenario "stop"'),
        ('"itae"', '"itea"', 'Did you mean "itae"?'),
        ("ki = 0.4741", "ki = { west = 1 }", 'controllers.quoted.ki: unknown area "west"'),
        ("at = 0", "at = 70", "the scenario ends at 50 s"),
        ("[1.0, 0.75, 0.5]", "[100, 75]", "sweep.inertia[1]: found 100, but it must be 10 or less"),
        ("[sweep]", "[sweeps]", 'Did you mean "sweep"?'),
    ],
)
def test_bad_design(cli, old, new, message):
    Path("d.toml").write_text(DESIGN.replace(old, new, 1))
    errors = refused(cli, "run", "d.toml")
    assert errors.startswith("Error: d.toml: ")
    assert message in errors


def test_the_wrong_kind_of_file(cli):
    Path("p.toml").write_text(PLANT)
    Path("d.toml").write_text(DESIGN)
    assert "this is a plant file" in refused(cli, "run", "p.toml")
    assert "this is a design file" in refused(cli, "compare", "d.toml")
    assert "is a folder" in refused(cli, "run", ".")
    assert "p.toml is a file" in refused(cli, "run", "d.toml", "--out", "p.toml/report")


def test_an_option_is_named_as_it_was_typed(cli):
    assert refused(cli, "simulate", "hydro", "--size", "50").startswith('Error: --size: found "50"')


def test_an_error_in_the_plant_is_not_blamed_on_an_option_of_the_same_name(cli):
    Path("p.toml").write_text(PLANT.replace('inertia = "5 s"', "inertia = 5", 1))
    assert "--inertia" not in refused(cli, "compare", "p.toml", "--inertia", "0.5")
    assert refused(cli, "compare", "two-area", "--inertia", "50").startswith("Error: --inertia:")


def test_an_earlier_report_survives_a_failed_run(cli):
    Path("d.toml").write_text(DESIGN)
    cli("run", "d.toml", "--no-report")
    before = {path: path.read_bytes() for path in Path("d-report").rglob("*.*")}
    Path("d.toml").write_text(DESIGN.replace("shared = true", "max_sensitivity = 0.5"))
    assert cli("run", "d.toml")[0] == 3
    assert {path: path.read_bytes() for path in Path("d-report").rglob("*.*")} == before
