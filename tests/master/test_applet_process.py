"""An applet started by hand follows the master's datasets, and says when it has no master."""

import os
import socket
import subprocess
import sys
import time

import pytest
from analysis.model_ion import Ion
from live_master import HOST, PATIENCE, live_master

from taskseq_core.scans import Inversion

pytestmark = pytest.mark.artiq
TRACES = "taskseq_core.applets.traces"


def test_an_applet_follows_every_kind_of_change(tmp_path, start_applet):
    (tmp_path / "device_db.py").write_text("device_db = {}", encoding="utf-8")
    (tmp_path / "repository").mkdir()
    result = Ion().measure(Inversion("sk1", epsilon=(0.0, 0.5, 1.0)), share=0)
    result.fit = None
    with live_master(tmp_path) as master:
        applet = start_applet(master, TRACES)
        applet.wait_for(message="No scan yet. Submit a taskseq experiment.")
        for name, value in result.datasets().items():
            master.call("dataset_db", "set", name, value)
        applet.wait_for(message="", points=0, note="0 of 3 points.")

        for name, value in (("taskseq.inversion", 0.5), ("taskseq.shots", 100)):
            change = {"action": "setitem", "path": [name, 1], "key": (0, 1), "value": value}
            master.call("dataset_db", "update", change)
        applet.wait_for(message="", points=1, note="1 of 3 points.")

        master.call("dataset_db", "delete", "taskseq.x")
        applet.wait_for(message="Nothing to draw: missing dataset: taskseq.x.")
        master.call("dataset_db", "set", "taskseq.x", result.x)
        applet.wait_for(message="", points=1)

    deadline = time.monotonic() + PATIENCE
    while "The master has gone" not in applet.redraws()[-1]["note"]:
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert "Traceback" not in applet.errors()


def test_with_no_master_an_applet_says_so():
    # Bound and not listening: the port is this test's own, and refuses connections.
    with socket.socket() as holder:
        holder.bind((HOST, 0))
        ports = [f"--port-{name}={holder.getsockname()[1]}" for name in ("notify", "control")]
        done = subprocess.run(
            [sys.executable, "-m", TRACES, *ports],
            env={**os.environ, "QT_QPA_PLATFORM": "offscreen"},
            capture_output=True,
            encoding="utf-8",
            timeout=PATIENCE,
        )
    assert done.returncode == 2
    assert f"cannot reach artiq_master at {HOST}" in done.stderr
    assert "Traceback" not in done.stderr
