from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from crates import real_crate, run_kernel

from taskseq_core import InputError
from taskseq_core.bench import Faults, Truth, make_virtual
from taskseq_core.bench.physics import trap
from taskseq_core.errors import RunError
from taskseq_core.inputs.voltages import read_voltage_table
from taskseq_core.runner.session import Session, load_experiment
from taskseq_core.runner.shipped import LAB
from taskseq_core.testing import Bench

FEW = {"sequences": "simple", "shots": 2}


def crate(**options):
    db = real_crate()
    db["taskseq"]["trap"].update(options)
    return db


def voltage_steps(events):
    """Each DAC channel's (time in s, volts) at each fall of LDAC, decoded from the SPI words."""
    written, steps = {}, defaultdict(list)
    for time_mu, device, address, data in events:
        if device.startswith("spi_zotino") and address == 0 and data >> 30 == 3:
            written[device[-1], data >> 24 & 0x3F] = ((data >> 8 & 0xFFFF) / 0x8000 - 1) * 10
        elif device.endswith("_ldac") and data == 0:
            for channel, volts in written.items():
                if channel[0] == device[-6]:
                    steps[channel].append((time_mu * 1e-9, volts))
    return steps


def test_the_example_table_is_the_bench_traps():
    table = read_voltage_table(LAB / "voltages.csv")
    expected = [trap.well_voltages(position) for position in table.positions]
    assert table.voltages == pytest.approx(np.array(expected), abs=6e-5)


@pytest.mark.parametrize("position", [-31.7e-6, 4e-6, 20e-6])
def test_the_ion_is_where_it_was_sent_and_comes_home(position):
    bench = Bench(crate(home=12.5e-6), truth=Truth(beam_centre=-50e-6))
    bench.run("PositionScan", position=[position], **FEW)
    field = bench.light[-1].rabi / (np.pi / 5e-6)
    assert -50e-6 + 22.1e-6 * np.sqrt(-2 * np.log(field)) == pytest.approx(position, abs=0.1e-6)
    assert bench.position == pytest.approx(12.5e-6, abs=0.1e-6)


@pytest.mark.parametrize("max_slew", [300.0, 2000.0])
def test_no_electrode_slews_faster_than_the_limit(max_slew):
    bench = Bench(crate(max_slew=max_slew))
    bench.run("PositionScan", position=[-25e-6, 14e-6], **FEW)
    steps = voltage_steps(bench.events)
    assert len(steps) == 46
    slews = [abs(b[1] - a[1]) / (b[0] - a[0]) for one in steps.values() for a, b in pairwise(one)]
    assert 0.7 * max_slew < max(slews) <= max_slew
    assert len({tuple(time for time, _ in one) for one in steps.values()}) == 1  # both boards


def test_the_ends_of_the_table_can_be_reached(bench):
    assert not bench.run("PositionScan", position="-100um,100um", **FEW).result.missing()
    assert bench.position == pytest.approx(0, abs=0.05e-6)


@pytest.mark.parametrize("moment", np.linspace(0.065, 0.125, 5))
def test_the_ion_comes_home_from_a_fault_on_the_way(moment):
    for faults in (Faults(underflows=[moment]), Faults(disconnects=[(moment, 0.1)])):
        bench = Bench(faults=faults, record=False)
        bench.run("PositionScan", position=[-60e-6, 60e-6], **FEW)
        assert bench.core.kernels_run == 2
        assert bench.position == pytest.approx(0, abs=0.05e-6)


def test_an_unconfirmed_table_moves_no_ion_but_may_be_rehearsed_with(monkeypatch):
    db = make_virtual(crate(confirmed=False))
    assert not Bench(db).run("PositionScan", position=[0], **FEW).result.missing()
    db["taskseq"]["trap"]["confirmed"] = False
    monkeypatch.setattr("taskseq_core.config.options.is_simulated", lambda core: False)
    session = Session(db)
    with pytest.raises(InputError, match="not confirmed"):
        session.run(load_experiment("PositionScan"), {})
    assert session.devices.get("core").kernels_run == 0


def test_columns_are_wired_by_name_not_by_order(tmp_path):
    rows = [line.split(",") for line in (LAB / "voltages.csv").read_text("utf-8").splitlines()]
    path = tmp_path / "reversed.csv"
    path.write_text("\n".join(",".join(row[::-1]) for row in rows), encoding="utf-8")
    lights = []
    for db in (crate(), crate(table=str(path))):
        bench = Bench(db, truth=Truth(beam_centre=9e-6))
        bench.run("PositionScan", position=[17e-6], **FEW)
        lights.append(bench.light[-1].rabi)
    assert lights[0] == pytest.approx(lights[1])


@pytest.mark.parametrize(
    ("options", "position", "cause"),
    [
        ({}, 101e-6, "position 101 um is outside the voltage table"),
        ({"home": 1.0}, 0, "home .* is outside"),
        ({"max_voltage": 2.0}, 0, r"V on electrode 'E\d+' at -?\d+ um, past the limit of 2 V"),
        ({"max_slew": 0}, 0, "max_slew .* positive"),
        ({"dacs": ["zotino0"]}, 0, "a channel of its own, from 0 to 31"),
        ({"dacs": ["zotino0", "ttl7"]}, 0, "must be a Zotino"),
        ({"electrodes": {"E1": 0}}, 0, "column 'E2'"),
        ({"electrodes": {f"E{n + 1}": n for n in range(47)}}, 0, "electrode 'E47'"),
        ({"table": "absent.csv"}, 0, "absent.csv"),
        ({"table": None}, 0, "moving the ion needs"),
    ],
)
def test_what_would_endanger_the_ion_is_refused_before_it_moves(options, position, cause):
    bench = Bench(crate(**options))
    with pytest.raises(InputError, match=cause):
        bench.run("PositionScan", position=[0, position])
    assert bench.core.kernels_run == 0


@pytest.mark.parametrize("seed", range(6))
def test_from_a_random_state_no_electrode_jumps_and_the_ion_gets_there(seed):
    bench = Bench(truth=Truth(beam_centre=-50e-6))
    bench.scramble(seed)
    before = len(bench.electrode_steps)
    bench.run("PositionScan", position=[9e-6], **FEW)
    field = bench.light[-1].rabi / (np.pi / 5e-6)
    assert -50e-6 + 22.1e-6 * np.sqrt(-2 * np.log(field)) == pytest.approx(9e-6, abs=0.1e-6)
    assert max(volts for _, volts in bench.electrode_steps[before:]) <= 2000 * 200e-6


@pytest.mark.parametrize("offsets", [(0x2000, 0x3F00), (0x0100, 0x0100)])
def test_offset_dacs_that_cannot_be_kept_are_refused_and_nothing_moves(offsets):
    def change(self):
        self.zotino0.init()
        self.zotino0.bus.write((2 << 16 | offsets[0]) << 8)
        self.zotino0.bus.write((3 << 16 | offsets[1]) << 8)

    bench = Bench()
    run_kernel(bench, change)
    before = bench.electrode_steps
    with pytest.raises(RunError, match="offset DACs"):
        bench.run("PositionScan", position=[9e-6], **FEW)
    assert bench.electrode_steps == before
