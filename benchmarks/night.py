"""Does a night of eight simulated hours keep its memory and its pace?

The bench's pi time drifts by 3%, and each hour brings a dark ion, an underflow and a lost
connection. Pace is CPU time a point. In a virtual machine even that can double for minutes on end,
so a fixed piece of work is timed before each point too, and the pace is judged against it.
Usage: python benchmarks/night.py [--hours N] [--keep DIR]
"""

import argparse
import contextlib
import io
import logging
import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from tqdm import tqdm

from taskseq_core.bench import Faults, Truth
from taskseq_core.cli.main import main as taskseq
from taskseq_core.night import read_night
from taskseq_core.runner.virtual_lab import Bench

MOST_MEMORY = 500.0  # MB
MOST_GROWTH = 10.0  # MB, from the end of the first hour to the end of the last
MOST_SLOWING = 1.15  # leaves room for the scatter of CPU time
PLAN = """
duration = "{hours}h"

[[recalibrate]]
experiment = ["CalibrateFrequency", "CalibrateRabi"]
every = "25min"

[[scan]]
experiment = "InversionScan"
angle = ["pi", "pi/2"]

[[scan]]
experiment = "PositionScan"
shots = 50

[[scan]]
experiment = "RamseyCrosstalk"
"""


class Meter:
    """Takes the place of the scheduler's `check_pause`, which is asked before every point."""

    def __init__(self, bench: Bench, hours: int) -> None:
        self.memory = [0.0] * hours  # the most so far, at the end of each hour
        self.cpu = [0.0] * hours
        self.yardsticks: list[list[float]] = [[] for _ in range(hours)]
        self._bench = bench
        self._last: float | None = None
        self.bar = tqdm(total=hours * 60, unit="lab min", disable=None)

    def __call__(self) -> bool:
        hour, now = min(int(self._bench.time / 3600), len(self.cpu) - 1), time.process_time()
        self.cpu[hour] += now - (self._last or now)
        self.memory[hour] = peak_megabytes()
        self.yardsticks[hour].append(yardstick())
        self._last = time.process_time()
        self.bar.update(int(self._bench.time / 60) - self.bar.n)
        return False


def yardstick() -> float:
    """The CPU time of a fixed piece of Python, which tells how fast the computer is just now."""
    start, state = time.process_time(), {"angle": 0.0}
    for step in range(2000):
        state["angle"] = math.hypot(math.sin(state["angle"]), min(step, 3))
    return time.process_time() - start


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    if sys.platform == "win32":
        import ctypes

        counters = (ctypes.c_size_t * 9)()  # PROCESS_MEMORY_COUNTERS of 64-bit Windows
        this_process = ctypes.c_void_p(-1)
        ctypes.windll.psapi.GetProcessMemoryInfo(this_process, counters, ctypes.sizeof(counters))
        return counters[1] / 1e6
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def run_night(hours: int) -> tuple[Meter, Path]:
    Path("night.toml").write_text(PLAN.format(hours=hours), encoding="utf-8")
    starts = 3600.0 * np.arange(hours)
    faults = Faults(
        dark=[(start + 900, 20) for start in starts.tolist()],
        underflows=(starts + 2000).tolist(),
        disconnects=[(start + 2700, 10) for start in starts.tolist()],
    )
    bench = Bench(truth=Truth(pi_time_drift=0.03 / 8), faults=faults, record=False)
    meter = Meter(bench, hours)
    bench.scheduler.check_pause = meter  # type: ignore[assignment]
    with contextlib.closing(bench), meter.bar, contextlib.redirect_stdout(None):
        return meter, bench.run("OvernightScan").journal_file


def show_outputs(journal: Path) -> None:
    print(f"\nJournal: {journal.stat().st_size / 1e6:.1f} MB")
    for command, out in (("report", "night.html"), ("plot", "night.png"), ("export", "night.csv")):
        start = time.process_time()
        with contextlib.redirect_stdout(io.StringIO()):
            status = taskseq([command, str(journal), "--out", out])
        if status:
            sys.exit(status)
        seconds, size = time.process_time() - start, Path(out).stat().st_size / 1e6
        print(f"taskseq {command}: {seconds:.1f} s of CPU, {size:.1f} MB")


def benchmark(hours: int) -> int:
    logging.disable(logging.WARNING)
    meter, journal = run_night(hours)
    with read_night(journal) as night:
        hour_of = [min(int((t - night.start) / 3600), hours - 1) for _, _, t in night.times()]
        entries = [entry for entry in night.entries() if entry.points == entry.size]
        poor = sum(not entry.fit.ok for entry in entries if entry.fit)
        kinds = [event.kind for event in night.events()]
    points = np.bincount(hour_of)
    pace = 1e3 * np.array(meter.cpu) / points
    fair = pace / [1e3 * np.mean(times) for times in meter.yardsticks]

    print("Simulated night\n")
    print("hour  points  CPU (s)  CPU a point (ms)  in yardsticks  peak memory (MB)")
    for hour in range(hours):
        print(
            f"{hour + 1:4}  {points[hour]:6}  {meter.cpu[hour]:7.1f}  {pace[hour]:16.1f}  "
            f"{fair[hour]:13.1f}  {meter.memory[hour]:16.1f}"
        )
    faults = ", ".join(f"{kinds.count(k)} {k}" for k in ("ion_dark", "underflow", "disconnect"))
    print(f"\n{len(entries)} whole scans, {poor} with a poor fit; events: {faults}")
    show_outputs(journal)

    print()
    targets = (
        ("peak memory, report and plots included (MB)", peak_megabytes(), MOST_MEMORY),
        (
            "growth of memory, first hour to last (MB)",
            meter.memory[-1] - meter.memory[0],
            MOST_GROWTH,
        ),
        ("yardsticks a point, last hour over first", fair[-1] / fair[0], MOST_SLOWING),
    )
    for name, value, most in targets:
        print(
            f"{name}: {value:.2f}, target {most:g} or less: {'met' if value <= most else 'MISSED'}"
        )
    return int(any(value > most for _, value, most in targets))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=8)
    parser.add_argument("--keep", metavar="DIR", type=Path, help="keep the journal and report here")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        with contextlib.chdir(folder):
            return benchmark(args.hours)


if __name__ == "__main__":
    sys.exit(main())
