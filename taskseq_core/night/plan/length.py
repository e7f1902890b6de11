"""How long a plan will take."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from taskseq_core.config.chain import read_chain
from taskseq_core.config.shot_reader import read_shot
from taskseq_core.config.store import Source, lookup
from taskseq_core.night.plan.agenda import Agenda
from taskseq_core.night.plan.plan import Plan
from taskseq_core.scans import Scan
from taskseq_core.scans.ion_check import IonCheck
from taskseq_core.timing.electrodes import VOLTS_PER_CODE, Electrodes
from taskseq_core.timing.train import BeamPath, time_train
from taskseq_core.timing.words import HOME

# In seconds. A shot's slack and pauses; a point's two RPCs and its DMA trace; setting devices up.
_PER_SHOT = 150e-6
_PER_POINT = 8e-3
_PER_SCAN = 0.1
_PER_EVENT = 11e-6  # to record it for DMA
_PER_STEP = 200e-6  # of the electrodes
COMPILE_TIME = 4.0  # for each scan on a real core
_SAMPLES = 12  # of the points of a trace
_MOST_REHEARSED = 20_000


@dataclass(frozen=True)
class Length:
    seconds: float
    runs: list[int]  # of each step
    cut_short: bool  # by the end time, before the repeats are done


def scan_time(scan: Scan, lab: Source, electrodes: Electrodes | None = None) -> float:
    """Seconds, with device_db's shot and no fault. Moves count only if there are `electrodes`."""
    db = lab.get_device_db()
    shot, chain = read_shot(db), read_chain(db)
    phases = shot.resolved(lookup(lab, scan.settings))
    seconds = {name: sum(step.duration for step in steps) for name, steps in phases.items()}
    check, detect = phases["check"][-1], phases["detect"][-1]
    alike = check.duration / detect.duration, check.beams == detect.beams
    checks = IonCheck.for_chain(scan.chain, *alike).detections if scan.checks_ion else 1
    cycle = sum(seconds[name] for name in ("prepare", "detect", "repump", "idle"))
    cycle += checks * seconds["check"] + _PER_SHOT
    cycle += (1 + checks) * chain.camera.readout_time if chain.camera else 0

    way = _way(electrodes)

    def aim_mu(start: int, goal: int) -> int:
        if chain.positions:
            ends = [way(None if ion == HOME else chain.positions[ion]) for ion in (start, goal)]
            return round(1e9 * abs(ends[1] - ends[0]))
        return round(1e9 * chain.deflector.settling) if chain.deflector and goal != HOME else 0

    path = BeamPath((), tuple(round(line.lead * 1e9) for line in shot.gate_lines), aim_mu)
    parts = np.array_split(np.argsort(scan.x), min(scan.x.size, _SAMPLES))
    total, places = _PER_SCAN, []
    for trace, part in product(range(len(scan.labels)), parts):
        point = scan.point(trace, int(part[part.size // 2]))
        ions = [point.settings if i == scan.ion else own for i, own in enumerate(scan.chain.ions)]
        train = time_train(point.segments, ions, scan.ion, path, whole_point=True)
        events = sum(light.opening.burst.events for light in train.lights)
        each = _PER_POINT + events * _PER_EVENT + scan.shots * (cycle + train.duration)
        total += part.size * each
        places += [way(point.position)] * part.size
    # The points come in a random order.
    shuffled = np.random.default_rng(0).permutation(places)
    return total + float(np.abs(np.diff(shuffled)).sum())


def _way(electrodes: Electrodes | None) -> Callable[[float | None], float]:
    """From a position, or None for home, to the seconds that it is from the table's first row."""
    if electrodes is None:
        return lambda position: 0.0
    volts = np.abs(np.diff(electrodes.codes, axis=0)).max(axis=1) * VOLTS_PER_CODE
    steps = np.ceil(volts / electrodes.trap.max_slew / _PER_STEP)
    seconds = np.cumsum([0, *steps]) * _PER_STEP
    return lambda position: np.interp(electrodes.row(position), range(seconds.size), seconds)


def estimate(plan: Plan, each: list[float], allowed: float | None) -> Length:
    """Rehearse the night. `each` step takes these seconds, and `allowed` remain until its end."""
    allowed = math.inf if allowed is None else allowed
    agenda, now, runs = Agenda(plan), 0.0, [0] * len(each)
    scale = 1.0
    while now < allowed and (step := agenda.next(now)) is not None:
        if agenda.done == _MOST_REHEARSED:  # the rest is more of the same
            scale = min(allowed / now, (agenda.total or math.inf) / agenda.done)
            break
        now += each[step]
        runs[step] += 1
        agenda.mark_done(step, now)
    cut_short = plan.repeats is not None and now * scale >= allowed * (1 - 1e-12)
    return Length(min(now * scale, allowed), [round(n * scale) for n in runs], cut_short)
