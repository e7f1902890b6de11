import random
import socket
import struct
import subprocess
import sys
import threading
from contextlib import suppress

import pytest
from kasli.binaries import A0, kernel, words
from kasli.hosts import PATIENCE, Host, Link, serving

from taskseq_core.bench import Faults
from taskseq_core.cli.main import main
from taskseq_core.errors import InputError
from taskseq_core.kasli import VirtualKasli
from taskseq_core.runner.session import ON_STAND_IN


def marking(number=1):
    with kernel() as program:
        program.mark(number)
    return program


def switching(*channels):
    with kernel() as program:
        program.set_cursor_ahead()
        for channel in channels:
            program.call("rtio_output", channel << 8, 1)
    return program


def stuck(how):
    """It tells 1 and never ends, but for an RPC that would let it switch a line."""
    with kernel() as program:
        program.mark(1)
        if how == "spinning":
            program.spin()
        program.rpc(5, b":n", wait=True)
        program.call("rpc_recv", (program.put(0),))
        program.set_cursor_ahead()
        program.call("rtio_output", 4 << 8, 1)
    return program


def manager(kasli):
    link = Link(kasli, 1, b"ARTIQ management\n\0")
    assert link.read(1) == b"e"
    return link


def counted(data):
    return words(len(data)) + data


def test_it_says_which_release_it_serves(host):
    host.send(3)
    assert (host.kind(), host.read(4)) == (2, b"AROR")
    assert host.counted().split(b";")[0] == b"1.0"


def test_events_reach_the_bench_and_the_cursor_outlives_the_host(kasli):
    with Host(kasli) as host:
        host.run(switching(4))
    (event,) = kasli.runtime.machine.rtio.log
    assert event[1:] == (4, 0, 1)
    with kernel() as program:
        program.address_of(A0, "now")
        program.lw(A0, A0, 8)
        program.tell(A0)
    with Host(kasli) as host:
        assert host.run(program).told == [event[0]]


@pytest.mark.parametrize("how", ["spinning", "waiting"])
def test_a_new_host_throws_the_old_one_off(kasli, host, how):
    host.start(stuck(how))
    assert host.told() == 1
    with Host(kasli) as newer:
        assert newer.run(marking(2)).told == [2]
    assert b"ZZZZ\x07" not in host.rest()
    assert not kasli.runtime.machine.rtio.log


def test_neither_a_stranger_nor_a_manager_disturbs_a_kernel(kasli, host):
    host.start(stuck("waiting"))
    assert host.told() == 1
    with Link(kasli, 0, b"GET / HTTP/1.0") as stranger:
        assert stranger.rest() == b""
    with manager(kasli) as link:
        link.socket.sendall(b"\1")
        assert link.read(1) == b"\2"
        assert b"it began with b'GET /" in link.counted()
    host.expect_rpc(5, b"\0" + counted(b"n"), wait=True)
    host.send(7, counted(b"n"))
    assert host.finish().raised == []


def test_a_dropped_link_kills_the_kernel_and_the_idle_kernel_takes_over():
    with kernel() as idle:
        idle.call(
            "core_log", (idle.put(b"idle %d %lld %.*s\n\0"),), -1, 0, 1, 2, (idle.put(b"abc"),)
        )
        idle.spin()
    runs = threading.Semaphore(0)

    def echo(line):
        if line.endswith(f"INFO(kernel): idle -1 {2**32} ab"):
            runs.release()

    with serving(idle_kernel=idle.elf(), echo=echo) as kasli:
        assert runs.acquire(timeout=PATIENCE)
        with Host(kasli) as host:
            host.start(stuck("spinning"))
            assert host.told() == 1
            assert not runs.acquire(blocking=False)
        assert runs.acquire(timeout=PATIENCE)


def test_the_benchs_outage_drops_the_link_until_it_is_over():
    with serving(Faults(disconnects=[(0.005, 1.0)])) as kasli:
        with Host(kasli) as host:
            host.start(stuck("waiting"))
            assert host.told() == 1
            assert host.rest() == b""
        kasli.runtime.machine.idle(1.0)
        with Host(kasli) as host:
            assert host.run(marking()).told == [1]


@pytest.mark.parametrize("stand_alone", [False, True])
def test_a_sequence_error_ends_a_test_but_is_only_logged_as_on_a_kasli(stand_alone):
    with serving(stand_alone=stand_alone) as kasli, Host(kasli) as host:
        end = host.run(switching(4, 5, 6, 7, 15, 16, 17, 18, 21))
        if stand_alone:
            assert (end.raised, end.rtio_errors) == ([], 4)
            assert "RTIO sequence error" in kasli.runtime.read_log()
        else:
            assert "sequence error" in end.raised[0].message


def test_the_analyzer_has_each_event_once():
    with serving(stand_alone=True) as kasli, Host(kasli) as host:
        host.run(switching(4, 5))
        for channels in ([4, 5], []):
            with Link(kasli, 2, b"") as link:
                dump = link.rest()
            kinds = [kind for (kind,) in struct.iter_unpack(">28xI", dump[16:])]
            assert kinds == [channel << 2 for channel in channels] + [3]


def test_the_configuration_is_kept_and_the_log_is_streamed(kasli):
    with manager(kasli) as link:
        key = counted(b"key")
        link.socket.sendall(b"\x0d" + key + counted(b"v") + b"\x0c" + key + b"\x0e" + key)
        link.socket.sendall(b"\x0c" + key + b"\7")
        assert link.read(9) == b"\1\7" + counted(b"v") + b"\1\6"
        kasli.runtime.log("INFO", "kernel", "two\nlines")
        assert link.counted().endswith(b"s]  INFO(kernel): two lines\n")


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"ZZZZ\5" + words(2**31), "2,147,483,648 bytes is over the 32 MB limit"),
        (b"ZZZZ\x63", "no request of type 99"),
        (b"hello", "began with b'hell'"),
        (b"ZZZZ\7", "no kernel was running"),
    ],
)
def test_a_bad_message_ends_its_connection_with_one_line(kasli, host, message, cause):
    host.socket.sendall(message)
    assert host.rest() == b""
    with Host(kasli) as host:
        assert host.run(marking()).told == [1]
    kasli.runtime.read_log(wait=PATIENCE)
    (line,) = kasli.runtime.read_log().splitlines()
    assert cause in line


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_random_messages_never_end_the_server(kasli):
    rng = random.Random(0)
    pieces = [b"ZZZZ" + bytes([kind]) for kind in range(3, 11)] + [b"\x0c", b"\x0d", b"\7"]
    pieces += [counted(tag) for tag in (b"n", b"li", b"a\xffs", b"t\2lni", b"")] + [words(-1)]
    for turn in range(120):
        with Host(kasli) if turn % 3 else manager(kasli) as link, suppress(OSError):
            if turn % 3 == 1:
                link.start(stuck(rng.choice(["spinning", "waiting"])))
                link.told()
            for _ in range(rng.randint(1, 6)):
                link.socket.sendall(rng.choice([*pieces, rng.randbytes(rng.randrange(60))]))
            link.socket.shutdown(socket.SHUT_WR)
            link.rest()
    with Host(kasli) as host:
        assert host.run(marking()).told == [1]


def test_a_port_in_use_is_named(kasli):
    machine, release = kasli.runtime.machine, kasli.runtime.release
    with pytest.raises(InputError, match=f"cannot listen on 127.0.0.1, port {kasli.ports[0]}"):
        VirtualKasli(machine, ports=(0, kasli.ports[0], 0), release=release)


def test_without_its_packages_one_message_says_what_to_install():
    script = "import sys; sys.modules['unicorn'] = None; import taskseq_core.cli.main as m; "
    ended = subprocess.run(
        [sys.executable, "-c", script + "sys.exit(m.main(['core']))"],
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 2
    assert ended.stderr.endswith("pip install unicorn pyelftools\n")


@pytest.mark.skipif(not ON_STAND_IN, reason="ARTIQ is installed")
def test_without_artiq_one_message_says_so(capsys):
    assert main(["core"]) == 2
    assert "ARTIQ is not installed here" in capsys.readouterr().err
