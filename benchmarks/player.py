"""Edge error and gate infidelity against pi time: GatePlayer, and plain `dds.set()` loops.

All play TASK1 T_min on the same bench, which has 80 ns of latency and 20 ns of rise. Each figure
is the worst over 12 angles and 4 start times. An edge is counted from when the light last came on.
The error of a whole circuit is in circuit.py.
"""

import math
import sys
import time
from itertools import product

import numpy as np

from taskseq_core import Sequence, design
from taskseq_core.bench import Truth
from taskseq_core.testing import Bench
from taskseq_core.timing import Aimed, ChannelSettings
from taskseq_core.timing.train import time_train

# isort: split
from artiq.experiment import EnvExperiment, TNone, delay, delay_mu, kernel, ms, us

from taskseq_core.lab import GatePlayer

PI_TIMES = (0.5e-6, 1e-6, 2e-6, 5e-6, 20e-6, 100e-6, 500e-6)
ANGLES = np.linspace(0.3, 6.1, 12)
STARTS_MU = (0, 1, 3, 6)


class Player(EnvExperiment):
    gate: Sequence
    pi_time: float
    start_mu: int

    def build(self) -> None:
        self.setattr_device("core")
        self.dds = self.get_device("addressing_dds")
        self.player = GatePlayer(self, pi_time=self.pi_time)
        self.player.add(self.gate)
        self.durations = (self.gate.areas / math.pi * self.pi_time).tolist()
        self.turns = (self.gate.phases / math.tau).tolist()

    @kernel
    def run(self) -> TNone:
        self.core.reset()
        self.player.init()
        delay(1 * ms)
        delay_mu(self.start_mu)
        self.play()

    @kernel
    def play(self) -> TNone:
        self.player.play(0)


class SetInTheDark(Player):
    @kernel
    def play(self) -> TNone:
        for pulse in range(len(self.turns)):
            self.dds.set(200e6, self.turns[pulse], 0.5)
            delay(0.1 * us)  # for the phase to arrive
            self.dds.sw.pulse(max(self.durations[pulse], 8e-9))


class SetInTheLight(Player):
    @kernel
    def play(self) -> TNone:
        for pulse in range(len(self.turns)):
            self.dds.set(200e6, self.turns[pulse], 0.5)
            self.dds.sw.on()
            delay(max(self.durations[pulse], 8e-9))
        self.dds.sw.off()


def edge_error(bench: Bench, gate: Sequence, pi_time: float) -> float:
    """The largest distance, in ns, of a pulse's end from where the areas put it."""
    worst = ideal_mu = 0.0
    light, end_mu = iter(bench.light), None
    for area, phase in zip(gate.areas, gate.phases, strict=True):
        # A plain loop also lets through light of the phase before, which is passed over.
        for stretch in light:
            if stretch.start_mu != end_mu:
                ideal_mu = stretch.start_mu
            end_mu = stretch.end_mu
            if abs(math.remainder(stretch.phase - phase, math.tau)) < 1e-3:
                ideal_mu += area / math.pi * pi_time * 1e9
                worst = max(worst, abs(end_mu - ideal_mu))
                break
    return worst


def measure(method: type[Player], pi_time: float) -> tuple[float, float]:
    edges, infidelities = [], []
    for angle, start_mu in product(ANGLES, STARTS_MU):
        gate = design("task1-tmin", angle=angle)
        values = {"gate": gate, "pi_time": pi_time, "start_mu": start_mu}
        bench = Bench(truth=Truth(pi_time=pi_time))
        bench.run(type("Trial", (method,), values))
        edges.append(edge_error(bench, gate, pi_time))
        overlap = np.trace(gate.propagator().conj().T @ bench.gates()[0]) / 2
        infidelities.append(1 - abs(overlap))
    return max(edges), max(infidelities)


def train_time() -> float:
    """CPU seconds for the host to time and pack 300 gates of 7 pulses, at random phases."""
    gate = design("shortest", angle="pi/2", order=2)
    phases = np.random.default_rng(0).uniform(0, math.tau, 300).tolist()
    start = time.process_time()
    time_train([Aimed(0, gate, phase=phase) for phase in phases], [ChannelSettings()]).words()
    return time.process_time() - start


def main() -> int:
    methods = {"GatePlayer": Player, "set(), dark": SetInTheDark, "set(), lit": SetInTheLight}
    print("Simulated. Worst edge error and gate infidelity")
    print("pi time " + "".join(f"{name:>24}" for name in methods))
    missed = False
    for pi_time in PI_TIMES:
        row = [measure(method, pi_time) for method in methods.values()]
        cells = "".join(f"{edge:11.1f} ns {infidelity:9.1e}" for edge, infidelity in row)
        print(f"{pi_time * 1e6:4g} us {cells}", flush=True)
        missed |= row[0][0] > 2 or (pi_time == 5e-6 and row[0][1] >= 5e-6)
    print("Targets: 2 ns at every pi time, and 5e-6 at 5 us:", "MISSED" if missed else "met")
    print(f"Timing a train of 300 gates of 7 pulses: {train_time() * 1e3:.1f} ms of CPU")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
