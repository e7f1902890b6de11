"""The management port, which `artiq_coremgmt` and the log controller use: log and configuration."""

import select
import socket
from enum import IntEnum

from taskseq_core.config.identity import MANAGEMENT_GREETING, VIRTUAL_KEY
from taskseq_core.kasli.protocol import LARGEST_MESSAGE, LITTLE_ENDIAN, BadMessage, Reader, counted
from taskseq_core.kasli.runtime import Runtime

_DONE, _LOG, _FAILED, _VALUE = b"\1", b"\2", b"\6", b"\7"
_POLL_TIME = 0.2


class _Request(IntEnum):
    NOTHING = 0  # the destination, from a host that could not tell whether to name one
    GET_LOG = 1
    CLEAR_LOG = 2
    SET_LOG_LEVEL = 3
    SET_UART_LOG_LEVEL = 6
    PULL_LOG = 7
    READ = 12
    WRITE = 13
    REMOVE = 14
    ERASE = 15


def serve_management(runtime: Runtime, link: socket.socket, reader: Reader) -> None:
    """Ends only with an error, as `Session.serve` does."""
    reader.expect_greeting(MANAGEMENT_GREETING)
    if runtime.release.names_destination and (destination := reader.read(1)[0]):
        raise BadMessage(f"the virtual Kasli has no satellite {destination}")
    link.sendall(LITTLE_ENDIAN)
    while (request := reader.read(1)[0]) != _Request.PULL_LOG:
        link.sendall(_answer(runtime, request, reader))
    # The controller asks once, and then takes each line as it comes.
    while not select.select([link], [], [], 0)[0] or reader.read(1):
        if text := runtime.read_log(clear=True, wait=_POLL_TIME):
            link.sendall(counted(text))


def _answer(runtime: Runtime, request: int, reader: Reader) -> bytes:
    config = runtime.config
    match request:
        case _Request.NOTHING:
            return b""
        case _Request.GET_LOG:
            return _LOG + counted(runtime.read_log())
        case _Request.CLEAR_LOG:
            runtime.read_log(clear=True)
        case _Request.SET_LOG_LEVEL | _Request.SET_UART_LOG_LEVEL:
            reader.read(1)
        case _Request.READ:
            value = (config | {VIRTUAL_KEY: b"1"}).get(reader.counted())
            return _FAILED if value is None else _VALUE + counted(value)
        case _Request.WRITE:
            key, value = reader.counted(), reader.counted()
            if sum(map(len, [key, value, *config, *config.values()])) > LARGEST_MESSAGE:
                return _FAILED
            config[key] = value
        case _Request.REMOVE:
            config.pop(reader.counted(), None)
        case _Request.ERASE:
            config.clear()
        case _:
            raise BadMessage(f"the virtual Kasli has no management request of type {request}")
    return _DONE
