"""The virtual Kasli, under the ARTIQ that is installed. Everything here is simulated.

suite   ARTIQ's own hardware tests, on `taskseq core`; or those with one of the words
        given in their names; CORE_ADDRESS and CORE_TARGET may replace 127.0.0.1 and rv32g
sweep   every experiment in every example lab, or those named, compiled and interpreted
speed   a compiled inversion scan against real time, and what the emulated CPU charges
"""

import contextlib
import io
import logging
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
import unittest
from collections import Counter
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import artiq
from artiq.coredevice.core import Core
from artiq.experiment import EnvExperiment, TNone, delay, delay_mu, kernel, ms

from taskseq_core import design
from taskseq_core.bench import Faults
from taskseq_core.bench.core.costs import EVENT_MU
from taskseq_core.errors import InputError
from taskseq_core.lab import GatePlayer
from taskseq_core.runner.shipped import LABS, device_db_text, example_lab
from taskseq_core.scans import EXPERIMENTS
from taskseq_core.testing import Bench

# What ARTIQ's tests ask for that needs no board and no cable beyond the example crate's.
TEST_DEVICES = """
device_db["core_cache"] = local("cache", "CoreCache")
device_db["led0"] = local("ttl", "TTLOut", channel=100)
device_db["ttl_out"] = device_db["ttl_out_serdes"] = "ttl7"
device_db["i2c_switch"] = local("i2c", "I2CSwitch", address=0xE0)
device_db["urukul_ad9910"] = device_db["urukul_ch0"] = "urukul0_ch1"
device_db["urukul_ch3"], device_db["urukul_cpld"] = "urukul0_ch3", "urukul0_cpld"
"""


class Outcome(unittest.TestResult):
    """Of one test. It counts as skipped only if none of its subtests ran."""

    ran = False

    def addSubTest(self, test: Any, subtest: Any, error: Any) -> None:
        self.ran = True
        super().addSubTest(test, subtest, error)

    def __str__(self) -> str:
        if faults := self.errors + self.failures:
            causes = re.findall(r"^[\w.]+(?:Error|Underflow)\b.*", faults[0][1], re.MULTILINE)
            return f"failed: {causes[-1] if causes else faults[0][1]}"
        return "skipped" if self.skipped and not self.ran else "passed"


def judge(words: tuple[str, ...]) -> int:
    folder, counts = Path(artiq.__file__).parent / "test" / "coredevice", {}
    for file in sorted(folder.glob("test_*.py")):
        groups = unittest.defaultTestLoader.loadTestsFromName(f"artiq.test.coredevice.{file.stem}")
        for test in (test for group in groups for test in group):
            if not words or any(word in test.id() for word in words):
                with contextlib.redirect_stdout(io.StringIO()):
                    unittest.TestSuite([test]).run(outcome := Outcome())
                kind, _, cause = str(outcome).partition(": ")
                counts.setdefault(file.stem, Counter())[kind] += 1
                if cause:
                    print(f"{test.id().split('.', 3)[3]}: {cause}", flush=True)
    counts[f"ARTIQ {artiq.__version__}"] = total = sum(counts.values(), Counter())
    for name, count in counts.items():
        print(f"{name:<24}", ", ".join(f"{n} {kind}" for kind, n in sorted(count.items())))
    return int(total["failed"] > 0)


def suite(*words: str) -> int:
    address = os.environ.get("CORE_ADDRESS", "127.0.0.1")
    text = device_db_text("single").replace("core_addr = None", f"core_addr = {address!r}")
    text = text.replace('"rv32g"', repr(os.environ.get("CORE_TARGET", "rv32g")))
    with tempfile.TemporaryDirectory() as lab:
        Path(lab, "device_db.py").write_text(text + TEST_DEVICES, encoding="utf-8")
        serve = [sys.executable, "-m", "taskseq_core.cli", "core", "--bind", address]
        with subprocess.Popen(serve, cwd=lab, stdout=subprocess.PIPE, text=True) as core:
            try:
                # Whatever else may have the ports is not to be tested.
                if "listens" not in core.stdout.readline():
                    return 1
                threading.Thread(target=core.stdout.read, daemon=True).start()  # its log
                os.environ["ARTIQ_ROOT"] = lab
                return judge(words)
            finally:
                core.terminate()


def observe(db: dict, name: str, arguments: dict, **options: Any) -> SimpleNamespace:
    """Run an experiment. Each of its `shots` is one playback's events, timed from its start."""
    with contextlib.closing(Bench(db, **options)) as bench:
        with contextlib.redirect_stdout(io.StringIO()):
            experiment = bench.run(name, **arguments)
        log = bench.core.rtio.log
        played = [entry for entry in log if len(entry) == 2]  # as (start_mu, trace)
        return SimpleNamespace(
            experiment=experiment,
            shots=[hash(tuple(trace.at(0))) for _, trace in played],
            starts=[start_mu * 1e-9 for start_mu, _ in played],
            others=[event[1:] for event in log if len(event) > 2],
            kernels=bench.core.kernels_run,
            left=(bench.beams, bench.position),
        )


def faults_within(run: SimpleNamespace) -> Faults:
    """An underflow a quarter of the way through the shots, and a dropped link near their end."""
    return Faults(
        underflows=[run.starts[len(run.starts) // 4]], disconnects=[(run.starts[-1] - 1e-3, 0.1)]
    )


def difference(plain: SimpleNamespace, compiled: SimpleNamespace, exact: bool) -> str | None:
    """Faults repeat shots and set the devices up again, so after them the match is not `exact`."""
    if set(plain.shots) != set(compiled.shots):
        return "the shots' events differ"
    if exact and plain.shots != compiled.shots:
        return "the shots' order or number differs"
    if exact and plain.others != compiled.others:
        return "the events between shots differ"
    if Counter(plain.shots) - Counter(compiled.shots):
        return "shots were lost"
    return None if plain.left == compiled.left else f"the lab was left as {compiled.left}"


def sweep(*names: str) -> int:
    """Each lab's first experiment also runs with no faults, when every event must be the same."""
    # Compiling is nearly all the work, so a retry takes the first attempt's binary.
    compile_, binaries = Core.compile, {}

    def once(core: Core, function: Any, args: tuple, *more: Any) -> Any:
        if (function, args) not in binaries:
            binaries[function, args] = compile_(core, function, args, *more)
        return binaries[function, args]

    Core.compile, failed = once, 0
    logging.disable(logging.WARNING)  # of retries, and of fits to so few shots
    for lab in [name for name in names if name in LABS] or LABS:
        example, first = example_lab(lab), True
        for name in [name for name in names if name not in LABS] or EXPERIMENTS:
            given = (example.device_db, name, {"shots": 2})
            try:
                plain = observe(*given, truth=example.truth)
            except InputError as error:
                print(f"{lab:<10} {name:<20} not for this lab: {error}", flush=True)
                continue
            for faults in [None] * first + [faults_within(plain)]:
                try:
                    compiled = observe(*given, truth=example.truth, compiled=True, faults=faults)
                    problem = difference(plain, compiled, exact=not faults)
                    if compiled.kernels != plain.kernels + 2 * bool(faults):
                        problem = problem or f"{compiled.kernels} kernels ran"
                except Exception as error:
                    problem = repr(error)
                binaries.clear()
                failed, first = failed + bool(problem), False
                run = f"{len(plain.shots):5} shots, {'with' if faults else 'no'} faults"
                print(f"{lab:<10} {name:<20} {run}: {problem or 'equal'}", flush=True)
    return int(failed > 0)


class Costs(EnvExperiment):
    def build(self) -> None:
        self.core, self.line = self.get_device("core"), self.get_device("ttl7")
        self.player = GatePlayer(self)

    def prepare(self) -> None:
        sequence = design("task1-tmin", angle="pi/2")
        self.gate, self.pulses = self.player.add(sequence), len(sequence.areas)

    @kernel
    def run(self) -> TNone:
        self.core.reset()
        self.player.init()
        delay(10 * ms)
        start_mu = self.core.get_rtio_counter_mu()
        for _ in range(25):
            self.line.pulse_mu(1000)
            delay_mu(1000)
        ttl_mu = self.core.get_rtio_counter_mu()
        self.player.dds.set_mu(0x12345678, 0x1234, 0x1000)
        dds_mu = self.core.get_rtio_counter_mu()
        self.player.play(self.gate)
        end_mu = self.core.get_rtio_counter_mu()
        self.show(ttl_mu - start_mu, dds_mu - ttl_mu, end_mu - dds_mu)

    def show(self, *spans_mu: int) -> None:
        ttl, dds, gate = (span_mu - EVENT_MU for span_mu in spans_mu)  # less reading the counter
        print(f"TTL event {ttl / 50:.0f} ns, set_mu {dds / 1e3:.1f} us,", end=" ")
        print(f"a pulse of TASK1 without DMA {gate / self.pulses / 1e3:.1f} us")


def speed() -> int:
    compiling, compile_ = 0.0, Core.compile

    def timed(*arguments: Any, **options: Any) -> Any:
        nonlocal compiling
        start = time.process_time()
        compiled = compile_(*arguments, **options)
        compiling += time.process_time() - start
        return compiled

    Core.compile = timed
    Bench(record=False).run("InversionScan", shots=1)  # for its imports
    with contextlib.closing(Bench(compiled=True, record=False)) as bench:
        start = time.process_time()
        bench.run("InversionScan")
        spent = time.process_time() - start - compiling
    print(f"{bench.time:.1f} s of lab time in {spent:.1f} s of CPU time, host and core together")
    print(f"{bench.time / spent:.1f} times real time (target 10), and {compiling:.1f} s to compile")
    with contextlib.closing(Bench(compiled=True)) as other:
        other.run(Costs)
    return int(bench.time < 10 * spent)


if __name__ == "__main__":
    parts = {"suite": suite, "sweep": sweep, "speed": speed}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    sys.exit(parts[sys.argv[1]](*sys.argv[2:]))
