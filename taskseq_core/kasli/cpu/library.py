"""The C functions that a Kasli gives a kernel: arithmetic, maths, memory and printf.

A signature is in the letters of `struct`, with the result after the colon. The first argument
may be a string: `s` is its pointer and length, and `S` the address of those two.
"""

import math
import operator
import re
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from taskseq_core.kasli.cpu.memory import A0, FA0, SP, Memory, register

Function = tuple[str, Callable[..., Any]]

# A Kasli has no exp2, log2, trunc, gamma, fmin or fmax, so a kernel that needs them is refused.
_NUMPY = {
    "d:d": "cbrt ceil cos cosh exp expm1 fabs floor log log10 rint sin sinh sqrt tan tanh "
    "acos=arccos acosh=arccosh asin=arcsin asinh=arcsinh atan=arctan atanh=arctanh",
    "dd:d": "copysign fmod hypot nextafter atan2=arctan2 pow=power __divdf3=divide",
    "di:d": "ldexp __powidf2=float_power",
}
_SCIPY = {"d:d": "erf erfc j0 j1 y0 y1 lgamma=gammaln", "id:d": "jn=jv yn"}
_CONVERSION = re.compile(rb"%(\.\*s|l{0,2}d|g|s|%)")


def _quotient(dividend: int, divisor: int) -> int:
    """Towards zero. By zero it gives all ones, as the CPU's own division does."""
    if divisor == 0:
        return -1
    return abs(dividend) // abs(divisor) * (1 if (dividend < 0) == (divisor < 0) else -1)


def _remainder(dividend: int, divisor: int) -> int:
    return dividend - divisor * _quotient(dividend, divisor)


def _truncation(least: int, most: int) -> Callable[[float], int]:
    return lambda value: 0 if math.isnan(value) else int(max(least, min(value, most)))


def _comparison(unordered: int) -> Callable[[float, float], int]:
    return lambda a, b: unordered if math.isnan(a) or math.isnan(b) else (a > b) - (a < b)


def _round(value: float) -> float:
    """Halves go away from zero."""
    fraction, whole = math.modf(value)
    return whole + math.copysign(abs(fraction) >= 0.5, value)


ARITHMETIC: dict[str, Function] = {
    "round": ("d:d", _round),
    "__adddf3": ("dd:d", operator.add),
    "__subdf3": ("dd:d", operator.sub),
    "__muldf3": ("dd:d", operator.mul),
    "__floatsidf": ("i:d", float),
    "__floatunsidf": ("I:d", float),
    "__floatdidf": ("q:d", float),
    "__fixdfsi": ("d:i", _truncation(-(2**31), 2**31 - 1)),
    "__fixunsdfsi": ("d:i", _truncation(0, 2**32 - 1)),
    "__fixdfdi": ("d:q", _truncation(-(2**63), 2**63 - 1)),
    "__unorddf2": ("dd:i", lambda a, b: math.isnan(a) or math.isnan(b)),
    **{f"__{name}df2": ("dd:i", _comparison(1)) for name in ("eq", "ne", "lt", "le")},
    **{f"__{name}df2": ("dd:i", _comparison(-1)) for name in ("gt", "ge")},
    "__divsi3": ("ii:i", _quotient),
    "__modsi3": ("ii:i", _remainder),
    "__divdi3": ("qq:q", _quotient),
    "__moddi3": ("qq:q", _remainder),
    "__udivdi3": ("QQ:q", _quotient),
    "__umoddi3": ("QQ:q", _remainder),
    "__muldi3": ("qq:q", operator.mul),
    "__ashldi3": ("qi:q", lambda value, places: value << (places & 63)),
    "__ashrdi3": ("qi:q", lambda value, places: value >> (places & 63)),
    "__lshrdi3": ("Qi:q", lambda value, places: value >> (places & 63)),
}


def maths(name: str) -> Function | None:
    """A function of libm. NumPy's and SciPy's give NaN and infinity where C's do."""
    for table in (_NUMPY, _SCIPY):
        for signature, names in table.items():
            for c_name, _, own_name in (entry.partition("=") for entry in names.split()):
                if c_name == name and table is _NUMPY:
                    return signature, getattr(np, own_name or name)
                if c_name == name:
                    from scipy import special

                    return signature, getattr(special, own_name or name)
    return None


def memory_functions(memory: Memory) -> dict[str, Function]:
    def copy(target: int, source: int, size: int) -> int:
        memory.write(target, memory.read(source, size))
        return target

    def fill(target: int, byte: int, size: int) -> int:
        memory.write(target, bytes([byte & 0xFF]) * len(memory.read(target, size)))
        return target

    def compare(first: int, second: int, size: int) -> int:
        a, b = memory.read(first, size), memory.read(second, size)
        return (a > b) - (a < b)

    functions = {
        "memcpy": copy,
        "memmove": copy,
        "memset": fill,
        "memcmp": compare,
        "bcmp": compare,
    }
    return {name: ("III:i", function) for name, function in functions.items()} | {
        "strlen": ("I:i", lambda address: len(memory.c_string(address)))
    }


def formatted(memory: Memory) -> str:
    """What printf would make of the present call, with the conversions that the compiler uses."""
    words = memory.read(register(A0), 32) + memory.read(memory.word(register(SP)), 4096)
    place = 0

    def take(letter: str) -> Any:
        nonlocal place
        size = struct.calcsize(letter)
        place += -place % size + size  # a long value starts in an even register
        return struct.unpack_from("<" + letter, words, place - size)[0]

    def convert(match: re.Match[bytes]) -> bytes:
        if match[1] == b".*s":
            length = take("i")
            start = take("I")
            # An exception that the host raised keeps its text there, and has no length.
            return memory.read(start, length) if length >= 0 else b"<host string>"
        if match[1] == b"s":
            return memory.c_string(take("I"))
        if match[1] == b"g":
            return b"%g" % take("d")
        return b"%" if match[1] == b"%" else b"%d" % take("q" if match[1] == b"lld" else "i")

    return _CONVERSION.sub(convert, memory.c_string(take("I"))).decode(errors="replace")


def _wrapped(number: int, letter: str) -> bytes:
    """An integer in 4 or 8 bytes, whether it was given with a sign or without."""
    return (int(number) & 0xFFFFFFFFFFFFFFFF).to_bytes(8, "little")[: 8 if letter == "q" else 4]


def bind(memory: Memory, function: Function, hard_float: bool) -> Callable[[], None]:
    """Make a function take its arguments from the registers, and leave its result there.

    A result of several letters is a structure, which goes where the first register points.
    """
    signature, body = function
    letters, result = signature.split(":")
    data = memory.data
    places = {False: register(A0) + 4 * (len(result) > 1), True: register(FA0)}
    fields = []
    for letter in letters:
        layout = struct.Struct({"s": "<II", "S": "<I"}.get(letter, "<" + letter))
        in_float = hard_float and letter == "d"
        fields.append((layout.unpack_from, places[in_float]))
        places[in_float] += layout.size
    result_place = register(FA0 if hard_float and result == "d" else A0)

    def call() -> None:
        arguments = [unpack(data, place)[0] for unpack, place in fields]
        if letters.startswith(("s", "S")):
            arguments[0] = memory.slice(arguments[0] if "S" in letters else fields[0][1]).decode()
        value = body(*arguments)
        if len(result) > 1:
            memory.write(memory.word(result_place), b"".join(map(_wrapped, value, result)))
        elif result == "d":
            struct.pack_into("<d", data, result_place, value)
        elif result:
            data[result_place : result_place + 8] = _wrapped(value, "q")

    return call
