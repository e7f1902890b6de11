"""Plays the steps of a lab's shot: its beams' switches and tones, and its qubit-laser pulses."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from artiq.experiment import (
    HasEnvironment,
    TBool,
    TInt32,
    TInt64,
    TNone,
    at_mu,
    delay_mu,
    kernel,
    now_mu,
)
from numpy import int64

from taskseq_core.config import roles
from taskseq_core.config.chain import read_chain
from taskseq_core.config.numbers import Lookup
from taskseq_core.config.options import options
from taskseq_core.config.shot import PHASES, Shot, Step
from taskseq_core.lab.kernels.player import GatePlayer
from taskseq_core.lab.kernels.readout import TriggeredCamera
from taskseq_core.lab.step_words import (
    ACTION_WORDS,
    AD9910_TONE,
    AD9912_TONE,
    ATTENUATION,
    END,
    LINE,
    PROGRAM,
    ROLE,
    TRAIN,
    WAIT,
    WRITE_MU,
    Action,
    DdsChannel,
    StepCompiler,
)
from taskseq_core.scans import Scan
from taskseq_core.sequences import Sequence
from taskseq_core.timing.words import next_coarse, to_mu

_PARTS = (*PHASES, "tune", "gate")
PREPARE, DETECT, REPUMP, CHECK, IDLE, RECOVER, TUNE, GATE = range(len(_PARTS))


class _Absent:
    """Stands for a device that the lab does not have, since the compiler needs a type for it."""

    @kernel
    def output(self) -> TNone:
        pass

    @kernel
    def gate_mu(self, duration_mu: TInt64) -> TNone:
        pass

    @kernel
    def on(self) -> TNone:
        pass

    @kernel
    def off(self) -> TNone:
        pass

    @kernel
    def set_mu(self, ftw: TInt64, phase: TInt32) -> TNone:
        pass


class StepPlayer(HasEnvironment):
    """`load` gives the shot's numbers their values. Then `play` plays a phase, such as PREPARE."""

    kernel_invariants = {"core", "_player", "_words", "_starts", "_boards", "_ad9910s", "_ad9912s"}

    def build(self, shot: Shot, player: GatePlayer) -> None:
        self.shot, self.core, self._player = shot, player.core, player
        db = self.get_device_db()
        self._drivers: dict[str, list[Any]] = {"CPLD": [], "AD9910": [], "AD9912": []}
        self._addressing = [self._channel(name) for name in read_chain(db).channels]
        self._channels: dict[str, DdsChannel] = {}
        self._switches: dict[str, list[Action]] = {}
        for name, beam in shot.beams.items():
            if beam.dds:
                player.outputs.claim(beam.dds)
                self._channels[name] = self._channel(beam.dds)
            self._switches[name] = [
                Action(LINE, player.outputs.claim_line(switch.line), int(not switch.active_low))
                for switch in beam.switches
            ]
            if "beams" not in options(db):
                self._switches[name] = [Action(ROLE, roles.BEAM_ROLES.index(f"{name}_sw"), 1)]
        self._boards, self._ad9910s = self._drivers["CPLD"], self._drivers["AD9910"]
        self._ad9912s = self._drivers["AD9912"] or [_Absent()]

    def load(
        self,
        cycle: Any,
        scan: Scan,
        value: Lookup,
        own_sideband: list[int] | None = None,
    ) -> None:
        """The paper's beams are switched through the attributes of `cycle`, which may be a lab's.

        `own_sideband` is a program that it has put in the place of the qubit laser's pulse.
        """
        self._cooling, self._pump, self._repump = (
            getattr(cycle, role, _Absent()) for role in roles.BEAM_ROLES
        )
        self.phases = self.shot.resolved(value)
        words: list[int] = []
        timed: dict[object, list[Action]] = {}

        def pulses(step: Step[float]) -> list[Action]:
            if (key := (step.qubit, step.duration)) not in timed:
                if own_sideband:
                    timed[key] = [Action(PROGRAM, len(words))]
                    words.extend(own_sideband)
                else:
                    timed[key] = list(self._pulses(step, scan, words))
            return timed[key]

        compiled = StepCompiler(self._switches, self._channels, pulses).compile(self.phases)
        self._words, self._starts = words, []
        for part in _PARTS:
            self._starts.append(len(words))
            words += [word for action in (*compiled[part], Action(END)) for word in action]
        self.detect_mu, self.check_mu = (
            int64(next_coarse(to_mu(self.phases[phase][-1].duration)))
            for phase in ("detect", "check")
        )
        self.checks_by_detect = _alike(self.phases["check"], self.phases["detect"])
        self._readout = _Absent() if self.checks_by_detect else cycle.pmt
        readout = getattr(cycle, "pmt", None)
        self.camera = readout if isinstance(readout, TriggeredCamera) else _Absent()

    def _channel(self, name: str) -> DdsChannel:
        device = roles.find(self.get_device_db(), name)
        driver, places = self.get_device(device.name), []
        for kind, member in ((device.kind, driver), ("CPLD", driver.cpld)):
            if member not in self._drivers[kind]:
                self._drivers[kind].append(member)
            places.append(self._drivers[kind].index(member))
        return DdsChannel(driver, device.kind == "AD9912", *places)

    def _pulses(self, step: Step[float], scan: Scan, words: list[int]) -> Iterator[Action]:
        """A step's qubit laser, on one ion or on each in turn. Adds the trains to `words`."""
        pulse, chain, own = step.qubit, scan.chain, scan.settings
        # A scan that places the ions itself does not have them moved from there.
        position = scan.positions[0] if scan.positions else None
        assert pulse and pulse.offset is not None
        for ion in range(len(chain.ions)) if pulse.each_ion else [scan.ion]:
            gate = chain[ion]
            # A value that the step leaves to the gate's was filled in from the scan's own ion.
            given = {
                name: getattr(pulse, name)
                for name in ("amplitude", "attenuation")
                if getattr(pulse, name) != getattr(own, name)
            }
            red = gate.frequency + pulse.offset / gate.aom_order
            settings = replace(gate, frequency=red, **given)
            area = math.pi * step.duration / gate.pi_time
            train = self._player.time([Sequence([area], [0.0])], settings, ion, position)
            dimmed, restored = (
                self._addressing[ion].attenuation(each.attenuation) for each in (settings, gate)
            )
            play = Action(TRAIN, len(words))
            words += train.words()
            yield from [play] if dimmed == restored else [dimmed, play, restored]

    @kernel
    def play(self, part: TInt32, live: TBool) -> TNone:
        """Moves the cursor on by its steps and writes. If `live`, it waits for a slow CPU."""
        words = self._words
        at = self._starts[part]
        while words[at] != END:
            action, first, second = words[at], words[at + 1], words[at + 2]
            if live:
                self.core.break_realtime()
            if action == WAIT:
                delay_mu(int64(first))
            elif action == LINE:
                self._player.outputs.set_line(first, second)
            elif action == ROLE:
                self._switch_role(first, second != 0)
            elif action == TRAIN:
                self._player.play_train(words, first)
            elif action == PROGRAM:
                self._player.play_words(words, first)
            else:
                end_mu = now_mu() + WRITE_MU
                self._write(action, first, second, words[at + 3])
                at_mu(end_mu)
            at += ACTION_WORDS

    @kernel
    def check(self) -> TNone:
        """Count in the check's own light, where that is not the detection's."""
        self.play(CHECK, False)
        self._readout.gate_mu(self.check_mu)

    @kernel
    def output_roles(self) -> TNone:
        self._cooling.output()
        self._pump.output()
        self._repump.output()

    @kernel
    def _write(self, action: TInt32, first: TInt32, second: TInt32, third: TInt32) -> TNone:
        if action == AD9910_TONE:
            self._ad9910s[first >> 3].set_mu(second, 0, third, profile=first & 7)
        elif action == AD9912_TONE:
            self._ad9912s[first].set_mu((int64(second) << 24) | int64(third), 0)
        elif action == ATTENUATION:
            self._boards[first].set_att_mu(second, third)
        else:
            # Not `set_profile`, whose arguments differ between ARTIQ 8 and 9.
            board = self._boards[first]
            board.cfg_write((board.cfg_reg & ~second) | third)

    @kernel
    def _switch_role(self, role: TInt32, on: TBool) -> TNone:
        if role == 0 and on:
            self._cooling.on()
        elif role == 0:
            self._cooling.off()
        elif role == 1 and on:
            self._pump.on()
        elif role == 1:
            self._pump.off()
        elif on:
            self._repump.on()
        else:
            self._repump.off()


def _alike(these: Iterable[Step[float]], those: Iterable[Step[float]]) -> bool:
    return [replace(step, name="") for step in these] == [replace(step, name="") for step in those]
