"""What a recording bench saw: its events, its light, and the gate that the light made."""

from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from taskseq_core.bench.chips.ttl import Ttl
from taskseq_core.bench.physics.ion import rotation
from taskseq_core.bench.physics.optics import Light

if TYPE_CHECKING:
    from taskseq_core.bench.core.device import Core


class NamedEvent(NamedTuple):
    """An RTIO output event, with the name that device_db gives its channel."""

    time_mu: int
    device: str
    address: int
    data: int


def events(core: "Core") -> list[NamedEvent]:
    """Every event recorded, in the order submitted."""
    names = core.crate.wiring.names
    return [NamedEvent(e.time_mu, names[e.channel], e.address, e.data) for e in core.rtio.log or []]


def start_at(core: "Core", zero_mu: int) -> None:
    """Forget what came before `zero_mu`, and count the record's times from there."""
    log, lights = core.rtio.log or [], core.optics.light or []
    log[:] = [e._replace(time_mu=e.time_mu - zero_mu) for e in log if e.time_mu >= zero_mu]
    lights[:] = [
        light._replace(start_mu=light.start_mu - zero_mu, end_mu=light.end_mu - zero_mu)
        for light in lights
        if light.start_mu >= zero_mu
    ]


def gates(light: list[Light], epsilon: float) -> list[NDArray[np.complex128]]:
    """The propagator of each gate, on an ion that sees `epsilon` times the Rabi frequency."""
    runs = groupby(light, key=lambda stretch: stretch.gate)
    return [_propagator(list(run), epsilon) for gate, run in runs if gate is not None]


def _propagator(light: list[Light], epsilon: float) -> NDArray[np.complex128]:
    total = np.eye(2, dtype=complex)
    time_mu = light[0].start_mu
    for start_mu, end_mu, rabi, phase, detuning, _ in light:
        for strength, duration_mu in ((0.0, start_mu - time_mu), (epsilon, end_mu - start_mu)):
            a, b = rotation(strength * rabi, phase, detuning, duration_mu * 1e-9)
            total = np.array([[a, -b.conjugate()], [b, a.conjugate()]]) @ total
        time_mu = end_mu
    return total


def write_vcd(core: "Core", file: TextIO) -> None:
    """Write the record as a Value Change Dump: a signal for each channel and address used."""
    from vcd import VCDWriter

    wiring = core.crate.wiring
    with VCDWriter(file, timescale="1 ns", date="", comment="taskseq bench (simulated)") as vcd:
        signals = {}
        changes: list[tuple[int, Any, float]] = []
        for time_mu, channel, address, data in core.rtio.log or []:
            if (channel, address) not in signals:
                name = "_".join(wiring.names[channel].split())
                is_level = isinstance(wiring.ports[channel], Ttl) and address == 0
                signals[channel, address] = vcd.register_var(
                    "rtio", name if is_level else f"{name}_{address}", "wire", 1 if is_level else 32
                )
            changes.append((time_mu, signals[channel, address], data))
        rabi = vcd.register_var("light", "rabi_rad_per_us", "real")
        phase = vcd.register_var("light", "phase_rad", "real")
        lights = core.optics.light or []
        starts = {light.start_mu for light in lights}
        for light in lights:
            changes += [
                (light.start_mu, rabi, light.rabi * 1e-6),
                (light.start_mu, phase, light.phase),
            ]
            if light.end_mu not in starts:
                changes.append((light.end_mu, rabi, 0))
        for time_mu, signal, value in sorted(changes, key=lambda change: change[0]):
            vcd.change(signal, time_mu, value)
