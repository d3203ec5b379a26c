"""Speed traces as people save them: the clean file's result, or a message that says why not."""

import os

import numpy as np
import pytest

import motorcade
from motorcade import InputError, MotorcadeWarning
from motorcade.keys import Leader
from motorcade.readers import table, text
from motorcade.readers.traces import read_trace

TIMES, KMH = [0.0, 1.5, 3.0], [0.0, 4.5, 9.0]
HEAD, ROWS = "time (s),speed (km/h)\n", "0,0\n1.5,4.5\n3,9\n"
CLEAN = HEAD + ROWS
GERMAN = "0;0\n1,5;4,5\n3;9\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "fahrt über land.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return save


def at(*times):
    return "time,speed (km/h)\n" + "".join(f"{t},{v}\n" for t, v in zip(times, KMH, strict=True))


SAME = {
    "clean": CLEAN,
    **{e: f"Café\n{CLEAN}".encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "western code page": f"Durée – été\n{CLEAN}".encode("cp1252"),
    "japanese code page": f"走行モード\n{CLEAN}".encode("shift-jis"),
    "CRLF and Ctrl-Z": CLEAN.replace("\n", "\r\n") + "\x1a",
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "Time (s)   Speed (km/h)\n  0   0\n1.5 4.5\n  3   9\n",
    "single spaces": CLEAN.replace(",", " "),
    "spaces and decimal commas": "t[s] v[km/h]\n" + GERMAN.replace(";", " "),
    "semicolons": "sep=;\nZeit [s];Geschwindigkeit [km/h]\n" + GERMAN,
    "quoted decimal commas": HEAD + '0,0\n"1,5","4,5"\n3,9\n',
    "quoted cells": '"time","speed, km/h"\n"0","0"\n"1.5","4.5"\n"3","9"\n',
    "line break in a cell": '"Time\n(s)","Speed\n(km/h)"\n' + ROWS,
    "stray quotes": 'time,speed_kmh,note\n0,0,"a\n1.5,4.5,"\n3,9,5" tyre\n',
    "metadata": "Run 7\nVehicle,3\nTop speed,80 mph\n2024\nDate,2024-05-01\n\n" + CLEAN,
    "long metadata": "".join(f"Sensor {k},{k}\n" for k in range(60)) + CLEAN,
    "comments": f"# from the dyno\n{HEAD}0,0 # start\n% pause\n1.5,4.5\n# 2,99\n3,9\n",
    "numpy.savetxt": "# time speed_kph\n0.0e+00 0.0e+00\n1.5e+00 4.5e+00\n3.0e+00 9.0e+00\n",
    "units row": "Time,Speed\n[s],[km/h]\n" + ROWS,
    "underline": "Time Speed\n(s) (km/h)\n---- ------\n" + ROWS.replace(",", " "),
    "only units": "s,km/h\n" + ROWS,
    "empty rows": f"\n,\n{HEAD}\n0,0\n,\n1.5,4.5\n  \n3,9\n\n,,\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.split("\n")),
    "pandas index": ",time,speed_kmh\n0,0,0\n1,1.5,4.5\n2,3,9\n",
    "extra columns": "road,Engine speed (rpm),SPEED (KM/H),accel (m/s²),TIME\n"
    + '"A1, north",800,0,0,0\nA1,900,4.5,,1.5\nA2,990,9,1,3\n',
    "EPA": 'US06.TXT\tUS06 Schedule\n"Test Time, secs Target Speed, km/h"\t\n'
    + ROWS.replace(",", "\t"),
    "milliseconds": "time_ms,speedKmh\n0,0\n1500,4.5\n3000,9\n",
    "thousands": 'time_ms,speedKmh\n0,0\n"1,500",4.5\n"3,000",9\n',
    "German thousands": "Zeit (ms);v (km/h)\n0;0\n1.500;4,5\n3.000;9\n",
    "minutes": "Time [min],Speed [km/h]\n0,0\n0.025,4.5\n0.05,9\n",
    "since 1970": at(1714564800.1, 1714564801.6, 1714564803.1),
    "days": at(0, 1.5 / 86400, 3 / 86400).replace("time", "time (days)"),
    "month's name": at("1 May 2024 9:00:00", "1 May 2024 9:00:01.5", "1 May 2024 9:00:03"),
    "EPA and more": '"Test Time, secs Target Speed, km/h",,gear\n' + ROWS.replace("\n", ",1\n"),
    "EPA with spaces": "Test Time, secs Target Speed, km/h\n" + ROWS.replace(",", " "),
    "clock": at("12:59:59", "13:00:00.5", "13:00:02"),
    "stopwatch": at("00:59.0", "01:00.5", "01:02.0"),
    "noon": at("5/1/2024 11:59:59 AM", "5/1/2024 12:00:00.5 PM", "5/1/2024 12:00:02 PM"),
    "midnight": at("2024-02-29T23:59:59Z", "2024-03-01T00:00:00.5Z", "2024-03-01T01:00:02+01:00"),
}


@pytest.mark.parametrize("name", SAME)
def test_a_layout_gives_the_clean_result(saved, name):
    trace = read_trace(Leader(trace=saved(SAME[name])))
    assert trace.times.tolist() == TIMES
    assert trace.speeds * 3.6 == pytest.approx(KMH)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (ROWS, {"unit": "km/h"}),
        ("A drive of 3 seconds\n" + ROWS.replace(",", " "), {"unit": "km/h"}),
        ("time,speed\n" + ROWS, {"unit": "km/h"}),
        ("0,0\n1500,4.5\n3000,9\n", {"unit": "km/h", "time_unit": "ms"}),
        ("7,0,0\n7,4.5,1.5\n7,9,3\n", {"unit": "km/h", "time_column": 3, "speed_column": 2}),
        ("t,GPS (km/h),Wheel (km/h)\n0,1,0\n1.5,1,4.5\n3,1,9\n", {"speed_column": "wheel"}),
        ("Время;Скорость, км/ч\n" + GERMAN, {"time_column": "Время"}),
        ("a,b\ns,km/h\n" + ROWS, {"time_column": "A", "speed_column": "b"}),
    ],
)
def test_keys_say_what_the_file_does_not(saved, content, keys):
    trace = read_trace(Leader(trace=saved(content), **keys))
    assert trace.times.tolist() == TIMES
    assert trace.speeds * 3.6 == pytest.approx(KMH)


@pytest.mark.parametrize(
    ("name", "metres_a_second"),
    [("cycMps", 1), ("v [m s^-1]", 1), ("speed_ms", 1), ("MPH", 1609.344 / 3600), ("kph", 1 / 3.6)],
)
def test_the_header_gives_the_unit(saved, name, metres_a_second):
    trace = read_trace(Leader(trace=saved(f"t,{name}\n{ROWS}")))
    assert trace.speeds[-1] == pytest.approx(9 * metres_a_second)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("time,speed\n" + ROWS, 'line 1: the column "speed" does not give the unit.*leader.unit'),
        ("Top speed 80 mph\n" + ROWS, "line 2: no header names the speed.*leader.unit"),
        ("time,speed (m/min)\n" + ROWS, "line 1: .*is in m/min"),
        ("Zeit (Std),v (km/h)\n" + ROWS, "line 2: .*leader.time_unit"),
        ("time,speed (km/h x 10)\n" + ROWS, "line 1: .*has a factor"),
        ("time (frames),speed (mph)\n" + ROWS, "line 1: .*is in frames"),
        (at(45413.5, 45413.500017, 45413.500035), "line 2: .*leader.time_unit"),
        ("t,v (mph),v (km/h)\n0,0,0\n1,1,1.6\n", 'line 1: several.*speed_column.*2 "v .mph.", 3'),
        ("height,speed (mph)\n" + ROWS, "line 1: no column is named as the time"),
        ("0,0,0\n1,1,1\n", "line 1: the rows have 3 columns.*leader.time_column"),
        (CLEAN + "2,9\n", "line 5: time runs backwards, from 3 to 2"),
        (CLEAN + "3,8\n", "line 5: time stands still"),
        (at("23:59:58", "23:59:59", "01:00:00"), "line 4: .*midnight"),
        (at("0:00", "0:01", "0:02"), "line 2: .*minutes:seconds or hours:minutes"),
        (at("1/2/2024 23:59:59", "3/2/2024 0:00:00", "3/2/2024 0:00:01"), "line 3: the date"),
        (at(1714564800000, 1714564801500, 1714564803000), "line 2: .*leader.time_unit"),
        ("t,mph\n" + "".join(f"{100 * k},5\n" for k in range(60)), "leader.time_unit"),
        (HEAD + "O,0\n1.5,4.5\n3,9\n", 'line 2: the time "O"'),
        (HEAD + "O,O\n1.5,4.5\n3,9\n", 'line 2: the speed "O"'),
        (HEAD + "#N/A,#N/A\n1.5,4.5\n3,9\n", 'line 2: the speed "#N/A"'),
        (HEAD + "0,0\n#REF!,4.5\n3,9\n", 'line 3: the time "#REF!"'),
        (HEAD + "0,0\n1.5,\n3,9\n", "line 3: the speed is missing"),
        (HEAD + "0,0\n1.5,nan\n3,9\n", 'line 3: the speed "nan"'),
        (HEAD + "0,0\n1.5,1e999\n3,9\n", 'line 3: the speed "1e999"'),
        (HEAD + "0,0\n1.5,-2\n3,9\n", 'line 3: the speed "-2" is not between 0 and'),
        (HEAD + "0,0\n1,4,5\n3,9\n", "line 3: .*has 3 cells.*Decimal commas"),
        (HEAD + "0,0\n1 s,5\n2 s,9\n", 'line 3: the time "1 s"'),
        ("t a mph\n0 1 0\n1 5\n2 1 9\n3 1 9\n", "line 3: .*has 2 cells"),
        ("t;mph\n0;0,5\n1;4.5\n", "line 3: .*decimal mark"),
        ("t\tmph\n1\t1,125\n2\t2,250\n", "line 2: .*decimals or thousands"),
        (CLEAN + "Total,13.5\n", 'line 5: the time "Total".*start the line with #'),
        (HEAD + "0,0\n", "line 2: .*at least two"),
        ("mph\n0\n5\n9\n", "no times.*leader.step"),
        ("\n# nothing\n", "is empty"),
        (b"PK\x03\x04\x14\x00", r"\.xlsx.*as CSV"),
        (np.arange(100.0).tobytes(), "binary"),
        ("0,1,\n" + "0,1," * 30_000, "line 2: it has 120,000 characters"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_what_is_unclear_is_refused_with_its_line(saved, content, said):
    with pytest.raises(InputError, match=said):
        read_trace(Leader(trace=saved(content)))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"unit": "mph"}, 'is in km/h, but leader.unit is "mph"'),
        ({"time_unit": "ms"}, 'is in s, but leader.time_unit is "ms"'),
        ({"speed_column": "v"}, 'no column is called "v".*2 "speed'),
        ({"speed_column": 3}, "no column 3"),
        ({"speed_column": 1}, "both time and speed"),
    ],
)
def test_a_key_that_contradicts_the_file_is_refused(saved, keys, said):
    with pytest.raises(InputError, match=said):
        read_trace(Leader(trace=saved(CLEAN), **keys))


@pytest.mark.parametrize("head", ["time,speed\n", "Title\ntime,speed\ns,mph\n", ""])
@pytest.mark.parametrize("separator", ",;\t ")
def test_no_damaged_row_is_ever_left_out(saved, head, separator):
    for row in range(4):
        for damage in ("x,5", "{},x", "{}", "{}x,5", "{}x,5x", "{}x5", "-,-", "x,5,x"):
            rows = [(damage if k == row else "{},5").format(k) for k in range(4)]
            if row == 0 and not head and damage in ("-,-", "x,5,x"):
                continue  # no different from a title
            content = (head + "\n".join(rows)).replace(",", separator)
            with pytest.raises(InputError, match=f"line {row + 1 + head.count(chr(10))}:"):
                read_trace(Leader(trace=saved(content), unit="mph"))


def test_what_is_not_a_file_of_reasonable_size_is_refused_unread(saved, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    for path, said in {
        tmp_path / "pipe": "is a pipe",
        tmp_path / "huge": "the limit is 100 MB",
        tmp_path: "is a folder",
        saved("0,0\n" * (table.MAX_LINES + 1)): "the limit is 2,500,000",
        tmp_path / "Fahrt uber land.csv": "does not exist. Did you mean fahrt über land.csv",
    }.items():
        with pytest.raises(InputError, match=said):
            read_trace(Leader(trace=str(path)))


def test_a_sensor_at_rest_may_read_just_under_zero(saved):
    with pytest.warns(MotorcadeWarning, match="line 2: .*standing still"):
        result = motorcade.simulate("platoon", set={"leader.trace": saved("t,m/s\n0,-0.1\n9,0\n")})
    assert result.summary["leader_distance"] == 0


def test_a_trace_that_no_car_could_drive_is_run_with_a_warning(saved):
    with pytest.warns(MotorcadeWarning, match="line 3: .*changes by 30 m/s"):
        motorcade.simulate("platoon", set={"leader.trace": saved("t,m/s\n0,0\n1,30\n2,30\n")})
