import struct

import pytest
from kasli.binaries import A0, A1, BARE, FINALLY, S1, Program, kernel, words


def thrower(program, number=20):
    with program.function() as address:
        program.li(S1, 99)
        program.throw(number)
    return address


def test_an_uncaught_exception_reaches_the_host_with_every_return_address(host):
    program, returns = Program(), []
    with program.function() as callee:
        program.throw(20, b"too {0}")
        returns.append(program.here)
    for _ in range(3):
        with program.function() as caller:
            program.call(callee)
            returns.append(program.here)
            program.mark(1)
        callee = caller
    end = host.run(program)
    assert [(e.number, e.message, e.place[:3]) for e in end.raised] == [
        (20, "too {0}", ("a.py", 7, 3))
    ]
    assert (end.frames, end.told) == ([returns], [])


@pytest.mark.parametrize(
    ("clauses", "inner"),
    [((20,), True), ((21,), False), ((21, 22, 20), True), ((BARE,), True), ((21, FINALLY), True)],
)
def test_the_nearest_fitting_handler_runs_with_its_own_registers(host, clauses, inner):
    program = Program()
    callee = thrower(program)
    for value, own in ((1, clauses), (2, (20,))):
        with program.function() as caller:
            program.li(S1, value)
            with program.trying(*own):
                program.call(callee)
            program.lw(A0, A1)
            program.tell(A0)
            program.tell(S1)
            program.call("__artiq_end_catch")
        callee = caller
    end = host.run(program)
    assert (end.told, end.raised) == ([20, 1 if inner else 2], [])


def test_a_call_outside_the_try_is_not_covered(host):
    program = Program()
    callee = thrower(program)
    with program.function():
        program.call(callee)
        with program.trying(BARE):
            program.mark(1)
        program.mark(2)
    end = host.run(program)
    assert (end.told, len(end.raised)) == ([], 1)


def test_each_finally_runs_on_the_way_out(host):
    program = Program()
    callee = thrower(program)
    for value in (1, 2):
        with program.function() as caller:
            with program.trying(FINALLY):
                program.call(callee)
            program.mark(value)
            program.call("__artiq_resume")
        callee = caller
    end = host.run(program)
    assert (end.told, [len(frames) for frames in end.frames]) == ([1, 2], [3])


@pytest.mark.parametrize(("again", "numbers"), [(False, [20, 21]), (True, [20])])
def test_a_handler_may_raise_another_exception_or_the_same(host, again, numbers):
    program = Program()
    callee = thrower(program)
    with program.function():
        with program.trying(20):
            program.call(callee)
        program.addi(A0, A1, 0)
        program.call("__artiq_raise") if again else program.throw(21)
    assert [raised.number for raised in host.run(program).raised] == numbers


def test_handled_exceptions_are_forgotten_however_many_there_are(host):
    program = Program()
    first = thrower(program)
    with program.function() as second:
        with program.trying(20):
            program.call(first)
        program.throw(21)
    with program.function() as catcher:
        with program.trying(21):
            program.call(second)
        program.call("__artiq_end_catch")
    with program.function():
        for _ in range(12):
            program.call(catcher)
        program.throw(22)
    assert [raised.number for raised in host.run(program).raised] == [22]


def test_an_rpcs_exception_goes_through_the_kernel_and_back(host):
    with kernel() as program:
        with program.trying(FINALLY):
            program.rpc(5, b":n", wait=True)
            program.call("rpc_recv", (program.put(0),))
        program.mark(1)
        program.call("__artiq_resume")
    host.start(program)
    host.expect_rpc(5, b"\0" + words(1) + b"n", wait=True)
    host.send(8, words(30, 31), struct.pack("<3q", 0, 0, 0), words(32, 12, -1, 33))
    end = host.finish()
    assert end.told == [1]
    assert vars(end.raised[0]) == {"number": 30, "message": 31, "place": (32, 12, -1, 33)}


def test_an_underflow_is_worded_as_a_kasli_words_it(host):
    with kernel() as program:
        program.call("rtio_output", 4 << 8, 1)
    (raised,) = host.run(program).raised
    assert raised.number == 1
    assert "channel 0x0004:ttl4, slack -" in raised.message
