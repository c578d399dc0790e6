import bz2
import gzip
import lzma
import re
import struct
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lfcdesign as lfc
from lfcdesign.time_series import packed


def read(*lines, **options):
    Path("a.csv").write_text("\n".join(lines) + "\n")
    return lfc.read_series("a.csv", **options)


def assert_even(series, values, step_s, start=None):
    assert series.values == pytest.approx(values)
    assert series.times == pytest.approx(step_s * np.arange(len(values)))
    if start:
        assert series.start == pd.Timestamp(start)


@pytest.mark.parametrize(
    ("separator", "cells", "other", "values"),
    [
        (";", ["1.040", "1.012", "987", "1.025"], "7", [1040, 1012, 987, 1025]),
        (";", ["1.041", "1.012", "1.987"], "7,5", [1041, 1012, 1987]),
        (";", ["1.041", "1.012", "1.987"], "7.5", [1.041, 1.012, 1.987]),
        (";", ["1,041", "1,012", "1,987"], "7.5", [1041, 1012, 1987]),
        (";", ["1.041,5", "1.012", "987"], "7", [1041.5, 1012, 987]),
        (",", ['"1,400"', "300", '"1,012"'], "7", [1400, 300, 1012]),
        (",", ["1.400", "300", "1.012"], "7", [1.4, 300, 1.012]),
        (";", ["1.041", "1.012", "1.987"], "7", None),
        ("\t", ["49,600", "49,710", "50,040"], "7", None),
    ],
)
def test_the_decimal_mark_comes_from_evidence(separator, cells, other, values):
    lines = [separator.join(row) for row in [("t", "load", "b"), *((str(k), c, other) for k, c in enumerate(cells))]]
    if values:
        assert_even(read(*lines, column="load"), values, 1)
    else:
        with pytest.raises(lfc.InputError, match="decimal: line 2"):
            read(*lines, column="load")


@pytest.mark.parametrize("values", [[49600, 49710, 50040, 50810], [49.6, 50, 49.8, 50, 31.5, 22.4, 49.7, 50, 49.9]])
def test_a_power_near_50_is_no_frequency(values):
    series = read("Time,Output", *(f"2024-07-15 09:{5 * k:02},{value}" for k, value in enumerate(values)))
    assert_even(series, values, 300)
    assert series.unit is None


@pytest.mark.parametrize(
    "lines", [["50.012,50.011", "50.008,50.009", "49.94,49.93", "49.95,49.96"], ["a,14,0", "b,13,1", "c,15,0"]]
)
def test_a_column_that_does_not_rise_is_no_time(lines):
    with pytest.raises(lfc.InputError, match="interval: no column"):
        read(*lines)
    assert read(*lines, column=2, interval=2).times[-1] == 2 * (len(lines) - 1)


def test_numbered_rows_with_microseconds():
    lines = [f"{k + 1},{20000 * k},{5001 - k * k}" for k in range(6)]
    with pytest.raises(lfc.InputError, match=r"time_column: .*time_unit"):
        read(*lines)
    assert read(*lines, time_column=2, time_unit="us").times[-1] == pytest.approx(0.1)


def test_days_of_a_spreadsheet_or_seconds_of_the_day():
    lines = ["Time,MW", *(f"{45488 + k / 4},{k * k}" for k in range(5))]
    with pytest.raises(lfc.InputError, match="time_unit"):
        read(*lines)
    assert_even(read(*lines, time_unit="d"), [0, 1, 4, 9, 16], 6 * 3600, "2024-07-15")
    assert_even(read(*lines, time_unit="s"), [0, 1, 4, 9, 16], 0.25)


NIGHT = pd.date_range("2024-07-15 21:00", periods=6, freq="h")
SPEEDS = [5, 5.5, 6, 6.5, 7, 7.5]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Year,Month,Day,Hour", "{t.year},{t.month},{t.day},{t.hour}"),
        ("YY,MM,DD,hh,mm", "{t:%y,%m,%d,%H,%M}"),
        ("Year,Month,Day,Period", "{t:%Y,%m,%d},{p}"),
        ("Date,Hour", "{t:%d/%m/%Y},{p}"),
        ("Date,HE", "{t:%Y%m%d},{p}"),
        ("Date,Hour Ending", "{t:%m/%d/%Y},{p:02}:00"),
        ("Year,Month,Day,Time", "{t:%Y,%m,%d,%H:%M}"),
        ("MTU", "{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}"),
        ("Area,MTU", "BZN|XX,{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M} (CET/CEST)"),
        ("Area,Time", "BZN|XX,{t}"),
        ("Span", "{t:%Y-%m-%dT%H:%M}/{e:%Y-%m-%dT%H:%M}"),
        ("Date,Span", "{t:%Y-%m-%d},{t:%H:%M}-{e:%H:%M}"),
        ("Exported,Time", "2024-08-01 10:30,{t}"),
    ],
)
def test_ways_to_write_the_time(header, form):
    times = [form.format(t=t, e=t + pd.Timedelta(hours=1), p=t.hour + 1) for t in NIGHT]
    series = read(f"{header},Wind speed (m/s)", *(f"{t},{v}" for t, v in zip(times, SPEEDS, strict=True)))
    assert_even(series, SPEEDS, 3600, NIGHT[0])


def test_an_offset_from_utc_is_no_interval():
    assert_even(
        read("time,v", *(f"{t:%Y-%m-%d %H:%M}-05:00,{t.hour}" for t in NIGHT)), NIGHT.hour, 3600, "2024-07-16 02:00Z"
    )


def test_hours_with_no_date_pass_midnight():
    assert_even(read("Hour,v", *(f"{t.hour},{v}" for t, v in zip(NIGHT, SPEEDS, strict=True))), SPEEDS, 3600)


@pytest.mark.parametrize("zone", [None, "Europe/London"])
@pytest.mark.parametrize(("days", "periods"), [(("03-30", "03-31", "04-01"), 46), (("10-26", "10-27", "10-28"), 50)])
def test_settlement_periods_run_through_a_clock_change(days, periods, zone):
    rows = [f"2024-{day},{p + 1}" for day, count in zip(days, (48, periods, 48), strict=True) for p in range(count)]
    series = read("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND", *(f"{row},{2 * k}" for k, row in enumerate(rows)), zone=zone)
    assert_even(series, 2 * np.arange(len(rows)), 1800)


@pytest.mark.parametrize("label", ["{p}", "h{p}", "HE{p:02}", "{h:02}:00", "{p}:00", "{h:02}:00 - {p:02}:00", "{h}"])
def test_a_day_on_each_row(label):
    header = ",".join(["Date", *(label.format(h=h, p=h + 1) for h in range(24)), "Total"])
    values = 500 + 3 * np.arange(72)
    rows = [",".join(map(str, [f"2024-07-{15 + d}", *day, day.sum()])) for d, day in enumerate(values.reshape(3, 24))]
    series = read(header, *rows)
    assert_even(series, values, 3600, "2024-07-15")
    assert 'Passed over: column "Total"' in series.reading


@pytest.mark.parametrize("site", ["site_a", "1"])
def test_the_heights_of_a_wind_resource_file_are_no_sample(site):
    head = [f"{site},town,XX,land,2020,10,20,100,0,6", "made up", "Temperature,Speed,Speed", "C,m/s,m/s", "50,50,80"]
    speeds = [7.0, 7.3, 7.6, 7.9, 8.2, 8.5]
    series = read(*head, *(f"9.5,{v - 1:.1f},{v}" for v in speeds), column="Speed 80 m", interval="1 h")
    assert_even(series, speeds, 3600)
    assert series.unit == "m/s"


def stacked(first, second, gap="\t"):
    lines = []
    for title, base in ((first, 100), (second, 900)):
        lines += ["Report", f"\tHour\t{title}", *(f"\t{h}{gap}{base + h}" for h in range(1, 5)), ""]
    return lines


@pytest.mark.parametrize("gap", ["\t", "\t\t"])
def test_stacked_tables(gap):
    first = read(*stacked("WIND", "HYDRO", gap))
    assert_even(first, [101, 102, 103, 104], 3600)
    assert "2 tables" in first.notes[0]
    assert_even(read(*stacked("WIND", "HYDRO", gap), column="hydro"), [901, 902, 903, 904], 3600)
    with pytest.raises(lfc.InputError, match='"table 2: MW"'):
        read(*stacked("MW", "MW", gap), column="MW")
    assert read(*stacked("MW", "MW", gap), column="table 2: MW").values[0] == 901


def test_a_repeated_header_and_totals_are_passed_over():
    series = read("t,MW", "0,5", "1,7", "Total,12", "t,MW", "2,6", "3,9", "Total,15")
    assert_even(series, [5, 7, 6, 9], 1)
    assert "Passed over: lines 4 to 5 and 8." in series.reading


def test_long_format_with_further_columns():
    rows = [
        f"07/15/2024 00:{5 * k:02},{name},{code},{base + 7.5 * k}"
        for k in range(4)
        for name, code, base in (("EAST", 101, 1200), ("WEST", 102, 800))
    ]
    assert_even(read("Time,Name,Id,Load", *rows, column="EAST"), [1200, 1207.5, 1215, 1222.5], 300)
    assert_even(read("Time,Name,Id,Load", *rows, column=["EAST", "WEST"]), [2000, 2015, 2030, 2045], 300)
    rows = [f"{row},{k * k}" for k, row in enumerate(rows)]
    with pytest.raises(lfc.InputError, match="EAST: Load or EAST: Price"):
        read("Time,Name,Id,Load,Price", *rows, column="EAST")
    assert_even(read("Time,Name,Id,Load,Price", *rows, column="WEST: Price"), [1, 9, 25, 49], 300)


def test_long_format_named_by_two_columns():
    rows = [f"{t},{a},{b},{t.hour + len(a + b)}" for t in NIGHT for a in ("N", "South") for b in ("wind", "pv")]
    assert_even(read("time,area,fuel,MW", *rows, column="South / pv"), NIGHT.hour + 7, 3600)


def test_a_sum_needs_every_column_and_one_unit():
    series = read("t,a (MW),b (MW)", "0,1,10", "1,2,", "2,4,40", column=["a", "b"])
    assert (series.values.tolist(), series.unit) == ([11, 44], "MW")
    with pytest.raises(lfc.InputError, match="a sum needs one unit"):
        read("t,a (MW),b (kW)", "0,1,10", "2,4,40", column=["a", "b"])
    assert read("Year,Month,Day,Hour,1,2", "2020,1,1,0,5,7", "2020,1,1,1,6,9", column=[1, 2]).values.tolist() == [
        12,
        15,
    ]


def test_energy_becomes_power_only_when_asked():
    lines = ["time,Load [MWh]", "2024-07-15 00:00,100", "2024-07-15 00:15,110"]
    assert 'give the unit "MWh"' in read(*lines).notes[0]
    series = read(*lines, unit="MWh")
    assert (series.values.tolist(), series.unit) == ([400, 440], "MW")


@pytest.mark.parametrize("header", ["Hour Ending", "Time"])
@pytest.mark.parametrize(
    ("stamps", "start"),
    [
        (
            ["11/02/2024 23:00", "11/02/2024 24:00", "11/03/2024 01:00", "11/03/2024 02:00", "11/03/2024 02:00 DST"],
            "2024-11-03 03:00Z",
        ),
        ([f"2024-03-10 0{hour}:00" for hour in (0, 1, 2, 4, 5)], "2024-03-10 05:00Z"),
    ],
)
def test_hour_ending_stamps(header, stamps, start):
    series = read(f"{header},MW", *(f"{t},{k * k}" for k, t in enumerate(stamps)), zone="America/Chicago")
    assert_even(series, np.arange(5) ** 2, 3600, start)


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("America/Chicago", "2024-11-02 20:00"),
        ("Europe/Lisbon", "2024-10-26 22:00"),
        ("America/Santiago", "2024-04-06 19:00"),
        ("Australia/Sydney", "2024-04-06 22:00"),
        ("Africa/Cairo", "2024-10-31 20:00"),
        ("Australia/Lord_Howe", "2024-04-06 22:00"),
        ("Europe/Dublin", "2024-10-26 22:00"),
    ],
)
@pytest.mark.parametrize("suffix", ["", " %Z"])
def test_the_clock_change_of_any_zone(zone, start, suffix):
    stamps = pd.date_range(start, periods=601, freq="min", tz=zone)
    rows = [f"{t.strftime('%Y-%m-%d %H:%M:%S' + suffix)},{1000 + k}" for k, t in enumerate(stamps)]
    assert_even(read("time,load MW", *rows, zone=zone), 1000 + np.arange(601), 60, stamps[0])
    if not suffix and zone in ("Africa/Cairo", "Australia/Lord_Howe"):
        with pytest.raises(lfc.InputError, match="zone: line"):
            read("time,load MW", *rows)
    else:
        assert_even(read("time,load MW", *rows), 1000 + np.arange(601), 60)


def test_empty_rows_for_the_skipped_hour():
    rows = [f"2024-03-31 0{hour}:00,{value}" for hour, value in enumerate([5, 7, "", 6, 9])]
    assert_even(read("time,MW", *rows, zone="Europe/Berlin"), [5, 7, 6, 9], 3600)


def test_names_on_the_second_line_of_a_report():
    values = 41.5 + 1.5 * np.arange(8)
    rows = [f"D,DISPATCH,UNIT,1,2024/07/15 00:{5 * k + 5:02}:00,FARM1,{v}" for k, v in enumerate(values)]
    head = ["C,SYS,REPORT,OP,PUBLIC,2024/08/01,00:00:01,0000000123,,0000000122", "I,DISPATCH,UNIT,1,DATE,DUID,VALUE"]
    for column in (None, "VALUE"):
        series = read(*head, *rows, 'C,"END OF REPORT",11', column=column)
        assert_even(series, values, 300)
        assert series.name == "VALUE"


def test_a_closing_record_is_no_sample():
    rows = [f"FLOW,20181010,{period + 1},{3 * period}" for period in range(48)]
    assert_even(read("type,date,period,MW", *rows, "FTR,48"), 3 * np.arange(48), 1800, "2018-10-10")


def test_long_format_with_numbered_rows_and_doubled_quotes():
    rows = [f'{2 * k + j},{t},"""{name}""",{k * k + j}' for k, t in enumerate(NIGHT) for j, name in enumerate("ab")]
    assert_even(read(",time,type,quantity", *rows, column="b"), np.arange(6) ** 2 + 1, 3600)


def test_a_line_break_in_a_quoted_cell_keeps_the_line_numbers():
    assert read('t,"Load\n(MW)"', "0,5", "1,7").unit == "MW"
    with pytest.raises(lfc.InputError, match="line 4"):
        read('t,"Load\n(MW)"', "0,5", "1,7x", "2,6", "3,8")


TEXT = b"time_s,frequency_hz\n0,50.0\n1,49.99\n2,49.97\n"


def zipped(**members):
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name.replace("_", "."), data)
    return "a.zip"


@pytest.mark.parametrize("library", [gzip, bz2, lzma])
def test_a_packed_file(library, monkeypatch):
    Path("a.packed").write_bytes(library.compress(TEXT))
    assert_even(lfc.read_series("a.packed"), [50, 49.99, 49.97], 1)
    Path("a.packed").write_bytes(library.compress(TEXT)[:-12])
    with pytest.raises(lfc.InputError, match="damaged"):
        lfc.read_series("a.packed")
    monkeypatch.setattr(packed, "MOST_MEGABYTES", 1)
    Path("a.packed").write_bytes(library.compress(TEXT * 30_000))
    with pytest.raises(lfc.InputError, match="unpacks to more than the limit"):
        lfc.read_series("a.packed")


def test_a_zip_archive(monkeypatch):
    assert_even(lfc.read_series(zipped(f_csv=TEXT)), [50, 49.99, 49.97], 1)
    with pytest.raises(lfc.InputError, match=r"sheet: .*notes.txt or f.csv"):
        lfc.read_series(zipped(notes_txt="words", f_csv=TEXT))
    assert lfc.read_series("a.zip", sheet="f.csv").values[1] == 49.99
    with pytest.raises(lfc.InputError, match="packed too"):
        lfc.read_series(zipped(f_gz=gzip.compress(TEXT)))
    monkeypatch.setattr(packed, "MOST_MEGABYTES", 1)
    with pytest.raises(lfc.InputError, match="unpacks to more than the limit"):
        lfc.read_series(zipped(f_csv=TEXT * 30_000))


COUNTS = [1, 0, -2, -7, -11, -13]


def comtrade(form="ASCII", rates="1\n50,6"):
    configuration = (
        "station,1,1999\n1,1A,0D\n1,Freq,,,Hz,0.01,50,0,-32767,32767,1,1,P\n50\n"
        f"{rates}\n15/07/2024,09:00:00.000000\n15/07/2024,09:00:00.040000\n{form}\n1\n"
    )
    rows = [(k + 1, 20_000 * k, count) for k, count in enumerate(COUNTS)]
    if form == "ASCII":
        return configuration.encode(), "".join(f"{a},{b},{c}\n" for a, b, c in rows).encode()
    return configuration.encode(), b"".join(struct.pack("<IIh", *row) for row in rows)


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
@pytest.mark.parametrize("rates", ["1\n50,6", "0\n0,6"])
def test_a_comtrade_record(form, rates):
    configuration, data = comtrade(form, rates)
    Path("r.cfg").write_bytes(configuration)
    Path("r.dat").write_bytes(data)
    heads = b"--- file type: CFG ---\n", f"--- file type: DAT {form}: {len(data)} ---\n".encode()
    Path("r.cff").write_bytes(heads[0] + configuration + heads[1] + data)
    for name in ("r.cfg", "r.dat", "r.cff", zipped(r_cfg=configuration, r_dat=data)):
        series = lfc.read_series(name)
        assert_even(series, 50 + 0.01 * np.array(COUNTS), 0.02, "2024-07-15 09:00")
        assert series.unit == "Hz"


def test_a_comtrade_record_with_two_rates():
    configuration, data = comtrade(rates="2\n50,3\n10,6")
    assert lfc.read_series(zipped(r_cfg=configuration, r_dat=data)).times == pytest.approx(
        [0, 0.02, 0.04, 0.14, 0.24, 0.34]
    )


@pytest.mark.parametrize(
    ("rates", "message"),
    [("1\n50,9", "end before the 9"), ("1\n50,99000000000", "the limit is"), ("x", "cannot be read")],
)
def test_a_damaged_comtrade_record(rates, message):
    configuration, data = comtrade(rates=rates)
    with pytest.raises(lfc.InputError, match=re.escape(message)):
        lfc.read_series(zipped(r_cfg=configuration, r_dat=data))
