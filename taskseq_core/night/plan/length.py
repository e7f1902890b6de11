"""How long a plan will take."""

import math
from dataclasses import dataclass

import numpy as np

from taskseq_core.night.plan.agenda import Agenda
from taskseq_core.night.plan.plan import Plan
from taskseq_core.scans import Scan
from taskseq_core.scans.ion_check import IonCheck

# In seconds. A shot's slack and pauses; a point's two RPCs and its DMA trace; setting devices up.
_PER_SHOT = 150e-6
_PER_POINT = 8e-3
_PER_SCAN = 0.1
_PER_OPENING = 2e-6
COMPILE_TIME = 4.0  # for each scan on a real core
_SAMPLES = 9
_MOST_REHEARSED = 20_000


@dataclass(frozen=True)
class Length:
    seconds: float
    step_seconds: list[float]
    runs: list[int]  # of each step
    cut_short: bool  # by the end time, before the repeats are done


def scan_time(scan: Scan) -> float:
    """Seconds, with taskseq's own shot cycle and no fault."""
    settings = scan.settings
    checks = IonCheck.for_settings(settings).detections if scan.checks_ion else 1
    cycle = settings.cooling_time + settings.pump_time + settings.sideband_time
    cycle += 2 * settings.repump_time + (1 + checks) * settings.detection_time
    indices = np.linspace(0, scan.x.size - 1, _SAMPLES).round().astype(int)
    pulses = sum(
        segment.area / math.pi * settings.pi_time + _PER_OPENING
        for trace in range(len(scan.labels))
        for index in np.argsort(scan.x)[indices]
        for segment in scan.point(trace, index).segments
    ) / (_SAMPLES * len(scan.labels))
    point = _PER_POINT + scan.shots * (cycle + pulses + _PER_SHOT)
    return _PER_SCAN + len(scan.labels) * scan.x.size * point


def estimate(plan: Plan, scans: list[Scan], allowed: float | None, overhead: float = 0.0) -> Length:
    """Rehearse the night. `allowed` is the time until its end, and `overhead` is for each scan."""
    each = [scan_time(scan) + overhead for scan in scans]
    allowed = math.inf if allowed is None else allowed
    agenda, now, runs = Agenda(plan), 0.0, [0] * len(scans)
    scale = 1.0
    while now < allowed and (step := agenda.next(now)) is not None:
        if agenda.done == _MOST_REHEARSED:  # the rest is more of the same
            scale = min(allowed / now, (agenda.total or math.inf) / agenda.done)
            break
        now += each[step]
        runs[step] += 1
        agenda.mark_done(step, now)
    cut_short = plan.repeats is not None and now * scale >= allowed * (1 - 1e-12)
    return Length(min(now * scale, allowed), each, [round(n * scale) for n in runs], cut_short)
