"""How much faster than the lab the bench runs, ions included, under the drivers that are installed.

The CPU time covers a whole experiment: design, kernel, datasets and fit. Imports are left out.
Name labs or experiments on the command line to run only those.
"""

import contextlib
import io
import sys
import time
from dataclasses import replace
from typing import Any

import numpy as np

from taskseq_core.runner.shipped import LABS, example_lab
from taskseq_core.scans import EXPERIMENTS
from taskseq_core.testing import Bench


def run(lab: Any, experiment: str, **arguments: Any) -> tuple[float, float, float]:
    """Lab time, CPU time, and the share of the lab time that is spent in shots."""
    bench, in_shots_mu = Bench(lab.device_db, truth=lab.truth, record=False), 0
    rtio = bench.core.rtio
    play = rtio.dma_playback

    def tally(start_mu: int, pointer: int, *more: Any) -> None:
        nonlocal in_shots_mu
        in_shots_mu += rtio.traces.at(pointer).duration_mu
        play(start_mu, pointer, *more)

    rtio.dma_playback = tally
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        bench.run(experiment, **arguments)
    cpu = time.process_time() - start
    if bench.core.kernels_run != 1:
        sys.exit(f"{experiment} underflowed")
    return bench.time, cpu, in_shots_mu * 1e-9 / bench.time


def long_chain(ions: int) -> Any:
    """The camera lab, with so many ions."""
    lab, places = example_lab("camera"), np.arange(ions)
    chain = lab.device_db["taskseq"]["chain"]
    chain["ions"], chain["deflector"]["tones"] = ions, (90e6 + 2e6 * places).tolist()
    chain["grabber"]["regions"] = [[8 * ion, 0, 8 * ion + 6, 6] for ion in range(ions)]
    crosstalk = 0.05 ** abs(places - places[:, None])
    lab.truth = replace(lab.truth, crosstalk=crosstalk, qubit_offsets=None)
    return lab


def main(names: list[str]) -> int:
    import artiq

    single = example_lab("single")
    run(single, "InversionScan", shots=1)
    print(f"Simulated, with default arguments. ARTIQ: {artiq.__version__}")
    print(
        f"{'lab':<11}{'experiment':<20}{'lab time':>10}{'CPU time':>11}{'speed':>8}{'in shots':>10}"
    )
    missed = []
    for lab in [name for name in LABS if name in names] or ["single", "chain"]:
        for name in [name for name in EXPERIMENTS if name in names] or EXPERIMENTS:
            if name == "PositionScan" and lab != "single":
                continue  # no other lab has electrodes
            elapsed, cpu, share = run(example_lab(lab), name)
            figures = f"{elapsed:8.1f} s{cpu:9.2f} s{elapsed / cpu:7.1f}x{share:10.1%}"
            print(f"{lab:<11}{name:<20}{figures}", flush=True)
            missed += [f"{name} in {lab}"] * (elapsed / cpu < 20 or share < 0.9)
    if not names:
        few, many = (run(single, "InversionScan", shots=shots)[1] for shots in (100, 1000))
        print(f"InversionScan with ten times the shots takes {many / few:.1f} times as long")
        short, long = (run(long_chain(ions), "RamseyCrosstalk", shots=30)[1] for ions in (4, 16))
        print(f"RamseyCrosstalk with four times the ions takes {long / short:.1f} times as long")
        missed += ["shots"] * (many / few > 12) + ["ions"] * (long / short > 4)
    print("Targets: 20x, 90% in shots, and growth no faster than shots or ions:", end=" ")
    print(f"MISSED by {', '.join(missed)}" if missed else "met")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
