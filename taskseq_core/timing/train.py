"""A train: segments on any ions, with the aiming and the gate lines between them, in time order.

Each ion's pulses are coherent in the frame of the frequency at which they are played, even where
their channel plays other frequencies in between.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from taskseq_core.config.chain import check_ion
from taskseq_core.config.settings import ChannelSettings
from taskseq_core.errors import InputError
from taskseq_core.inputs.bounds import number
from taskseq_core.timing import words
from taskseq_core.timing.dma_pace import AHEAD_MU, EVENT_MU, MOST_AHEAD_MU, Burst, DmaEngine
from taskseq_core.timing.opening import Opening, openings_of
from taskseq_core.timing.segments import Aimed, Segment, Wait, check_size
from taskseq_core.timing.words import COARSE_MU, HOME, PHASE_TURN, Cue, next_coarse

_MAX_CYCLES = 2**31 - 1
_AIMING = Burst.at([*words.WRITE_EVENTS_MU, words.WRITE_MU, words.WRITE_MU + 2 * COARSE_MU])
_ONE_EVENT = Burst.at([0])


@dataclass(frozen=True)
class BeamPath:
    """What a lab must do for light to reach an ion, besides opening the RF switch.

    `channels` has the same number for ions that share a DDS; if it is empty, all do. `leads_mu`
    is for each gate line. `aim_mu` gives the time from one ion, or HOME, to another.
    """

    channels: tuple[int, ...] = ()
    leads_mu: tuple[int, ...] = ()
    aim_mu: Callable[[int, int], int] = lambda start, goal: 0


class Light(NamedTuple):
    """An opening as a train plays it, for the segment of this number."""

    opening: Opening
    segment: int
    start_mu: int
    phase: int

    @property
    def on(self) -> float:
        return self.start_mu + self.opening.edges[0]

    @property
    def off(self) -> float:
        return self.start_mu + self.opening.edges[-1]


class Train:
    """`cues` and `lights` are in time order, from a start on the 8 ns grid. Times are ns.

    `ions` holds each ion's settings, and `aimed` is the ion that the beam is on at the start.
    """

    def __init__(self, ions: list[ChannelSettings], path: BeamPath, aimed: int = HOME) -> None:
        self.cues: list[Cue] = []
        self.lights: list[Light] = []
        self.duration_mu = 0
        self._ions, self._path, self._aimed = ions, path, aimed
        self._dma = DmaEngine()
        self._places: dict[Opening, int] = {}  # of each one's steps, among `_steps`
        self._steps: list[int] = []
        self._open_lines: set[int] = set()
        self._dark_from = self._wait = 0.0
        self._lit_until = 0.0  # later than the switch's edge, if that is slow to act
        # By channel: its FTW, and how far its phase is then from FTW times the time.
        self._tones: dict[int, tuple[int, int]] = {}
        self._first_lags: dict[tuple[int, int], int] = {}
        # By ion: when its light last went off, and its time in the dark between its pulses.
        self._darks: dict[int, tuple[float, float]] = {}

    @property
    def duration(self) -> float:
        """Seconds that the train takes on the timeline."""
        return self.duration_mu * 1e-9

    def words(self) -> list[int]:
        """The train packed for the kernel. Refuses one that DMA could not keep up with."""
        for opening in self._places:
            if opening.burst.loss_mu > MOST_AHEAD_MU:
                raise InputError(
                    f"{len(opening.phases)} pulses with no gap are too fast for DMA, which takes "
                    f"{8 * EVENT_MU / 1000:g} us for each and can be {MOST_AHEAD_MU / 1000:g} us "
                    "ahead; use a longer pi time, or fewer pulses in a row"
                )
        if self.duration_mu > COARSE_MU * _MAX_CYCLES:
            raise InputError(f"a point would last {self.duration:.3g} s; the limit is 17 s")
        header = [self.duration_mu // COARSE_MU, len(self.cues)]
        return [*header, *chain.from_iterable(self.cues), *self._steps]

    def wait(self, seconds: float) -> None:
        """Keep the light off for this much longer."""
        self._wait += seconds * 1e9

    def play(self, place: int, aimed: Aimed, openings: list[Opening], phase: float) -> None:
        """Add a segment, whose sequence has these openings once `phase` is added to them."""
        settings = self._ions[aimed.ion]
        frequency = settings.frequency + aimed.detuning / settings.aom_order
        if aimed.detuning:
            number(frequency, "the detuned DDS frequency", 1e6, 450e6, "Hz")
        ftw, asf = words.frequency_word(frequency), words.amplitude_word(settings.amplitude)
        phase_word = words.phase_word(phase + aimed.phase, settings.aom_order)
        drift = drift_word(settings) if aimed.tracked else 0

        self._aim(aimed.ion)
        due = self._dark_from + self._wait - openings[0].edges[0] - COARSE_MU / 2
        self._open(due, openings[0].edges[0] - settings.rise_time * 1e9)
        for opening in openings:
            start_mu = self._dma.place(opening.burst, max(self.duration_mu, due))
            self.duration_mu = start_mu + opening.end_mu
            self._dark_from, self._wait = start_mu + opening.edges[-1], 0.0
            self._lit_until = self._dark_from - min(settings.phase_latency, 0) * 1e9
            if not aimed.lit:
                continue
            on = start_mu + opening.edges[0]
            since, dark = self._darks.get(aimed.ion, (on, 0.0))
            dark += on - since
            self._darks[aimed.ion] = (self._dark_from, dark)
            turned = round(drift * dark) - self._lag(aimed.ion, ftw, start_mu)
            shift = (phase_word + (turned >> 32 - words.PHASE_BITS)) % PHASE_TURN
            if opening not in self._places:
                self._places[opening] = len(self._steps)
                self._steps += words.pack_steps(opening.steps)
            self._cue(start_mu, words.PULSES, aimed.ion, self._places[opening], ftw, asf, shift)
            self.lights.append(Light(opening, place, start_mu, shift))

    def end(self, home: bool) -> None:
        """Close the gate lines. With `home`, also leave the ions at home and DMA well ahead."""
        self._close(lambda lead_mu: True)
        if home:
            self._aim(HOME)
            self.duration_mu = max(self.duration_mu, self._dma.ready_mu + AHEAD_MU)
        self.duration_mu = next_coarse(max(self.duration_mu, self._dark_from + self._wait))

    def _cue(self, time_mu: int, *fields: int) -> None:
        self.cues.append(Cue(time_mu // COARSE_MU, *fields))

    def _aim(self, ion: int) -> None:
        aim_mu = self._path.aim_mu(self._aimed, ion) if ion != self._aimed else 0
        self._close(lambda lead_mu: lead_mu < max(self._wait, aim_mu))
        if aim_mu:
            start_mu = self._dma.place(_AIMING, max(self.duration_mu, self._lit_until))
            self._cue(start_mu, words.AIM, ion)
            self.duration_mu = start_mu + aim_mu
        self._aimed = ion

    def _close(self, closes: Callable[[int], bool]) -> None:
        for line in sorted(self._open_lines):
            if closes(self._path.leads_mu[line]):
                time_mu = self._dma.place(_ONE_EVENT, max(self.duration_mu, self._lit_until))
                self._cue(time_mu, words.CLOSE_LINE, line)
                self.duration_mu = time_mu + COARSE_MU
                self._open_lines.remove(line)

    def _open(self, due: float, switch_mu: float) -> None:
        """Open the gate lines for steps that start at `due`, and open the switch after `switch_mu`.

        A write cannot be interrupted, so each line opens before the first at the latest.
        """
        leads = self._path.leads_mu
        if len(self._open_lines) == len(leads):
            return
        shut = sorted(set(range(len(leads))) - self._open_lines, key=lambda line: -leads[line])
        early = [
            next_coarse(max(leads[line] - switch_mu, 0)) + COARSE_MU * (len(shut) - place)
            for place, line in enumerate(shut)
        ]
        burst = Burst.at(early[0] - early_mu for early_mu in early)
        self.duration_mu = self._dma.place(burst, max(self.duration_mu, due - early[0])) + early[0]
        for line, early_mu in zip(shut, early, strict=True):
            self._cue(self.duration_mu - early_mu, words.OPEN_LINE, line)
        self._open_lines.update(shut)

    def _lag(self, ion: int, ftw: int, time_mu: int) -> int:
        """What the channel's other frequencies have added to its phase since it first had `ftw`."""
        channel = self._path.channels[ion] if self._path.channels else 0
        before, lag = self._tones.get(channel, (ftw, 0))
        lag += (before - ftw) * time_mu
        self._tones[channel] = (ftw, lag)
        return lag - self._first_lags.setdefault((channel, ftw), lag)


def drift_word(settings: ChannelSettings) -> int:
    """The FTW of the ion's line in the dark, less that of its line in the light."""
    dark = settings.frequency - settings.light_shift / settings.aom_order
    return words.frequency_word(dark) - words.frequency_word(settings.frequency)


def time_train(
    segments: Iterable[Segment],
    ions: list[ChannelSettings],
    ion: int = 0,
    path: BeamPath | None = None,
    whole_point: bool = False,
) -> Train:
    """Time segments. A bare sequence is for `ion`.

    A `whole_point` starts and ends with the chain at home. Any other train starts on `ion`.
    """
    segments = list(segments)
    check_size(segments, ions[ion])
    train = Train(ions, path or BeamPath(), HOME if whole_point else ion)
    timed: dict[tuple[int, int], tuple[list[Opening], float]] = {}
    for place, segment in enumerate(segments):
        if isinstance(segment, Wait):
            train.wait(segment.seconds)
            continue
        aimed = segment if isinstance(segment, Aimed) else Aimed(ion, segment)
        if (key := (id(aimed.sequence), aimed.ion)) not in timed:
            timed[key] = openings_of(aimed.sequence, ions[check_ion(aimed.ion, len(ions))])
        if timed[key][0]:
            train.play(place, aimed, *timed[key])
    train.end(whole_point)
    return train
