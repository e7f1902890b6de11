"""The stand-in must send exactly the events that ARTIQ's own drivers send.

tests/data/shot_events.json was recorded under ARTIQ. After a deliberate change to a shot, record
it again there with TASKSEQ_RECORD_EVENTS=1.
"""

import json
import os
from pathlib import Path

import pytest
from crates import eeprom_sync, no_edge_counter, real_crate

from taskseq_core.runner.session import ON_STAND_IN
from taskseq_core.testing import Bench

RECORDED = Path(__file__).parents[1] / "data" / "shot_events.json"
CASES = {
    "gapless": (dict, "InversionScan", {"sequences": "task1-tmin", "angle": "pi/2", "epsilon": 1}),
    "dark gaps": (dict, "InversionScan", {"sequences": "task1-emin", "angle": "1", "epsilon": 0.1}),
    "no light": (dict, "InversionScan", {"sequences": "sk1", "epsilon": 0}),
    "EEPROM": (eeprom_sync, "InversionScan", {"sequences": "sk1", "epsilon": 0.9}),
    "TTL input": (no_edge_counter, "InversionScan", {"sequences": "simple", "epsilon": 0.5}),
    "position": (dict, "PositionScan", {"sequences": "simple", "position": 1e-6}),
    "ramsey": (dict, "RamseyCrosstalk", {"sequences": "sk1", "repetitions": 2}),
}


def shot_events(events):
    """Each shot, from its cooling to its last count, as text; and each DAC word before it."""
    pumps = [i for i, event in enumerate(events) if event.device == "ttl5" and event.data]
    lines = [
        f"dac {e.device} {e.data:08x}"
        for e in events[: pumps[0]]
        if e.device.startswith("spi_zotino") and e.address == 0 and e.data >> 30 == 3
    ]
    for pump in pumps:
        first = pump - 3
        last = next(i for i in range(pump + 2, len(events)) if events[i].device == "ttl5") + 2
        start_mu = events[first].time_mu
        lines += [
            f"{e.time_mu - start_mu} {e.device} {e.address} {e.data:x}"
            for e in events[first : last + 1]
        ]
    return lines


@pytest.mark.parametrize("case", CASES)
def test_a_shots_events_are_those_recorded_from_artiqs_drivers(case):
    change, experiment, arguments = CASES[case]
    bench = Bench(change(real_crate()))
    bench.run(experiment, shots=1, **arguments)
    found = shot_events(bench.events)
    recorded = json.loads(RECORDED.read_text(encoding="utf-8"))
    if os.environ.get("TASKSEQ_RECORD_EVENTS") and not ON_STAND_IN:
        RECORDED.write_text(json.dumps(recorded | {case: found}, indent=0) + "\n", encoding="utf-8")
        pytest.skip("recorded, not compared")
    assert found == recorded[case]
