"""One compiled kernel, from its loading to its end, and everything that it may import."""

import re
import struct
import threading
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from queue import SimpleQueue

import numpy as np

from taskseq_core.bench import BenchError
from taskseq_core.kasli import values
from taskseq_core.kasli.cache import Cache
from taskseq_core.kasli.cpu import code, library
from taskseq_core.kasli.cpu.loader import load
from taskseq_core.kasli.cpu.memory import A0, GP, NOW, Crash, Memory, register
from taskseq_core.kasli.cpu.processor import Processor, WaitFinder
from taskseq_core.kasli.cpu.unwinder import Unwinder
from taskseq_core.kasli.exceptions import Exceptions, Uncaught
from taskseq_core.kasli.protocol import BadMessage, Reply, counted, reply, words
from taskseq_core.kasli.runtime import Runtime

# The bench's system calls, with signatures as `library` has them.
_SYSTEM_CALLS = {
    "rtio_init": ":",
    "rtio_get_destination_status": "i:i",
    "rtio_output": "ii:",
    "rtio_input_timestamp": "qi:q",
    "rtio_input_data": "i:i",
    "rtio_input_timestamped_data": "qi:qi",
    "dma_record_start": "s:",
    "dma_record_stop": "q:",
    "dma_erase": "s:",
    "dma_retrieve": "s:qii",
    "dma_playback": "qi:",
    "i2c_start": "i:",
    "i2c_restart": "i:",
    "i2c_stop": "i:",
    "i2c_write": "ii:i",
    "i2c_read": "i?:i",
    "i2c_switch_select": "iii:",
}
# About the most with which ARTIQ's hardware tests of speed pass, as they do on a Kasli.
INSTRUCTION_MU = 20
# Those tests allow a TTL's event 480 ns in all, which the bench charges: so this many instructions
# before one are free, and before a read of the counter.
_FREE = 32
# Guesses, in instructions: a helper such as a software multiplication, and a maths function.
_HELPER, _MATHS, _SOFT_MATHS = 30, 100, 1000
_GP_T0_A1 = struct.Struct("<I4xI20xI")


class Kernel:
    """Making one loads it, or raises InputError. One thread may `run` it, and others `halt` it."""

    def __init__(self, binary: bytes, runtime: Runtime) -> None:
        self._runtime, self._machine, self._rtio = runtime, runtime.machine, runtime.machine.rtio
        self._memory = memory = Memory()
        self._cache = Cache(runtime.cache, memory)
        self._imports = [""]  # the first stub is where the kernel returns to
        self._image = image = load(binary, memory, self._resolve)
        self._exceptions = Exceptions(memory, Unwinder(memory, image.eh_frame))
        self._calls = [self._bind(name) for name in self._imports]
        self._processor = Processor(memory, image, self._serve)
        # The cursor's high word comes first. On rv32g, the registers are 64 bits apart.
        self._cursor = struct.Struct("<i4xI" if image.hard_float else "<iI")
        self._halted = threading.Event()
        self._answers: SimpleQueue[values.Returned | bytes | None] = SimpleQueue()
        self._awaited: bytes | None = None  # the tag of the result that the host owes
        self._placing: tuple[values.Returned, int] | None = None
        self._send: Callable[[bytes], None] | None = None
        self._started = (0.0, 0)  # by the wall's clock and the RTIO counter
        self._last_stub = self._repeats = 0
        self._returned = False
        self._line = ""

    def run(self, send: Callable[[bytes], None] | None) -> bytes:
        """Returns the last message for the host, or raises OSError if the link is lost.

        With nothing to `send` to it is an idle kernel, which runs no faster than real time.
        """
        self._send, self._runtime.failure = send, None
        try:
            with self._machine.kernel(linked=send is not None), np.errstate(all="ignore"):
                self._execute()
            return reply(Reply.FINISHED, self._runtime.take_rtio_errors())
        except Uncaught:
            pass
        except OSError as error:
            self._runtime.failure = error
            raise
        except Exception as error:
            self._runtime.failure = error
            known = isinstance(error, Crash | BenchError)
            message = str(error) if known else f"the kernel crashed: {error!r}"
            self._runtime.log("ERROR", "kernel", message)
            self._exceptions.abort(self._number("RuntimeError"), message)
        return reply(Reply.EXCEPTION, self._exceptions.report(), self._runtime.take_rtio_errors())

    def halt(self) -> None:
        """Stop it dead. Call this again and again until `run` has returned."""
        self._halted.set()
        self._answers.put(None)
        self._processor.stop()

    def answer(self, answer: values.Returned | bytes) -> None:
        """Hand over an RPC's result, or the exception that it raised."""
        awaited, self._awaited = self._awaited, None
        if awaited is None:
            raise BadMessage("it answered an RPC that the kernel did not make")
        if isinstance(answer, values.Returned) and answer.tag != awaited:
            raise BadMessage(f"an RPC returned the type {answer.tag!r}, and not {awaited!r}")
        self._answers.put(answer)

    def _execute(self) -> None:
        self._started = (time.monotonic(), self._rtio.counter_mu)
        self._cursor.pack_into(self._memory.data, NOW, *divmod(self._rtio.cursor_mu, 1 << 32))
        try:
            self._processor.run(code.add_stub(self._memory, 0))
        finally:
            self._cache.take_back()
            if self._line:
                self._print("\n")
        if not self._returned:
            raise ConnectionResetError("the kernel was stopped")
        if self._send and self._image.typeinfo:
            self._write_back(self._image.typeinfo)

    def _serve(self) -> None:
        rtio, data = self._rtio, self._memory.data
        instructions, stub, second_argument = _GP_T0_A1.unpack_from(data, register(GP))
        name, call, more = self._calls[stub]
        if name == "rtio_get_counter" or (name == "rtio_output" and second_argument <= 1):
            more = -min(instructions, _FREE)
        self._repeats = self._repeats + 1 if stub == self._last_stub else 0
        self._last_stub = stub
        high, low = self._cursor.unpack_from(data, NOW)
        rtio.cursor_mu = high << 32 | low
        if not self._send:
            wall, counter_mu = self._started
            self._halted.wait(wall + (rtio.counter_mu - counter_mu) * 1e-9 - time.monotonic())
        if self._halted.is_set():
            raise ConnectionResetError("the kernel was stopped")
        rtio.spend((instructions + more) * INSTRUCTION_MU)
        try:
            call()
        except BenchError as error:
            self._runtime.failure = error
            self._exceptions.raise_new(self._number("RuntimeError"), str(error))
        except Exception as error:
            kind = type(error).__name__
            if not kind.startswith(("RTIO", "DMA", "I2C", "Cache")):
                raise
            self._exceptions.raise_new(self._number(kind), _as_a_kasli_words_it(str(error)))

    def _resolve(self, name: str) -> int | None:
        if name == "now":
            return NOW
        if not self._find(name):
            return None
        self._imports.append(name)
        return code.add_stub(self._memory, len(self._imports) - 1)

    def _bind(self, name: str) -> tuple[str, Callable[[], None], int]:
        (signature, body), instructions = self._find(name) or ((":", self._return), 0)
        if self._runtime.release.strings_by_address:
            signature = signature.replace("s", "S")
        if instructions == _MATHS and not self._image.hard_float:
            instructions = _SOFT_MATHS
        return (
            name,
            library.bind(self._memory, (signature, body), self._image.hard_float),
            instructions,
        )

    def _find(self, name: str) -> tuple[library.Function, int] | None:
        """An import, and the instructions that it takes beyond what the bench charges."""
        own: dict[str, library.Function] = {
            "__artiq_personality": (":", lambda: None),  # named in the tables, and never called
            "__artiq_raise": ("I:", lambda address: self._exceptions.raise_from(address)),
            "__artiq_resume": (":", lambda: self._exceptions.resume()),
            "_Unwind_Resume": (":", lambda: self._exceptions.resume()),
            "__artiq_end_catch": (":", lambda: self._exceptions.end_catch()),
            "test_exception_id_sync": ("I:", self._raise_numbered),
            "rpc_send": ("III:", lambda *call: self._call_host(False, *call)),
            "rpc_send_async": ("III:", lambda *call: self._call_host(True, *call)),
            "rpc_recv": ("I:", self._receive),
            "cache_get": ("s:i", self._cache.get),
            "cache_put": ("sI:", self._cache.put),
            "core_log": (":", lambda: self._print(library.formatted(self._memory))),
            "rtio_log": (":", lambda: self._runtime.rtio_log(library.formatted(self._memory))),
        }
        if name == "rtio_get_counter":
            return (":q", self._read_counter), 0
        if name in _SYSTEM_CALLS and (method := self._machine.syscall(name)):
            return (_SYSTEM_CALLS[name], method), 0
        helpers = own | library.ARITHMETIC | library.memory_functions(self._memory)
        if name in helpers:
            return helpers[name], _HELPER
        return (function, _MATHS) if (function := library.maths(name)) else None

    def _number(self, exception: str) -> int:
        return self._runtime.release.exceptions.index(exception)

    def _raise_numbered(self, number: int) -> None:
        self._exceptions.raise_new(number, self._runtime.release.exceptions[number])

    def _return(self) -> None:
        self._returned = True
        self._processor.stop()

    @cached_property
    def _waits(self) -> WaitFinder:
        return WaitFinder(self._memory)

    def _read_counter(self) -> int:
        rtio = self._rtio
        # A loop that does more than wait is tried ever more seldom.
        if self._repeats > 1 and self._repeats.bit_count() == 1:
            rtio.spend(self._waits.end_mu(rtio.counter_mu, rtio.cursor_mu) - rtio.counter_mu)
        return rtio.rtio_get_counter()

    def _print(self, text: str) -> None:
        *lines, self._line = (self._line[-10_000:] + text).split("\n")
        for line in lines:
            self._runtime.log("INFO", "kernel", line)

    def _call_host(self, asynchronous: bool, service: int, tags: int, arguments: int) -> None:
        self._machine.rpc(asynchronous)
        kinds, result = values.parse_call(self._memory.slice(tags))
        self._awaited = None if asynchronous else result
        self._request(
            asynchronous, service, tags, self._memory.unpack(f"<{len(kinds)}I", arguments)
        )

    def _request(self, asynchronous: bool, service: int, tags: int, at: tuple[int, ...]) -> None:
        if not self._send:
            raise Crash("an idle kernel cannot make an RPC: it has no host")
        kinds, result = values.parse_call(self._memory.slice(tags))
        encoded = map(values.encode, kinds, [self._memory] * len(kinds), at)
        head = bytes([asynchronous]) + words(service)
        self._send(reply(Reply.RPC, head, *encoded, b"\0", counted(result)))

    def _receive(self, address: int) -> None:
        """The kernel offers a slot for the result, and calls again if told that it needs more."""
        if self._placing:
            (answer, slot), self._placing = self._placing, None
            answer.place(self._memory, slot, address)
        elif (given := self._answers.get()) is None:
            raise ConnectionResetError("the kernel was stopped")
        elif isinstance(given, bytes):
            self._exceptions.raise_packed(given)
        elif given.extra:
            self._placing = (given, address)
        else:
            given.place(self._memory, address, address)
        self._memory.set_word(register(A0), self._placing[0].extra if self._placing else 0)

    def _write_back(self, typeinfo: int) -> None:
        """Set the attributes of the host's objects, by RPCs to service 0."""
        memory = self._memory

        def listed(address: int) -> Iterator[int]:
            while memory.word(address):
                yield address
                address += 4

        for kind in listed(typeinfo):
            attributes, objects = memory.unpack("<II", memory.word(kind))
            for instance in listed(objects):
                # Each is an offset in the object, a tag (empty if it is constant) and a name.
                for attribute in map(memory.word, listed(attributes)):
                    value = memory.word(instance) + memory.word(attribute)
                    if memory.slice(attribute + 4):
                        self._request(True, 0, attribute + 4, (instance, attribute + 12, value))


def _as_a_kasli_words_it(message: str) -> str:
    return re.sub(r"channel (\d+) \((.*?)\)", lambda m: f"channel {int(m[1]):#06x}:{m[2]}", message)
