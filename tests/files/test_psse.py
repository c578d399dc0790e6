from pathlib import Path

import control
import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.files.bundled import case_file
from lfcdesign.files.psse.raw import read_case

RAW = case_file("wscc9.raw").read_text()
DYR = case_file("wscc9.dyr").read_text()
MACHINES = "\n".join(line for line in DYR.splitlines() if "GENCLS" in line)
s = control.tf("s")


@pytest.fixture
def imported(tmp_path):
    def run(raw=RAW, dyr=DYR, **options):
        (tmp_path / "a.raw").write_text(raw)
        (tmp_path / "a.dyr").write_text(dyr)
        return lfc.import_psse(tmp_path / "a.raw", tmp_path / "a.dyr", **options)

    return run


def as_version(version):
    lines = RAW.replace(", 33,", f", {version},").splitlines()
    marks = [k for k, line in enumerate(lines) if line.startswith("0 /")]
    if version > 33:
        for k in range(marks[3] + 1, marks[4]):
            fields = lines[k].split(",")
            lines[k] = ",".join([*fields[:6], "'a line'", *["0"] * 9, *fields[6:]])
        lines.insert(marks[4], "0 / no switching devices")
    if version > 34:
        for k in range(marks[2] + 1, marks[3]):
            fields = lines[k].split(",")
            # NREG and BASLOD.
            lines[k] = ",".join([*fields[:8], "0", *fields[8:18], "0", *fields[18:]])
        lines[3:3] = ["GENERAL, THRSHZ=0.0001", "0 / end of settings", "@! I,'NAME'"]
        lines.insert(0, "@!IC,SBASE,REV")
    return "\n".join(lines)


def test_the_example_goes_to_a_report(cli):
    status, out, _ = cli("import", "wscc9.raw", "wscc9.dyr")
    assert (status, "3,305 MWs" in out) == (0, True)
    assert "# HYGOV of 1_1" in Path("wscc9.toml").read_text("utf-8")
    assert lfc.load_plant("wscc9.toml") == lfc.import_psse("wscc9.raw", "wscc9.dyr").plant
    assert cli("bode", "wscc9.toml", "--ki", "0.02", "--no-report")[0] == 0
    assert cli("import", "wscc9.raw", "wscc9.dyr")[0] == 2


def test_the_example_swings_as_the_textbook_says(imported):
    poles = imported(dyr=MACHINES, tie_damping=0).plant.linearize().poles()
    # A tie is the same from both ends, which the textbook's lossy network is not quite.
    assert sorted(poles.imag[poles.imag > 1]) == pytest.approx([8.69, 13.36], rel=0.02)


@pytest.mark.parametrize("version", [32, 34, 35])
def test_every_version_gives_the_same_plant(imported, version):
    assert imported(as_version(version)).plant == imported().plant


T3 = "3, 9, 0, '1', 1, 1, 1, 0, 0, 2, 'T3', 1\n0.0, 0.0586, 100.0\n1.0, 0.0, 0.0\n1.0, 0.0\n"


@pytest.mark.parametrize(
    "record",
    [
        "3, 9, 0, '1', 2, 2, 1, 0, 0, 2, 'T3', 1\n0.0, 0.0879, 150.0\n13.8, 0.0, 0.0\n230.0, 0.0\n",
        "3, 9, 0, '1', 3, 3, 1, 0, 0, 2, 'T3', 1\n0.0, 0.0879, 150.0\n0.5, 27.6, 0.0\n1.0, 230.0\n",
        "3, 9, 10, '1', 1, 1, 1, 0, 0, 2, 'T3', 1\n0, 0.0586, 100, 0, 0.1, 100, 0, 0.12, 100\n1, 0, 0\n1, 0, 0\n1, 0, "
        "0\n",
    ],
)
def test_one_transformer_written_in_other_ways(tmp_path, record):
    def impedances(text):
        (tmp_path / "a.raw").write_text(text)
        return np.linalg.inv(read_case(tmp_path / "a.raw").network.admittance().toarray())[:9, :9]

    tertiary = "10, 'IDLE', 20.0, 1, 3, 1, 1, 1.0, 0.0\n" * (", 10," in record)
    changed = RAW.replace(T3, record).replace("0 / end of buses", f"{tertiary}0 / end of buses")
    assert impedances(changed) == pytest.approx(impedances(RAW), rel=1e-9)


def hygov():
    """Linearised from its nonlinear equations, at the machine's output."""

    def power(x):
        return 1.2 * (x[3] / x[2]) ** 2 * (x[3] - 0.08)

    def rates(t, x, speed, _):
        error, integral, gate, flow = x
        wanted = integral + error / 0.4
        return [
            (-speed[0] - 0.05 * (wanted - rest) - error) / 0.05,
            error / 2.0,
            (wanted - gate) / 0.5,
            (1 - (flow / gate) ** 2) / 1.5,
        ]

    rest = 85 / 128 / 1.2 + 0.08
    model = control.nlsys(
        rates, lambda t, x, speed, _: [0.5 * x[2] * speed[0] - power(x)], inputs=1, outputs=1, states=4
    )
    return model.linearize([0, rest, rest, rest], [0])


def lag(time):
    return 1 / (1 + time * s)


def ggov1():
    turbine = (10 + 2 / s + 0.5 * s * lag(1)) * lag(0.5) * 1.5 * (1 + 0.05 * s) * lag(0.1)
    # The fuel rises with the speed. The droop acts on the electrical power, which includes that of the rotor.
    by_speed = (85 / 128 + 1.5 * 0.2) * (1 + 0.05 * s) * lag(0.1)
    return (turbine * (1 - 0.04 * lag(1) * 2 * 3.01 / 1.28 * s) - by_speed) / (1 + 0.04 * lag(1) * turbine)


GOVERNORS = {
    "'TGOV1' 1 0.05 0.4 1 0 2.1 7 0.3": 20 * lag(0.4) * (1 + 2.1 * s) * lag(7) + 0.3,
    "'GAST' 1 0.04 0.4 0.1 3 1 2 1 0 0.2": 25 * lag(0.4) * lag(0.1) + 0.2,
    "'IEEEG1' 1 0 0 20 0.1 0.03 0.2 0.1 -0.1 1 0 0.3 0.3 0 7 0.4 0 0.4 0.3 0 0 0 0": (
        20 * (1 + 0.03 * s) * lag(0.1) * lag(0.2) * lag(0.3) * (0.3 + lag(7) * (0.4 + 0.3 * lag(0.4)))
    ),
    "'IEESGO' 1 0.2 0.1 0.3 0.25 8 0.5 18 0.7 0.4 1 0": (
        18 * (1 + 0.1 * s) * lag(0.2) * lag(0.3) * lag(0.25) * (0.3 + 0.7 * lag(8) * (0.6 + 0.4 * lag(0.5)))
    ),
    "'HYGOV' 1 0.05 0.4 5 0.05 0.5 0.2 1 0 1.5 1.2 0.5 0.08": hygov(),
    "'GGOV1' 1 1 1 0.04 1 0.05 -0.05 10 2 0.5 1 1 0.15 0.5 1.5 0.2 0.1 0.05 0 3 2 0.67 1 0 0.1 -0.1 0 0.01 10 0.1 0 0 "
    "4 5 99 -99": ggov1(),
}


@pytest.mark.parametrize("record", GOVERNORS, ids=lambda record: record.split("'")[1])
def test_each_governor_against_its_block_diagram(imported, record):
    plant = imported(dyr=f"{MACHINES}\n3 {record} /", areas=dict.fromkeys(range(1, 10), "all")).plant
    points = 1j * np.array([0.01, 0.3, 2, 10])
    expected = -60 / (2 * 33.05 * points + 1.28 * GOVERNORS[record](points))
    assert plant.linearize()["frequency_all", "load_all"](points) == pytest.approx(expected, rel=1e-4)


def test_areas_from_a_table_and_merging(imported, tmp_path):
    (tmp_path / "map.csv").write_text("bus;area\n1;west\n2;east\n3;east\n")
    dyr = f"{MACHINES}\n2 'TGOV1' 1 0.05 0.4 1 0 2.1 7 0 /\n3 'TGOV1' 1 0.04 0.5 1 0 3 9 0 /"
    apart = imported(dyr=dyr, areas=tmp_path / "map.csv", merge="none")
    merged = imported(dyr=dyr, areas=tmp_path / "map.csv", merge="like")
    assert [len(case.plant.areas["east"].units) for case in (apart, merged)] == [2, 1]
    (note,) = (note for note in merged.assumed if "at most " in note)
    stated = float(note.split("at most ")[1].split()[0])
    step = lfc.LoadStep("west", "5 MW")
    first = lfc.simulate(apart.plant, None, step).metrics
    second = lfc.simulate(merged.plant, None, step).metrics
    assert 0 < 100 * abs(first.worst("nadir_hz") / second.worst("nadir_hz") - 1) < stated < 2


def test_a_case_cut_short_anywhere_is_refused(imported):
    for end in range(0, len(RAW) - 2, 7):
        with pytest.raises(lfc.InputError, match=r"a\.raw"):
            imported(raw=RAW[:end])
    for end in (DYR.index("2 'GENCLS'"), len(DYR) - 12):
        with pytest.raises(lfc.InputError, match=r"a\.dyr.*cut short"):
            imported(dyr=DYR[:end])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.0850", "0.O850", "a.raw: line 23, branch, field X"),
        ("4, 6, '1'", "4, 66, '1'", "a.raw: line 24, branch, field J: there is no bus 66"),
        (", 33,", ", 28,", "a.raw: line 1, header, field REV: found version 28"),
        ("3.333333", "-3", "a.dyr: line 3, GENCLS, field H"),
        ("2.1 7.0", "7.0", "a.dyr: line 8, TGOV1: found 6 values"),
    ],
)
def test_bad_input_names_file_line_and_field(imported, old, new, message):
    with pytest.raises(lfc.InputError, match=message):
        imported(RAW.replace(old, new), DYR.replace(old, new))


@pytest.mark.parametrize(("bus", "area", "loss_factor"), [(7, 0, 1.052), (8, 1, 1.097)])
def test_kundur_against_a_phasor_simulation(outside_data, bus, area, loss_factor):
    plant = lfc.import_psse(outside_data / "psse/kundur.raw", outside_data / "psse/kundur_full.dyr").plant
    trace = np.loadtxt(outside_data / f"reference-traces/kundur_bus{bus}_1pct_constP.csv", delimiter=",", skiprows=1)
    step = lfc.LoadStep(list(plant.areas)[area], f"{27.34 * loss_factor} MW", at=1)
    run = lfc.simulate(plant, None, step, duration=trace[-1, 0])
    inertias = [float(described.inertia.split()[0]) for described in plant.areas.values()]
    mean = np.average([run[f"frequency_{name}"] for name in plant.areas], axis=0, weights=inertias)
    assert (mean.min(), mean[-1]) == pytest.approx((trace[:, 1].min(), trace[-1, 1]), rel=0.02)
    assert lfc.sensitivities(plant).modes()[0].frequency_hz == pytest.approx(0.67, rel=0.15)


@pytest.mark.parametrize(("raw", "dyr"), [("N44_BC", "N44_BC"), ("wecc", "wecc_full")])
def test_larger_cases_are_stable_as_imported(outside_data, raw, dyr):
    plant = lfc.import_psse(outside_data / f"psse/{raw}.raw", outside_data / f"psse/{dyr}.dyr").plant
    assert lfc.sensitivities(plant).stable()
