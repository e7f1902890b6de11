"""A camera, on a Grabber and behind a controller."""

import pytest
from artiq.coredevice.grabber import GrabberTimeoutException, OutOfSyncException
from artiq.experiment import delay, ms, now_mu, us
from crates import run_kernel

from taskseq_core.bench import Faults, Truth
from taskseq_core.runner.shipped import example_lab
from taskseq_core.testing import Bench

OPTIONS = {"truth": Truth().without_noise(), "faults": Faults(dark=[(0, 10, 1)])}
SEEN = pytest.approx([300, 0, 300, 300, 300], abs=70)


def frames(lengths, pause=2 * ms):
    def film(self):
        for ion in range(5):
            self.grabber0.setup_roi(ion, 10 + 8 * ion, 12, 16 + 8 * ion, 18)
        self.grabber0.gate_roi(0b11111)
        self.ttl4.on()
        for _ in lengths:
            self.ttl7.pulse(10 * ms)
            delay(pause)
        taken = [[0] * length for length in lengths]
        for frame in taken:
            self.grabber0.input_mu(frame, now_mu() + 5_000_000)
        return taken

    return run_kernel(Bench(example_lab("camera").device_db, **OPTIONS), film)


def test_a_grabber_sums_each_region_from_its_second_frame():
    assert frames([5, 5]) == [[0] * 5, SEEN]


@pytest.mark.parametrize("length", [4, 6])
def test_a_list_of_the_wrong_length_loses_step(length):
    with pytest.raises(OutOfSyncException):
        frames([length, 5])


def test_a_trigger_during_the_readout_is_missed():
    with pytest.raises(GrabberTimeoutException):
        frames([5, 5], pause=500 * us)


def test_a_controller_hands_over_the_frames_since_it_was_armed():
    def film(self):
        self.ttl4.on()
        self.andor.arm(2, 0.01)
        self.core.break_realtime()
        for _ in range(3):
            self.ttl7.pulse(10 * ms)
            delay(2 * ms)
        self.core.wait_until_mu(now_mu())
        return self.andor.fetch()

    db = example_lab("camera").device_db
    db["andor"] = {"type": "controller", "host": "127.0.0.1", "port": 1}
    del db["taskseq"]["chain"]["grabber"]
    db["taskseq"]["chain"]["camera"] = {"device": "andor", "trigger": "ttl7", "readout_time": 1e-3}
    assert run_kernel(Bench(db, **OPTIONS), film) == [SEEN, SEEN]
