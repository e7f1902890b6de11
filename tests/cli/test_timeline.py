"""`taskseq timeline`, read back by a decoder that knows only the wire protocol."""

import json
import math

import numpy as np
import pytest

from taskseq_core import design
from taskseq_core.cli.main import main


def timeline(capsys, *words):
    assert main(["timeline", *words, "--format", "json"]) == 0
    return json.loads(capsys.readouterr().out)


def pulses(events, latency):
    """(ns, DDS phase in turns) of each stretch with the switch on."""
    changes, words = [], []
    for event in events:
        if event["device"] == "spi" and event["address"] == 0:
            words.append(event["data"])
        elif event["device"] == "io_update" and event["data"]:
            assert words[-3] == 0x15 << 24
            assert event["time_mu"] % 4 == 0
            changes.append((event["time_mu"] + latency, "phase", (words[-2] & 0xFFFF) / 2**16))
        elif event["device"] == "switch":
            changes.append((event["time_mu"], "on", event["data"]))
    state, since, found = {"on": 0}, 0, []
    for time, name, value in sorted(changes):
        if state["on"]:
            found.append((time - since, state["phase"]))
        state[name], since = value, time
    return found


@pytest.mark.parametrize(
    ("pi_time", "latency", "order", "gapless"),
    [(5000, 0, 1, True), (5000, 83, -1, True), (77_777, 80, 2, True), (600, 80, -2, False)],
)
def test_the_events_make_the_sequence(capsys, pi_time, latency, order, gapless):
    shown = timeline(
        capsys,
        *("task1-tmin", "--angle", "pi/2", "--phase", "-1", "--pi-time", f"{pi_time}ns"),
        *("--phase-latency", f"{latency}ns", "--aom-order", str(order)),
    )
    events, gate = shown["events"], design("task1-tmin", angle="pi/2", phase=-1)
    assert [event["time_mu"] for event in events[:7]] == [0, 8, 160, 168, 704, 712, 1248]
    assert all(0 <= event["data"] < 2**32 for event in events)
    assert shown["gapless"] == gapless
    lengths, turns = np.array(pulses(events, latency)).T
    assert np.abs(np.cumsum(lengths - gate.areas / math.pi * pi_time)).max() <= 2
    error = (order * turns - gate.phases / math.tau + 0.5) % 1 - 0.5
    assert np.abs(error).max() <= abs(order) * 0.5001 / 2**16


def test_the_table_says_what_gaps_cost(capsys):
    assert main(["timeline", "sk1", "--angle", "pi", "--pi-time", "0.5us"]) == 0
    out = capsys.readouterr().out
    assert "not gapless" in out
    assert out.count("RF on") == 2


def test_vcd(capsys):
    assert main(["timeline", "simple", "--angle", "pi", "--pi-time", "5us", "--format", "vcd"]) == 0
    times = [int(line[1:]) for line in capsys.readouterr().out.splitlines() if line[:1] == "#"]
    assert times[-1] - times[-2] == 5000


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "--pi-time"),
        (["--pi-time", "0"], "pi"),
        (["--pi-time", "nan"], "--pi-time"),
        (["--pi-time", "5us", "--aom-order", "0"], "aom_order"),
        (["--pi-time", "5us", "--phase-latency", "1s"], "phase_latency"),
    ],
)
def test_bad_input(capsys, words, cause):
    assert main(["timeline", "sk1", "--angle", "pi", *words]) == 2
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines())) == ("", 1)
    assert cause in err
