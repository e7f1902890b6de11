"""A scan on a crate that others have used, and on which everything goes wrong."""

import atexit
import json
import logging
import signal
import socket
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from artiq.experiment import kernel
from crates import beams_on_urukul, real_crate, run_kernel

from taskseq_core.bench import Faults, Truth
from taskseq_core.errors import InputError, RunError
from taskseq_core.lab import NightExperiment, ShotCycle, link
from taskseq_core.runner.shipped import example_lab
from taskseq_core.sequences import Sequence
from taskseq_core.sequences.files.formats import write_sequence
from taskseq_core.testing import Bench

ENDS = {"sequences": "simple", "epsilon": [0, 1, 0, 1], "shots": 12}
PARKED = {"addressing": False, "cooling": True, "pump": False, "repump": True}


def measures_right(bench):
    return bench.run("InversionScan", **ENDS).result.inversion[0] == pytest.approx(
        [0, 1, 0, 1], abs=0.1
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("lab", ["beams on Urukul", "tones", "camera"])
def test_whatever_state_the_crate_is_in(lab, seed):
    db = beams_on_urukul(real_crate()) if " " in lab else example_lab(lab).device_db
    bench = Bench(db, truth=Truth().without_noise(), record=False)
    bench.scramble(seed)
    assert measures_right(bench)
    assert bench.core.kernels_run == 1


def test_a_beam_that_cfg_sw_holds_on_another_board_is_released():
    db = example_lab("tones").device_db
    db["taskseq"]["beams"]["854"] = "urukul1_ch1"
    bench = Bench(db, record=False)

    def hold(self):
        self.urukul1_cpld.cfg_sw(1, True)

    run_kernel(bench, hold)
    assert measures_right(bench)


def test_parking_alone_drives_lines_that_are_inputs_after_power_up():
    bench = Bench(real_crate() | {"cooling_sw": "ttl2", "repump_sw": "ttl3"})
    bench.scheduler.terminating = True
    loop = bench.run("InversionScan", **ENDS).loop
    assert bench.core.kernels_run == 0
    loop.runner.park()
    assert bench.beams == PARKED


FAULTS = {
    "silent_disconnects": ([(0.2, 1)], "lost the core device"),
    "unreachable": ([(0.2, 4)], "satellite crate is unreachable"),
    "failed_dds_inits": ([0], "did not start"),
    "killed_in_spi": ([0.2], "lost the core device"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_passes_is_retried(fault, caplog):
    when, cause = FAULTS[fault]
    bench = Bench(faults=Faults(**{fault: when}), record=False)
    assert measures_right(bench)
    assert cause in caplog.text
    assert bench.time < 60
    assert bench.beams == PARKED


def test_a_kernel_killed_during_playback_does_not_keep_the_bus():
    bench = Bench(faults=Faults(killed_in_dma=[0.1, 1.5]), record=False)
    arguments = {"sequences": "sk1", "repetitions": [20, 40], "shots": 20}
    assert (bench.run("RamseyCrosstalk", **arguments).result.shots == 20).all()
    assert bench.core.kernels_run == 3
    assert bench.beams == PARKED


def test_a_dds_that_never_starts_is_named():
    with pytest.raises(
        RunError, match=r"gave up after 3 retries: a device did not start .*AUX_DAC"
    ):
        Bench(faults=Faults(failed_dds_inits=[0] * 4)).run("InversionScan", **ENDS)


def test_a_value_error_in_a_shot_is_no_failed_start(bench, monkeypatch):
    def count(self, end_mu):
        raise ValueError("a slip in the lab's own cycle")

    monkeypatch.setattr(ShotCycle, "count", kernel(count))
    with pytest.raises(ValueError, match="own cycle"):
        bench.run("InversionScan", **ENDS)
    assert bench.beams == PARKED


@pytest.mark.skipif(not hasattr(socket, "TCP_USER_TIMEOUT"), reason="these are Linux's options")
def test_the_system_gives_a_silent_link_under_a_minute():
    with socket.create_server(("127.0.0.1", 0)) as server:
        comm = SimpleNamespace()
        comm.open = lambda: setattr(comm, "socket", socket.create_connection(server.getsockname()))
        link.connect(SimpleNamespace(comm=comm))
        with comm.socket as opened:
            idle, interval, probes, unacknowledged_ms = (
                opened.getsockopt(socket.IPPROTO_TCP, getattr(socket, f"TCP_{name}"))
                for name in ("KEEPIDLE", "KEEPINTVL", "KEEPCNT", "USER_TIMEOUT")
            )
            assert opened.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
            assert idle + interval * probes < 60
            assert 0 < unacknowledged_ms < 60_000
            assert opened.gettimeout() is None  # a long point must not look like a dead link


@pytest.mark.artiq
def test_a_core_that_takes_a_connection_and_says_nothing_is_given_up_on(monkeypatch):
    from artiq.coredevice.comm_kernel import CommKernel

    monkeypatch.setattr(link, "_CONNECT_SECONDS", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as server:
        comm = CommKernel(*server.getsockname())
        with closing(comm), pytest.raises(TimeoutError):
            link.connect(SimpleNamespace(comm=comm))


class TestDelete:
    @pytest.fixture
    def at_exit(self, monkeypatch):
        monkeypatch.setattr(atexit, "register", (functions := []).append)
        return functions

    def test_the_running_kernel_parks_and_no_other_is_compiled(self, bench, at_exit):
        def check_pause():  # a master answers any request with its order to exit
            if np.count_nonzero(bench.datasets.get("taskseq.shots", 0)) == 2:
                raise SystemExit

        bench.scheduler.check_pause = check_pause
        with pytest.raises(SystemExit):
            bench.run("InversionScan", **ENDS)
        assert (bench.core.kernels_run, bench.beams) == (1, PARKED)
        assert np.isfinite(bench.datasets["taskseq.inversion"]).sum() == 2

    def test_in_a_long_point_parking_waits_until_the_data_are_written(
        self, bench, at_exit, monkeypatch
    ):
        run, before = bench.core.run, signal.signal(signal.SIGTERM, signal.SIG_DFL)

        def terminated(*arguments):
            monkeypatch.setattr(bench.core, "run", run)
            signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)

        monkeypatch.setattr(bench.core, "run", terminated)
        with pytest.raises(SystemExit):
            bench.run("InversionScan", **ENDS)
        assert signal.signal(signal.SIGTERM, before) is signal.SIG_DFL
        assert bench.core.kernels_run == 0
        for function in at_exit:
            function()
        assert bench.beams == PARKED


def test_the_log_says_what_a_calibration_stored_and_what_it_replaced(caplog):
    bench = Bench(truth=Truth(bright_rate=60e3), record=False)
    fit = bench.run("CalibrateDetection", blocks=2, shots=100).result.fit
    (record,) = (r for r in caplog.records if r.message.startswith("Stored"))
    assert record.levelno == logging.INFO
    assert f"threshold = {fit.updates['threshold']} (was 9)" in record.message


def test_a_night_with_every_fault_loses_no_point_and_takes_none_twice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(NightExperiment, "analyze", lambda self: None)  # the report is slow
    (tmp_path / "night.toml").write_text(
        'repeats = 5\n[[scan]]\nexperiment = "InversionScan"\nsequences = ["simple", "n4"]\n'
        "epsilon = [0, 1]\nshots = 20\n"
        '[[scan]]\nexperiment = "RamseyCrosstalk"\nsequences = "sk1"\nrepetitions = [20, 30]\n'
        "shots = 20\n"
    )
    # Each comes once the wait of 2 s after the one before is over.
    faults = Faults(
        failed_dds_inits=[0],
        underflows=[2.3],
        dark=[(2.5, 0.3)],
        killed_in_dma=[3.2],
        killed_in_spi=[6.2],
        disconnects=[(9, 0.5)],
        unreachable=[(11.5, 1)],
        silent_disconnects=[(14, 1)],
    )
    bench = Bench(
        beams_on_urukul(real_crate()), truth=Truth().without_noise(), faults=faults, record=False
    )
    bench.scramble(1)
    journal = bench.run("OvernightScan", plan="night.toml").journal_file
    with closing(sqlite3.connect(journal)) as database:
        events = database.execute("SELECT kind, message FROM events").fetchall()
        sizes = database.execute("SELECT scan, labels, x FROM scans").fetchall()
        points = database.execute(
            "SELECT scan, trace, point, counts, kind FROM points JOIN scans USING (scan)"
        ).fetchall()

    kinds = [kind for kind, _ in events]
    assert kinds[-1] == "finished"
    assert {"underflow", "ion_dark", "ion_back"} < set(kinds)
    assert kinds.count("disconnect") == 4
    for cause in ("did not start", "satellite", "fell silent"):
        assert any(cause in message for _, message in events), cause
    assert len(sizes) == 10
    assert sorted(point[:3] for point in points) == [
        (scan, *place)
        for scan, labels, x in sizes
        for place in np.ndindex(len(json.loads(labels)), len(json.loads(x)))
    ]
    for _, _, index, counts, kind in points:
        dark = np.array(json.loads(counts)) < 9
        assert dark.size == 20
        assert kind != "inversion" or dark.mean() == index
    assert bench.beams == PARKED


def test_a_point_that_dma_could_not_feed_is_refused_before_any_event(bench, tmp_path):
    write_sequence(Sequence([np.pi] * 200, [0, 1] * 100), file := tmp_path / "long.csv")
    with pytest.raises(InputError, match="too fast for DMA"):
        bench.run("InversionScan", sequences=str(file), epsilon=[0, 0.28, 1])
    assert bench.core.kernels_run == 0
