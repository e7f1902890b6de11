"""One compiled kernel, from its loading to its end, and everything that it may import."""

import re
import struct
import threading
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from taskseq_core.bench import BenchError
from taskseq_core.errors import InputError
from taskseq_core.kasli.cache import Cache
from taskseq_core.kasli.cpu import code, library
from taskseq_core.kasli.cpu.loader import load
from taskseq_core.kasli.cpu.memory import GP, NOW, Crash, Memory, register
from taskseq_core.kasli.cpu.processor import Processor, WaitFinder
from taskseq_core.kasli.cpu.unwinder import Unwinder
from taskseq_core.kasli.exceptions import Exceptions, Uncaught
from taskseq_core.kasli.protocol import Reply, reply
from taskseq_core.kasli.rpc import Rpcs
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
_RETURN = "<return>"  # the first stub, to which the kernel returns
_GP_T0_A1 = struct.Struct("<I4xI20xI")


class Kernel:
    """Making one loads it, or raises InputError. One thread may `run` it, and others `halt` it."""

    def __init__(self, binary: bytes, runtime: Runtime) -> None:
        self._runtime, self._machine, self._rtio = runtime, runtime.machine, runtime.machine.rtio
        self._memory = memory = Memory()
        self._imports = [_RETURN]
        self._image = image = load(binary, memory, self._add_import)
        self._cache = Cache(runtime.cache, memory)
        self._exceptions = Exceptions(memory, Unwinder(memory, image.eh_frame))
        self.rpcs = Rpcs(memory, self._exceptions, self._machine.rpc)
        self._calls = self._bind_imports()
        self._processor = Processor(memory, image, self._serve)
        self._waits: WaitFinder | None = None
        # The cursor's high word comes first. On rv32g, the registers are 64 bits apart.
        self._cursor = struct.Struct("<i4xI" if image.hard_float else "<iI")
        self._halted = threading.Event()
        self._started = (0.0, 0)  # by the wall's clock and the RTIO counter
        self._last_stub = self._repeats = 0
        self._returned = False
        self._line = ""

    def run(self, send: Callable[[bytes], None] | None) -> bytes:
        """Returns the last message for the host, or raises OSError if the link is lost.

        With nothing to `send` to it is an idle kernel, which runs no faster than real time.
        """
        self.rpcs.send, self._runtime.failure = send, None
        try:
            return self._outcome()
        finally:
            for part in filter(None, (self._processor, self._waits)):
                part.close()
            self._memory.data.close()

    def _outcome(self) -> bytes:
        try:
            with self._machine.kernel(linked=bool(self.rpcs.send)), np.errstate(all="ignore"):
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
        self.rpcs.cancel()
        self._processor.stop()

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
            raise ConnectionResetError("its host has gone")
        if self.rpcs.send and self._image.typeinfo:
            self.rpcs.write_back(self._image.typeinfo)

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
        if not self.rpcs.send:
            wall, counter_mu = self._started
            self._halted.wait(wall + (rtio.counter_mu - counter_mu) * 1e-9 - time.monotonic())
        if self._halted.is_set():
            raise ConnectionResetError("its host has gone")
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

    def _add_import(self, name: str) -> int:
        if name == "now":
            return NOW
        self._imports.append(name)
        return code.add_stub(self._memory, len(self._imports) - 1)

    def _bind_imports(self) -> list[tuple[str, Callable[[], None], int]]:
        """For each stub: its name, what it calls, and the instructions that it counts as."""
        memory, exceptions, hard_float = self._memory, self._exceptions, self._image.hard_float
        system: dict[str, library.Function] = {
            name: (signature, method)
            for name, signature in _SYSTEM_CALLS.items()
            if (method := self._machine.syscall(name))
        } | {"rtio_get_counter": (":q", self._read_counter)}
        helpers: dict[str, library.Function] = {
            _RETURN: (":", self._return),
            "__artiq_personality": (":", lambda: None),  # named in the tables, and never called
            "__artiq_raise": ("I:", exceptions.raise_from),
            "__artiq_resume": (":", exceptions.resume),
            "_Unwind_Resume": (":", exceptions.resume),
            "__artiq_end_catch": (":", exceptions.end_catch),
            "test_exception_id_sync": ("I:", self._raise_numbered),
            "rpc_send": ("III:", partial(self.rpcs.call, False)),
            "rpc_send_async": ("III:", partial(self.rpcs.call, True)),
            "rpc_recv": ("I:", self.rpcs.receive),
            "cache_get": ("s:i", self._cache.get),
            "cache_put": ("sI:", self._cache.put),
            "core_log": (":", lambda: self._print(library.formatted(memory))),
            "rtio_log": (":", lambda: self._runtime.rtio_log(library.formatted(memory))),
            **library.ARITHMETIC,
            **library.memory_functions(memory),
        }
        maths = {name: found for name in self._imports if (found := library.maths(name))}
        known = system | helpers | maths
        if lacking := [name for name in self._imports if name not in known]:
            raise InputError(f"the virtual Kasli does not have {', '.join(lacking)}")
        costs = dict.fromkeys(helpers, _HELPER)
        costs |= dict.fromkeys(maths, _MATHS if hard_float else _SOFT_MATHS)
        calls = []
        for name in self._imports:
            signature, body = known[name]
            if self._runtime.release.strings_by_address:
                signature = signature.replace("s", "S")
            call = library.bind(memory, (signature, body), hard_float)
            calls.append((name, call, costs.get(name, 0)))
        return calls

    def _number(self, exception: str) -> int:
        return self._runtime.release.exceptions.index(exception)

    def _raise_numbered(self, number: int) -> None:
        self._exceptions.raise_new(number, self._runtime.release.exceptions[number])

    def _return(self) -> None:
        self._returned = True
        self._processor.stop()

    def _read_counter(self) -> int:
        rtio = self._rtio
        # A loop that does more than wait is tried ever more seldom.
        if self._repeats > 1 and self._repeats.bit_count() == 1:
            self._waits = self._waits or WaitFinder(self._memory)
            rtio.spend(self._waits.end_mu(rtio.counter_mu, rtio.cursor_mu) - rtio.counter_mu)
        return rtio.rtio_get_counter()

    def _print(self, text: str) -> None:
        *lines, self._line = (self._line[-10_000:] + text).split("\n")
        for line in lines:
            self._runtime.log("INFO", "kernel", line)


def _as_a_kasli_words_it(message: str) -> str:
    return re.sub(r"channel (\d+) \((.*?)\)", lambda m: f"channel {int(m[1]):#06x}:{m[2]}", message)
