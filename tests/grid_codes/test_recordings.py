"""Recordings against a grid code. The expected values are counted, or come from pandas."""

import numpy as np
import pandas as pd
import pytest

import lfcdesign as lfc
from lfcdesign.report.drawing import thinned


def wander(size, seed):
    noise = pd.Series(np.random.default_rng(seed).normal(size=6 * 900))
    smooth = noise.ewm(span=200).mean().to_numpy()
    return size * smooth / smooth.std()


def recording(nominal, deviation=None, ace=None):
    """Six hours at 4 s, from a time that is on no whole minute."""
    index = pd.date_range("2024-03-01 10:07:20", periods=6 * 900, freq="4s", name="time")
    deviation = wander(0.03, 1) if deviation is None else deviation
    ace = 2000 * deviation + wander(60, 2) if ace is None else ace
    return pd.DataFrame({"frequency (Hz)": (nominal + deviation).round(4), "ACE (MW)": np.round(ace, 2)}, index)


def quality(table, **keys):
    table.to_csv("log.csv")
    results = lfc.frequency_quality("log.csv", **keys)
    return results.to_dict()["quality"], results


def test_minutes_and_levels_with_a_gap():
    table = recording(50)
    table = table.drop(table.index[1000:1500])
    found, results = quality(table, grid_code="continental", requirements={"level_1": "40 MW", "level_2": "0.1 GW"})
    outside = (table["frequency (Hz)"] - 50).abs().round(6) > 0.05
    means = table["ACE (MW)"].resample("15min").agg(["mean", "count"]).query("count >= 113")["mean"]
    values = {key: rule["value"] for key, rule in found["rules"].items()}
    assert values == pytest.approx(
        {
            "max_minutes_outside": outside.mean() * 525_600,
            "max_outside_level_1": 100 * (means.abs() > 40).mean(),
            "max_outside_level_2": 100 * (means.abs() > 100).mean(),
        }
    )
    assert min(values.values()) > 0 and found["missing_s"] == 2000
    page = results.save("out").read_text("utf-8")
    for said in ("extrapolations", "1 gap in the frequency is left out", "only every 4 s", "no certificate"):
        assert said in page
    assert "bridged" not in page


@pytest.mark.parametrize("bias", ["-200 MW/0.1Hz", "200 MW/0.1Hz", "2000 MW/Hz", "-2000 MW/Hz"])
def test_cps1_with_a_bias_of_either_sign(bias):
    table = recording(60)
    found, _ = quality(table, grid_code="nerc-western", bias=bias)
    minutes = table.resample("1min").mean()[table.resample("1min").size() >= 8]
    factor = (minutes["ACE (MW)"] / (-10 * -200) * (minutes["frequency (Hz)"] - 60)).mean() / 0.0228**2
    assert found["rules"]["min_cps1"]["value"] == pytest.approx(100 * (2 - factor))


@pytest.mark.parametrize(("minutes", "passes"), [(30, True), (31, False)])
def test_baal_counts_consecutive_minutes_and_needs_its_limit_stated(minutes, passes):
    # At −30 mHz the limit is −2000 · 0.054²/0.03 = −194.4 MW. An ACE that helps the frequency has no limit.
    ace = np.full(5400, -190.0)
    ace[10 : 10 + 15 * minutes] = ace[1000:1300] = -199
    ace[3000:4000] = 900
    table = recording(60, wander(1e-4, 3) - 0.03, ace)
    keys = {"grid_code": "nerc-eastern", "bias": "-200 MW/0.1Hz"}
    rule = quality(table, **keys)[0]["rules"]["max_baal_minutes"]
    assert (rule["value"], rule["passed"]) == (minutes, None)
    rule = quality(table, **keys, requirements={"max_baal_minutes": 30})[0]["rules"]["max_baal_minutes"]
    assert rule["passed"] is passes


def test_exactly_five_percent_is_too_much():
    seconds = np.arange(0, 18_000, 10)
    table = pd.DataFrame({"f (Hz)": 50 + 0.01 * np.sin(seconds / 99), "ACE (MW)": 200.0 * (seconds < 900)})
    table.index = pd.Index(seconds, name="t (s)")
    rule = quality(table, grid_code="nordic", requirements={"level_2": "100 MW"})[0]["rules"]["max_outside_level_2"]
    assert (rule["value"], rule["passed"]) == (5, False)


def test_columns_line_up_if_ace_starts_late_and_an_inverted_ace_is_noticed():
    table = recording(60).set_axis(pd.Index(4 * np.arange(5400), name="t (s)"))
    keys = {"grid_code": "nerc-quebec", "bias": "2000 MW/Hz"}
    expected = quality(table.iloc[150:], **keys)[0]["rules"]["min_cps1"]["value"]
    table.iloc[:150, 1] = np.nan
    table["ACE (MW)"] *= -1
    assert quality(table, **keys, invert_ace=True)[0]["rules"]["min_cps1"]["value"] == pytest.approx(expected)
    assert any("against the frequency" in note for note in quality(table, **keys)[0]["notes"])


@pytest.mark.parametrize("rows", [slice(300), slice(None, None, 75)])
def test_a_short_or_coarse_recording_never_passes(rows):
    found, results = quality(recording(60).iloc[rows], grid_code="nerc-ercot", bias="2000 MW/Hz")
    assert {rule["passed"] for rule in found["rules"].values()} == {None}
    assert not results.passed and "cannot be judged" in repr(results)


def test_a_short_collapse_does_not_pass_on_its_few_minutes():
    deviation = wander(0.01, 1)
    deviation[-20:] -= np.linspace(0, 1.5, 20)
    found, results = quality(recording(50, deviation), grid_code="continental")
    assert found["rules"]["max_minutes_outside"]["passed"] and not results.passed
    assert "not normal operation" in repr(results)


def test_the_command(cli):
    recording(50).to_csv("log.csv")
    command = ("quality", "log.csv", "--no-report", "--grid-code")
    assert cli(*command, "nordic", "--strict")[0] == 0
    assert (
        cli(*command, "nordic", "--strict", "--require", "max_minutes_outside=0", "--require", "level_1=1 MW")[0] == 1
    )
    for words, said in [
        (["nerc-eastern"], "for a grid of 60 Hz"),
        (["nordic", "--ace-column", "error"], "--ace-column"),
        (["nordic", "--require", "level_1"], "KEY=VALUE"),
        (["nordic", "--require", "reference_incident=1 GW"], "a recording is not judged"),
    ]:
        status, _, errors = cli(*command, *words)
        assert status == 2 and said in errors


NERC = {"grid_code": "nerc-eastern", "bias": "2000 MW/Hz"}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cps1_above_200_percent_warns_even_if_ace_hardly_follows_the_frequency(sign):
    deviation = wander(0.02, 1) + 0.01
    found, _ = quality(
        recording(60, deviation, sign * (100 + 500 * deviation) + wander(1, 2) - 500 * deviation), **NERC
    )
    assert (found["rules"]["min_cps1"]["value"] > 200) == (sign < 0)
    assert any("against the frequency" in note for note in found["notes"]) == (sign < 0)


def test_dead_meters_give_no_verdict():
    with pytest.raises(lfc.InputError, match="meter is dead"):
        quality(recording(50, np.zeros(5400)), grid_code="continental")
    deviation = np.r_[np.zeros(2700), np.linspace(0.001, 0.1, 2700)]
    found, _ = quality(
        recording(50, deviation, np.zeros(5400)), grid_code="continental", requirements={"level_1": "9 MW"}
    )
    assert found["covered_s"] == 4 * 2700
    assert found["rules"]["max_minutes_outside"]["value"] == pytest.approx(525_600 * 50 / 99, rel=2e-3)
    assert found["rules"]["max_outside_level_1"]["passed"] is None
    assert "180 min in which the frequency meter is stuck" in found["notes"][0] and "always 0 MW" in found["notes"][1]


def test_a_gap_in_ace_is_in_the_headline_and_one_that_ends_a_count_is_named():
    ace = wander(1, 2)
    ace[10:610] -= 300
    ace[295:325] = ace[2710:] = np.nan
    found, results = quality(recording(60, wander(2e-3, 3) - 0.03, ace), **NERC)
    assert found["rules"]["max_baal_minutes"]["value"] == 19
    assert any("Counted across gaps, it is 38 min" in note for note in found["notes"])
    assert "Over 2.98 h with both frequency and ACE" in repr(results).replace("\u00a0", " ")


def test_ace_alone_is_judged_on_its_levels():
    table = recording(50)
    keys = {"grid_code": "continental", "requirements": {"level_1": "±40 MW"}}
    expected = quality(table, **keys)[0]["rules"]["max_outside_level_1"]
    found, results = quality(table[["ACE (MW)"]], **keys)
    assert found["rules"]["max_outside_level_1"] == expected and expected["value"] > 0
    assert found["rules"]["max_minutes_outside"]["not_judged"] == "there is no frequency"
    assert "Measured ACE." in results.save("out").read_text("utf-8")


def test_the_column_of_ace_is_found_or_asked_for_and_the_answer_fits_a_screen(cli):
    command = ("quality", "log.csv", "--no-report", "--grid-code", "nerc-eastern")
    recording(60).set_axis(["f (Hz)", "Area Control Error (MW)"], axis=1).to_csv("log.csv")
    out = cli(*command, "--bias", "2000 MW/Hz")[1]
    assert "CPS1" in out and "Passed over" not in out and len(out.splitlines()) <= 23
    recording(60).set_axis(["f (Hz)", "error (MW)"], axis=1).to_csv("log.csv")
    assert "--ace-column" in cli(*command)[1]


def test_thinning_a_line_with_many_breaks_keeps_its_extremes():
    values = wander(1, 1)
    values[::7] = np.nan
    _, kept = thinned(np.arange(5400.0), values, 200)
    assert (np.nanmin(kept), np.nanmax(kept)) == (np.nanmin(values), np.nanmax(values))
    assert np.isnan(kept).any()


def test_only_a_gap_that_can_be_seen_breaks_the_line(monkeypatch):
    from matplotlib.axes import Axes

    table = recording(50)[["frequency (Hz)"]]
    results = quality(table.drop(table.index[5::9].union(table.index[2000:2300])), grid_code="nordic")[1]
    breaks, plot = set(), Axes.plot

    def counted(axes, x, y, **style):
        breaks.add(np.isnan(y).sum())
        return plot(axes, x, y, **style)

    monkeypatch.setattr(Axes, "plot", counted)
    results.save("out")
    assert breaks == {1}
