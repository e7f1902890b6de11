"""Turns the steps of a shot into the words that `kernels.steps` plays. Only changes are sent."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from taskseq_core.config.shot import DEFAULT_PROFILE, Step
from taskseq_core.errors import InputError
from taskseq_core.timing.dma_pace import EVENT_MU
from taskseq_core.timing.words import COARSE_MU, next_coarse, to_mu

# The actions, and what their three words are.
END = 0
WAIT = 1  # ns
LINE = 2  # RTIO target, level
ROLE = 3  # place in BEAM_ROLES, level
TRAIN = 4  # the place of its words
PROGRAM = 5  # the same, for `GatePlayer.play_words`
# Those from here on write to an Urukul, and each takes WRITE_MU.
AD9910_TONE = 6  # 8 * chip + profile, FTW, ASF
AD9912_TONE = 7  # chip, the FTW's upper and lower 24 bits
ATTENUATION = 8  # board, channel, code
PROFILE = 9  # board, the mask of its configuration's bits, their values
ACTION_WORDS = 4

WRITE_MU = 2400  # the longest write's time on the bus, and DMA's for its events
_AT_ONCE = 4  # lines; there are only eight RTIO lanes
_MOST_BEHIND_MU = 64 * EVENT_MU  # what a gate may find DMA to have lost, of the 128 in a lane
_PROFILE_BITS = 8  # where they start in the CPLD's configuration


class Action(NamedTuple):
    kind: int
    first: int = 0
    second: int = 0
    third: int = 0


@dataclass(frozen=True)
class DdsChannel:
    """A driver, with its place among the chips of its kind and its board's among the boards."""

    driver: Any
    is_ad9912: bool
    chip: int
    board: int

    def attenuation(self, decibels: float) -> Action:
        code = 255 - round(8 * decibels)
        return Action(ATTENUATION, self.board, self.driver.chip_select - 4, code)

    def tone(self, frequency: float, amplitude: float | None, profile: int) -> Action:
        ftw, bits = round(frequency * self.driver.ftw_per_hz), 48 if self.is_ad9912 else 32
        if ftw >> bits - 1:
            raise InputError(f"a beam's tone of {frequency / 1e6:g} MHz is over half its DDS clock")
        if self.is_ad9912:
            return Action(AD9912_TONE, self.chip, ftw >> 24, ftw & 0xFFFFFF)
        return Action(AD9910_TONE, 8 * self.chip + profile, ftw, round((amplitude or 0) * 0x3FFF))

    def selection(self, profile: int) -> Action:
        """Before CPLD revision 9, the four channels share their profile pins."""
        own_pins = getattr(self.driver.cpld, "proto_rev", 8) > 8
        shift = _PROFILE_BITS + 3 * (self.driver.chip_select - 4) * own_pins
        return Action(PROFILE, self.board, 7 << shift, profile << shift)


@dataclass(frozen=True)
class StepCompiler:
    """`switches` has the actions that turn each beam on, and `channels` the tuned beams' DDS.

    `pulses(step)` gives the actions of a step's qubit laser.
    """

    switches: Mapping[str, Sequence[Action]]
    channels: Mapping[str, DdsChannel]
    pulses: Callable[[Step[float]], Iterable[Action]]

    def compile(self, phases: Mapping[str, Sequence[Step[float]]]) -> dict[str, list[Action]]:
        """The actions of each phase, and of two more.

        `tune` writes what no step changes, and `gate` gives the gate its profile back. The last
        step of `detect` and of `check` is left on, and its duration is for the readout to spend.
        """
        steps = {id(step): step for phase in phases.values() for step in phase}
        needs = {key: self._writes(step) for key, step in steps.items()}
        values = defaultdict(set)
        for writes in needs.values():
            for register, write in writes.items():
                values[register].add(write)
        usual = [self.channels[beam].selection(DEFAULT_PROFILE) for beam in self._ad9910_beams()]
        for write in usual:
            values[_register(write)].add(write)
        fixed = {register: min(writes) for register, writes in values.items() if len(writes) == 1}

        def lit(*places: tuple[str, int]) -> set[str]:
            return {beam for name, at in places if phases[name] for beam in phases[name][at].beams}

        # The beams that may be on as a phase begins, and those that it may leave on.
        before = {
            "prepare": lit(("idle", -1), ("recover", -1)),
            "detect": lit(("detect", -1)),
            "repump": lit(("detect", -1)),
            "recover": lit(("idle", -1)),
            "check": lit(("detect", -1), ("check", -1)),
        }
        after = {"prepare": set(), "repump": lit(("check", 0))}
        compiled = {
            "tune": [write for write in fixed.values() if write.kind != PROFILE],
            "gate": [write for write in dict.fromkeys(usual) if _register(write) not in fixed],
        }
        for name, phase in phases.items():
            may_be_on = before.get(name, set(self.switches))
            # These two go on from the light of `detect` and of `idle`, which may be a lab's own.
            on = may_be_on if name in ("repump", "recover") else set()
            written = dict(fixed)
            actions = compiled[name] = []
            behind_mu = 0
            for to_come, step in zip(reversed(range(len(phase))), phase, strict=True):
                new = [write for at, write in needs[id(step)].items() if written.get(at) != write]
                written |= needs[id(step)]
                _check_writes_fit(step, len(new), on)
                change = self._change(may_be_on - step.beams.keys(), new, step.beams.keys() - on)
                on = may_be_on = set(step.beams)
                behind_mu = _dma_behind(step, change, behind_mu)
                actions += change + self._hold(step, name in ("detect", "check") and not to_come)
            if name in after:
                actions += self._change(may_be_on - after[name], [], set())
        return compiled

    def _hold(self, step: Step[float], counts: bool) -> list[Action]:
        if step.qubit and counts:
            raise InputError(f"the step {step.name!r} counts photons, so it cannot pulse the qubit")
        if step.qubit:
            return list(self.pulses(step))
        return [] if counts else [Action(WAIT, next_coarse(max(to_mu(step.duration), 1)))]

    def _ad9910_beams(self) -> list[str]:
        return [beam for beam, channel in self.channels.items() if not channel.is_ad9912]

    def _writes(self, step: Step[float]) -> dict[tuple[int, ...], Action]:
        """What the Urukuls must hold during a step."""
        tones = {self.channels[b]: tone for b, tone in step.beams.items() if b in self.channels}
        chosen = {c.board: tone.profile for c, tone in tones.items() if tone.profile is not None}
        writes = []
        for channel, tone in tones.items():
            profile = chosen.get(channel.board, DEFAULT_PROFILE)
            if tone.frequency is not None:
                writes.append(channel.tone(tone.frequency, tone.amplitude, profile))
            if tone.attenuation is not None:
                writes.append(channel.attenuation(tone.attenuation))
        for channel in map(self.channels.__getitem__, self._ad9910_beams()):
            writes.append(channel.selection(chosen.get(channel.board, DEFAULT_PROFILE)))
        return {_register(write): write for write in writes}

    def _change(self, off: set[str], writes: list[Action], on: set[str]) -> list[Action]:
        """Beams go off before the tones change, and come on after."""

        def lines(beams: set[str], flip: bool) -> Iterator[Action]:
            for beam in filter(beams.__contains__, self.switches):
                yield from (
                    line._replace(second=line.second ^ flip) for line in self.switches[beam]
                )

        actions: list[Action] = []
        at_once = 0
        for action in (*lines(off, True), *writes, *lines(on, False)):
            if at_once == _AT_ONCE:
                actions.append(Action(WAIT, COARSE_MU))
            at_once = at_once % _AT_ONCE + 1 if action.kind in (LINE, ROLE) else 0
            actions.append(action)
        return actions


def _register(write: Action) -> tuple[int, ...]:
    """What a write changes, without the value that it gives it."""
    return write[:3] if write.kind in (ATTENUATION, PROFILE) else write[:2]


def _check_writes_fit(step: Step[float], writes: int, already_on: set[str]) -> None:
    """Writes are made between steps, one at a time. That lengthens a beam that stays on."""
    staying = sorted(already_on.intersection(step.beams))
    if staying and writes * WRITE_MU > to_mu(step.duration) > 0:
        raise InputError(
            f"the step {step.name!r} lasts {step.duration * 1e6:g} us, but its writes need "
            f"{writes * WRITE_MU / 1e3:g} us on the Urukuls' SPI bus, with the beam {staying[0]!r} "
            "on meanwhile; lengthen the step, or put a dark one before it"
        )


def _dma_behind(step: Step[float], change: list[Action], behind_mu: int) -> int:
    """How much of its lead DMA has lost once the step is over."""
    lines = sum(action.kind in (LINE, ROLE) for action in change)
    behind_mu = max(0, behind_mu + lines * EVENT_MU - to_mu(step.duration))
    if behind_mu > _MOST_BEHIND_MU:
        raise InputError(
            f"by the step {step.name!r}, the shot switches faster than DMA can follow; give its "
            f"steps {EVENT_MU} ns or more for each line that they switch"
        )
    return behind_mu
