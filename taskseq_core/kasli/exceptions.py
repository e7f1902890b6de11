"""The exceptions that are in flight in a kernel, and how the host is told of them."""

import struct
from dataclasses import dataclass, field

from taskseq_core.kasli.cpu.memory import A1, EXCEPTIONS, KERNEL, PAGE, Crash, Memory, register
from taskseq_core.kasli.cpu.unwinder import Frame, Unwinder
from taskseq_core.kasli.protocol import Reader, counted, words

# Number, file, line, column, function, message, three parameters. A text is a pointer and a
# length; if the length is _ON_HOST, the pointer is the host's number for it.
_LAYOUT = struct.Struct("<I II II II II 4x 3q")
_ON_HOST = 0xFFFFFFFF
_MOST_NESTED = 10
_SOURCE = b"<virtual Kasli>"


class Uncaught(Exception):
    """An exception has reached the top of the kernel's stack."""


@dataclass
class _Raised:
    address: int
    frames: list[Frame] = field(default_factory=list)


def read_from_host(reader: Reader) -> bytes:
    """What an RPC raised, as the kernel keeps it."""
    number, message, *parameters, file, line, column, function = reader.unpack("<II3qIIII")
    return _LAYOUT.pack(
        number, file, _ON_HOST, line, column, function, _ON_HOST, message, _ON_HOST, *parameters
    )


class Exceptions:
    """Each method that raises leaves the registers at a handler, or else raises `Uncaught`."""

    def __init__(self, memory: Memory, unwinder: Unwinder) -> None:
        self._memory, self._unwinder = memory, unwinder
        self._raised: list[_Raised] = []  # the latest is last

    def raise_from(self, address: int) -> None:
        """The kernel's `raise`, of a new exception or of one that it has caught."""
        if again := [raised for raised in self._raised if raised.address == address]:
            self._raised.remove(again[0])
            self._raised.append(again[0])
            self.resume()
        else:
            self.raise_packed(self._memory.read(address, _LAYOUT.size))

    def raise_packed(self, exception: bytes) -> None:
        self._memory.write(self._add(), exception)
        self.resume()

    def raise_new(self, number: int, message: str) -> None:
        """Raise on the core's own account."""
        self._make(number, message)
        self.resume()

    def resume(self) -> None:
        """Carry the latest exception on up, as at the end of a `finally`."""
        latest = self._latest()
        if not self._unwinder.unwind(self._memory.word(latest.address), latest.frames):
            raise Uncaught
        self._memory.set_word(register(A1), latest.address)

    def end_catch(self) -> None:
        """An `except` has ended. So have those deeper in the stack, which its exception left."""
        depth = self._latest().frames[-1].top
        del self._raised[-1]
        while self._raised and self._raised[-1].frames[-1].top < depth:
            del self._raised[-1]

    def abort(self, number: int, message: str) -> None:
        """Make this the only exception, with no handler given a chance."""
        self._raised.clear()
        self._make(number, message)

    def report(self) -> bytes:
        """The exceptions and their tracebacks, for the host."""
        described, extents, frames = [], [], list[bytes]()
        for raised in self._raised:
            fields = _LAYOUT.unpack(self._memory.read(raised.address, _LAYOUT.size))
            file, function, message = (self._text(*fields[at : at + 2]) for at in (1, 5, 7))
            parameters = struct.pack("<3q", *fields[9:])
            described += [
                words(fields[0]),
                message,
                parameters,
                file,
                words(*fields[3:5]),
                function,
            ]
            top = raised.frames[-1].top if raised.frames else 0
            extents.append(words(top, len(frames), len(frames) + len(raised.frames)))
            frames += [words(address - KERNEL, top) for address, top in raised.frames]
        return b"".join([words(len(extents)), *described, *extents, words(len(frames)), *frames])

    def _latest(self) -> _Raised:
        if not self._raised:
            raise Crash("the kernel crashed: it handles an exception that was never raised")
        return self._raised[-1]

    def _add(self) -> int:
        if len(self._raised) >= _MOST_NESTED:
            raise Crash("too many nested exceptions")
        taken = {raised.address for raised in self._raised}
        address = min({EXCEPTIONS + PAGE * slot for slot in range(_MOST_NESTED)} - taken)
        self._raised.append(_Raised(address))
        return address

    def _make(self, number: int, message: str) -> None:
        # The host puts the parameters into the message with `format`.
        text = message[:900].replace("{", "{{").replace("}", "}}").encode(errors="replace")
        address = self._add()
        source = (address + _LAYOUT.size, len(_SOURCE))
        fields = (number, *source, 0, _ON_HOST, *source, sum(source), len(text), 0, 0, 0)
        self._memory.write(address, _LAYOUT.pack(*fields) + _SOURCE + text)

    def _text(self, pointer: int, length: int) -> bytes:
        if length == _ON_HOST:
            return words(length, pointer)
        return counted(self._memory.read(pointer, length))
