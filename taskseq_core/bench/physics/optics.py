"""Everything past the crate's connectors, as time passes.

The chips schedule changes here with `at`. The Planner makes a script of them, which is kept for
the next time that the same changes meet the same scene.
"""

import logging
import math
from bisect import bisect_right
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from taskseq_core.bench.physics import trap
from taskseq_core.bench.physics.beams import Beams, Rf
from taskseq_core.bench.physics.detectors import Detectors
from taskseq_core.bench.physics.ions import Ions, Spans
from taskseq_core.bench.physics.planner import Change, Planner
from taskseq_core.bench.physics.pulses import TURN, Piece, Train
from taskseq_core.bench.physics.script import Script, scene
from taskseq_core.bench.physics.species import Species
from taskseq_core.bench.truth import Faults, Truth
from taskseq_core.config.chain import Chain
from taskseq_core.config.shot import Shot

logger = logging.getLogger(__name__)

_SECOND_MU = 1_000_000_000  # drifts move in such steps
_MAX_SCRIPTS = 256
_time_of = itemgetter(0)


class Conditions(NamedTuple):
    """What changes seldom. Places count from the one before the first ion's."""

    hours: float
    empty: list[int]  # the places at which no ion shines


@dataclass(eq=False)
class Passage:
    """Changes that may come again, timed from their start. The `later` ones follow its end."""

    duration_mu: int
    changes: list[Change]
    later: list[Change]
    scripts: dict[Hashable, Script] = field(default_factory=dict)

    @classmethod
    def of(cls, changes: list[Change], duration_mu: int) -> "Passage":
        changes.sort(key=_time_of)
        due = bisect_right(changes, duration_mu, key=_time_of)
        return cls(duration_mu, changes[:due], changes[due:])


class Optics:
    """The light, the trap and the ions at `time_mu`."""

    def __init__(
        self, truth: Truth, faults: Faults, shot: Shot, chain: Chain, seed: int | None, record: bool
    ) -> None:
        generator = np.random.default_rng(seed)
        self.count, self.order = chain.ions, truth.aom_order
        self.beams = Beams(truth, shot, chain)
        self.species = Species(truth, not shot.starts_bright)
        self.ions = Ions(chain.ions, truth, self.species.decay_rate, generator)
        self.detectors = Detectors(truth, generator)
        # The record: each script's pieces, its start, its first gate and its origins' leads.
        self.played: list[tuple[list[Piece], int, int, dict[int | None, int]]] = []
        self.electrode_steps: list[tuple[int, float]] = []
        self.stray: set[str] = set()  # channels that put out RF, and that no beam is known for
        self._truth, self._faults, self._record = truth, faults, record
        self._gates = 0
        self._scripts: dict[Hashable, Script] = {}
        self.restart(0, 0.0)

    def restart(self, time_mu: int, position: float | None) -> None:
        """Forget what the chips have said: they are about to say it all again."""
        count, voltages = self.beams.count, tuple(trap.well_voltages(0.0).tolist())
        beams = ((0,) * count, (Rf(),) * count, (0.0,) * count)
        self.scene = scene(*beams, voltages, position, self._truth.doppler_phonons, frozenset())
        self.time_mu = time_mu
        self.pending: list[Change] = []
        self.detectors.reset()
        # A channel's lead on the reference: its value at time 0, and its growth in a ns.
        self._accumulators = [
            (self.ions.random.randrange(TURN), -self.beams.reference) for _ in self.beams.channels
        ]
        self._refresh()

    def at(self, time_mu: int, change: Callable[[Planner, Any], None], value: Hashable) -> None:
        """Have a method of the Planner called when that time comes."""
        self.pending.append((time_mu, change, value))

    def signal(self, time_mu: int, function: Callable[[int, Any], None], value: Hashable) -> None:
        """Have `function(time_mu, value)` called when that time comes."""
        self.pending.append((time_mu, Planner.signal, (function, value)))

    def close_gates(self) -> None:
        """The RTIO system is reset."""
        self.detectors.reset()
        self.scene = replace(self.scene, watching=frozenset())

    def advance(self, until_mu: int) -> None:
        """Let time pass."""
        while self._fault_mu < until_mu:
            self._play(self._scripts, [], 0, int(self._fault_mu) - self.time_mu)
        if until_mu > self.time_mu or self.pending:
            self._play(self._scripts, [], 0, max(until_mu - self.time_mu, 0))

    def play(self, passage: Passage, start_mu: int) -> None:
        """Let time pass to the end of a passage."""
        if start_mu - self.time_mu > 20_000:  # more than a trace's pauses, and likely to vary
            self.advance(start_mu - 8)
        if self._fault_mu <= start_mu + passage.duration_mu:
            self.pending += _shifted(passage.changes + passage.later, start_mu)
            self.advance(start_mu + passage.duration_mu)
            return
        lead_mu = start_mu - self.time_mu
        self._play(passage.scripts, passage.changes, lead_mu, lead_mu + passage.duration_mu)
        if passage.later:
            self.pending += _shifted(passage.later, start_mu)

    def lead(self, origin: int | None) -> int:
        """Of this channel's accumulator on the reference, or of one that is cleared just now."""
        first, growth = (0, -self.beams.reference) if origin is None else self._accumulators[origin]
        return (first + growth * self.time_mu) % TURN

    def note_step(self, time_mu: int, volts: float) -> None:
        if self._record:
            self.electrode_steps.append((time_mu, volts))

    def note_stray(self, time_mu: int, channel: str) -> None:
        if channel not in self.stray:
            self.stray.add(channel)
            logger.warning(
                "%s puts out RF, but device_db gives it to no ion and no beam: on the bench its "
                "light goes nowhere",
                channel,
            )

    # A script's steps.

    def drive(self, train: Train, origin: int | None, start_mu: int) -> None:
        phase = self.lead(origin) * (self.order * math.tau / TURN)
        self.ions.drive(train.propagators(self.ions), phase, train.duration)

    def wait(self, lines: Sequence[float], duration: float, start_mu: int) -> None:
        self.ions.wait(lines, duration)

    def mix(self, chances: Sequence[Sequence[Sequence[float]]], start_mu: int) -> None:
        self.ions.mix(chances)

    def glow(
        self,
        begin_mu: int,
        end_mu: int,
        rates: Sequence[tuple[float, float]],
        strength: float,
        trapped: bool,
        signals: Sequence[tuple[int, Callable[[int, Any], None], Any]],
        start_mu: int,
    ) -> None:
        duration = (end_mu - begin_mu) * 1e-9
        always: Spans = [(0.0, duration)]
        spans = [always, *self.ions.blink(self.species.dark_level, rates, duration), always]
        for place in self.conditions.empty if trapped else range(len(spans)):
            spans[place] = ()
        self.detectors.light_on(start_mu + begin_mu, strength, spans)
        for time_mu, function, value in signals:
            function(start_mu + time_mu, value)
        self.detectors.light_off(start_mu + end_mu)

    def _play(
        self, scripts: dict[Hashable, Script], changes: list[Change], lead_mu: int, duration_mu: int
    ) -> None:
        start_mu, end_mu = self.time_mu, self.time_mu + duration_mu
        due: tuple[Change, ...] = ()
        if self.pending:
            due = tuple((t - start_mu, c, v) for t, c, v in self.pending if t <= end_mu)
            self.pending = [change for change in self.pending if change[0] > end_mu]
        key = (self.scene, self.conditions.hours, lead_mu, duration_mu, due)
        if not (script := scripts.get(key)):
            ordered = sorted([*due, *_shifted(changes, lead_mu)], key=_time_of)
            script = Planner(self).plan(ordered, duration_mu)
            if len(scripts) >= _MAX_SCRIPTS or (changes and len(scripts) >= 8):
                scripts.clear()
            if script.repeatable and len(due) < _MAX_SCRIPTS:
                scripts[key] = script
        for step in script.steps:
            step(start_mu)
        if script.pieces and self._record:
            leads = {origin: self.lead(origin) for origin in script.origins}
            self.played.append((script.pieces, start_mu, self._gates, leads))
        for channel, (origin, added, growth) in script.accumulators.items():
            first = self.lead(origin) + added - growth * start_mu
            self._accumulators[channel] = (first % TURN, growth)
        self.scene, self.time_mu = script.after, end_mu
        self._gates += script.gates
        if end_mu >= self._stale_mu:
            self._refresh()

    def _refresh(self) -> None:
        truth, now_mu = self._truth, self.time_mu
        hours = now_mu // _SECOND_MU / 3600 if truth.pi_time_drift or truth.frequency_drift else 0
        dark, shift, edges = set(), 0, [math.inf]
        for start, end, ions, places in self._faults.spells(self.count):
            span = [math.ceil(t * 1e9) if t < math.inf else t for t in (start, end)]
            edges += [edge for edge in span if edge > now_mu]
            if span[0] <= now_mu < span[1]:
                dark |= set(ions)
                shift += places
        held = {ion + 1 + shift for ion in range(self.count) if ion not in dark}
        self.conditions = Conditions(hours, [p for p in range(self.count + 2) if p not in held])
        self._fault_mu = min(edges)
        self._stale_mu = min(self._fault_mu, (now_mu // _SECOND_MU + 1) * _SECOND_MU)


def _shifted(changes: list[Change], by_mu: int) -> list[Change]:
    return [(time_mu + by_mu, change, value) for time_mu, change, value in changes]
