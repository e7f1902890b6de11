"""Telling a virtual Kasli from a real one. Every port that is asked is the test's own."""

import socket
import threading
from types import SimpleNamespace

import pytest
from crates import real_crate
from kasli.hosts import PATIENCE, serving

from taskseq_core.config import identity
from taskseq_core.config.store import load_settings, store_settings
from taskseq_core.errors import RunError


@pytest.fixture
def point_at(monkeypatch):
    monkeypatch.setattr(identity, "_answers", {})
    return lambda port: monkeypatch.setattr(identity, "MANAGEMENT_PORT", port)


@pytest.fixture
def deaf(point_at):
    """A port that nothing listens on."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        point_at(unused.getsockname()[1])
        yield unused


def experiment(host="127.0.0.1"):
    datasets, core = {}, SimpleNamespace(comm=SimpleNamespace(host=host))
    return SimpleNamespace(
        datasets=datasets,
        core=core,
        get_device_db=real_crate,
        get_device=lambda name: core,
        get_dataset=lambda key, default, archive: datasets.get(key, default),
        set_dataset=lambda key, value, **options: datasets.update({key: value}),
    )


def calibrated_group(lab):
    store_settings(lab, "addressing_dds", {"pi_time": 4e-6})
    (group,) = {key.split(".")[0] for key in lab.datasets}
    return group


def is_simulated():
    return identity.is_simulated(identity.core_name(real_crate()))


@pytest.mark.parametrize("newer", [False, True])
def test_a_virtual_kaslis_data_stay_simulated_after_it_has_gone(point_at, newer):
    lab = experiment()
    with serving(newer=newer) as kasli:
        point_at(kasli.ports[1])
        load_settings(lab, "addressing_dds")
    assert is_simulated()
    assert calibrated_group(lab) == "taskseq_bench_settings"


def test_a_real_kasli_on_loopback_is_real(deaf):
    asked = []

    def answer():
        link, _ = deaf.accept()
        with link, link.makefile("rb") as stream:
            asked.append(stream.read(18))
            link.sendall(b"e")
            asked.append(stream.read(20))
            link.sendall(b"\6")

    deaf.listen()
    deaf.settimeout(PATIENCE)
    (thread := threading.Thread(target=answer)).start()
    assert calibrated_group(experiment()) == "taskseq_settings"
    thread.join()
    assert asked == [b"ARTIQ management\n\0", b"\x0c\x0f\0\0\0taskseq_virtual"]
    assert not is_simulated()


def test_a_tunnel_for_kernels_alone_is_real(deaf):
    lab = experiment()
    load_settings(lab, "addressing_dds")
    lab.core.comm.socket = "open"
    assert calibrated_group(lab) == "taskseq_settings"


def test_a_virtual_kasli_that_starts_too_late_ends_the_experiment(deaf, point_at):
    lab = experiment()
    load_settings(lab, "addressing_dds")
    with serving() as kasli, pytest.raises(RunError, match="started after this experiment"):
        point_at(kasli.ports[1])
        calibrated_group(lab)
    assert not lab.datasets


def test_only_an_experiment_that_would_connect_asks(kasli, point_at):
    point_at(kasli.ports[1])
    looking = experiment()
    del looking.get_device
    for lab in (looking, experiment(host=None)):
        load_settings(lab, "addressing_dds")
    assert not is_simulated()
    identity.ask_core(real_crate())
    assert is_simulated()
