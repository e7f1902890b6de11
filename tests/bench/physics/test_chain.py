"""From DDS words to each ion's state, against QuTiP."""

import math
from dataclasses import replace

import numpy as np
import pytest
import qutip
from artiq.coredevice.ad9910 import PHASE_MODE_ABSOLUTE, PHASE_MODE_TRACKING
from artiq.experiment import at_mu, delay, delay_mu, kernel, now_mu, us
from crates import run_kernel

from taskseq_core import InputError
from taskseq_core.bench import BenchError, Truth
from taskseq_core.runner.shipped import example_lab
from taskseq_core.testing import Bench

IDEAL = Truth(phase_latency=0, rise_time=0).without_noise()
CHAIN = replace(
    IDEAL,
    crosstalk=[[1, 0.3, 0.05], [0.2, 1, 0.4], [0.01, 0.1, 1]],
    light_shift=9e3,
    qubit_offsets=[-7e3, 0, 12e3],
    pi_time_ratios=[1, 1.2, 0.9],
)
FTW = round(0.2 * 2**32)
SLOT_MU = 20_000


def random_pulses(seed):
    """(channel, ftw, pow, length) for each slot: the DDS is set, and then the light is on."""
    random = np.random.default_rng(seed)
    limits = [(0, 3), (FTW - 80_000, FTW + 80_000), (0, 2**16), (500, 9000)]
    return [tuple(int(random.integers(*limit)) for limit in limits) for _ in range(9)]


def play(bench, pulses, overlap=False, repeats=0):
    """Each DDS is cleared, and from then on only retuned. With `repeats`, it is all by DMA."""

    @kernel
    def slots(self, channels):
        start = now_mu()
        for slot in range(3):
            at_mu(start + slot * SLOT_MU)
            channels[slot].set_mu(FTW, 0, 0x2000, PHASE_MODE_ABSOLUTE)
            self.cpld.io_update.pulse_mu(8)  # or the next channel's would clear this one again
        for slot, (channel, ftw, pow_, length) in enumerate(pulses, 3):
            at_mu(start + slot * SLOT_MU)
            channels[channel].set_mu(ftw, pow_, 0x2000)
            at_mu(start + slot * SLOT_MU + 2000)
            channels[channel].sw.on()
            if overlap:
                channels[channel - 1].sw.pulse_mu(length // 2)
            at_mu(start + slot * SLOT_MU + 2000 + length)
            channels[channel].sw.off()

    def run(self):
        channels = [self.urukul0_ch0, self.urukul0_ch1, self.urukul0_ch2]
        for channel in channels:
            channel.set_att(6.0)
        at_mu(now_mu() + 1_000_000 & ~7)
        if not repeats:
            slots(self, channels)
            return
        with self.core_dma.record("slots"):
            self.ttl5.pulse(1000 * us)  # pumping and repumping leave every ion in 0
            slots(self, channels)
        for _ in range(repeats):
            self.core.break_realtime()
            self.ttl6.pulse(1000 * us)
            self.core.wait_until_mu(now_mu() + 123)
            at_mu(now_mu() + 100_000 & ~7)
            self.core_dma.playback("slots")

    run_kernel(bench, run)


def solved(truth, pulses, ion, overlap):
    """The ion's propagator in its own dark frame, with the first pulse's DDS phase as its axis."""
    # Each DDS as a list of (time, turns of the accumulator then, turns a ns), and its phase word.
    tones = [(slot * SLOT_MU + 704 + 1248, 0.0, FTW / 2**32) for slot in range(3)]
    words, line = (
        [0, 0, 0],
        truth.frequency * 1e-9 + truth.qubit_offsets[ion] * 1e-9 / truth.aom_order,
    )
    total, axis, order = qutip.qeye(2), None, truth.aom_order
    rabis = np.array(truth.crosstalk)[:, ion] * math.pi / 5000 / truth.pi_time_ratios

    def lead(channel, time):
        since, turns, rate = tones[channel]
        return math.tau * truth.aom_order * (turns + rate * (time - since) - line * time)

    for slot, (channel, ftw, pow_, length) in enumerate(pulses, 3):
        latch, start = slot * SLOT_MU + 1248, slot * SLOT_MU + 2000
        since, turns, rate = tones[channel]
        tones[channel], words[channel] = (latch, turns + rate * (latch - since), ftw / 2**32), pow_
        axis = lead(channel, start) if axis is None else axis
        middle = start + length // 2 * overlap
        for first, last, lit in [
            (start, middle, [channel, channel - 1]),
            (middle, start + length, [channel]),
        ]:

            def field(time, lit=lit, axis=axis):
                phases = [lead(c, time) - axis + order * math.tau * words[c] / 2**16 for c in lit]
                return rabis[lit] @ np.exp(1j * np.array(phases))

            shift = (
                math.tau * truth.light_shift * 1e-9 * sum(truth.crosstalk[c][ion] ** 2 for c in lit)
            )
            hamiltonian = [
                shift / 2 * qutip.sigmaz(),
                [qutip.sigmax() / 2, lambda t, field=field, first=first: field(t + first).real],
                [qutip.sigmay() / 2, lambda t, field=field, first=first: field(t + first).imag],
            ]
            if last > first:
                options = {"atol": 1e-10, "rtol": 1e-9}
                total = qutip.propagator(hamiltonian, last - first, options=options) * total
    return total.full()


@pytest.mark.parametrize(
    ("seed", "order", "overlap", "repeats"),
    [(0, 1, False, 0), (1, -2, False, 4), (2, -1, True, 0), (3, 1, True, 3)],
)
def test_every_ion_follows_all_the_light_that_reaches_it(seed, order, overlap, repeats):
    truth, pulses = replace(CHAIN, aom_order=order), random_pulses(seed)
    bench = Bench(example_lab("chain").device_db, truth=truth)
    play(bench, pulses, overlap, repeats)
    for ion, (zero, one) in enumerate(bench.core.machine.optics.ions.amplitudes):
        wanted = abs(solved(truth, pulses, ion, overlap)[:, 0])
        assert [abs(zero), abs(one)] == pytest.approx(wanted, abs=1e-4)
        assert abs(bench.gates(ion=ion)[-1][:, 0]) == pytest.approx(wanted, abs=1e-4)


def test_a_neighbours_gate_is_in_its_own_dark_frame():
    pulses = [(0, *pulse[1:]) for pulse in random_pulses(4)]
    bench = Bench(example_lab("chain").device_db, truth=CHAIN)
    play(bench, pulses)
    assert bench.gates(ion=1)[0] == pytest.approx(solved(CHAIN, pulses, 1, False), abs=1e-5)
    assert bench.light_on(1)[0].rabi == pytest.approx(0.3 * bench.light[0].rabi)
    with pytest.raises(InputError, match="no ion 3"):
        bench.gates(ion=3)


@pytest.mark.parametrize("mode", [PHASE_MODE_TRACKING, PHASE_MODE_ABSOLUTE, 0])
def test_only_tracking_mode_keeps_the_phase_through_another_tone(mode):
    def ramsey(self):
        self.dds.set_att(6.0)
        delay(100 * us)
        for _ in range(2):
            self.dds.set_mu(FTW, 0, 0x2000, mode)
            self.dds.sw.pulse_mu(2500)
            self.dds.set_mu(FTW + 54_321, 0, 0x2000, mode)
            delay_mu(50_008)

    bench = Bench(truth=IDEAL)
    run_kernel(bench, ramsey)
    first, second = bench.light
    apart_mu = second.start_mu - first.start_mu
    turns = {
        PHASE_MODE_TRACKING: 0,
        PHASE_MODE_ABSOLUTE: FTW * apart_mu / 2**32,
        0: 54_321 * (50_008 + 1256) / 2**32,
    }[mode]
    assert abs(bench.gates()[0][1, 0]) ** 2 == pytest.approx(
        math.cos(math.pi * turns) ** 2, abs=1e-3
    )


def test_a_deflector_leaves_the_beam_on_the_old_ion_while_it_settles():
    def hasty(self):
        self.dds.set_att(6.0)
        self.urukul0_ch1.set_att(8.0)
        self.dds.set(200e6, 0.0, 0.5)
        self.urukul0_ch1.set(98e6, 0.0, 0.6)
        self.urukul0_ch1.sw.on()
        delay(50 * us)
        self.urukul0_ch1.set(102e6, 0.0, 0.6)
        self.dds.sw.pulse_mu(7492)

    bench = Bench(example_lab("camera").device_db, truth=IDEAL)
    run_kernel(bench, hasty)
    flipped = [abs(bench.gates(ion=ion)[0][1, 0]) ** 2 for ion in range(5)]
    assert flipped == pytest.approx([0, 1, 0, 0.5, 0], abs=2e-3)


def test_moving_the_chain_brings_another_ion_into_the_beam():
    def pulse(self):
        self.dds.set_att(6.0)
        self.dds.set(200e6, 0.0, 0.5)
        self.dds.sw.pulse_mu(1000)

    db = example_lab("single").device_db
    db["taskseq"]["chain"] = {"ions": 2, "positions": [-40e-6, 0], "pmts": ["ttl0", "ttl1"]}
    bench = Bench(db, truth=IDEAL)
    run_kernel(bench, pulse)
    assert bench.light == bench.light_on(1)
    gaussian = math.exp(-((40 / math.sqrt(2) / 22.1) ** 2))
    assert bench.light_on(0)[0].rabi / bench.light[0].rabi == pytest.approx(gaussian, rel=1e-3)


def test_light_on_a_channel_that_is_no_beam_is_pointed_out(bench, caplog):
    def elsewhere(self):
        self.urukul0_ch2.set(200e6, 0.0, 0.5)
        self.urukul0_ch2.sw.pulse(5 * us)

    run_kernel(bench, elsewhere)
    assert "urukul0_ch2 puts out RF" in caplog.text
    with pytest.raises(BenchError, match="urukul0_ch2"):
        bench.gates()


@pytest.mark.parametrize("latency_mu", [-60, 0, 60])
def test_a_phase_step_follows_the_switch_by_the_latency(latency_mu):
    def step(self):
        self.dds.set(200e6, 0.0, 0.5)
        delay(1 * us)
        at_mu(now_mu() & ~7)
        self.dds.sw.on()
        self.dds.set(200e6, 0.25, 0.5)
        delay(1 * us)
        self.dds.sw.off()

    bench = Bench(truth=replace(IDEAL, phase_latency=latency_mu * 1e-9))
    run_kernel(bench, step)
    assert bench.light[0].end_mu - bench.light[0].start_mu == 1248 + latency_mu


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"crosstalk": [[1, 0.1], [0.1, 1]]}, "for 2 ions, but device_db has 3"),
        ({"crosstalk": [[0, 0.1], [0.1, 0]]}, "1 on its diagonal"),
        ({"qubit_offsets": 5.0}, "an entry for each ion"),
        ({"beam_tones": {"369": (1e8, 1, 0)}}, "'369', which device_db's beams lack"),
    ],
)
def test_a_truth_that_does_not_fit_the_lab_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Bench(example_lab("chain").device_db, truth=Truth(**change))
