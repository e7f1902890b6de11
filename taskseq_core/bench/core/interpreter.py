"""Decides what each call in a kernel is: another kernel, a system call, or an RPC to the host."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from types import MethodType
from typing import Any, NoReturn

import numpy as np
from artiq.language import core as language

from taskseq_core.bench.core import dds_write
from taskseq_core.bench.core.machine import Machine
from taskseq_core.bench.core.rewrite import FACTORY, HOOKS, PRELUDE, instrument
from taskseq_core.bench.core.rtio import Rtio
from taskseq_core.bench.error import BenchError

Function = Callable[..., Any]
_INTEGERS = (int, np.integer)
_BUILTINS: tuple[Function, ...] = (len, min, max, abs, round)


def _int32(value: float) -> int:
    return (int(value) + 2**31 & 0xFFFFFFFF) - 2**31


def _divide(dividend: Any, divisor: Any) -> Any:
    """ARTIQ's `//` rounds integers towards zero, where Python's rounds down."""
    if isinstance(dividend, _INTEGERS) and isinstance(divisor, _INTEGERS):
        quotient = abs(int(dividend)) // abs(int(divisor))
        return quotient if (dividend < 0) == (divisor < 0) else -quotient
    return dividend // divisor


def _ignore(*arguments: Any) -> None:
    """The core's logs are not kept."""


class Interpreter:
    """Runs kernels on the host. `natives` are the functions that are part of the core."""

    def __init__(self, machine: Machine, natives: Iterable[Function]) -> None:
        self._machine = machine
        self._rtio = rtio = machine.rtio
        self._targets: dict[Any, Function] = {f: f for f in (*_BUILTINS, *natives)}
        self._targets |= {np.int32: _int32, np.int64: int}
        self._targets[_ignore] = _ignore
        for name in ("now_mu", "at_mu", "delay_mu", "delay"):
            self._targets[getattr(language, name)] = getattr(rtio, name)
        self._routes = _Routes(self.route)
        hooks = (self._routes, self._context, lambda: _Parallel(rtio), int, _divide)
        self._hooks: dict[str, Any] = dict(zip(HOOKS, hooks, strict=True))
        for name in PRELUDE:
            self._hooks[name] = getattr(language, name, None) or getattr(np, name, _ignore)

    def route(self, callee: Any) -> Function:
        """What to call in place of `callee`."""
        if type(callee) is MethodType:
            function = callee.__func__
            target = self._targets.get(function) or self._resolve(function)
            return MethodType(target, callee.__self__)
        return self._targets.get(callee) or self._resolve(callee)

    def release(self) -> None:
        """Let go of the objects whose methods a kernel called, such as a finished scan's data."""
        self._routes.clear()

    def _resolve(self, function: Any) -> Function:
        if getattr(function, "__qualname__", "").startswith(FACTORY):
            return function  # defined inside a kernel, and new each time
        info = getattr(function, "artiq_embedded", None)
        if info is None:
            from_numpy = isinstance(function, np.ufunc) or str(
                getattr(function, "__module__", "")
            ).startswith("numpy")
            direct = from_numpy or isinstance(function, type)
            target = function if direct else self._rpc(function, False)
        elif info.syscall:
            target = self._syscall(info.syscall)
        elif info.forbidden:
            raise BenchError(f"{function.__qualname__} is host-only: a kernel cannot call it")
        elif getattr(info, "destination", None):
            raise BenchError(f"the bench does not model subkernels ({function.__qualname__})")
        elif info.core_name or info.portable:
            target = instrument(info.function, self._hooks)
            if function.__qualname__ == "AD9910.write64":
                target = dds_write.charged(target, self._rtio)
        else:
            target = self._rpc(function, "async" in info.flags)
        self._targets[function] = target
        return target

    def _syscall(self, name: str) -> Function:
        def refuse(*arguments: Any) -> NoReturn:
            raise BenchError(f"the bench does not model the system call {name}")

        return self._machine.syscall(name) or refuse

    def _rpc(self, function: Function, asynchronous: bool) -> Function:
        def call(*arguments: Any, **keywords: Any) -> Any:
            self._machine.rpc(asynchronous)
            # The host gets copies: a kernel may refill a list that it has sent.
            copies = [a.copy() if isinstance(a, list | np.ndarray) else a for a in arguments]
            return function(*copies, **keywords)

        return call

    def _context(self, manager: Any) -> Any:
        return nullcontext() if manager is language.sequential else self._entered(manager)

    @contextmanager
    def _entered(self, manager: Any) -> Iterator[Any]:
        value = self.route(manager.__enter__)()
        try:
            yield value
        finally:
            self.route(manager.__exit__)(None, None, None)


class _Routes(dict[Any, Function]):
    """What `route` has said of each callee, since a look-up is much faster than a call."""

    def __init__(self, route: Callable[[Any], Function]) -> None:
        self._route = route

    def __missing__(self, callee: Any) -> Function:
        if len(self) > 4096:  # functions that a kernel defines are new each time
            self.clear()
        self[callee] = self._route(callee)
        return self[callee]


class _Parallel:
    """Starts each statement at the block's start, and ends with the longest."""

    def __init__(self, rtio: Rtio) -> None:
        self._rtio = rtio
        self._start_mu = self._end_mu = rtio.cursor_mu

    def __enter__(self) -> "_Parallel":
        return self

    def next_branch(self) -> None:
        self._end_mu = max(self._end_mu, self._rtio.cursor_mu)
        self._rtio.cursor_mu = self._start_mu

    def __exit__(self, *exception: Any) -> None:
        self._rtio.cursor_mu = max(self._end_mu, self._rtio.cursor_mu)
