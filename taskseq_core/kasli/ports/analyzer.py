"""The RTIO analyzer's port, from which ARTIQ's tools draw waveforms.

It has the latest output events and `rtio_log`'s text, but no inputs and no slack.
"""

import struct
from collections import deque
from typing import Any

from taskseq_core.kasli.protocol import LITTLE_ENDIAN

_DEPTH = 16_384
_LOG_CHANNEL = 127  # the header has a signed byte for it
_OUTPUT, _STOPPED = 0, 3
# Data, address, the RTIO counter, the event's time, and the channel above two bits of type.
_MESSAGE = struct.Struct(">QIQQI")


class Analyzer:
    """It takes over the bench's record of events, and keeps that short."""

    def __init__(self, rtio: Any) -> None:
        self._rtio = rtio
        self._events = rtio.log = deque[Any](maxlen=_DEPTH)

    def log(self, text: str) -> None:
        data = text.encode()
        for start in range(0, len(data), 4):
            word = int.from_bytes(data[start : start + 4], "big")
            self._events.append((self._rtio.cursor_mu, _LOG_CHANNEL, 0, word))

    def dump(self) -> bytes:
        """What has happened since the last dump."""
        events: list[Any] = []
        for entry in reversed([self._events.popleft() for _ in range(len(self._events))]):
            if len(events) < _DEPTH:  # an entry of two is a playback: its start and its trace
                events += reversed(list(entry[1].at(entry[0])) if len(entry) == 2 else [entry])
        messages = [
            _MESSAGE.pack(data, address, time_mu, time_mu, channel << 2 | _OUTPUT)
            for time_mu, channel, address, data in reversed(events[:_DEPTH])
        ]
        messages.append(_MESSAGE.pack(0, 0, self._rtio.counter_mu, 0, _STOPPED))
        size = len(messages) * _MESSAGE.size
        header = struct.pack("<IQbbb", size, size, 0, _LOG_CHANNEL, 1)
        return b"".join([LITTLE_ENDIAN, header, *messages])
