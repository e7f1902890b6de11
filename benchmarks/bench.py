"""How much faster than the lab the bench runs, ion included, under the drivers that are installed.

Wall time covers a whole experiment: design, kernel, datasets and fit. Imports are left out.
"""

import contextlib
import io
import sys
import time
from typing import Any

from taskseq_core.scans import EXPERIMENTS
from taskseq_core.testing import Bench


def run(experiment: str, **arguments: Any) -> tuple[float, float, float]:
    """Lab time, wall time, and the share of the lab time that is spent in shots."""
    bench, in_shots_mu = Bench(record=False), 0
    rtio = bench.core.rtio
    play = rtio.dma_playback

    def tally(start_mu: int, pointer: int, *more: Any) -> None:
        nonlocal in_shots_mu
        in_shots_mu += rtio.traces.at(pointer).duration_mu
        play(start_mu, pointer, *more)

    rtio.dma_playback = tally
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        bench.run(experiment, **arguments)
    wall = time.perf_counter() - start
    if bench.core.kernels_run != 1:
        sys.exit(f"{experiment} underflowed")
    return bench.time, wall, in_shots_mu * 1e-9 / bench.time


def main() -> int:
    import artiq

    run("InversionScan", shots=1)
    print(f"Simulated, with default arguments. ARTIQ: {artiq.__version__}")
    print(f"{'experiment':<20}{'lab time':>10}{'wall time':>11}{'speed':>8}{'in shots':>10}")
    rows = {}
    for name in EXPERIMENTS:
        lab, wall, share = rows[name] = run(name)
        print(f"{name:<20}{lab:8.1f} s{wall:9.2f} s{lab / wall:7.1f}x{share:10.1%}", flush=True)
    lab, wall, _ = rows["InversionScan"]
    growth = run("InversionScan", shots=1000)[1] / wall
    print(f"InversionScan with ten times the shots takes {growth:.1f} times as long")
    met = lab / wall >= 20 and growth <= 12 and min(row[2] for row in rows.values()) >= 0.9
    print("Targets: InversionScan 20x, growth 12, 90% in shots:", "met" if met else "MISSED")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
