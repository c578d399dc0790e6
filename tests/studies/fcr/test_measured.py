"""Logged tests. The logs are made here from a known transfer function, so the right F is known in closed form."""

import control
import numpy as np
import pandas as pd
import pytest
from scipy.signal import cont2discrete, lfilter
from typer.testing import CliRunner

import lfcdesign as lfc
from lfcdesign.api.results import summary_of
from lfcdesign.cli.app import app
from lfcdesign.studies.fcr.measured.channels import hold_delay_s

D_PERIODS = (10, 15, 25, 40, 50, 60, 70)
N_PERIODS = (*D_PERIODS, 90, 150, 300)
GOOD = control.tf([2, 1], [8, 1])
RAMPS = (
    [0, 30, 33.1, 34.9, 39.9, 90, 91.667, 390, 391.667, 690, 693.75, 750, 754.167, 780],
    [49.9, 49.9, 49.45, 49.45, 49.9, 49.9, 49.5, 49.5, 49.9, 49.9, 49, 49, 50, 50],
)


def sine(period, cycles=None, centre=50.0, amplitude=0.1, step=0.2):
    cycles = cycles or (9 if period < 30 else 6 if period < 150 else 4 if period < 300 else 3)
    return centre + amplitude * np.sin(2 * np.pi * np.arange(0, cycles * period, step) / period)


def steps(hold=300, low=49.9):
    return np.repeat([50, 49.95, 50, low, 50.1, 50], 5 * np.array([30, 30, hold, hold, hold, hold]))


def log(hertz, system=GOOD, step=0.2, rest=50.0, mw_per_hz=50):
    times = step * np.arange(len(hertz))
    numerator, denominator, _ = cont2discrete((system.num[0][0], system.den[0][0]), step, "foh")
    power = lfilter(numerator[0], denominator, mw_per_hz * (rest - hertz))
    return pd.DataFrame({"Time": times.round(3), "ApplFreqSig": hertz, "InsAcPow": 80 + power})


def judged(folder, frames, reading=None, **keys):
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return lfc.fcr(measured={"files": folder, **(reading or {})}, **keys).to_dict()["fcr"]


def response(found):
    return np.array(found["gain"]) * np.exp(1j * np.radians(found["phase_deg"]))


def exact(periods, system=GOOD):
    return system(2j * np.pi / np.array(periods))


@pytest.fixture(scope="module")
def whole_day():
    """All sines with no pause between them, and then the steps."""
    return log(np.concatenate([*map(sine, N_PERIODS), steps()]))


@pytest.mark.slow
def test_one_long_rough_log_gives_the_true_response(tmp_path, whole_day):
    random = np.random.default_rng(1)
    kept = whole_day[random.random(len(whole_day)) < 0.7]
    drift = np.minimum(kept.Time, 3900) * 2e-4
    rough = pd.DataFrame(
        {
            "Tid": (pd.Timestamp("2025-03-14 23:30") + pd.to_timedelta(kept.Time, "s")).dt.strftime("%d.%m.%Y %T,%f"),
            "Grid frequency (Hz)": 50 + 0.02 * random.standard_normal(len(kept)),
            "Injected frequency (Hz)": 0.005
            * np.round((kept.ApplFreqSig + random.normal(0, 0.002, len(kept))) / 0.005),
            "Load (kW)": 1000 * (100 - kept.InsAcPow - drift + random.normal(0, 0.05, len(kept))),
        }
    )
    rough.to_csv(tmp_path / "day.csv", sep=";", decimal=",", index=False, float_format="%.4f")
    found = judged(tmp_path, {}, {"consumption": True})["n"]
    assert found["status"] == "passes"
    assert found["declared_mw"] == pytest.approx(5, rel=0.01)
    assert response(found) == pytest.approx(exact(N_PERIODS), rel=0.02)


def said(**keys):
    parts = summary_of(lfc.fcr(**keys))
    return " ".join(text for part in (parts[0], parts[-1]) for _, text in part.lines).replace("\u00a0", " ")


@pytest.mark.parametrize("held", [["ApplFreqSig"], ["InsAcPow"], ["ApplFreqSig", "InsAcPow"]])
def test_a_held_channel_never_makes_the_unit_look_faster(tmp_path, held):
    frame = log(sine(10, cycles=12, step=0.1), step=0.1)
    frame[held] = frame[held].to_numpy()[::10].repeat(10, axis=0)
    found = judged(tmp_path, {"one": frame}, n_capacity="5 MW")["n"]
    stairs = np.exp(-0.09j * np.pi) * np.sinc(0.1) / np.sinc(0.01) if held == ["InsAcPow"] else 1
    assert response(found) == pytest.approx(exact([10]) * stairs, rel=2e-3)
    notes = " ".join(found["notes"])
    assert "logged at 1 Hz" in notes
    assert ("delay of 0.45 s" in notes) == (len(held) == 1)
    if held == ["InsAcPow"]:
        assert f"the distance is {abs(1 + exact(10) * 13.0435 / (10.4348j * np.pi / 5 + 0.5)):.2f}" in notes


@pytest.mark.parametrize("period", [10, 25, 70, 300])
@pytest.mark.parametrize("resolution", [0.001, 0.005, 0.01, 0.05])
def test_rounding_is_no_hold(period, resolution):
    values = resolution * np.round(sine(period, step=0.1) / resolution)
    assert hold_delay_s(0.1 * np.arange(len(values)), values) == 0


@pytest.mark.parametrize(("start", "loss"), [(700, 5), (2700, -1), (700, 0.25)])
def test_a_fall_anywhere_in_a_long_level_is_judged(tmp_path, start, loss):
    frame = log(steps(hold=900)).iloc[::5].copy()
    frame.loc[frame.Time.between(start + 900 * (loss > 0), start + 900 * (loss > 0) + 40), "InsAcPow"] -= loss
    found = judged(tmp_path, {"steps": frame}, n_capacity="5 MW")["n"]
    assert found["checks"]["endurance"]["value"] == pytest.approx(abs(loss) / 5, abs=1e-3)
    assert found["binding"] == ("endurance" if abs(loss) > 0.5 else None)
    assert ("s into steps.csv" in found["notes"][0]) == (abs(loss) > 0.5)


def test_a_fall_between_the_ramps_fails(tmp_path):
    frame = log(np.interp(np.arange(0, 780, 0.2), *RAMPS), rest=49.9)
    frame.loc[frame.Time.between(180, 300), "InsAcPow"] = 80
    found = judged(tmp_path, {"ramps": frame})["d_up"]
    assert (found["binding"], found["checks"]["endurance"]["value"]) == ("endurance", pytest.approx(1, abs=1e-3))


def test_a_stray_sample_and_the_files_of_other_products_are_named(tmp_path):
    frame = log(sine(40))
    frame.loc[1000, "InsAcPow"] = 0
    frames = {"a": frame, "b": log(sine(40, centre=49.7), rest=49.7)}
    found = judged(tmp_path, frames, n_capacity="5 MW", products="n")
    assert found["outliers"] == [{"file": "a.csv", "column": "InsAcPow", "time_s": 200, "value": 0}]
    text = said(measured=tmp_path, n_capacity="5 MW", products="n")
    assert all(words in text for words in ("200.0 s into a.csv", "--invalid 0", "did not ask for"))
    assert "No test" not in text
    mended = judged(tmp_path, {}, {"invalid": 0}, n_capacity="5 MW")
    assert (mended["outliers"], response(mended["n"])) == ([], pytest.approx(exact([40]), rel=2e-3))


def test_a_default_meter_that_would_fail_says_so(tmp_path):
    log(sine(15), control.tf([0.7], [4, 1])).to_csv(tmp_path / "a.csv", index=False)
    s = 2j * np.pi / 15
    distance = abs(1 + 0.7 / (4 * s + 1) / (s + 1) * 13.0435 / (10.4348 * s + 0.5))
    assert distance < 0.4085
    assert ", which fails" in said(measured=tmp_path, n_capacity="5 MW")


def test_the_wrong_sign_is_named(tmp_path):
    with pytest.raises(lfc.InputError, match=r"power rises with the frequency.*consumption"):
        judged(tmp_path, {"steps": log(steps(), -GOOD)})


def test_the_operators_format_is_read_with_its_baseline_and_meter(tmp_path):
    for period in D_PERIODS:
        own = log(sine(period, centre=49.7), rest=49.7)
        stamps = (pd.Timestamp("2025-06-01 09:37") + pd.to_timedelta(own.Time, "s")).dt.strftime("%Y%m%dT%H%M%S.%f")
        baseline = 3 * np.sin(own.Time / 11)
        columns = {"DateTime": stamps.str[:-3], "InsAcPow": own.InsAcPow + baseline, "GridFreq": 50.01}
        columns |= {"ApplFreqSig": own.ApplFreqSig, "CalcBaseline": baseline}
        frame = pd.DataFrame({f"{name}{period}": values for name, values in columns.items()})
        frame.to_csv(tmp_path / f"{period}.csv", index=False, float_format="%.3f")
    found = judged(tmp_path, {}, d_capacity="20 MW", meter_time=1)
    assert response(found["d_up"]) == pytest.approx(exact(D_PERIODS, GOOD * control.tf(1, [1, 1])), rel=0.005)
    assert (found["d_up"]["status"], found["d_up"]["missing"], found["passed"]) == (
        "incomplete",
        ["the ramp test"],
        False,
    )
    assert "n" not in found


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (log(sine(40, cycles=3)), "it has 3.0 cycles, and needs 5"),
        (log(sine(40, amplitude=0.06)), "its amplitude is 60 mHz"),
        (log(sine(40, cycles=5), control.tf([0.02], [1, 0.02, 0.025])), "has not settled"),
        (log(steps(hold=200)), "it allows 200 s for 50 Hz, and needs 300 s"),
        (log(steps(low=49.885)), "it holds 49.885 Hz in place of 49.9 Hz"),
        (log(steps()).query("not 620 < Time < 655 or Time == 640"), "the power has no sample"),
    ],
)
def test_a_flawed_test_does_not_count_and_says_why(tmp_path, frame, reason):
    found = judged(tmp_path, {"one": frame}, n_capacity="5 MW")["n"]
    assert (found["status"], found["passed"], found["capacity_mw"]) == ("incomplete", False, 0)
    assert reason in " ".join(found["missing"])


def test_one_missing_period_prevents_a_pass(tmp_path):
    hertz = np.concatenate([*(sine(period) for period in N_PERIODS if period != 60), steps()])
    found = judged(tmp_path, {"day": log(hertz).iloc[::5]})["n"]
    assert (found["status"], found["missing"]) == ("incomplete", ["the sine of 60 s"])
    assert "logged at 1 Hz" in found["notes"][0]


def test_a_curve_that_encircles_fails_at_a_large_distance(tmp_path):
    slow = control.tf(4, [1]) * control.tf(*control.pade(3, 4))
    frames = {"sines": log(np.concatenate([*map(sine, N_PERIODS)]), slow).iloc[::2]}
    found = judged(tmp_path, frames, n_capacity="5 MW")["n"]
    assert control.feedback(slow * control.tf(13.0435, [10.4348, 0.5])).poles().real.max() > 0
    assert found["distance"] > 0.43
    assert (found["status"], found["binding"]) == ("fails", "encirclement")


def test_ramps_are_found_after_any_wait_and_must_follow_the_table(tmp_path):
    times = np.arange(0, 1420, 0.1)
    # The log starts early, and the level after ramp 3 is held for the 15 minutes of the endurance test.
    corners = np.array(RAMPS[0]) + 17.33 + 600 * (np.arange(14) > 6)
    frame = log(np.interp(times, corners, RAMPS[1]), control.tf(1, [4, 1]), step=0.1, rest=49.9)
    checks = judged(tmp_path, {"ramps": frame}, d_capacity="20 MW")["d_up"]["checks"]
    lagged_ramp = lambda t: t - 4 * (1 - np.exp(-t / 4))  # noqa: E731
    assert checks["power"]["value"] == pytest.approx(0.6 * (lagged_ramp(7.5) - lagged_ramp(3.75)), rel=0.003)
    assert checks["steady_up"]["value"] == pytest.approx(1, abs=1e-3)
    corners[10] -= 2
    frame = log(np.interp(times, corners, RAMPS[1]), step=0.1, rest=49.9)
    assert "ramp 5 departs from table 4" in judged(tmp_path, {"ramps": frame})["d_up"]["missing"][1]


@pytest.mark.parametrize(
    ("frames", "keys", "message"),
    [
        ({"a": log(sine(40)), "b": log(sine(40))}, {}, "sine of 40 s is in .*a.csv.* and .*b.csv"),
        ({"a": log(np.full(99, 50.0))}, {}, "no test of FCR-N"),
        ({"a": log(sine(40)).rename(columns={"InsAcPow": "P"})}, {}, "no stated unit"),
        ({"a": log(sine(40)).rename(columns={"ApplFreqSig": "x"})}, {}, "no column is named as the injected"),
        ({"a": log(sine(40, centre=60))}, {}, "near 50 Hz"),
        ({"a": log(sine(40))}, {"n_capacity": "0.1 pu"}, "have no rating"),
        ({"a": log(sine(40))}, {"tune": True}, "`tune` has no use"),
        ({"a": log(sine(40)).drop(columns="InsAcPow")}, {}, "no values of power"),
        ({}, {}, "holds no CSV"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, frames, keys, message):
    with pytest.raises(lfc.InputError, match=message):
        judged(tmp_path, frames, **keys)


def test_the_command_reports_on_incomplete_tests(tmp_path):
    log(sine(40)).rename(columns={"InsAcPow": "P"}).to_csv(tmp_path / "a.csv", index=False)
    command = ["fcr", "--measured", str(tmp_path / "a.csv"), "--out", str(tmp_path / "out"), "--strict"]
    assert "--power-unit" in str(CliRunner().invoke(app, command).exception)
    answer = CliRunner().invoke(app, [*command, "--power-unit", "MW"])
    assert answer.exit_code == 1
    assert "There is no verdict" in (tmp_path / "out" / "report.html").read_text()


def test_the_signals_follow_the_tables_of_the_text(tmp_path):
    lfc.fcr(signals=True).save(tmp_path, report=False)
    ramps = pd.read_csv(tmp_path / "signals" / "fcr-d-up-ramps.csv")
    assert ramps.ApplFreqSig.to_numpy() == pytest.approx(np.interp(ramps["Time (s)"], *RAMPS), abs=1e-3)
    times, hertz = pd.read_csv(tmp_path / "signals" / "fcr-d-down-sine-010s.csv").to_numpy().T
    assert times[-1] == 200
    assert hertz == pytest.approx(50.3 - 0.1 * np.sin(2 * np.pi * times / 10), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("water_time", "passes"), [(1.1, True), (2.0, False)])
def test_simulated_logs_give_the_verdict_of_their_model(tmp_path, water_time, passes):
    plant = lfc.load_plant("hydro-station")
    unit = plant.areas["grid"].units["francis"].replace(kp=8, ki=1.7, water_time=water_time)
    products = ("n", "d_up")
    results = lfc.fcr(plant.with_device("grid", "francis", unit), products=products, signals=True)
    results.save(tmp_path, report=False)
    logged = lfc.fcr(measured=tmp_path / "simulated", n_capacity="4 MW", d_capacity="16 MW")
    assert logged.passed == results.passed == passes
    for product in products:
        own, found = results.to_dict()["fcr"][product], logged.to_dict()["fcr"][product]
        assert (found["passed"], found["binding"]) == (own["passed"], own["binding"])
        assert found["capacity_mw"] == pytest.approx(own["capacity_mw"], rel=2e-3)
        for rule, check in found["checks"].items():
            assert check["value"] == pytest.approx(own["checks"][rule]["value"], rel=2e-3, abs=3e-3), rule
