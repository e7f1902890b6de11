"""What ARTIQ's compiler makes, run by ARTIQ's own driver. benchmarks/kasli.py does far more."""

import math
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from artiq.experiment import EnvExperiment, RTIOUnderflow, TInt32, TList, delay, kernel, ms
from crates import real_crate

from taskseq_core.bench import BenchError
from taskseq_core.inputs.modules import load_module
from taskseq_core.runner.shipped import LAB
from taskseq_core.testing import Bench

pytestmark = pytest.mark.artiq


class Refused(Exception):
    pass


class Assorted(EnvExperiment):
    def build(self):
        self.setattr_device("core")
        self.setattr_device("ttl4")
        self.largest, self.angle, self.seen = 2**31 - 1, 0.5, []

    def note(self, *values):
        self.seen += values

    def squares(self, count) -> TList(TInt32):
        if count < 0:
            raise Refused("negative")
        return [n * n for n in range(count)]

    @kernel
    def late(self):
        self.core.reset()
        delay(-1 * ms)
        self.ttl4.on()

    @kernel
    def run(self):
        kept = math.pi * self.angle
        self.note(self.largest + 1, self.squares(3), round(kept), "text")
        try:
            try:
                self.squares(-1)
            finally:
                self.note("finally")
        except Refused:
            self.note(kept)
        try:
            self.late()
        except RTIOUnderflow:
            self.angle = np.sin(self.angle)


@pytest.mark.parametrize("target", ["rv32g", "rv32ima"])
def test_a_kernel_does_what_a_kasli_would_do(target):
    db = real_crate()
    db["core"]["arguments"]["target"] = target
    with closing(Bench(db, compiled=True)) as bench:
        done = bench.run(Assorted)
    assert done.seen == [-(2**31), [0, 1, 4], 2, "text", "finally", math.pi / 2]
    assert done.angle == pytest.approx(math.sin(0.5))


def test_errors_come_with_the_kernels_traceback_or_as_the_benchs_own():
    class Late(Assorted):
        def run(self):
            self.late()

    class Colliding(Assorted):
        @kernel
        def run(self):
            self.core.reset()
            self.ttl4.on()
            delay(1e-9)
            self.ttl4.off()

    with closing(Bench(compiled=True)) as bench:
        with pytest.raises(RTIOUnderflow) as raised:
            bench.run(Late)
        assert "self.ttl4.on()" in str(raised.value.artiq_core_exception)
        with pytest.raises(BenchError, match="collision"):
            bench.run(Colliding)


def test_a_compiled_scan_sends_the_interpreted_shots_through_faults():
    sweep = load_module(LAB / "benchmarks" / "kasli.py")
    arguments = {"shots": 5, "sequences": "task1-tmin", "epsilon": "0:1:4"}
    plain = sweep.observe(real_crate(), "InversionScan", arguments)
    faults = sweep.faults_within(plain)
    compiled = sweep.observe(real_crate(), "InversionScan", arguments, compiled=True, faults=faults)
    assert sweep.difference(plain, compiled, exact=False) is None
    assert compiled.kernels == 3
    assert compiled.experiment.result.simulated


def test_artiqs_simulator_plays_the_example_with_the_benchs_edges(bench, tmp_path):
    example = LAB / "examples" / "own_experiment.py"
    command = [sys.executable, "-m", "artiq.frontend.artiq_run", example, "--device-db"]
    printed = subprocess.check_output(
        [*command, LAB / "examples" / "sim" / "device_db.py"], cwd=tmp_path, text=True
    )
    rows = [line.split() for line in printed.splitlines() if line.startswith("@")]
    names = {"rf_switch": "ttl_urukul0_sw0", "io_update": "ttl_urukul0_io_update"}
    simulated = [
        (round(float(row[0][1:]) * 1e9), names[row[3]], row[4] == "True")
        for row in rows
        if row[3] in names
    ]
    bench.run(example)
    on_bench = sorted((e[0], e[1], bool(e[3])) for e in bench.events if e[1] in names.values())

    def last_gate(edges):
        opens = max(n for n, edge in enumerate(edges) if edge[1:] == ("ttl_urukul0_sw0", True))
        gate = [(time_mu - edges[opens][0], *rest) for time_mu, *rest in edges[opens:]]
        return gate[: [edge[1:] for edge in gate].index(("ttl_urukul0_sw0", False)) + 1]

    assert len(last_gate(simulated)) == 10
    assert last_gate(simulated) == last_gate(on_bench)
