"""Coherent evolution under the addressing light, for many pulses, ions and shots at once.

An ion's amplitudes are kept in one frame, that of a reference tone near the qubit's line. Times
are seconds, or ns where a name ends in `_mu`, and frequencies are rad/s of the light.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from taskseq_core.bench.physics.ions import Ions

TURN = 2**32  # of a DDS's phase accumulator

# The laser's phase walks. It is taken to jump at moments chosen at random, which on average is
# the same as walking while each jump is small.
_JUMP_VARIANCE, _MAX_JUMPS = 0.004, 256
_FIRST_BATCH, _FEW = 32, 16
_MAX_ELEMENTS = 40_000  # of a batch's arrays, so that they stay in the processor's cache


class Drive(NamedTuple):
    """Light that is aimed at `ion`, `beat` above the reference, as each ion sees it."""

    ion: int
    beat: float
    rabis: tuple[complex, ...]
    lines: tuple[float, ...]  # above the reference, in the dark
    shifts: tuple[float, ...]  # of those lines, by this light

    def detuning(self, ion: int) -> float:
        return self.beat - self.lines[ion] - self.shifts[ion]


class Piece(NamedTuple):
    """A time of constant drive. The phases are DDS words, of which TURN make a turn.

    `accumulator` is the DDS's lead on the reference at the start. It counts from what the lead of
    the channel `origin` was at time 0, or with no origin, from a DDS that was cleared at time 0.
    Pieces with no other light between them share a `gate` number; it is None for those that cool
    or pump.
    """

    start_mu: int
    end_mu: int
    drive: Drive
    phase: int
    accumulator: int
    origin: int | None
    gate: int | None


def rotation(rabi: Any, detuning: Any, duration: Any) -> tuple[Any, Any]:
    """The first column (a, b) of the propagator [[a, -b*], [b, a*]], in the frame of the light."""
    rate = np.sqrt(np.abs(rabi) ** 2 + detuning**2) + 1e-30
    angle = rate * duration / 2
    sine = 1j * (np.sin(angle) / rate)
    return np.cos(angle) + detuning * sine, -rabi * sine


def product(a: NDArray[Any], b: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Multiply propagators along the first axis, which is in time order. Spoils its arguments."""

    def after(later: Any, earlier: Any) -> tuple[Any, Any]:
        a1, b1, a0, b0 = a[later], b[later], a[earlier], b[earlier]
        return a1 * a0 - b1.conj() * b0, b1 * a0 + a1.conj() * b0

    while (count := len(a)) > 1:
        if count % 2:
            a[-2], b[-2] = after(-1, -2)
        a, b = after(slice(1, count, 2), slice(0, count - 1, 2))
    return a[0], b[0]


class Train:
    """Pieces of one origin, with short gaps or none. Its propagators are made for shots to come."""

    def __init__(self, pieces: Sequence[Piece], order: int, phonons: float) -> None:
        starts, ends, drives, phases, accumulators, _, _ = zip(*pieces, strict=True)
        distinct = {id(drive): drive for drive in drives}
        places = {key: place for place, key in enumerate(distinct)}
        _, beats, rabis, lines, shifts = map(np.array, zip(*distinct.values(), strict=True))
        self.duration = (ends[-1] - starts[0]) * 1e-9
        self._phonons = phonons
        self._starts, self._ends = np.array(starts), np.array(ends)
        self._kinds = np.array([places[id(drive)] for drive in drives])
        self._rabis, self._shifts = rabis[..., None], shifts[..., None]
        self._detunings = (beats[:, None] - lines)[..., None]

        # From the frame of each piece's light to that of the next is a turn about Z.
        first = (np.array(phases) + np.array(accumulators)) * (order * math.tau / TURN)
        last = first + beats[self._kinds] * (self._ends - self._starts) * 1e-9
        gaps = np.append(0, self._starts[1:] - self._ends[:-1]) * 1e-9
        turns = (np.append(0, last[:-1]) - first)[:, None] + gaps[:, None] * lines[0]
        self._turns = np.exp(-0.5j * turns)[..., None]
        self._last_turn = np.exp(-0.5j * last[-1])

        self._batch: list[Any] = []
        self._first_shot = self._next_shot = self._used = 0

    def propagators(self, ions: Ions) -> list[tuple[complex, complex]]:
        """(a, b) of each ion in the present shot, with its noise."""
        if ions.noiseless and self._batch:
            return self._batch[0]
        if not self._next_shot <= ions.shot < self._first_shot + len(self._batch):
            most = max(_MAX_ELEMENTS // self._turns.size, 2)
            shots = 1 if ions.noiseless else min(max(2 * self._used, _FIRST_BATCH), most)
            self._batch, self._first_shot, self._used = self._draw(ions, shots), ions.shot, 0
        self._next_shot, self._used = ions.shot + 1, self._used + 1
        return self._batch[ions.shot - self._first_shot]

    def _draw(self, ions: Ions, shots: int) -> list[Any]:
        starts, ends, kinds, turns = self._starts, self._ends, self._kinds, self._turns
        variance = ions.diffusion * self.duration
        jumps = min(math.ceil(variance / _JUMP_VARIANCE) + 1, _MAX_JUMPS) if variance else 0
        if jumps:
            # Each jump cuts a piece in two; one in a gap cuts nothing off the next.
            fractions = (np.arange(jumps) + ions.generator.random(jumps)) / jumps
            moments = starts[0] + (fractions * (ends[-1] - starts[0])).astype(int)
            cut = np.searchsorted(ends, moments)
            jumped = cut + np.arange(1, jumps + 1)
            owners = np.sort(np.concatenate([np.arange(len(starts)), cut]))
            starts, ends, kinds, turns = starts[owners], ends[owners], kinds[owners], turns[owners]
            starts[jumped] = ends[jumped - 1] = np.maximum(moments, starts[jumped])
            turns[jumped] = 1

        # A long train has few lengths of pulse, and so needs few sines.
        lengths, index = ends - starts, np.arange(len(starts))
        if len(lengths) > _FEW:
            keys, index = np.unique(lengths * len(self._rabis) + kinds, return_inverse=True)
            lengths, kinds = np.divmod(keys, len(self._rabis))
        coupling, power = ions.fluctuations(shots, self._phonons)
        detunings = self._detunings[kinds] - self._shifts[kinds] * power
        a, b = rotation(self._rabis[kinds] * coupling, detunings, lengths[:, None, None] * 1e-9)
        # Single precision is twice as fast, and its error is far below any noise.
        a, b, turns = (x.astype(np.complex64 if jumps else complex) for x in (a, b, turns))
        a, b = a[index] * turns, b[index] * turns
        if jumps:
            sizes = ions.generator.normal(0, math.sqrt(variance / jumps), (jumps, 1, shots))
            turns = np.exp(0.5j * sizes)
            a[jumped] *= turns
            b[jumped] *= turns
        a, b = product(a, b)
        return np.array([a * self._last_turn, b / self._last_turn]).T.tolist()
