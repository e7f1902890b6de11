"""What a recording bench saw: its events, its light, and the gate that the light made."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from taskseq_core.bench.chips.ttl import Ttl
from taskseq_core.bench.error import BenchError
from taskseq_core.bench.physics.pulses import TURN, Piece, product, rotation

if TYPE_CHECKING:
    from taskseq_core.bench.core.device import Core


class Light(NamedTuple):
    """A stretch of constant addressing light at an ion. Frequencies are in rad/s.

    `phase` is the DDS's phase word, as it reaches the light. Stretches with no other light between
    them share a `gate` number. It is None for those that cool or pump.
    """

    start_mu: int
    end_mu: int
    rabi: float
    phase: float
    detuning: float
    gate: int | None


class NamedEvent(NamedTuple):
    """An RTIO output event, with the name that device_db gives its channel."""

    time_mu: int
    device: str
    address: int
    data: int


def start_at(core: "Core", zero_mu: int) -> None:
    """Leave out what came before `zero_mu`, and count the record's times from there."""
    core.machine.record_from_mu = zero_mu


def events(core: "Core") -> list[NamedEvent]:
    """Every event recorded, in the order submitted."""
    names = core.machine.crate.wiring.names
    return [NamedEvent(time_mu, names[channel], *rest) for time_mu, channel, *rest in _events(core)]


def light(core: "Core", ion: int | None = None) -> list[Light]:
    """The addressing light on an ion, or with None, on whichever it was aimed at."""
    lights: list[Light] = []
    per_word = core.machine.optics.order * math.tau / TURN
    for start_mu, end_mu, drive, phase, _, _, gate in _pieces(core):
        lit = drive.ion if ion is None else ion
        seen = (abs(drive.rabis[lit]), phase * per_word, drive.detuning(lit), gate)
        if lights and lights[-1].end_mu == start_mu and lights[-1][2:] == seen:
            start_mu = lights.pop().start_mu  # only some other event cut it in two
        lights.append(Light(start_mu, end_mu, *seen))
    return lights


def gates(core: "Core", epsilon: float, ion: int | None) -> list[NDArray[np.complex128]]:
    """The propagator of each gate, as `Bench.gates` describes it."""
    optics = core.machine.optics
    runs = groupby(_pieces(core), key=lambda piece: piece.gate)
    found = [_gate(list(run), optics.order, epsilon, ion) for gate, run in runs if gate is not None]
    if optics.stray and not found:
        raise BenchError(
            f"no ion received a gate: {', '.join(sorted(optics.stray))} put out RF, but device_db "
            "names it neither as addressing_dds nor among the chain's channels"
        )
    return found


def _events(core: "Core") -> Iterator[tuple[int, int, int, int]]:
    zero_mu = core.machine.record_from_mu
    for time_mu, channel, address, data in core.machine.rtio.logged():
        if time_mu >= zero_mu:
            yield time_mu - zero_mu, channel, address, data


def _pieces(core: "Core") -> Iterator[Piece]:
    for pieces, at_mu, first_gate, leads in core.machine.optics.played:
        at_mu -= core.machine.record_from_mu
        for start_mu, end_mu, drive, phase, lead, origin, gate in pieces:
            if at_mu + start_mu >= 0:
                span, gate = (
                    (at_mu + start_mu, at_mu + end_mu),
                    None if gate is None else first_gate + gate,
                )
                yield Piece(*span, drive, phase, lead + leads[origin], None, gate)


def _gate(pieces: list[Piece], order: int, epsilon: float, ion: int | None) -> NDArray[Any]:
    ion = pieces[0].drive.ion if ion is None else ion
    anchor = next((piece for piece in pieces if piece.drive.ion == ion), None)
    frame = anchor.drive.beat if anchor else pieces[0].drive.lines[ion]
    anchor = anchor or pieces[0]
    # Rows of Rabi frequency, detuning and time. In the dark, or between frames, Z is all.
    steps: list[tuple[complex, float, float]] = []
    dark_mu = pieces[0].start_mu
    for start_mu, end_mu, drive, phase, lead, _, _ in pieces:
        duration = (end_mu - start_mu) * 1e-9
        ahead = (lead - anchor.accumulator) % TURN * order * math.tau / TURN
        ahead -= frame * (start_mu - anchor.start_mu) * 1e-9
        rabi = epsilon * drive.rabis[ion] * np.exp(1j * (phase * order * math.tau / TURN + ahead))
        steps += [
            (0, frame - drive.lines[ion], (start_mu - dark_mu) * 1e-9),
            (rabi, drive.detuning(ion), duration),
            (0, frame - drive.beat, duration),
        ]
        dark_mu = end_mu
    rabis, detunings, durations = np.array(steps, complex).T
    a, b = product(*rotation(rabis, detunings.real, durations.real))
    return np.array([[a, -b.conjugate()], [b, a.conjugate()]])


def write_vcd(core: "Core", file: TextIO) -> None:
    """Write the record as a Value Change Dump: a signal for each channel and address used."""
    from vcd import VCDWriter

    wiring = core.machine.crate.wiring
    with VCDWriter(file, timescale="1 ns", date="", comment="taskseq bench (simulated)") as vcd:
        signals = {}
        changes: list[tuple[int, Any, float]] = []
        for time_mu, channel, address, data in _events(core):
            if (channel, address) not in signals:
                name = "_".join(wiring.names[channel].split())
                is_level = isinstance(wiring.ports[channel], Ttl) and address == 0
                signals[channel, address] = vcd.register_var(
                    "rtio", name if is_level else f"{name}_{address}", "wire", 1 if is_level else 32
                )
            changes.append((time_mu, signals[channel, address], data))
        rabi = vcd.register_var("light", "rabi_rad_per_us", "real")
        phase = vcd.register_var("light", "phase_rad", "real")
        lights = light(core)
        starts = {lit.start_mu for lit in lights}
        for lit in lights:
            changes += [(lit.start_mu, rabi, lit.rabi * 1e-6), (lit.start_mu, phase, lit.phase)]
            if lit.end_mu not in starts:
                changes.append((lit.end_mu, rabi, 0))
        for time_mu, signal, value in sorted(changes, key=lambda change: change[0]):
            vcd.change(signal, time_mu, value)
