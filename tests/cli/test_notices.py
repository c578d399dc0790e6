"""What the commands say beside their answers."""

from pathlib import Path

import pytest

import lfcdesign as lfc
from lfcdesign.api import studies
from lfcdesign.report.html import notebook_html
from lfcdesign.report.page import Findings
from lfcdesign.report.writing import write_folder
from tests.grids import grid, steam

RUN = ("run", "d.toml", "-o", "out", "--no-report", "--workers", 1)


def write_design(keys, plant="two-area"):
    text = f'format = 1\nplant = "{plant}"\n[sweep]\ninertia = [1.0]\n[controllers.PI]\ntype = "pi"\n{keys}\n'
    Path("d.toml").write_text(text, "utf-8")


@pytest.mark.parametrize(("ki", "shown"), [("0.2", "0.2"), ("{ north = 0.2, south = -0.1 }", "-0.1 in south")])
def test_check_shows_gains_and_timing_and_warns_of_a_wrong_sign(cli, ki, shown):
    write_design(f"kp = 0.4\nki = {ki}\nsample_time = 4\ndelay = 3")
    status, output, _ = cli("check", "d.toml")
    assert status == 0
    assert all(part in output for part in ("kp = 0.4", shown, "every 4 s", "takes 3 s"))
    assert ("negative ki" in output) == ("-" in ki)


def test_with_no_stable_loop_none_is_said_to_come_to_rest(cli):
    area = lfc.Area(inertia="5 s", damping="1 pu", units={"steam": steam(rate_limit="0.1 pu/s")})
    lfc.save_plant(grid({"a": area}), "p.toml")
    write_design("ki = -0.1", "p.toml")
    output = cli(*RUN)[1]
    assert "unstable" in output
    assert "comes to rest" not in output


def test_a_run_says_if_it_replaces_one_that_finished_meanwhile(cli, monkeypatch):
    write_design("ki = 0.2")
    write_folder(Path("out"), {"results.json": b"{}"})
    assert "another run" not in cli(*RUN)[1]
    run = studies.run

    def overtaken(design):
        write_folder(Path("out"), {"results.json": b"{}"})
        return run(design)

    monkeypatch.setattr(studies, "run", overtaken)
    assert "another run wrote to the same folder" in cli(*RUN)[1]


def test_ctrl_c_says_that_nothing_was_written(cli, monkeypatch):
    def interrupted(design):
        raise KeyboardInterrupt

    monkeypatch.setattr(studies, "run", interrupted)
    status, _, errors = cli(*RUN)
    assert (status, errors.strip()) == (130, "Stopped. No results were written to out.")


def test_a_key_in_backticks_is_shown_as_code():
    html = notebook_html([Findings("Check `min_power<`.", "", [])])
    assert "Check <code>min_power&lt;</code>." in html
