"""A quick ion for testing fits: it turns a Bloch vector by each point's pulses, with no kernel.

It shares no code with the models that are fitted, and its truth is not what the settings say.
"""

import math
from dataclasses import dataclass
from functools import cache, reduce

import h5py
import numpy as np
from scipy.spatial.transform import Rotation

from taskseq_core.analysis import fit
from taskseq_core.config.settings import Settings
from taskseq_core.timing import Aimed, Wait

GAP = 1.6e-6
BENCH = "taskseq_core.bench.Core"


@dataclass(frozen=True)
class Ion:
    pi_time: float = 5e-6
    frequency: float = 200e6
    phase_latency: float = 80e-9
    rise_time: float = 20e-9
    bright_counts: float = 31.0
    dark_counts: float = 1.0
    beam_centre: float = 0.0
    beam_waist: float = 22.1e-6
    error: float = 0.003
    power: float = 1.0
    light_shift: float = 0.0

    def inversion(self, point):
        told = point.settings
        rabi = self.power * math.pi / self.pi_time
        if point.position is not None:
            offsets = np.array([point.position - self.beam_centre, self.beam_centre])
            there, home = np.exp(-(offsets**2) / 2 / self.beam_waist**2)
            rabi *= there / home
        late = self.phase_latency - told.phase_latency

        @cache
        def turn(sequence, phase, offset, lit):
            detuning = math.tau * (told.aom_order * (told.frequency - self.frequency) + offset)
            times = sequence.areas / math.pi * told.pi_time
            times[0] += late - (self.rise_time - told.rise_time)
            times[-1] -= late
            # A phase step cannot come before the light, or after it.
            times = np.diff(np.clip(np.cumsum(times), 0, max(times.sum(), 0)), prepend=0)
            field = lit * rabi * np.exp(1j * (sequence.phases + phase))
            axes = np.column_stack([field.real, field.imag, np.full(len(times), -detuning)])
            pulses = Rotation.from_rotvec(axes * times[:, None]).as_matrix()
            return reduce(np.matmul, pulses[::-1]) @ wait(GAP, offset)

        def wait(time, offset=0.0):
            detuning = told.aom_order * (told.frequency - self.frequency) + offset
            angle = -math.tau * (detuning + self.light_shift) * time
            return Rotation.from_rotvec([0, 0, angle]).as_matrix()

        state = np.array([0.0, 0.0, 1.0])
        for part in point.segments:
            if isinstance(part, Wait):
                state = wait(part.seconds - GAP) @ state
            else:
                part = part if isinstance(part, Aimed) else Aimed(0, part)
                state = turn(part.sequence, part.phase, part.detuning, part.lit) @ state
        return (1 - (1 - 2 * self.error) * state[2]) / 2

    def measure(self, request, settings=None, seed=0, share=1.0, core=BENCH):
        """The fitted result of a scan, stopped after `share` of its shuffled points."""
        scan = request.lay_out(settings or Settings())
        result, random = scan.new_result(core), np.random.default_rng(seed)
        order = random.permutation(result.missing())
        for number, (trace, index) in enumerate(order[: round(share * len(order))]):
            dark = random.random(scan.shots) < self.inversion(scan.point(trace, index))
            counts = random.poisson(np.where(dark, self.dark_counts, self.bright_counts))
            result.record(trace, index, counts, 1.8e9 + number)
        result.fit = fit(result)
        return result


def write(path, result, **changes):
    """Store a result as ARTIQ does, with some datasets changed, or left out where None."""
    datasets = result.datasets() | {f"taskseq.{name}": value for name, value in changes.items()}
    with h5py.File(path, "w") as file:
        group = file.create_group("datasets")
        for key, value in datasets.items():
            if value is not None:
                group[key] = value
    return path
