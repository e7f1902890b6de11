"""Reading plans: what they mean, however they are saved, and where their mistakes are."""

import json
import math
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from night.nights import SMALL, write_plan

from taskseq_core.config.chain_settings import ChainSettings
from taskseq_core.errors import InputError
from taskseq_core.night.plan import submission
from taskseq_core.night.plan.agenda import Agenda
from taskseq_core.night.plan.plan import MAX_STEPS, parse_plan, plan_files, read_plan
from taskseq_core.night.times import format_duration, parse_moment, when
from taskseq_core.scans import EXPERIMENTS, Ramsey, lay_out
from taskseq_core.timing import Settings

FULL = """\
# Tonight's plan, with [[scan]] in a comment
until = "07:00"

[[scan]]
experiment = "InversionScan"
sequences = [
    "simple",  # ] in a comment
    "task1-tmin(phase=pi/2)",
]
angle = ["pi", "90deg"]
epsilon = [0, "10%", 0.5]

[[recalibrate]]
experiment = ["CalibrateFrequency", "CalibrateRabi"]
every = "30min"

[[scan]]
experiment = "PositionScan"
sequences = "sk1"
position = { first = "-20µm", last = "20um", points = 5 }
shots = 40

[patience]
ion_wait = "1h"
"""


def checked(text):
    plan = parse_plan("p.toml", text).designed(Path(), ChainSettings())
    plan.check(lay_out, ChainSettings())
    return plan


def test_a_plan_fans_out_and_takes_units():
    plan = checked(FULL)
    assert [(step.title, step.every) for step in plan.steps] == [
        ("InversionScan, angle pi", None),
        ("InversionScan, angle 90deg", None),
        ("PositionScan, angle pi", None),
        ("CalibrateFrequency", 1800),
        ("CalibrateRabi", 1800),
    ]
    assert plan.steps[1].request.epsilon == (0, 0.1, 0.5)
    assert plan.steps[1].gates[0].area == pytest.approx(math.pi / 2)
    assert plan.steps[2].request.position == pytest.approx([-2e-5, -1e-5, 0, 1e-5, 2e-5])
    assert (plan.repeats, plan.patience["ion_wait"]) == (None, 3600)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_step_plays_what_its_experiment_would(name):
    plan = parse_plan("p.toml", f'[[scan]]\nexperiment = "{name}"', ions=2)
    (step,) = plan.designed(Path(), ChainSettings((Settings(),) * 2)).steps
    slower = ChainSettings((Settings(pi_time=7e-6),) * 2)
    ours, theirs = lay_out(step.played(), slower), lay_out(EXPERIMENTS[name](), slower)
    assert (ours.labels, ours.parameters) == (theirs.labels, theirs.parameters)
    assert np.array_equal(ours.x, theirs.x)
    assert ours.point(1, 3) == theirs.point(1, 3)


def test_a_step_keeps_its_gate_when_the_file_goes(lab):
    (lab / "0.json").write_text('{"areas": [1.5], "phases": [0.25]}', encoding="utf-8")
    (step,) = checked('[scan]\nexperiment = "RamseyCrosstalk"\nsequences = "sk1, 0.json"').steps
    (lab / "0.json").unlink()
    scan = step.played().lay_out(Settings())
    assert isinstance(step.request, Ramsey)
    assert scan.labels == ("sk1", "sk1 mirrored", "0.json", "0.json mirrored")
    assert (scan.sequences[2].areas[0], scan.sequences[2].phases[0]) == (1.5, 0.25)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('"sk1"', '"sk7"', 19, "sk7"),
        ('"sk1"', '"gone.json"', 19, "no such file"),
        ('"sk1"', r'"gates\new.json"', 19, "with / in place"),
        ('"sk1"', r'"C:\Users\a.json"', 19, "with / in place"),
        ('"sk1"', "“sk1”", 19, "plain quotation marks"),
        ('"sk1"', "3", 19, "families or files"),
        ("shots = 40", "shot = 40", 21, "did you mean shots"),
        ("shots = 40", "shots = 0", 21, "shots is 0"),
        ("shots = 40", "shots = 2.5", 21, "whole number"),
        ("shots = 40", "shots = true", 21, "must be a number"),
        ("shots = 40", 'shots = "1.000"', 21, "ambiguous"),
        ("shots = 40", "shots = 40\nShots = 3", 21, "two ways"),
        ("shots = 40", "shots = 40\nshots = 3", 22, "each key once"),
        ("shots = 40", "repeats = 2", 21, "put it at the top"),
        ("shots = 40", 'pi_time = "0us"', 21, "pi_time is 0"),
        ("shots = 40", "angle = pi/2", 21, "quotation marks"),
        ('"-20µm"', "-20", 20, "position is -20 m"),
        ('"-20µm"', '"-20us"', 20, "not a length"),
        (", points = 5", "", 20, "lacks points"),
        ("points = 5", "steps = 5", 20, "unknown key 'steps'"),
        ("points = 5", "points = 1_000_000", 20, "10000"),
        ('"PositionScan"', '"Position"', 18, "must be one of"),
        ('experiment = "PositionScan"', "", 17, "no experiment"),
        ('"90deg"', '"north"', 10, "not an angle"),
        ('"10%"', "nan", 11, "NaN"),
        ('[0, "10%", 0.5]', "[]", 11, "empty"),
        ('[0, "10%", 0.5]', '"0,5"', 11, "decimal point"),
        ('[0, "10%", 0.5]', "0,5", 11, "decimal point"),
        ('"30min"', "30", 15, "needs a unit"),
        ('every = "30min"', "", 13, "how often"),
        ('"CalibrateRabi"', '"InversionScan"', 14, "must be one of CalibrateDetection"),
        ('"07:00"', '"25:00"', 2, "not a time"),
        ('"07:00"', '"05/04/2031 07:00"', 2, "not a time"),
        ("# Tonight", "Tonight", 1, "remark with #"),
        ('"07:00"', "2031-05-04", 2, "not a time"),
        ('until = "07:00"', "repeats = 0", 2, "repeats is 0"),
        ('until = "07:00"', 'duration = "99999h"', 2, "30 days"),
        ("[patience]", "[patient]", 23, "did you mean patience"),
        ('"1h"', '"-1h"', 24, "from 0"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, line, cause):
    assert FULL.count(old) == 1
    with pytest.raises(InputError, match=rf"^p\.toml, line {line}\b") as refusal:
        checked(FULL.replace(old, new))
    assert cause in str(refusal.value) and "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "nothing to measure"),
        ("scan = 3", r"\[\[scan\]\]"),
        ("a = " + "[" * 5000 + "]" * 5000, "too deep"),
        ("#" * 2**21, "over the limit"),
        (SMALL.replace('"pi", ', '"pi",' * MAX_STEPS), "1,000 steps"),
        ('scan = [\n{experiment = "Nope"}]', "line 1: the experiment"),
    ],
    ids=range(6),
)
def test_what_is_no_plan_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_plan("p.toml", text)


@pytest.mark.parametrize(
    "saved",
    [
        FULL.encode("utf-8-sig"),
        FULL.replace("\n", "\r\n").encode("utf-16"),
        FULL.replace("\n", "\r").encode("utf-16-le"),
        FULL.replace("Tonight's", "Für heute").encode("cp1252"),
        FULL.replace(" = ", "\xa0=\t").replace("\n", " \n\n").encode(),
        FULL.replace("shots", "Shots").replace("[scan]", "[ SCAN ]").encode(),
        FULL.replace("ion_wait", "ion-wait").replace("PositionScan", " position scan").encode(),
        FULL.replace('"07:00"', "07:00:00").replace("30min", "0.5 h").encode(),
        FULL.replace('["pi", "90deg"]', '"180°, pi / 2"').replace("= 40", '= "40"').encode(),
        FULL.replace("(phase=pi/2)", "(phase = pi/2)").replace("07:00", "7 AM").encode(),
        f"```toml\n{FULL}```".replace('[0, "10%", 0.5]', '"0; 0,1; 0,5"').encode(),
    ],
    ids=range(11),
)
def test_a_plan_means_the_same_however_it_is_saved(lab, saved):
    (lab / "p.toml").write_bytes(saved)
    assert read_plan("p.toml").designed(lab, ChainSettings()).meaning() == checked(FULL).meaning()


def test_a_file_name_in_an_unknown_code_page_is_not_guessed(lab):
    (lab / "p.toml").write_bytes(FULL.replace('"sk1"', '"für.json"').encode("cp1252"))
    with pytest.raises(InputError, match=r"line 19: .*save it as UTF-8"):
        read_plan("p.toml")


def test_with_no_name_the_plan_is_night_toml_or_else_a_short_one():
    assert read_plan("").source.name == "default"
    with pytest.raises(InputError, match="no such file"):
        read_plan("night.toml")
    write_plan(SMALL)
    assert read_plan("").source.text == SMALL


_VALUES = st.sampled_from(
    ["0", "-1", "1e400", "inf", "true", '""', '"a:b:c"', '","', "[]", "[[]]", "{}", "{a = 1}"]
) | st.sampled_from(["9" * 400, "07:00:00", "0001-01-01T00:00:00", '[1, "x"]', "'''\n]'''"])


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.integers(0, FULL.count("\n") - 1), _VALUES, st.text(max_size=4), st.booleans())
def test_a_damaged_plan_is_read_or_refused_and_never_crashes(number, value, noise, assign):
    lines = FULL.split("\n")
    lines[number] = f"{lines[number].split('=')[0]}= {value}" if assign else lines[number] + noise
    try:
        plan = parse_plan("p.toml", "\n".join(lines))
    except InputError as error:
        assert str(error).startswith("p.toml")
    else:
        assert plan.steps


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("22:00", (4, 22, 0)),
        ("7:30", (5, 7, 30)),
        ("18:00", (5, 18, 0)),
        ("10pm", (4, 22, 0)),
        ("12 a.m.", (5, 0, 0)),
        ("24:00", (5, 0, 0)),
        ("2031-05-06 01:15", (6, 1, 15)),
        ("2031/5/6 1:15", (6, 1, 15)),
        ("06.05.2031 01:15", (6, 1, 15)),
        ("6 May 2031 01:15", (6, 1, 15)),
    ],
)
def test_a_time_of_day_is_the_next_one(text, expected):
    six = datetime(2031, 5, 4, 18).timestamp()
    assert when(parse_moment(text, "t"), six) == datetime(2031, 5, *expected).timestamp()


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="cannot change the time zone here")
def test_the_end_time_follows_the_clocks_when_they_go_back(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        start = datetime(2031, 10, 25, 22).timestamp()
        hours = (checked(FULL).deadline(start) - start) / 3600
    time.tzset()
    assert hours == 10


def test_durations_read_well():
    shown = [format_duration(s) for s in (0.44, 59.99, 95, 3599.8, 30600)]
    assert shown == ["0.4 s", "1 min", "1 min 35 s", "1 h", "8 h 30 min"]


def test_a_submitted_night_that_starts_late_does_not_gain_a_day():
    due, end = datetime(2031, 5, 4, 22).timestamp(), datetime(2031, 5, 5, 7).timestamp()
    packed = submission.pack(checked(FULL), due)
    received = submission.unpack(packed)
    assert received.plan.meaning() == checked(FULL).meaning()
    assert received.deadline(due + 3600) == end
    with pytest.raises(InputError, match="has passed"):
        received.deadline(end + 300)
    with pytest.raises(InputError, match="upgrade taskseq"):
        submission.unpack(json.dumps(json.loads(packed) | {"format_version": 3}))
    with pytest.raises(InputError, match="leave it empty"):
        submission.unpack("night.toml")


@pytest.mark.parametrize(("every", "expected"), [("25s", "R01R01R01R01"), ("1s", "R0R1" * 4)])
def test_recalibrations_come_when_due_and_never_crowd_the_scans_out(every, expected):
    rabi = f'[[recalibrate]]\nexperiment = "CalibrateRabi"\nevery = "{every}"'
    agenda = Agenda(parse_plan("p.toml", SMALL.replace("repeats = 2", "repeats = 4") + rabi))
    order, now = "", 0
    while (step := agenda.next(now)) is not None:
        order += "01R"[step]
        agenda.mark_done(step, now := now + 10)
        now += 2
    assert order == expected


def test_a_poor_calibration_among_the_scans_is_tried_once_more():
    agenda = Agenda(parse_plan("p.toml", '[[scan]]\nexperiment = "CalibrateRabi, InversionScan"'))
    order = []
    while (step := agenda.next(0)) is not None:
        order.append(step)
        agenda.mark_done(step, 0, good=False)
    assert order == [0, 0, 1]


@pytest.mark.parametrize(
    ("given", "ions"),
    [("2", [2]), ("[2, 0]", [2, 0]), ('"All"', [0, 1, 2]), ('"0,1"', [0, 1]), ('["1"]', [1])],
)
def test_a_step_is_made_for_each_ion_and_then_each_angle(given, ions):
    steps = parse_plan("p.toml", f"{SMALL}ion = {given}", ions=3).steps
    assert [step.title for step in steps] == [
        f"InversionScan, ion {ion}, angle {angle}" for ion in ions for angle in ("pi", "pi/2")
    ]
    assert [step.request.ion for step in steps[::2]] == ions


@pytest.mark.parametrize(
    ("given", "cause"),
    [("3", "its ions are 0 to 2"), ("[1, 1]", "twice"), ('"every"', '"all"'), ("-1", '"all"')],
)
def test_an_ion_that_the_lab_lacks_is_named_with_its_line(given, cause):
    with pytest.raises(InputError, match=f"line 9: .*{cause}"):
        parse_plan("p.toml", f"{SMALL}ion = {given}", ions=3)


def test_a_file_name_with_a_comma_is_one_item_of_a_list(lab):
    (lab / "sk1,v2.json").write_text('{"areas": [3.0], "phases": [0]}', encoding="utf-8")
    plan = checked(SMALL.replace('"simple", "sk1"', '"sk1,v2.json", "simple, sk1"'))
    assert plan.steps[0].labels == ["sk1,v2.json", "simple", "sk1"]
    assert plan.steps[0].gates[0].areas.tolist() == [3.0]


def test_best_waits_for_the_crosstalk_that_an_earlier_step_measures():
    best, measure = SMALL.replace('"sk1"', '"best"'), 'experiment = "CalibrateCrosstalk"\n'
    for late in (best, f"{best}[[scan]]\n{measure}"):
        with pytest.raises(InputError, match=r"line 5: .*run CalibrateCrosstalk"):
            parse_plan("p.toml", late).designed(Path(), ChainSettings()).check(
                lay_out, ChainSettings((Settings(ion_spacing=5e-6),))
            )
    chain = ChainSettings((Settings(),) * 2)
    plan = parse_plan("p.toml", f'{best}[[recalibrate]]\n{measure}every = "1h"', 2)
    plan = plan.designed(Path(), chain)
    assert plan.check(lay_out, chain)[0].labels == ("simple", "best")
    assert submission.unpack(submission.pack(plan, 0), ions=2).plan.steps[0].gates[1] == "best"


def test_the_plans_of_a_lab_are_found_and_other_toml_is_not(lab):
    for name in ("night.toml", "plans/b.toml", ".venv/c.toml"):
        write_plan(SMALL, name)
    write_plan("[project]", "pyproject.toml")
    assert plan_files(lab) == ["night.toml", "plans/b.toml"]


def test_a_step_is_checked_as_it_will_be_once_the_lines_are_measured():
    chain = ChainSettings((Settings(),) * 2)
    plan = parse_plan(
        "p.toml", '[[scan]]\nexperiment = "CalibrateDetunings, CalibrateCrosstalk"', 2
    )
    assert plan.check(lay_out, chain)[1].x.size < lay_out(plan.steps[1].request, chain).x.size / 2
