"""Changes the number of pulses in a sequence, which no descent can do."""

import math

import numpy as np

from taskseq_core.sequences.sequence import Sequence


def varied(
    parent: Sequence, pulses: int, random: np.random.Generator
) -> tuple[list[float], list[float]]:
    """The areas and phases of a start like `parent`, with pulses removed, split and added."""
    areas, phases = parent.areas.tolist(), parent.phases.tolist()
    removed = min(int(random.integers(3)), len(areas) - 1)
    for _ in range(max(len(areas) - pulses, removed)):
        index = min(random.integers(len(areas), size=2).tolist(), key=areas.__getitem__)
        area, _ = areas.pop(index), phases.pop(index)
        areas[max(index - 1, 0)] += area * random.random()
    while len(areas) < pulses:
        if random.random() < 0.7:
            index = max(random.integers(len(areas), size=2).tolist(), key=areas.__getitem__)
            share, bend = random.uniform(0.2, 0.8), random.normal() * 2 / pulses
            areas[index : index + 1] = share * areas[index], (1 - share) * areas[index]
            phases[index : index + 1] = phases[index] - bend, phases[index] + bend
        else:
            index = int(random.integers(len(areas) + 1))
            areas.insert(index, random.uniform(0.1, 1.0) * parent.area / pulses)
            phases.insert(index, random.uniform(0, math.tau))
    return areas, phases


def tidied(sequence: Sequence) -> Sequence:
    """Without the pulses that have all but vanished, and with runs of one phase joined."""
    areas: list[float] = []
    phases: list[float] = []
    for area, phase in zip(sequence.areas.tolist(), sequence.phases.tolist(), strict=True):
        if area < 1e-5 * sequence.area:
            continue
        if areas and abs(math.remainder(phase - phases[-1], math.tau)) < 1e-3:
            areas[-1] += area
        else:
            areas.append(area)
            phases.append(phase)
    return Sequence(areas, phases)
