"""Plugs the crate into the optics, as the lab's description of its shot and its chain says."""

from contextlib import suppress
from functools import partial

from taskseq_core.bench.chips.ttl import Register, Ttl
from taskseq_core.bench.physics.beams import Rf
from taskseq_core.bench.physics.camera import Camera
from taskseq_core.bench.physics.optics import Optics
from taskseq_core.bench.physics.planner import Planner
from taskseq_core.bench.truth import Truth
from taskseq_core.bench.wiring import Wiring
from taskseq_core.config import chain as chains
from taskseq_core.config import roles
from taskseq_core.config.shot import Shot, Switch
from taskseq_core.errors import InputError


class Cabling:
    """What is missing or unfit is left unplugged: it is for the experiment to complain."""

    def __init__(self, db: roles.DeviceDb, wiring: Wiring, optics: Optics) -> None:
        self._db, self._wiring, self._optics = db, wiring, optics

    def connect(self, truth: Truth, shot: Shot, chain: chains.Chain) -> None:
        beams = self._optics.beams
        for beam, name in enumerate(beams.channels):
            try:
                self._addressing(beam, name, truth, shot)
                if chain.deflector:
                    self._deflector(beam, chain.deflector)
            except InputError:
                block = partial(self._optics.at, change=Planner.block, value=(beam, 1))
                self._wiring.announcers.append(block)
        for name, described in shot.beams.items():
            with suppress(InputError):
                for switch in described.switches:
                    self._switch(beams.named[name], switch)
                if described.dds and name in truth.beam_tones:
                    self._dds(beams.named[name], described.dds)
        for place, pmt in enumerate(chain.pmts):
            with suppress(InputError):
                for line in roles.pmt_lines(self._db, pmt):
                    self._optics.detectors.places[line.arguments.get("channel", -1)] = place
        if chain.camera:
            with suppress(InputError):
                self._camera(chain.camera, chain.ions)
        for name, (board, channel) in self._wiring.outputs.items():
            if channel in board.switches and not board.switches[channel].listeners:
                board.switches[channel].listeners.append(partial(self._stray, name))

    def _addressing(self, beam: int, name: str, truth: Truth, shot: Shot) -> None:
        latency_mu, rise_mu = round(truth.phase_latency * 1e9), round(truth.rise_time * 1e9)
        # A phase that reaches the light before a switch's edge does is a switch that is slow.
        late_mu = max(-latency_mu, 0)
        switch = Switch(roles.find_channel(self._db, name).switch.name)
        self._dds(beam, name, latency_mu + late_mu)
        self._switch(beam, switch, late_mu + rise_mu, late_mu)
        for line in shot.gate_lines:
            self._switch(beam, line.switch, round(line.lead * 1e9), late_mu)

    def _deflector(self, beam: int, deflector: chains.Deflector) -> None:
        channel, settling_mu = roles.find_channel(self._db, deflector.dds), deflector.settling * 1e9
        self._dds(self._optics.beams.deflector, channel.dds.name, round(settling_mu))
        self._switch(beam, Switch(channel.switch.name), round(settling_mu))

    def _switch(self, beam: int, switch: Switch, opening_mu: int = 0, closing_mu: int = 0) -> None:
        line, optics = self._wiring.line(self._db, switch.line), self._optics
        opens, closes = (beam, -1), (beam, 1)

        def follow(time_mu: int, high: bool) -> None:
            if high != switch.active_low:
                optics.pending.append((time_mu + opening_mu, Planner.block, opens))
            else:
                optics.pending.append((time_mu + closing_mu, Planner.block, closes))

        def announce(time_mu: int) -> None:
            if line.high == switch.active_low:
                optics.at(time_mu, Planner.block, closes)

        line.listeners.append(follow)
        self._wiring.announcers.append(announce)

    def _dds(self, beam: int, name: str, latency_mu: int = 0) -> None:
        if name not in self._wiring.outputs:
            raise InputError(f"{name!r} is not an Urukul channel")
        (board, channel), optics = self._wiring.outputs[name], self._optics

        def tune(time_mu: int, rf: Rf, cleared: bool) -> None:
            optics.pending.append((time_mu + latency_mu, Planner.tune, (beam, rf, cleared)))

        def attenuate(time_mu: int, decibels: float) -> None:
            optics.at(time_mu, Planner.attenuate, (beam, decibels))

        board.chips[channel].output, board.attenuators[channel] = tune, attenuate

    def _camera(self, described: chains.Camera, ions: int) -> None:
        wiring, optics = self._wiring, self._optics
        grabber = roles.find(self._db, described.device)
        given = {"channel_base": -2, "res_width": 12, "count_shift": 0, **grabber.arguments}
        first, bits = given["channel_base"], 2 * given["res_width"] + 16 - given["count_shift"]
        camera = wiring.camera = Camera(
            described, ions, optics.detectors, first + 1, 1 << min(bits, 31)
        )
        if grabber.kind == "Grabber":
            for channel, function in enumerate([camera.set_corner, camera.set_mask], first):
                wiring.names[channel] = grabber.name + "_mask" * (channel - first)
                wiring.ports[channel] = Register(optics, function)

        def trigger(time_mu: int, high: bool) -> None:
            optics.at(time_mu, Planner.watch, ("camera", high))
            optics.signal(time_mu, camera.trigger, high)
            if not high:
                optics.signal(time_mu + camera.readout_mu, camera.deliver, None)

        line: Ttl = wiring.line(self._db, roles.find_switch(self._db, described.trigger).name)
        line.listeners.append(trigger)

    def _stray(self, name: str, time_mu: int, high: bool) -> None:
        board, channel = self._wiring.outputs[name]
        rf = board.chips[channel].rf
        if high and rf.amplitude and rf.step and not board.switches[channel].state.forced:
            self._optics.signal(time_mu, self._optics.note_stray, name)
