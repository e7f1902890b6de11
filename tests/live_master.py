"""A real artiq_master for tests, listening on free ports of 127.0.0.1 and nowhere else.

    with live_master(lab) as master:        # skips the test where ARTIQ is not installed
        rid = master.submit("InversionScan", {"shots": 20})
        master.wait(rid)
        assert master.warnings() == []
        result = read_result(master.result_file(rid))

`lab` is a folder with a device_db.py and a repository/, as `taskseq init` writes it.
"""

import asyncio
import importlib.util
import logging
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

HOST = "127.0.0.1"
# Only a hung process takes this long: the limit is no measure of speed.
PATIENCE = 180.0
NO_ARTIQ = "needs ARTIQ's master, and ARTIQ is not installed"
# The stand-in may have put an `artiq` into this process, but never a sipyco.
HAVE_ARTIQ = importlib.util.find_spec("sipyco") is not None


class Master:
    """A running master. `ports` maps notify, control, logging and broadcast to their numbers."""

    def __init__(self, lab, ports, process, loop):
        self.lab, self.ports, self.process = lab, ports, process
        self._loop = loop
        self._ccb = []

    def call(self, target, method, *args):
        """Call one of the master's RPC targets: schedule, dataset_db, experiment_db and so on."""
        from sipyco.pc_rpc import Client

        client = Client(HOST, self.ports["control"], target, timeout=PATIENCE)
        try:
            return getattr(client, method)(*args)
        finally:
            client.close_rpc()

    def client(self, *arguments):
        """Run artiq_client in the lab folder, and return what it printed."""
        command = [sys.executable, "-m", "artiq.frontend.artiq_client"]
        command += ["--server", HOST, "--port", str(self.ports["control"]), *arguments]
        done = subprocess.run(
            command, cwd=self.lab, capture_output=True, encoding="utf-8", timeout=PATIENCE
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def experiments(self):
        """The repository as the dashboard lists it: {name: {file, class_name, arginfo, ...}}."""
        return self._published("explist")

    def submit(self, class_name, arguments=None, *, priority=0, due_date=None, pipeline="main"):
        """Queue an experiment of the repository, and return its RID. `due_date` is a Unix time."""
        files = {entry["class_name"]: entry["file"] for entry in self.experiments().values()}
        assert class_name in files, f"{class_name} is not listed:\n{self.log()}"
        expid = {
            "file": files[class_name],
            "class_name": class_name,
            "repo_rev": None,
            "arguments": arguments or {},
            "log_level": logging.WARNING,
        }
        return self.call("schedule", "submit", pipeline, expid, priority, due_date, False)

    def status(self, rid):
        """pending, running, paused and so on, or None once the run has left the schedule."""
        return self.call("schedule", "get_status").get(rid, {}).get("status")

    def terminate(self, rid):
        """Ask a run to stop, as the dashboard's "Request termination" does."""
        self.call("schedule", "request_termination", rid)

    def wait(self, rid):
        """Wait until a run has ended, well or badly: `warnings` tells which."""
        self.wait_until(lambda: self.status(rid) is None, f"the end of RID {rid}")

    def wait_until(self, condition, what="a condition"):
        """Poll until `condition()` is true, and return its value."""
        deadline = time.monotonic() + PATIENCE
        while not (value := condition()):
            assert self.process.poll() is None, f"the master ended before {what}:\n{self.log()}"
            assert time.monotonic() < deadline, f"gave up waiting for {what}:\n{self.log()}"
            time.sleep(0.05)
        return value

    def datasets(self, persistent=False):
        """{name: value} of the broadcast datasets, or of the persistent ones among them."""
        entries = self._published("datasets").items()
        return {name: value for name, (kept, value, _) in entries if kept or not persistent}

    def result_file(self, rid):
        files = list(self.lab.glob(f"results/*/*/{rid:09}-*.h5"))
        assert len(files) == 1, f"RID {rid} left {len(files)} result files:\n{self.log()}"
        return files[0]

    def log(self):
        """Everything that the master and its workers have logged or printed."""
        return (self.lab / "master.log").read_text(encoding="utf-8", errors="replace")

    def warnings(self, rid=None):
        """The first line of each warning or error in the log, or of those from one run."""
        source = "" if rid is None else rf"worker\({rid},"
        lines = re.findall(rf"^\w+:{source}.*", self.log(), re.MULTILINE)
        # Python's own warnings go to a worker's standard error, which ARTIQ logs as INFO.
        return [line for line in lines if re.match(r"WARNING|ERROR|CRITICAL|.*Warning: ", line)]

    def ccb_requests(self):
        """What experiments have asked of the dashboard so far: {service, args, kwargs} each."""
        self._loop.run_until_complete(asyncio.sleep(0.05))
        return list(self._ccb)

    def _published(self, name):
        from sipyco.sync_struct import Subscriber

        async def first_copy():
            copies = asyncio.Queue()
            subscriber = Subscriber(name, lambda data: copies.put_nowait(data) or data)
            await subscriber.connect(HOST, self.ports["notify"])
            try:
                return await asyncio.wait_for(copies.get(), PATIENCE)
            finally:
                await subscriber.close()

        return self._loop.run_until_complete(first_copy())

    @contextmanager
    def _connected(self):
        from sipyco.broadcast import Receiver

        # No port is touched until the master has said that it holds them all.
        self.wait_until(lambda: "master is now ready" in self.log(), "the master's start")
        receiver = Receiver("ccb", [self._ccb.append])
        self._loop.run_until_complete(receiver.connect(HOST, self.ports["broadcast"]))
        try:
            self.wait_until(lambda: not self._published("explist_status")["scanning"], "the list")
            yield
        finally:
            self._loop.run_until_complete(receiver.close())
            if self.process.poll() is None:
                # Unlike a signal, this lets the master end its workers on Windows too.
                self.call("master_management", "terminate")
                self.process.wait(PATIENCE)


def _free_ports():
    with ExitStack() as stack:
        ports = {}
        for name in ("notify", "control", "logging", "broadcast"):
            holder = stack.enter_context(socket.socket())
            holder.bind((HOST, 0))
            ports[name] = holder.getsockname()[1]
        return ports


@contextmanager
def live_master(lab, environment=None):
    """Start a master in `lab`, wait until it has listed the repository, and stop it afterwards.

    `environment` holds more variables for the master and its workers. Persistent datasets and
    RIDs carry over to the next master in the same folder; the log starts afresh.
    """
    if not HAVE_ARTIQ:
        pytest.skip(NO_ARTIQ)
    lab, ports = Path(lab), _free_ports()
    command = [sys.executable, "-m", "artiq.frontend.artiq_master"]
    command += ["--no-localhost-bind", "--bind", HOST]
    command += [f"--port-{name}={port}" for name, port in ports.items()]
    variables = {**os.environ, "PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1", **(environment or {})}
    with ExitStack() as stack:
        log = stack.enter_context((lab / "master.log").open("wb"))
        process = stack.enter_context(
            subprocess.Popen(command, cwd=lab, env=variables, stdout=log, stderr=log)
        )
        stack.callback(process.kill)
        loop = asyncio.new_event_loop()
        stack.callback(loop.close)
        master = Master(lab, ports, process, loop)
        with master._connected():
            yield master
