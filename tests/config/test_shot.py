import copy
import random
from types import SimpleNamespace

import pytest
from crates import local

from taskseq_core.config.checks import check_lab
from taskseq_core.config.numbers import Lookup
from taskseq_core.config.settings import Settings
from taskseq_core.config.shot import GateLine, QubitPulse, Switch, Tone
from taskseq_core.config.shot_reader import read_shot
from taskseq_core.config.store import load_chain
from taskseq_core.errors import InputError
from taskseq_core.runner.shipped import LABS, example_lab


def played(db, datasets=None, **settings):
    check_lab(db)
    return read_shot(db).resolved(Lookup(Settings(**settings), (datasets or {}).get))


def changed(lab, path, value):
    db = example_lab(lab).device_db
    entry = db["taskseq"]
    for key in path[:-1]:
        entry = entry[key]
    if value is None:
        del entry[path[-1]]
    else:
        entry[path[-1]] = value
    return db


def test_the_roles_describe_the_papers_shot():
    steps = played(example_lab("single").device_db, cooling_time=1e-3, aom_order=-2)
    cooling, _, pumping, _, sideband, _ = steps["prepare"]
    assert (cooling.duration, list(cooling.beams)) == (1e-3, ["cooling", "repump"])
    assert list(pumping.beams) == ["pump", "repump"]
    assert sideband.qubit == QubitPulse(-1.2e6, 200.6e6, 0.5, 6.0, each_ion=False)
    assert list(steps["check"][-1].beams) == list(steps["detect"][-1].beams) == ["cooling"]
    assert len(played(example_lab("single").device_db, sideband_time=0)["prepare"]) == 5


def test_a_step_starts_from_its_beams_tone_and_repeats_are_written_out():
    db = example_lab("tones").device_db
    steps, shot = played(db), read_shot(db)
    assert steps["detect"][-1].beams["397"] == Tone(110e6, 0.4, 11.0)
    assert steps["idle"][-1].beams["397"] == Tone(105e6, 0.4, 14.0)
    assert [step.name for step in steps["prepare"][1:21]] == ["optical pumping", "quench"] * 10
    assert shot.beams["854"].switches == (Switch("ttl6", active_low=True),)
    assert shot.gate_lines == (GateLine(Switch("ttl7"), 1e-6),)
    assert [beam.light for beam in shot.beams.values()] == ["cooling", "other", "repump"]


def test_a_qubit_that_starts_dark_is_looked_for_in_the_cooling_light():
    steps = played(example_lab("ytterbium").device_db, detection_time=4e-4)
    assert steps["repump"] == ()
    assert (steps["check"][-1].duration, list(steps["check"][-1].beams)) == (4e-4, ["cooling"])


def test_a_number_may_name_a_dataset_and_what_was_used_is_kept():
    db = changed("tones", ["beams", "866", "frequency"], {"dataset": "ir.mhz", "scale": 1e6})
    value = Lookup(Settings(), {"ir.mhz": 81.5}.get)
    cooling = read_shot(db).resolved(value)["prepare"][0]
    assert cooling.beams["866"].frequency == 81.5e6
    assert value.used == {"ir.mhz": 81.5, "doppler.frequency": 105e6}
    assert read_shot(db).resolved(Lookup(Settings(), value.used.get))["prepare"][0] == cooling
    with pytest.raises(InputError, match=r"needs the dataset 'ir.mhz'"):
        played(db)
    with pytest.raises(InputError, match=r"dataset 'ir.mhz' must be a number"):
        played(db, {"ir.mhz": "fast"})
    with pytest.raises(InputError, match=r"beam '397' .* is 2e\+08 Hz; it must be from 9e\+07"):
        played(db, {"ir.mhz": 80, "doppler.frequency": 200e6})


STEP = ["steps", "prepare", 0]


@pytest.mark.parametrize(
    ("lab", "path", "value", "message"),
    [
        ("tones", ["beams", "854"], "ttl99", "no device 'ttl99'"),
        ("tones", ["beams", "854"], "ttl7", "the beam '854' and gate line 1 are both on the line"),
        ("tones", ["beams", "854"], "ttl0", "the beam '854' and pmt are both"),
        ("tones", ["beams", "854"], "ttl_urukul1_io_update", "io_update_device of urukul1_cpld"),
        ("tones", ["beams", "854"], "urukul0_ch0", "addressing_dds and the beam '854'"),
        ("tones", ["beams", "854"], {"dds": "urukul0_ch0", "switches": []}, "on the channel"),
        ("tones", ["beams", "854"], {"switches": "ttl6", "frequency": 8e7}, "but no dds"),
        ("tones", ["beams", "854"], {"dds": "ttl6"}, "must be an AD9910 or an AD9912"),
        ("tones", ["beams", "854", "switches"], {"line": "ttl6", "on": 0}, "'high' or 'low'"),
        ("tones", ["beams", "866", "amplitude"], 0.5, "AD9912, which has no amplitude"),
        ("tones", ["beams", "866", "attenuation"], 40, "must be from 0 to 31.5 dB"),
        ("tones", ["beams", "397", "amplitude"], 0.7, "must be from 0 to 0.6"),
        ("tones", ["beams", "397", "amplitude"], None, "both frequency and amplitude"),
        ("tones", ["beams", "397", "attenuation"], None, "has no attenuation in the step"),
        ("tones", ["beams", "397", "frequncy"], 1e8, "unknown key 'frequncy'"),
        ("tones", [*STEP, "beams"], ["379"], "the beams are 397, 866, 854"),
        ("tones", [*STEP, "duration"], 2, "duration of the step 'Doppler cooling' is 2 s"),
        ("tones", [*STEP, "duration"], None, "needs a duration"),
        ("tones", [*STEP, "repeat"], 1000, "last 2 s; the limit is 0.5 s"),
        ("tones", [*STEP, "repeat"], 1e9, "must be from 0 to 2000"),
        ("tones", [*STEP, "qubit"], {"offset": -300e6}, "frequency of the qubit laser"),
        ("tones", STEP, {"duration": 1e-3, "qubit": {}, "beams": {"397": {"profile": 2}}}, "share"),
        ("tones", ["steps", "detect"], None, "steps has no detect"),
        ("tones", ["steps", "detect"], [], "detect needs one step or more"),
        ("tones", ["phase_mode"], "absolute", "'continuous' or 'tracking'"),
        ("ytterbium", ["steps", "prepare"], None, "starts dark needs its own steps"),
        ("chain", ["chain", "ions"], 33, "from 1 to 32"),
        ("chain", ["chain", "ions"], 2, "2 ions, but 3"),
        ("chain", ["chain", "pmts"], None, "to read its ions, the chain needs one of"),
        ("chain", ["chain", "positions"], [0, 1e-6, 2e-6], "to aim at its ions"),
        ("chain", ["chain", "pmts"], ["ttl0_counter"] * 3, "ion 0's PMT and ion 1's"),
        ("chain", ["chain", "pmts"], ["ttl0", "ttl1", "ttl2"], "'ttl0' is no EdgeCounter"),
        ("chain", ["chain", "channels"], ["urukul0_ch1"] * 3, "ion 0's channel and ion 1's"),
        ("camera", ["chain", "deflector", "tones"], [9e7] * 5, "the same for two ions"),
        ("camera", ["chain", "deflector", "dds"], "urukul0_ch0", "and the deflector"),
        ("camera", ["chain", "grabber", "trigger"], "ttl4", "cooling_sw and the camera's trigger"),
        ("camera", ["chain", "grabber", "device"], "ttl0", "needs a Grabber"),
        ("camera", ["chain", "grabber", "regions"], [[5, 5, 1, 1]] * 5, "low corner first"),
    ],
)
def test_a_fault_in_the_description_is_named(lab, path, value, message):
    with pytest.raises(InputError, match=message):
        played(changed(lab, path, value))


def test_a_servo_channel_is_no_beam():
    db = changed("tones", ["beams", "866", "dds"], "servo")
    with pytest.raises(InputError, match="SU-Servo"):
        played(db | {"servo": local("suservo", "Channel", channel=50)})


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


@pytest.mark.parametrize("lab", list(LABS)[1:])
def test_any_slip_is_accepted_or_refused_and_never_a_crash(lab):
    chance, clean = random.Random(1), example_lab(lab).device_db
    slips = [None, "", "ttl4", 0, -1, 1e30, float("nan"), True, [], {}, [[]], [None], {"a": 1}, {1}]
    refused = 0
    for path in places(clean["taskseq"]):
        for slip in chance.sample(slips, 4):
            db = clean | {"taskseq": copy.deepcopy(clean["taskseq"])}
            entry = db["taskseq"]
            for key in path[:-1]:
                entry = entry[key]
            entry[path[-1]] = slip
            try:
                played(db)
                load_chain(
                    SimpleNamespace(get_device_db=db.copy, get_dataset=lambda *_, **__: None)
                )
            except InputError:
                refused += 1
    assert refused > 50
