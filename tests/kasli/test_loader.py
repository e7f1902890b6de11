import math
import random
import struct

import pytest
from kasli.binaries import A0, A1, END, S1, S2, SP, T0, ZERO, Program, kernel, words
from kasli.hosts import Host, serving

from taskseq_core.errors import InputError
from taskseq_core.kasli.cpu.library import ARITHMETIC, maths
from taskseq_core.kasli.kernel import INSTRUCTION_MU, Kernel


def test_what_cannot_run_is_refused_by_name_and_the_connection_stays(host):
    with kernel() as program:
        program.mark(7)
    assert '"target": "rv32g"' in host.load(program.elf(machine=40))
    assert "neither of the targets" in host.load(program.elf(flags=5))
    assert "not a kernel from ARTIQ's compiler" in host.load(b"#!/bin/sh")
    with kernel() as lacking:
        for name in ("exp2", "sin", "cxp_read32"):
            lacking.call(name)
    assert host.load(lacking.elf()) == "the virtual Kasli does not have exp2, cxp_read32"
    host.send(6)
    assert host.kind() == 8  # there is nothing to start
    huge = program.elf()
    assert "MB of memory" in host.load(huge[:72] + words(2**31) + huge[76:])
    assert host.run(program).told == [7]


def test_a_damaged_binary_is_loaded_or_refused(kasli):
    with kernel() as program:
        program.mark(7)
    whole, rng, refused = program.elf(), random.Random(0), 0
    for _ in range(150):
        binary = bytearray(whole)
        for _ in range(3):
            binary[rng.choice([*range(84), *range(END, len(whole))])] = rng.randrange(256)
        try:
            Kernel(
                bytes(binary[: rng.choice([None, None, rng.randrange(len(whole))])]), kasli.runtime
            )
        except InputError:
            refused += 1
    assert 50 < refused < 150


@pytest.mark.parametrize("fault", ["null", "recursion", "illegal"])
def test_a_crash_is_reported_and_the_next_kernel_runs(host, fault):
    program = Program()
    with program.function() as itself:
        if fault == "null":
            program.lw(A0, ZERO)
        elif fault == "recursion":
            program.addi(SP, SP, -2000)
            program.call(itself)
        else:
            program.text.append(0xFFFFFFFF)
    (raised,) = host.run(program).raised
    assert raised.message.startswith("the kernel crashed")
    assert ("stack" in raised.message) == (fault == "recursion")
    with kernel() as sound:
        sound.mark(1)
    assert host.run(sound).told == [1]


def test_each_instruction_costs_the_same_time(host):
    def duration_mu(turns):
        with kernel() as program:
            program.li(S2, turns)
            program.call("rtio_get_counter")
            program.addi(S1, A0, 0)
            program.li(T0, 0)
            loop = program.here
            program.addi(T0, T0, 1)
            program.addi(A1, T0, 0)
            program.back_if_below(T0, S2, loop)
            program.call("rtio_get_counter")
            program.tell(A0)
            program.tell(S1)
        end, start = host.run(program).told
        return end - start

    assert duration_mu(1100) - duration_mu(100) == 3 * 1000 * INSTRUCTION_MU


@pytest.mark.parametrize(("until_mu", "counts"), [(2 * 10**9, False), (5 * 10**6, True)])
def test_a_wait_ends_on_time_and_is_skipped_only_if_it_does_nothing(host, until_mu, counts):
    with kernel() as program:
        program.li(S1, 0)
        program.li(S2, until_mu)
        loop = program.here
        program.addi(S1, S1, int(counts))
        program.call("rtio_get_counter")
        program.back_if_below(A0, S2, loop)
        program.tell(A0)
        program.tell(S1)
    ended_mu, turns = host.run(program).told
    assert 0 <= ended_mu - until_mu <= 480
    assert turns == pytest.approx(counts * (until_mu - 3_500_000) / 480, abs=2)


def test_without_an_fpu_a_double_travels_in_two_registers(host):
    with kernel() as program:
        program.call("__divdf3", *struct.unpack("<4i", struct.pack("<2d", 1.0, 3.0)))
        program.addi(S1, A1, 0)
        program.tell(A0)
        program.tell(S1)
    assert struct.pack("<2i", *host.run(program, flags=0).told) == struct.pack("<d", 1 / 3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("round", (2.5,), 3.0),
        ("round", (-0.49999999999999994,), -0.0),
        ("round", (math.inf,), math.inf),
        ("__divdi3", (-7, 2), -3),
        ("__moddi3", (-7, 2), -1),
        ("__fixdfdi", (-1e30,), -(2**63)),
        ("__fixdfsi", (-2.9,), -2),
        ("__gedf2", (math.nan, 0.0), -1),
        ("__ledf2", (math.nan, 0.0), 1),
        ("__divdf3", (1.0, -0.0), -math.inf),
        ("__powidf2", (2.0, -2), 0.25),
        ("log", (0.0,), -math.inf),
        ("fmod", (-7.0, 2.0), -1.0),
        ("atan2", (1.0, 0.0), math.pi / 2),
        ("lgamma", (1.0,), 0.0),
    ],
)
def test_the_library_gives_what_c_gives(name, arguments, expected):
    assert (ARITHMETIC.get(name) or maths(name))[1](*arguments) == expected


@pytest.mark.parametrize("newer", [False, True])
def test_the_cache_outlives_the_host_and_lends_its_rows(newer):
    def with_key(program, name, *arguments):
        key = program.string(b"row")
        program.call(name, *(key if newer else [(program.put(*key),)]), *arguments)

    with kernel() as putter:
        with_key(putter, "cache_put", (putter.put((putter.put(5, 6),), 2),))
    with kernel() as getter:
        with_key(getter, "cache_get")
        getter.lw(T0, A0)
        getter.lw(A0, T0, 4)
        getter.addi(A0, A0, 1)
        getter.sw(A0, T0, 4)
        getter.tell(A0)
        with_key(getter, "cache_put", (getter.put(0, 0),))
    with serving(newer=newer) as kasli:
        for program, told, raised in ((putter, [], []), (getter, [7], [3]), (getter, [8], [3])):
            with Host(kasli) as host:
                end = host.run(program)
            assert (end.told, [error.number for error in end.raised]) == (told, raised)


@pytest.mark.parametrize("data", [-(2**31), 2**31])
def test_a_timestamp_and_its_data_come_back_as_a_structure(kasli, host, data):
    kasli.runtime.machine.rtio.rtio_input_timestamped_data = lambda until, channel: (
        until + 1,
        data,
    )
    with kernel() as program:
        program.call("rtio_input_timestamped_data", (result := program.put(bytes(16)),), 6, 5, 8)
        for offset in (0, 4, 8):
            program.rpc(1, b"i:n", result + offset)
    assert host.run(program).told == [7, 5, -(2**31)]
