"""A program written against release fb2b039 keeps working. That release wrote `fb2b039/`."""

import json
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from released import surface

from taskseq_core import design

RELEASE = Path(__file__).with_name("fb2b039")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def recorded(name):
    return json.loads((RELEASE / name).read_text(encoding="utf-8"))


def accepts(now, then):
    """Whether every call that suited the parameters `then` suits those of `now`."""
    places = [[name for name, kind, _ in each if kind in POSITIONAL] for each in (now, then)]
    optional = {name: may_be_left or kind.startswith("VAR") for name, kind, may_be_left in now}
    required_then = {name for name, _, may_be_left in then if not may_be_left}
    return (
        places[0][: len(places[1])] == places[1]
        and all(name in optional for name, _, _ in then)
        and all(optional[name] or name in required_then for name in optional)
    )


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        (lambda a, b=1, c=2: 0, True),
        (lambda a, b=1, *, c: 0, False),
        (lambda a, c=2, b=1: 0, False),
        (lambda a, b: 0, False),
        (lambda a: 0, False),
    ],
)
def test_a_broken_signature_would_be_noticed(now, fits):
    assert accepts(surface.parameters(now), surface.parameters(lambda a, b=1: 0)) == fits


def test_every_public_name_is_there_and_takes_the_same_calls():
    now, then = surface.names(), recorded("names.json")
    assert sorted(then.keys() - now.keys()) == []
    assert [name for name in then if then[name] and not accepts(now[name], then[name])] == []


def test_every_command_keeps_its_flags_and_asks_for_no_more():
    now = surface.flags()
    for command, then in recorded("flags.json").items():
        assert now[command]["required"] <= then["required"], command
        for flag, choices in then["flags"].items():
            offered = now[command]["flags"][flag]
            assert not offered or set(choices) <= set(offered), (command, flag)


@pytest.mark.parametrize("applet", ["traces", "histogram", "sequence"])
def test_the_applets_that_dashboards_have_saved_can_be_started(applet):
    source = Path(find_spec(f"taskseq_core.applets.{applet}").origin).read_text(encoding="utf-8")
    assert 'if __name__ == "__main__":' in source


@pytest.mark.parametrize("name", recorded("sequences.json"))
def test_each_family_gives_the_same_sequence(name):
    pulses = recorded("sequences.json")[name]
    family, angle = name.split()
    gate = design(family, angle=angle, **({"crosstalk": [0.2]} if family == "tailored" else {}))
    then = np.array(pulses[0]) * np.exp(1j * np.array(pulses[1]))
    now = gate.areas * np.exp(1j * gate.phases)
    assert now.shape == then.shape
    # Which of two mirror images a search finds first depends on the machine's rounding.
    images = [then, then.conj(), then[::-1], then[::-1].conj()]
    searched = family in ("shortest", "tailored")
    assert min(abs(now - image).max() for image in images[: 4 if searched else 1]) < 1e-4
