"""Scenario files and overrides: how they may be written, and what is said when they are wrong."""

import re
from pathlib import Path

import pytest

import motorcade
from motorcade import InputError, MotorcadeWarning
from motorcade.jobs.run import quiet_plan
from motorcade.scenarios.error_messages import all_keys, section_of
from motorcade.scenarios.loading import load, parse_overrides
from motorcade.scenarios.schema import Scenario

CLEAN = '# Café\nduration = 20.5\n[leader]\ntrace = "données/a b.csv"\nunit = "km/h"\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mon scénario.toml"


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r\n\r\n").replace(" = ", "\t=\t").encode(),
        CLEAN.replace("leader", "Leader").replace('unit = "km/h"', 'UNIT = "KPH"').encode(),
        CLEAN.replace('"données/a b.csv"', r"'données\a b.csv'").encode(),
    ],
)
def test_a_file_as_saved_gives_the_clean_scenario(path, content):
    path.write_bytes(content)
    leader = {"trace": str(path.parent / "données/a b.csv"), "unit": "km/h"}
    assert load(path).model_dump() == Scenario(duration=20.5, leader=leader).model_dump()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ('[leader]\ntrace = "C:\\Users\\a.csv"', "line 2 .*backslash.*single quotes"),
        ('[leader]\ntrace = "data\\trace.csv"', "leader.trace .*backslash"),
        ("[leader]\ntrace = 'C:\\a.csv'", "Windows path"),
        ("[leader]\ntrace = a.csv", 'line 2 .*words in "quotes"'),
        ("seed = 1\nduration = 20,5", "line 2 .*with a point"),
        ("duration = 20 s", "line 1 .*units are SI"),
        ("[network]\ntopology = “ring”", "line 2 .*straight quotes"),
        ("[network]\nfeedforward = True", "line 2 .*lower case"),
        ("[model]\nlag = [0.1,", "line 2 .*Close every"),
        ("[model]\nkp = 1\nkp = 2", "line 3 .*only once"),
        ("[model]\nkp = 1\nKP = 2", "given twice"),
        ("My platoon\nseed = 1", "line 1 .*start the line with #"),
        ("[model]\nduration = 3", "line 2: .*Did you mean duration.*above the first"),
        ('[model]\nagents = "4"', "line 2: model.agents must be a whole number.*Remove the quotes"),
        ("[model]\nA = [[1.0]]", 'Set model.kind = "linear"'),
        (
            "[[network.links]]\nbetween = [1, 2]\nloss = 0.1\n"
            "[[network.links]]\nbetween = [2, 3]\nloss = 30",
            "line 6: network.links.loss must be at most 1.*fraction",
        ),
        ("", "has no keys"),
    ],
)
def test_a_slip_in_a_file_gets_its_line_and_remedy(path, content, said):
    path.write_text(content, "utf-8")
    with pytest.raises(InputError, match=re.compile(said, re.DOTALL)):
        quiet_plan(path)


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("model.kp=0,2", "with a point"),
        ("network.latency=20ms", "units are SI"),
        ("agents=3", "Did you mean model.agents"),
        ("leader.maneuver=sine", "Did you mean leader.manoeuvre"),
        ("trigger.x=unset", r"\[trigger\] has kind, sigma"),
        ("trigger=barrier", "as trigger.kind"),
        ("duration=none", "duration=unset"),
        ("model.lag[0]=1", "whole list"),
        ("model.lag=[0.1, 0.2]", "2 values for 10 vehicles"),
        ("model.lag=0", "model.lag must be at least 1e-06"),
        ("leader.trace=", "is empty"),
        ("leader.trace=a.csv", "both set"),
        ("leader.amplitude=26", "would reverse"),
        ("leader.acceleration=1e9", "within one tick"),
    ],
)
def test_a_slip_in_an_override_gets_its_remedy(setting, said):
    with pytest.raises(InputError, match=said):
        quiet_plan("brake", parse_overrides([setting]))


def test_overrides_are_read_as_people_type_them():
    typed = ["tick=.02", "model.agents=1e2", "Network.Feedforward=True", "duration=unset"]
    scenario = load("sine", parse_overrides([*typed, "leader.manoeuvre=Stop and go"]))
    assert (scenario.tick, scenario.model.agents, scenario.duration) == (0.02, 100, None)
    assert scenario.network.feedforward and scenario.leader.manoeuvre == "stop-and-go"


@pytest.mark.parametrize("value", ["0", "-1", "1e-300", "1e12", "nan", "true", "x", "[]", "[[1]]"])
def test_every_key_takes_or_refuses_any_value_cleanly(value):
    for key in all_keys():
        try:
            quiet_plan("brake", parse_overrides([f"{key}={value}"]))
        except InputError as error:
            assert key.split(".")[0] in str(error) or "x does not exist" in str(error)


def test_a_key_without_effect_is_pointed_out():
    with pytest.warns(MotorcadeWarning, match="leader.amplitude has no effect without"):
        motorcade.simulate("platoon", set={"duration": 1, "leader.amplitude": 3})


def test_the_reference_gives_every_key_with_its_default():
    page = (Path(__file__).parents[2] / "docs/reference/scenarios.md").read_text("utf-8")
    rows = {}
    for names, given in re.findall(r"^\| `([^|]+)` \| ([^|]*) \|", page, re.MULTILINE):
        keys, defaults = names.split("`, `"), given.split(", ")  # one for each, or one for all
        each = defaults if len(defaults) == len(keys) else [given] * len(keys)
        rows.update(zip(keys, each, strict=True))
    expected = set()
    for key in all_keys():
        *tables, name = key.split(".")
        section = Scenario
        for table in tables:
            section = section_of(section, table)
        if section_of(section, name):
            continue
        expected.add(key)
        if isinstance(default := section.model_fields[name].default, int | float | str):
            assert parse_overrides([f"x={rows[key].strip('`')}"])["x"] == default, key
    assert set(rows) == expected
