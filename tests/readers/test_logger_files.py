"""Traces as loggers and programs write them: the right drive, or advice that leads to it."""

import io
import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from folders import without_hashes

import motorcade
from motorcade import InputError
from motorcade.choices import Context
from motorcade.cli.findings import checked
from motorcade.jobs.stored.plans import stored_plan
from motorcade.keys import Leader
from motorcade.readers.traces import read_trace
from motorcade.records.describing import described
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan

TIMES, SPEEDS = [0, 1, 2, 3], [10, 11, 13, 12]  # s and m/s
KMH, FEET = [round(3.6 * v, 9) for v in SPEEDS], [v / 0.3048 for v in SPEEDS]
MS = {"unit": "m/s"}


def table(head, form, *columns):
    rows = zip(*(columns or (TIMES, SPEEDS)), strict=True)
    return "".join(f"{line}\n" for line in [head, *(form.format(*row) for row in rows)] if line)


def at(*times, name="time"):
    return table(f"{name};speed (m/s)", "{};{}", times, SPEEDS)


def parquet(frame):
    frame.to_parquet(out := io.BytesIO())
    return out.getvalue()


def ngsim(vehicle, order=range(4), between=","):
    stamps = [1113433135300 + 1000 * t for t in TIMES]
    rows = (
        [vehicle, 9 + k, 4, stamps[k], *[14.5] * 6, 2, FEET[k], 0, 1, 7, 0, 5, 2] for k in order
    )
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


NGSIM = (
    "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y,Global_X,Global_Y,v_length,"
    "v_Width,v_Class,v_Vel,v_Acc,Lane_ID,Preceding,Following,Space_Headway,Time_Headway\n"
)
FRAME = pd.DataFrame({"speed_mps": SPEEDS}, pd.to_timedelta(TIMES, "s"))
VBOX = (
    "File created on 01/06/2025 @ 23:59\n\n[header]\nsatellites\ntime\nvelocity knots\n"
    "vertical velocity m/s\n\n[comments]\nLog Rate (Hz) : 01.00\n\n[column names]\n"
    "sats time velocity vert-vel avitime\n\n[data]"
)
FCD = '<timestep time="{}"><vehicle id="f.10" speed="{}"/><vehicle id="f.1" speed="3"/></timestep>'
MIDNIGHT = ["235958.00", "235959.00", "000000.00", "000001.00"]
CLOCKS = ["23:59:58", "23:59:59", "00:00:00", "00:00:01"]

READ = {
    "volts under the names": table("t,speed,supply\ns,m/s,V", "{},{},12.4"),
    "volts in brackets": table("Time,U,Speed [m/s]\n(s),(V),", "{},12.4,{}"),
    "volts by name": table("t,V,V_batt,speed_mps", "{},3,12.4,{}"),
    "other speeds": table("time,wind speed,speed limit (km/h),v (m/s),time gap", "{},3,50,{},1"),
    "a bearing": table("time,speed (m/s),track", "{},{},{}", TIMES, SPEEDS, [90, 90, 91, 91]),
    "temperature": table("T [°C],time,m/s", "21,{},{}"),
    "distance beside time": table("s,t,v [m/s]", "7,{},{}"),
    "hhmmss": at(95958, 95959, 100000, 100001),
    "hhmmss past midnight": at(*MIDNIGHT),
    "hhmmss by name": at(58, 59, 100, 101, name="UTC (hhmmss)"),
    "hhmmss and milliseconds": at(95958000, 95959000, 100000000, 100001000),
    "date without marks": at(20250601095958, 20250601095959, 20250601100000, 20250601100001),
    "seconds of the day": at(86398, 86399, 0, 1, name="seconds_of_day"),
    "time of day": at(500, 501, 502, 503, name="TimeOfDay"),
    "tens of milliseconds": at(0, 100, 200, 300, name="time [10 ms]"),
    "past the hour": at("59:58.5", "59:59.5", "00:00.5", "00:01.5"),
    "past midnight": at(*CLOCKS),
    "twelve hours": at("12:59:58", "12:59:59", "1:00:00", "1:00:01"),
    "day first": at(*(f"0{1 + k // 2}.06.2025 {c}" for k, c in enumerate(CLOCKS))),
    "month's name": at(
        *(f"{['31-May', '01-Jun'][k // 2]}-2025 {c}.250" for k, c in enumerate(CLOCKS))
    ),
    "Java's dates": at(*(f"Sun Jun 01 10:00:0{t} GMT+02:00 2025" for t in TIMES)),
    "milliseconds after a colon": at(*(f"10:00:0{t}:250" for t in TIMES)),
    "MATLAB's durations": at("59 sec", "1 min", "61 sec", "62 sec"),
    "pandas' durations": FRAME.to_csv(),
    "pandas' days": at("0 days 23:59:58", "0 days 23:59:59", "1 days 00:00:00", "1 days 00:00:01"),
    "Python's durations": at("23:59:58", "23:59:59", "1 day, 0:00:00", "1 day, 0:00:01"),
    "ISO durations": at("PT58S", "P0DT0H0M59S", "PT1M", "PT1M1S"),
    "Parquet": parquet(FRAME.rename_axis("time")),
    "feet": table("t,speed_fps", "{},{}", TIMES, FEET),
    "hundredths": table("t,speed (0.01 m/s)", "{},{}00"),
    "units in the cells": table("time,OBD", "{},{} km/h", TIMES, KMH),
    "a column of units": table("time,speed,unit", "{},{},km/h", TIMES, KMH),
    "VBOX": table(VBOX, "008 {} {:013.9f} +0.1 000", MIDNIGHT, [v * 3600 / 1852 for v in SPEEDS]),
    "VECTO": table("<t>,<v>,<grad>", "{},{},0", TIMES, KMH),
    "NGSIM, one vehicle": NGSIM + ngsim(5),
    "SUMO, one vehicle": table("timestep_time;vehicle_id;vehicle_speed\n-1.00;;", "{};a;{}"),
    "one reading per row": table(
        '"SECONDS";"PID";"VALUE";"UNITS";',
        '"{0}";"Engine RPM";"900";"rpm";\n"{0}";"Vehicle speed";"{1}";"km/h";',
        TIMES,
        KMH,
    ),
    "a repeated header": at(*TIMES).replace("2;", "time;speed (m/s)\n2;", 1),
    "a repeated row": at(*TIMES) + "3;12\n",
    "newest first": table("time,m/s", "{},{}", TIMES[::-1], SPEEDS[::-1]),
    "rows for columns": "time (s),0,1,2,3\nspeed (m/s),10,11,13,12\n",
    "GPX": table("<gpx><trk>", "<trkpt><time>2025-06-01T10:00:0{}Z</time><speed>{}</speed></trkpt>")
    + "</trk></gpx>",
    "by distance": "distance (m),speed (m/s)\n0,10\n10.5,11\n22.5,13\n35,12\n",
    "segments": "v_start (m/s),v_end (m/s),duration\n10,11,1\n11,13,1\n13,12,1\n",
    "segments as ranges": "Operation,Speed (m/s),Duration (s),Cumulative time (s)\n"
    "Acceleration,10-11,1,1\nAcceleration,11-13,1,2\nDeceleration,13-12,1,3\n",
    "R's table": table('"time" "speed_mps"', '"7" {} {}'),
    "against the axis": table("time,xVelocity (m/s)", "{},-{}"),
    "phases by name": table("time,m/s,name", "{},{},{}", TIMES, SPEEDS, "aabb"),
    "segments by their ends": "start time,end time,start speed (m/s),end speed (m/s)\n"
    "5,6,10,11\n6,7,11,13\n7,8,13,12\n",
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (path := tmp_path / "log.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return str(path)

    return save


def assert_right(path, **keys):
    """Without a doubt, and again from the keys that the reading settled."""
    trace = read_trace(Leader(trace=path, **keys))
    settled = {key.split(".")[1]: value for key, value in trace.reading.settled.items()}
    settled |= {"unit": trace.unit, "time_unit": keys.get("time_unit", trace.time_unit)}
    for each in (trace, read_trace(Leader(trace=path, **keys | settled))):
        assert each.times == pytest.approx(TIMES) and each.speeds == pytest.approx(SPEEDS)
        assert not each.reading.warnings
    assert str(trace.reading).endswith("3 s, 35.0 m.")


@pytest.mark.parametrize("name", READ)
def test_a_layout_needs_no_key(saved, name):
    assert_right(saved(READ[name]))


SUMO = table("timestep_time;vehicle_id;vehicle_speed", "{0};bus;3\n{0};car;{1}")
ADVISED = {
    "pandas' header": (pd.DataFrame(np.c_[TIMES, SPEEDS]).to_csv(index=False), [MS]),
    "pandas' header and index": (pd.DataFrame(np.c_[TIMES, SPEEDS]).to_csv(), [MS]),
    "a header or a row": (table("0,1", "{},{}", [5, 6, 7, 8], SPEEDS), [MS, {"header": True}]),
    "unknown names": (table("aika,nopeus", "{},{}"), [MS, {"time_column": 1, "speed_column": 2}]),
    "V and I": (table("t,V,I,wheel", "{},12,3,{}"), [{"speed_column": "wheel"}, MS]),
    "V alone": (table("t,V,wheel", "{},12,{}"), [MS, {"speed_column": "wheel"}]),
    "a component": (table("t,vx,vy,norm", "{},8,6,{}"), [MS, {"speed_column": "norm"}]),
    "x for distance": (
        table("x,v (m/s)", "{},{}", [0, 10.5, 22.5, 35], SPEEDS),
        [{"distance_column": 1}, {"distance_unit": "m"}],
    ),
    "speeds beside words": (table("m/s,status", "{1},ok"), [{"step": 1.0}]),
    "a first speed that is blank": (table('m/s\n""', "{1}"), [{"step": 1.0}, {"bridge": True}]),
    "a first speed that failed": (table("m/s\n#DIV/0!", "{1}"), [{"step": 1.0}, {"bridge": True}]),
    "speeds under a title": (table('A drive\n""\nm/s', "{1}"), [{"step": 1.0}]),
    "a phone with no fix": (table("time,m/s\n-1,-1.0", "{},{}"), [{"bridge": True}]),
    "ids in turn": (table("id,time,m/s", "1,{0},{1}\n2,{0}.5,3"), [{"vehicle": 1}]),
    "trips in a row": (table("trip,time,m/s", "1,{},{}") + "2,4,9\n2,5,9\n", [{"vehicle": 1}]),
    "trips that are one": (
        table("trip,time,m/s", "{},{},{}", "1122", TIMES, SPEEDS),
        [{"part": "all"}],
    ),
    "only a limit": (table("t,speed limit (m/s),wheel", "{},30,{}"), [{"speed_column": 3}, MS]),
    "s for seconds": (table("s,v (m/s)", "{},{}"), [{"time_column": 1}]),
    "s for distance": (
        table("s,v (m/s)", "{},{}", [0, 10.5, 22.5, 35], SPEEDS),
        [{"distance_column": 1, "distance_unit": "m"}],
    ),
    "an early clock": (at(58, 59, 100, 101), [{"time_unit": "hhmmss"}]),
    "hhmmss called seconds": (
        at(95958, 95959, 100000, 100001, name="t (s)"),
        [{"time_unit": "hhmmss"}],
    ),
    "few milliseconds": (at(0, 1000, 2000, 3000), [{"time_unit": "ms"}]),
    "MATLAB's days": (at(*(f"00:00:00:0{t}" for t in TIMES)), [{"time_unit": "s"}]),
    "speeds alone": (table("speed (m/s)", "{1}"), [{"step": 1.0}]),
    "bare speeds": (table("", "{1}"), [{"step": 1.0}, MS]),
    "decimal commas alone": (table("v (m/s)", "{1},0"), [{"step": 1.0}]),
    "a row of speeds": ("10,11,13,12\n", [{"step": 1.0}, MS]),
    "a pandas series": (pd.Series(SPEEDS, name="speed_mps").to_csv(), [{"step": 1.0}]),
    "a coarse clock": (at("10:00:00", "10:00:00", "10:00:02", "10:00:02"), [{"step": 1.0}]),
    "frames": (
        table("frame,xVelocity (m/s)", "{},{}", [0, 25, 50, 75], SPEEDS),
        [{"time_column": "frame", "step": 0.04}],
    ),
    "SUMO": (SUMO, [{"vehicle": "car"}]),
    "SUMO's XML": (table("<fcd-export>", FCD) + "</fcd-export>", [{"vehicle": "f.10"}]),
    "NGSIM": (NGSIM + ngsim(4, [0, 1]) + ngsim(5, [2, 0, 3, 3, 1]), [{"vehicle": 5}]),
    "NGSIM's text": (ngsim(4, [0, 1], "  ") + ngsim(5, between="  "), [{"vehicle": 5}]),
    "vehicles in turn": (table("time,car,m/s", "{0},a,{1}\n{0}.5,b,3"), [{"vehicle": "a"}]),
    "an unknown column of vehicles": (
        table("time,plate,m/s", "{0},a,{1}\n{0},b,3"),
        [{"vehicle_column": "plate"}, {"vehicle": "a"}],
    ),
    "stacked drives": (at(*TIMES).replace("\n", "\n0;1\n1;1\n2;2\n", 1), [{"part": 2}]),
    "a hole": (at(*TIMES) + "900;4\n901;5\n", [{"part": 1}]),
    "OpenACC": (
        "Date,1,6,2025\nVehicle_order,A,B\nNumber_of_vehicles,2\nTime,Speed1,Speed2\n"
        + table("-1,,7", "{},{},7"),
        [{"speed_column": "Speed1"}, {"bridge": True}, MS],
    ),
    "Torque": (
        table(
            "GPS Time, Device Time,GPS Speed (Meters/second),Speed (OBD)(km/h)\n"
            "-,01-Jun-2025 09:59:59.000,-,-",
            "-,01-Jun-2025 10:00:0{}.000,1,{}",
            TIMES,
            KMH,
        ),
        [{"speed_column": "Speed (OBD)"}, {"time_column": "Device Time"}, {"bridge": True}],
    ),
    "two speeds, one per row": (
        table("SECONDS;PID;VALUE;UNITS", "{0};Speed (GPS);1;m/s\n{0};Vehicle speed;{1};m/s"),
        [{"speed_column": "Vehicle speed"}],
    ),
    "segments with no unit": (
        "start_velocity,end_velocity,acceleration,duration\n10,11,1,1\n11,13,2,1\n13,12,-1,1\n",
        [MS],
    ),
}


@pytest.mark.parametrize("name", ADVISED)
def test_the_keys_that_the_messages_name_give_the_right_drive(saved, name):
    content, steps = ADVISED[name]
    path, keys = saved(content), {}
    for step in steps:
        try:
            said = " ".join(read_trace(Leader(trace=path, **keys)).reading.warnings)
        except InputError as error:
            said = str(error)
        assert all(f"leader.{key}" in said for key in step), said
        keys |= step
    assert_right(path, **keys)


def test_a_hole_is_named_with_its_line_and_length(saved):
    path = saved(at(*TIMES) + "1803;12\n1804;12\n")
    (warning,) = read_trace(Leader(trace=path)).reading.warnings
    assert "line 6: the 1,800 s (30 min)" in warning
    meant = read_trace(Leader(trace=path, part="all"))
    assert meant.times[-1] == 1804 and not meant.reading.warnings


def test_a_typed_profile_has_no_holes(saved):
    assert not read_trace(Leader(trace=saved(at(0, 2, 100, 130)))).reading.warnings


def test_a_column_of_dates_counts(saved):
    path = saved("Date,Time,m/s\n2025-06-01,10:00:00,1\n2025-06-02,10:00:01,1\n")
    assert read_trace(Leader(trace=path)).times[-1] == 86401


@pytest.mark.parametrize("blank", ["", "-", "NaN", "#N/A", '""'])
def test_blanks_are_bridged_and_counted(saved, blank):
    for content, keys in (
        ("t,m/s\n0,2\n1,{0}\n2,{0}\n3,8\n4,8\n", {}),
        ("m/s\n2\n{0}\n{0}\n8\n8\n", {"step": 1}),
    ):
        path = saved(content.format(blank))
        with pytest.raises(InputError, match="line 3: .*leader.bridge"):
            read_trace(Leader(trace=path, **keys))
        trace = read_trace(Leader(trace=path, bridge=True, **keys))
        assert np.interp([1, 2], trace.times, trace.speeds) == pytest.approx([4, 6])
        assert "2 blank speeds: 2 bridged" in str(trace.reading)


def test_a_road_with_a_halt_keeps_its_length(saved):
    trace = read_trace(Leader(trace=saved("<s>,<v>,<stop>\n0,36,0\n50,0,7\n150,72,0\n")))
    assert trace.times == pytest.approx([0, 10, 17, 27])
    assert np.trapezoid(trace.speeds, trace.times) == pytest.approx(150)


def test_durations_beside_one_speed_are_no_times(saved):
    content = "duration (s),speed (m/s)\n4,8\n6,8\n10,0\n"
    with pytest.raises(InputError, match='call that column "end speed"'):
        read_trace(Leader(trace=saved(content)))
    trace = read_trace(Leader(trace=saved(content.replace("speed", "end speed"))))
    assert trace.times.tolist() == [0, 4, 10, 20] and trace.speeds.tolist() == [0, 8, 8, 0]


def test_the_nedc_leaves_a_kept_speed_blank(saved):
    content = (
        "Operation,Speed (km/h),Duration (s)\nIdling,,11\nAcceleration,0-18,4\nGear change,,2\n"
        "Deceleration,18-0,5\n"
    )
    trace = read_trace(Leader(trace=saved(content)))
    assert trace.times.tolist() == [0, 11, 15, 17, 22] and trace.speeds.tolist() == [0, 0, 5, 5, 0]


def test_a_slow_log_has_holes_too(saved):
    times = [*range(0, 300, 10), 500, 510]
    path = saved(table("time (s),m/s", "{},1", times))
    assert "line 32: the 210 s" in read_trace(Leader(trace=path)).reading.warnings[0]


def test_segments_must_join(saved):
    with pytest.raises(InputError, match="line 3: this segment does not start at the time"):
        read_trace(Leader(trace=saved("t_start,t_end,from m/s,to m/s\n0,4,0,9\n6,8,9,0\n")))
    with pytest.raises(InputError, match="line 3: this segment starts at 20.*ends at 15"):
        read_trace(Leader(trace=saved("from (km/h),to (km/h),duration\n0,15,4\n20,0,5\n")))


def test_a_run_and_check_say_how_the_file_was_read_and_the_folder_keeps_it(saved, tmp_path):
    keys = {"leader.trace": saved(SUMO), "leader.vehicle": "car"}
    line = (
        'log.csv: time from "timestep_time" in s; speed from "vehicle_speed" in m/s, as SUMO '
        'writes it; vehicle "car" of 2; 4 rows, 3 s, 35.0 m.'
    )
    run = motorcade.run("platoon", set=keys, engine="local", out=tmp_path / "run")
    facts = json.loads(json.dumps(motorcade.check("platoon", set=keys)))
    assert run.summary["files"] == facts["files"] == [line]
    for text in (described(run.summary, run.path), checked(facts)):
        assert f"Read {line}" in " ".join(text.split())
    resolved = tomllib.loads((run.path / "scenario.toml").read_text())["leader"]
    assert resolved["speed_column"] == "vehicle_speed" and resolved["unit"] == "m/s"
    (without_hashes(run.path) / "inputs" / "log.csv").write_text("no trace")
    assert stored_plan(run.path, False).notes.files == [line]
    assert motorcade.replay(run.path)["match"]


@pytest.mark.parametrize(
    ("content", "unit", "time_unit", "length", "speed"),
    [
        ("time,speed [m/s],battery\n[s],,[V]\n0,20,12\n4,20,13\n", "m/s", "s", 4, 12),
        ("time,speed (m/s)\n95959,20\n100000,20\n", "m/s", "s", 4041, 20),
        ("time_of_day,speed (m/s)\n7,20\n7.001,20\n", "m/s", "d", 86.4, 20),
        ("<s>,<v>\n0,36\n100,36\n", "km/h", "s", 100, 10),
        ("0,1\n2,20\n3,20\n", "m/s", "s", 3, 1),
        ("time (mm:ss),speed (m/s)\n0:59,20\n1:02,20\n", "m/s", None, 3, 20),
    ],
)
def test_a_folder_of_format_1_keeps_the_reading_that_made_it(
    saved, content, unit, time_unit, length, speed
):
    """The lengths and first speeds are those that the release gave, right or wrong."""
    keys = {"leader.trace": saved(content), "leader.unit": unit, "leader.time_unit": time_unit}
    constants = make_plan(load("platoon", keys), Context(format=1)).constants
    assert constants["trace_times"][-1] == pytest.approx(length)
    assert constants["trace_speeds"][0] == pytest.approx(speed)


@pytest.mark.parametrize(
    "other", ["MAF[g/sec]", "fuel (ml/sec)", "yaw deg/second", "Pulses per second"]
)
def test_a_rate_per_second_is_not_taken_for_the_time(saved, other):
    trace = read_trace(Leader(trace=str(saved(f"time (ms),v [km/h],{other}\n0,36,7\n2000,36,8\n"))))
    assert trace.times.tolist() == [0, 2] and trace.speeds == pytest.approx(10)
