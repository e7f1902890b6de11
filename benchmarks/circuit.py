"""The error of a random circuit on three ions, with plain pulses and with narrowband gates.

The bench has crosstalk, a light shift and a field gradient, and no noise. The stored calibrations
are exact. A circuit is 100 gates and waits, and then a gate for each ion that would take its ideal
state back to the start. The error is the chance of finding any ion elsewhere.
"""

import math
import sys
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from taskseq_core import Sequence, design
from taskseq_core.bench import Truth
from taskseq_core.config import roles
from taskseq_core.config.store import store_settings
from taskseq_core.runner.shipped import load_device_db
from taskseq_core.testing import Bench

# isort: split
from artiq.experiment import EnvExperiment, TNone, at_mu, delay, kernel, ms, now_mu

from taskseq_core.lab import GatePlayer

WAYS = {
    "channels": ["urukul0_ch0", "urukul0_ch1", "urukul0_ch2"],
    "deflector": {
        "dds": "urukul0_ch3",
        "tones": [95e6, 100e6, 105e6],
        "amplitude": 0.5,
        "attenuation": 6.0,
        "settling": 5e-6,
    },
    "positions": [-5e-6, 0.0, 5e-6],
}
TRUTH = Truth(
    crosstalk=[[1.0, 0.052, 0.008], [0.034, 1.0, 0.071], [0.006, 0.045, 1.0]],
    light_shift=1500.0,
    qubit_offsets=[-900.0, 0.0, 900.0],
)
SEEDS = range(10)


def described_chain(way: str) -> dict[str, Any]:
    return {"ions": 3, way: WAYS[way], "pmts": [f"ttl{ion}_counter" for ion in range(3)]}


def chain_bench(way: str, options: dict[str, Any] | None = None, **hidden: Any) -> Bench:
    """Three ions that are aimed at in this way, with their true values stored as calibrations."""
    truth, db = replace(TRUTH, **hidden), load_device_db()
    given = db["taskseq"]["settings"][roles.ADDRESSING]
    given |= {"pi_time": truth.pi_time, "aom_order": truth.aom_order}
    db["taskseq"] |= {"chain": described_chain(way), **(options or {})}
    db["taskseq"]["settings"] = dict.fromkeys(WAYS["channels"], given)
    values = {}
    for ion, offset in enumerate(truth.qubit_offsets):
        drive = offset + truth.light_shift
        values[f"frequency[{ion}]"] = truth.frequency + drive / truth.aom_order
        values[f"light_shift[{ion}]"] = truth.light_shift
        for other, crosstalk in enumerate(truth.crosstalk[ion]):
            line = truth.qubit_offsets[other] + crosstalk**2 * truth.light_shift
            values[f"crosstalk[{ion},{other}]"] = crosstalk
            values[f"neighbour_detuning[{ion},{other}]"] = line - drive

    class Store(EnvExperiment):
        def run(self) -> None:
            store_settings(self, roles.ADDRESSING, values)

    bench = Bench(db, truth=truth)
    bench.run(Store)
    return bench


def random_circuit(seed: int, length: int) -> list[tuple[int, float, float, float, float]]:
    """Each step's ion, wait, Z rotation, angle and phase. A step with no angle only waits."""
    rng, states, steps = np.random.default_rng(seed), np.tile([1 + 0j, 0], (3, 1)), []
    for _ in range(length):
        ion, (z, phase) = int(rng.integers(3)), rng.uniform(0, math.tau, 2).tolist()
        angle = float(rng.choice([0, math.pi / 2, math.pi / 2, math.pi]))
        steps.append((ion, 0.0 if angle else rng.uniform(0, 100e-6), z, angle, phase))
        turned = np.exp([-0.5j * z, 0.5j * z]) * states[ion]
        states[ion] = Sequence([angle], [phase]).propagator() @ turned
    for ion, (start, flipped) in enumerate(states):
        angle = 2 * math.atan2(abs(flipped), abs(start))
        steps.append((ion, 0.0, 0.0, angle, float(np.angle(-1j * flipped * start.conjugate()))))
    return steps


class Circuit(EnvExperiment):
    family: str
    steps: list[tuple[int, float, float, float, float]]
    recorded: bool

    def build(self) -> None:
        self.setattr_device("core")
        self.setattr_device("core_dma")
        self.player = GatePlayer(self)

    def prepare(self) -> None:
        add = cache(self.add)
        self.gates = [add(ion, angle) for ion, _, _, angle, _ in self.steps]

    def add(self, ion: int, angle: float) -> int:
        if not angle:
            return self.player.add(Sequence([], []), ion=ion)
        if self.family == "best":
            return self.player.add_best(angle, ion=ion)
        return self.player.add(design(self.family, angle=angle), ion=ion)

    @kernel
    def run(self) -> TNone:
        self.core.reset()
        self.player.init()
        if self.recorded:
            with self.core_dma.record("circuit"):
                self.play()
            self.core.break_realtime()
            at_mu((now_mu() + 7) & ~7)
            self.core_dma.playback("circuit")
        else:
            delay(1 * ms)
            self.play()

    @kernel
    def play(self) -> TNone:
        self.player.reset_frame()
        for step in range(len(self.steps)):
            ion, wait, z, _, phase = self.steps[step]
            delay(wait)
            self.player.rotate_z(z, ion)
            self.player.play(self.gates[step], phase)
        self.player.go_home()


def circuit_error(
    bench: Bench, family: str, seed: int, length: int = 100, recorded: bool = True
) -> float:
    given = {"family": family, "steps": random_circuit(seed, length), "recorded": recorded}
    bench.run(type("Trial", (Circuit,), given))
    return 1 - math.prod(abs(bench.gates(ion=ion)[-1][0, 0]) ** 2 for ion in range(3))


def main() -> int:
    families = ("simple", "task1-tmin", "best")
    print(f"Simulated. Mean error of {len(SEEDS)} circuits")
    print(f"{'aimed by':<10}" + "".join(f"{family:>12}" for family in families))
    for way in WAYS:
        errors = [
            np.mean([circuit_error(chain_bench(way), family, seed) for seed in SEEDS])
            for family in families
        ]
        print(f"{way:<10}" + "".join(f"{error:12.1e}" for error in errors), flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
