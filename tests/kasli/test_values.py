import io
import math
import random
import struct

import pytest
from kasli.binaries import A0, S1, kernel, words

from taskseq_core.kasli.cpu.memory import KERNEL, Memory
from taskseq_core.kasli.protocol import BadMessage, Reader
from taskseq_core.kasli.values import Returned, encode, parse_call


def random_type(rng, depth=3):
    """A tag, and what makes a value of that type: as the host sends it, and as it gets it."""
    code = rng.choice("biIfsBAnr" + "tla" * 3 * (depth > 0))
    tag = code.encode()
    if code in "biIfn":
        size = {"b": 1, "i": 4, "n": 0}.get(code, 8)
        return tag, lambda: (data := rng.randbytes(size), tag + data)
    if code in "sBA":
        return tag, lambda: (data := words(n := rng.randrange(7)) + b"x" * n, tag + data)
    if code == "r":
        return b"rI", lambda: (
            b"".join(d := [rng.randbytes(8) for _ in "123"]),
            b"rI" + b"I".join(d),
        )
    parts = [random_type(rng, depth - 1) for _ in range(rng.randint(1, 4) if code == "t" else 1)]
    rank = {"t": len(parts), "a": rng.randint(1, 3)}.get(code)
    head = tag + (bytes([rank]) if rank else b"")

    def value():
        if code == "t":
            sent, got = zip(*(make() for _, make in parts), strict=True)
            return b"".join(sent), head + b"".join(got)
        (element, make), shape = parts[0], [rng.randrange(3) for _ in range(rank or 1)]
        items = [make() for _ in range(math.prod(shape))]
        sent, got = (b"".join(item[side] for item in items) for side in (0, 1))
        body = sent if element in b"biIf" else got
        return words(*shape) + sent, head + words(*shape) + element[:1] + body

    return head + b"".join(part[0] for part in parts), value


def returned(tag, data):
    return Returned(Reader(io.BytesIO(words(len(tag)) + tag + data)))


def test_any_result_can_be_sent_back_unchanged():
    rng, memory = random.Random(0), Memory()
    for _ in range(500):
        tag, make = random_type(rng)
        sent, expected = make()
        returned(tag, sent).place(memory, KERNEL, KERNEL + 4096)
        assert encode(parse_call(tag + b":n")[0][0], memory, KERNEL) == expected, tag


def test_a_tuple_is_laid_out_as_a_c_structure():
    memory = Memory()
    returned(b"t\4bIt\2ibf", struct.pack("<?qi?d", 1, -2, 3, 1, 0.5)).place(memory, KERNEL, 0)
    assert memory.unpack("<?7xqi?3xd", KERNEL) == (True, -2, 3, True, 0.5)


@pytest.mark.parametrize(
    ("tag", "data", "cause"),
    [
        (b"lf", words(2**31), "over the 32 MB limit"),
        (b"a\2i", words(2**16, 2**16), "over the 32 MB limit"),
        (b"l" * 100 + b"i", b"", "nested more than"),
        (b"t\3i", b"", "unknown type"),
        (b"ii", b"", "impossible type"),
        (b"O", b"", "cannot return"),
    ],
)
def test_an_impossible_result_is_refused_before_it_is_read(tag, data, cause):
    with pytest.raises(BadMessage, match=cause):
        returned(tag, data)


def test_a_kernel_is_asked_for_room_for_a_list_and_sends_it_on_by_keyword(host):
    with kernel() as program:
        argument = program.put(*program.string(b"key"), 0)
        program.rpc(5, b":ls", wait=True)
        program.call("rpc_recv", (argument + 8,))
        program.addi(S1, A0, 0)
        program.call("rpc_recv", (program.put(bytes(64)),))
        program.tell(A0)
        program.tell(S1)
        program.rpc(6, b"kls:n", argument)
    host.start(program)
    host.expect_rpc(5, b"\0" + words(2) + b"ls", wait=True)
    host.send(7, words(2), b"ls", words(1, 2), b"ab")
    assert (host.told(), host.told()) == (0, 24)
    sent = b"k" + words(3) + b"keyl" + words(1) + b"ss" + words(2) + b"ab"
    host.expect_rpc(6, sent + b"\0" + words(1) + b"n")


def test_attributes_are_written_back_unless_constant(host):
    with kernel() as program:
        instance = program.put(42, 7, 8)
        attributes = [
            (program.put(offset, *program.string(tag), *program.string(name)),)
            for offset, tag, name in ((4, b"", b"fixed"), (8, b"Osi:n", b"count"))
        ]
        kind = program.put((program.put(*attributes, 0),), (program.put((instance,), 0),))
        program.exports["typeinfo"] = program.put((kind,), 0)
    host.start(program)
    host.expect_rpc(0, b"O" + words(42) + b"s" + words(5) + b"counti" + words(8) + b"\0\1\0\0\0n")
    assert host.finish().told == []
