"""The kernel language: decorators, the timeline, units and types."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any

__all__ = [
    *("kernel", "portable", "rpc", "host_only", "syscall", "TerminationRequested"),
    *("now_mu", "at_mu", "delay_mu", "delay", "parallel", "sequential"),
    *("TNone", "TBool", "TInt32", "TInt64", "TFloat", "TStr", "TList", "TTuple"),
    *("s", "ms", "us", "ns", "Hz", "kHz", "MHz", "GHz", "V", "mV", "dB"),
]

s, ms, us, ns = 1.0, 1e-3, 1e-6, 1e-9
Hz, kHz, MHz, GHz = 1.0, 1e3, 1e6, 1e9
V, mV, dB = 1.0, 1e-3, 1.0

TNone, TBool, TInt32, TInt64, TFloat, TStr = None, bool, int, int, float, str
parallel, sequential = object(), object()  # the bench knows them in a kernel's `with`


class TerminationRequested(Exception):
    """Raised by `scheduler.pause()` when the user has asked the experiment to end."""


@dataclass(frozen=True)
class Marks:
    """How a function is to be called from a kernel; the bench reads these."""

    function: Any = None
    core_name: str | None = None
    portable: bool = False
    syscall: str | None = None
    forbidden: bool = False
    flags: Iterable[str] = ()


def TList(element: Any) -> Any:
    return list


def TTuple(elements: Any) -> Any:
    return tuple


def _mark(function: Any, /, **marks: Any) -> Any:
    function.artiq_embedded = Marks(**marks)
    return function


def kernel(function: Any = None, flags: Iterable[str] = ()) -> Any:
    if function is None:
        return kernel

    @wraps(function)
    def start(self: Any, *args: Any, **kwargs: Any) -> Any:
        return self.core.run(start, (self, *args), kwargs)

    return _mark(start, function=function, core_name="core")


def portable(function: Any = None, flags: Iterable[str] = ()) -> Any:
    return _mark(function, function=function, portable=True) if function else portable


def rpc(function: Any = None, flags: Iterable[str] = ()) -> Any:
    return _mark(function, flags=flags) if function else partial(rpc, flags=flags)


def host_only(function: Any) -> Any:
    return _mark(function, forbidden=True)


def only_in_kernels(name: str) -> Callable[..., Any]:
    """A function that the bench replaces inside kernels."""

    def refuse(*arguments: Any) -> Any:
        raise NotImplementedError(f"{name} works only inside a kernel")

    return refuse


def syscall(name: Any) -> Callable[..., Any]:
    name = getattr(name, "__name__", name)
    return _mark(only_in_kernels(name), syscall=name)


now_mu, at_mu, delay_mu, delay = map(only_in_kernels, ("now_mu", "at_mu", "delay_mu", "delay"))
