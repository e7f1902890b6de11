"""The one scan loop on a chain: each way to aim and to read, and what can befall its ions."""

from itertools import pairwise

import numpy as np
import pytest
from artiq.experiment import kernel
from lab.chains import long_chain, moved_chain_with_a_controller, with_a_controller

from taskseq_core import InputError
from taskseq_core.bench import Faults, Truth
from taskseq_core.errors import RunError
from taskseq_core.lab import ShotCycle
from taskseq_core.runner.shipped import example_lab
from taskseq_core.testing import Bench

FLIP = {"sequences": "simple", "epsilon": [0, 1], "shots": 10}
QUIET = Truth().without_noise()


def deflected_with_a_controller():
    db = long_chain(3)
    return with_a_controller(db, ions=3, deflector=db["taskseq"]["chain"]["deflector"])


CHAINS = {
    "channels and PMTs": lambda: example_lab("chain").device_db,
    "deflector and Grabber": lambda: example_lab("camera").device_db,
    "deflector and controller": deflected_with_a_controller,
}
MORE_CHAINS = {"moved": moved_chain_with_a_controller, "32 ions": lambda: long_chain(32)}


@pytest.mark.parametrize("chain", CHAINS | MORE_CHAINS)
def test_the_ion_asked_for_flips_and_every_ion_is_read(chain):
    bench = Bench((CHAINS | MORE_CHAINS)[chain](), truth=QUIET, record=False)
    result = bench.run("InversionScan", ion=1, **FLIP).result
    expected = np.zeros((result.ions, 1, 2))
    expected[1, 0, 1] = 1
    assert result.ions > 1
    assert result.chain_inversion == pytest.approx(expected, abs=0.11)
    assert result.chain_counts[:, 0, 0].mean() == pytest.approx(30, abs=4)
    assert (bench.datasets["taskseq.chain_inversion"] == result.chain_inversion).all()
    assert bench.core.kernels_run == 1


def test_neighbours_flop_at_their_crosstalk():
    crosstalk = [[1, 0.1, 0], [0.2, 1, 0.05], [0, 0.1, 1]]
    bench = Bench(CHAINS["channels and PMTs"](), truth=Truth(crosstalk=crosstalk), record=False)
    result = bench.run("InversionScan", ion=1, sequences="simple", epsilon=[3], shots=400).result
    expected = np.sin(3 * np.pi / 2 * np.array(crosstalk[1])) ** 2
    assert result.chain_inversion.ravel() == pytest.approx(expected, abs=0.07)


def test_each_ion_is_played_with_its_own_settings():
    db = CHAINS["deflector and Grabber"]()
    db["taskseq"]["chain"]["settings"] = [{"pi_time": (5 + ion) * 1e-6} for ion in range(5)]
    bench = Bench(db, truth=Truth(pi_time_ratios=[1, 1.2, 1.4, 1.6, 1.8]), record=False)
    result = bench.run("InversionScan", ion=4, **FLIP).result
    assert result.settings["pi_time"] == pytest.approx(9e-6)
    assert result.inversion[0] == pytest.approx([0, 1], abs=0.11)
    with pytest.raises(InputError, match="no ion 5"):
        bench.run("InversionScan", ion=5)


@pytest.mark.parametrize("chain", CHAINS)
@pytest.mark.parametrize(
    ("faults", "said"),
    [
        (Faults(dark=[(0.4, 0.4, 1)]), "Ion 1 is dark"),
        (Faults(shifted=[(0.4, 0.4, 1)]), "shifted by a place"),
    ],
    ids=["dark", "shifted"],
)
def test_no_shot_of_a_spoilt_chain_is_counted(chain, faults, said, caplog):
    truth = Truth(readout_leak=0.05, decay_rate=0, pump_error=0)
    bench = Bench(CHAINS[chain](), truth=truth, faults=faults, record=False)
    result = bench.run("InversionScan", sequences="simple", epsilon=[0] * 6, shots=10).result
    assert said in caplog.text
    assert (result.chain_inversion == 0).all()


def test_one_lost_ion_among_several_ends_the_scan_by_name():
    bench = Bench(CHAINS["channels and PMTs"](), faults=Faults(lost=(0, 1)), record=False)
    with pytest.raises(RunError, match=r"ion 1 is dark .* Reload"):
        bench.run("InversionScan", **FLIP)


class TestACamerasController:
    def spoil(self, monkeypatch, change):
        bench = Bench(deflected_with_a_controller(), truth=QUIET, record=False)
        camera = type(bench._session.devices.get("camera"))
        fetch = camera.fetch
        monkeypatch.setattr(camera, "fetch", lambda self: change(fetch(self)))
        return bench

    def test_that_drops_a_frame_has_its_point_taken_again(self, monkeypatch, caplog):
        dropped = iter([1])
        bench = self.spoil(monkeypatch, lambda frames: frames[next(dropped, 0) :])
        assert bench.run("InversionScan", **FLIP).result.inversion.tolist() == [[0, 1]]
        assert "Retry 1 of 3: camera gave" in caplog.text

    def test_that_fails_is_named_and_not_taken_for_the_core(self, monkeypatch):
        def down(frames):
            raise ConnectionResetError

        with pytest.raises(RunError, match=r"camera\.fetch\(\) failed: ConnectionResetError"):
            self.spoil(monkeypatch, down).run("InversionScan", **FLIP)

    def test_that_gives_whole_images_is_told_what_to_give(self, monkeypatch):
        bench = self.spoil(monkeypatch, lambda frames: np.zeros((len(frames), 8, 8)))
        with pytest.raises(RunError, match="a list of 3 numbers for each frame"):
            bench.run("InversionScan", **FLIP)


def test_parking_ends_an_exposure(monkeypatch):
    def count(self, end_mu):
        self.core.wait_until_mu(end_mu - 1_500_000)
        raise ZeroDivisionError

    monkeypatch.setattr(ShotCycle, "count", kernel(count))
    bench = Bench(CHAINS["deflector and Grabber"]())
    with pytest.raises(ZeroDivisionError):
        bench.run("InversionScan", **FLIP)
    # The reset dropped what the shot had queued. Parking's event is sent later, but is earlier.
    trigger = [event for event in bench.events if event.device == "ttl7"]
    assert [b.data for a, b in pairwise(trigger) if b.time_mu < a.time_mu] == [0]
