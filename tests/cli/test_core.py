"""`taskseq core`, moved to free ports and interrupted as soon as it listens."""

from types import SimpleNamespace

import pytest

pytest.importorskip("unicorn")

from kasli.hosts import EXCEPTIONS

from taskseq_core import kasli
from taskseq_core.cli import core
from taskseq_core.cli.main import main
from taskseq_core.kasli.runtime import Release
from taskseq_core.runner.shipped import device_db_text

FAULTS = "from taskseq_core.bench import Faults\nfaults = Faults(disconnects=[(0, 9)])\n"


@pytest.fixture
def serve(monkeypatch, tmp_path):
    started = SimpleNamespace()
    usual = kasli.VirtualKasli

    def on_free_ports(machine, address, **options):
        started.machine, started.address = machine, address
        return usual(machine, address, (0, 0, 0), **options)

    def interrupt(seconds):
        raise KeyboardInterrupt

    def run(address, more=""):
        text = device_db_text("single").replace("core_addr = None", f"core_addr = {address!r}")
        (tmp_path / "device_db.py").write_text(text + more)
        started.status = main(["core", "--device-db", str(tmp_path / "device_db.py")])
        return started

    monkeypatch.setattr(Release, "installed", lambda: Release("1.0", EXCEPTIONS, True, False))
    monkeypatch.setattr(kasli, "VirtualKasli", on_free_ports)
    monkeypatch.setattr(core, "time", SimpleNamespace(sleep=interrupt))
    return run


@pytest.mark.parametrize(
    ("address", "more"),
    [("127.0.0.1", FAULTS), (None, FAULTS + "device_db = make_virtual(device_db, faults=faults)")],
)
def test_it_listens_on_loopback_with_the_files_faults(serve, capsys, address, more):
    started = serve(address, more)
    assert (started.status, started.address) == (0, "127.0.0.1")
    assert "listens on 127.0.0.1" in capsys.readouterr().out
    with pytest.raises(ConnectionRefusedError), started.machine.kernel():
        pass


def test_hidden_values_of_the_wrong_kind_are_refused(serve, capsys):
    assert serve("127.0.0.1", "truth = {'pi_time': 4e-6}").status == 2
    assert "must be a Truth" in capsys.readouterr().err


def test_faults_that_make_virtual_was_not_given_are_not_dropped_in_silence(serve, capsys):
    assert serve(None, FAULTS).status == 2
    assert "does not give its faults to make_virtual" in capsys.readouterr().err
