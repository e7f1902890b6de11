"""Turns changes at the crate's connectors into a script of what happens to the ions.

All that is certain is worked out here, once. The script holds only what is left to chance, so that
it can be played for shot after shot.
"""

import math
from collections.abc import Callable, Hashable, Iterable
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics import trap
from taskseq_core.bench.physics.beams import Rf, combined
from taskseq_core.bench.physics.pulses import TURN, Drive, Piece, Train
from taskseq_core.bench.physics.script import Script, scene
from taskseq_core.bench.physics.species import Lights

if TYPE_CHECKING:
    from taskseq_core.bench.physics.optics import Optics

# A time, a method of the Planner, and its argument.
Change = tuple[int, Callable[["Planner", Any], None], Hashable]

_LONGEST_GAP_MU = 100_000  # within a train, in which an ion decays only at the ends
_BEAT_STEP, _MAX_BEAT_STEPS = 0.02, 50_000  # radians, in which two beams' fields are summed


class Planner:
    """Writes one script, from the optics as they are now. Times count from its start."""

    def __init__(self, optics: "Optics") -> None:
        now = optics.scene
        self._optics, self._beams, self._species = optics, optics.beams, optics.species
        self._script = Script(now)
        self._blockers, self._rf = list(now.blockers), list(now.rf)
        self._decibels, self._voltages = list(now.decibels), list(now.voltages)
        self._position, self._phonons, self._watching = now.position, now.phonons, now.watching
        self._now_mu = self._since_mu = 0  # the light has not changed since then
        self._covered_mu = 0  # by the steps so far
        self._moved, self._watched = False, bool(self._watching)
        self._known: dict[tuple[int, ...], tuple[Lights, dict[int, Drive], bool]] = {}
        self._signals: list[tuple[int, Callable[[int, Any], None], Any]] = []
        # What is being gathered for the next step: one or the other.
        self._train: list[Piece] = []
        self._jumps: Any = None

    def plan(self, changes: Iterable[Change], duration_mu: int) -> Script:
        """Take changes that are in time order."""
        for time_mu, change, value in changes:
            if time_mu > self._now_mu:
                self._now_mu = time_mu
            change(self, value)
        self._now_mu = duration_mu
        self._pass_time()
        self._end_step(duration_mu)
        self._script.steps += [partial(_signal, *signal) for signal in self._signals]
        lists = tuple(self._blockers), tuple(self._rf), tuple(self._decibels), tuple(self._voltages)
        # Rounded, so that one shot leaves just what the one before it left.
        phonons = float(f"{self._phonons:.4g}")
        self._script.after = scene(*lists, self._settled(), phonons, self._watching)
        return self._script

    def block(self, value: tuple[int, int]) -> None:
        """A switch closes or opens: (beam, +1 or -1)."""
        beam, change = value
        if not self._blockers[beam] or not self._blockers[beam] + change:
            self._pass_time()
        self._blockers[beam] += change

    def tune(self, value: tuple[int, Rf, bool]) -> None:
        """A DDS's output reaches its modulator: (beam, RF, whether the accumulator is cleared)."""
        beam, rf, cleared = value
        if not self._blockers[beam]:
            self._pass_time()
        old = self._rf[beam]
        if beam < self._beams.deflector and (cleared or rf.step != old.step):
            origin, lead, growth = self._accumulator(beam)
            lead += growth * self._now_mu
            if cleared:
                origin, lead = None, -self._beams.reference * self._now_mu
            growth = rf.step - self._beams.reference
            self._script.accumulators[beam] = (origin, lead - growth * self._now_mu, growth)
        if rf.step != old.step or rf.amplitude != old.amplitude:
            self._known = {}
        self._rf[beam] = rf

    def attenuate(self, value: tuple[int, float]) -> None:
        """(beam, dB)."""
        beam, decibels = value
        if decibels != self._decibels[beam]:
            if not self._blockers[beam]:
                self._pass_time()
            self._decibels[beam], self._known = decibels, {}

    def bias(self, value: tuple[tuple[int, float], ...]) -> None:
        """(electrode, volts) for some electrodes."""
        self._pass_time()
        for electrode, volts in value:
            self._voltages[electrode] = volts
        self._moved, self._known = True, {}

    def watch(self, value: tuple[Hashable, bool]) -> None:
        """A gate opens or closes: (detector, open)."""
        detector, is_open = value
        self._watching = self._watching | {detector} if is_open else self._watching - {detector}
        self._watched = bool(self._watching) or (self._watched and self._now_mu > self._since_mu)

    def signal(self, value: tuple[Callable[[int, Any], None], Any]) -> None:
        """(function, argument), to be called with the time whenever the script is played."""
        self._signals.append((self._now_mu, *value))

    def _accumulator(self, channel: int) -> tuple[int | None, int, int]:
        changed = self._script.accumulators.get(channel)
        return changed or (channel, 0, self._rf[channel].step - self._beams.reference)

    def _settled(self) -> float | None:
        if self._moved and self._position is not None:
            self._position = trap.follow(self._position, np.array(self._voltages))
        self._moved = False
        return self._position

    def _light(self) -> tuple[Lights, dict[int, Drive], bool]:
        """The resonant light, each addressing channel's, and whether that is all coherent."""
        on, rf = [not count for count in self._blockers], (self._rf, self._decibels)
        where = (self._settled() or 0.0, self._optics.conditions.hours)
        lights = self._beams.lights(on, *rf)
        lit = {c: self._beams.drive(c, *rf, *where) for c in range(self._beams.deflector) if on[c]}
        drives = {channel: drive for channel, drive in lit.items() if any(drive.rabis)}
        jumps = self._species.measures(lights) or any(map(self._species.prepares, drives.values()))
        return lights, drives, not jumps

    def _pass_time(self) -> None:
        """The light is about to change: account for the time since it last did."""
        start_mu, end_mu = self._since_mu, self._now_mu
        if end_mu == start_mu:
            return
        if (key := tuple(self._blockers)) not in self._known:
            self._known[key] = self._light()
        lights, drives, coherent = self._known[key]
        if not coherent or (self._jumps is not None and not drives):
            self._scatter(lights, drives)
        elif len(drives) > 1:
            self._interfere(drives)
        elif drives:
            ((channel, drive),) = drives.items()
            self._add(self._piece(channel, drive, start_mu, end_mu, self._script.gates))
        self._since_mu, self._watched = end_mu, bool(self._watching)

    def _piece(
        self, channel: int, drive: Drive, start_mu: int, end_mu: int, gate: int | None
    ) -> Piece:
        origin, lead, growth = self._accumulator(channel)
        lead = (lead + growth * start_mu) % TURN
        return Piece._make((start_mu, end_mu, drive, self._rf[channel].phase, lead, origin, gate))

    def _add(self, piece: Piece) -> None:
        last = self._train[-1] if self._train else None
        if not last or last.origin != piece.origin or piece[0] - last[1] > _LONGEST_GAP_MU:
            self._end_step(piece.start_mu)
        self._train.append(piece)
        self._script.pieces.append(piece)

    def _interfere(self, drives: dict[int, Drive]) -> None:
        """Several beams are on. Their phases against each other differ from shot to shot."""
        self._script.repeatable = False
        optics, start_mu, end_mu = self._optics, self._since_mu, self._now_mu
        pieces = [self._piece(*lit, start_mu, end_mu, None) for lit in drives.items()]
        words = [optics.lead(piece.origin) + piece.accumulator + piece.phase for piece in pieces]
        phases = optics.order * math.tau / TURN * np.array([(w - words[0]) % TURN for w in words])
        beats = np.array([piece.drive.beat - pieces[0].drive.beat for piece in pieces]) * 1e-9
        beat, rabi = max(abs(beats)), max(map(abs, pieces[0].drive.rabis)) * 1e-9
        steps = math.ceil(math.sqrt(beat * (beat + rabi)) * (end_mu - start_mu) / _BEAT_STEP) or 1
        if steps > _MAX_BEAT_STEPS:
            raise BenchError("the bench does not model beams that beat for so long on one ion")
        edges = np.unique(np.linspace(start_mu, end_mu, steps + 1).round()).astype(int).tolist()
        for begin_mu, stop_mu in pairwise(edges):
            middle_mu = (begin_mu + stop_mu) / 2 - start_mu
            drive = combined(list(drives.values()), phases + beats * middle_mu)
            self._add(self._piece(min(drives), drive, begin_mu, stop_mu, self._script.gates))

    def _scatter(self, lights: Lights, lit: dict[int, Drive]) -> None:
        optics, species, drives = self._optics, self._species, tuple(lit.values())
        start_mu, end_mu = self._since_mu, self._now_mu
        duration, ions = (end_mu - start_mu) * 1e-9, range(optics.count)
        self._script.gates += 1
        self._script.pieces += [self._piece(*one, start_mu, end_mu, None) for one in lit.items()]
        strength = max(lights.cooling, lights.detection)
        if strength and self._watched:
            self._end_step(start_mu)
            rates = [species.blinking(lights, drives, ion) for ion in ions]
            seen = strength, self._position is not None
            glow = partial(optics.glow, start_mu, end_mu, rates, *seen, self._signals)
            self._script.steps.append(glow)
            self._signals = []
        else:
            if self._jumps is None:
                self._end_step(start_mu)
                self._jumps = np.eye(3)
            # With no addressing light, every ion fares alike.
            jumps = [
                species.jumps(lights, drives, ion, duration, self._phonons * bool(drives))
                for ion in (ions if drives else [0])
            ]
            self._jumps = np.array(jumps) @ self._jumps
        self._phonons = species.cooled(lights, drives, duration, self._phonons)
        self._covered_mu = end_mu

    def _end_step(self, until_mu: int) -> None:
        """Write the step that is being gathered, and the wait that follows it."""
        optics, steps = self._optics, self._script.steps
        if self._train:
            train = Train(self._train, optics.order, self._phonons)
            steps.append(partial(optics.drive, train, self._train[0].origin))
            self._covered_mu, self._train = self._train[-1].end_mu, []
        elif self._jumps is not None:
            chances = np.cumsum(np.broadcast_to(self._jumps, (optics.count, 3, 3)), axis=1)
            steps.append(partial(optics.mix, chances[:, :2].swapaxes(1, 2).tolist()))
            self._jumps = None
        if until_mu > self._covered_mu:
            lines = self._beams.lines(optics.conditions.hours)
            steps.append(partial(optics.wait, lines, (until_mu - self._covered_mu) * 1e-9))
            self._covered_mu = until_mu


def _signal(time_mu: int, function: Callable[[int, Any], None], value: Any, start_mu: int) -> None:
    function(start_mu + time_mu, value)
