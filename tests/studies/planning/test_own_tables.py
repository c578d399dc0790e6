from pathlib import Path

import pandas as pd
import pytest

import lfcdesign as lfc

UNITS = "Unit,Capacity (MW),Count,MTTF (h),MTTR (h)\ncoal,60.5,1,400,50\ngas,25,2,300,20\n"
LOAD = "time,load (MW)\n" + "".join(f"2024-01-01 {hour:02}:00,{70.5 + hour}\n" for hour in range(24))
DESIGN = 'format = 1\n[adequacy]\nunits = "{}"\nload = "{}"\n'


@pytest.fixture(autouse=True)
def _files(_empty_folder):
    Path("units.csv").write_text(UNITS)
    Path("load.csv").write_text(LOAD)


def lole(units="units.csv", load="load.csv"):
    Path("d.toml").write_text(DESIGN.format(units, load))
    return lfc.run("d.toml").to_dict()["adequacy"]["cases"]["base"]["lole_h"]


def test_tables_read_alike_however_they_were_saved():
    coal = 400 / 450
    gas = 300 / 320
    expected = 16 * (1 - coal * (1 - (1 - gas) ** 2)) + 8 * (1 - coal * gas**2)
    assert lole() == pytest.approx(expected)
    for name, text in (("units", UNITS), ("load", LOAD)):
        pd.read_csv(f"{name}.csv").to_excel(f"{name}.xlsx", index=False)
        Path(f"{name}.txt").write_text(text.replace(",", ";").replace(".", ","), "utf-16", newline="\r\n")
    assert lole("units.xlsx", "load.xlsx") == lole("units.txt", "load.txt") == pytest.approx(expected)
    in_python = lfc.plan(adequacy={"units": Path("units.csv"), "load": lfc.read_series("load.csv")})
    assert in_python.to_dict()["adequacy"]["cases"]["base"]["lole_h"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("25,2", "lots,2", 'row 3, column capacity_mw: found "lots"'),
        ("25,2", "-25,2", "row 3, column capacity_mw: found -25"),
        ("25,2", "25,2.5", "row 3, column count: found 2.5"),
        ("400,50", "400,", "row 2, column mttr_h: this is empty"),
        ("gas", "coal", 'row 3, column name: "coal" is the name of an earlier unit'),
        ("MTTR (h)", "repair", "row 1: the column mttr_h is missing"),
        ("Count", "Counts", 'row 1: unknown column "counts". Did you mean "count"?'),
    ],
)
def test_a_bad_unit_is_named_by_file_row_and_column(old, new, message):
    Path("units.csv").write_text(UNITS.replace(old, new))
    with pytest.raises(lfc.InputError) as error:
        lole()
    assert str(error.value).startswith(f"units.csv: {message}")


@pytest.mark.parametrize(("new", "shown"), [("7x.5", '"7x.5"'), ("-73.5", "-73.5")])
def test_a_bad_load_is_named_by_file_row_and_column(new, shown):
    Path("load.csv").write_text(LOAD.replace("73.5", new))
    with pytest.raises(lfc.InputError) as error:
        lole()
    assert all(part in str(error.value) for part in ("load.csv", "line 5", "load (MW)", shown))
