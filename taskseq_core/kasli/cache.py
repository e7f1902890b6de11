"""The core's cache of integer lists, which outlives kernels."""

from taskseq_core.kasli.cpu.memory import CACHE, END, Memory
from taskseq_core.kasli.protocol import words

_HEADER = 8  # a list's pointer and length


class CacheError(Exception):
    """The kernel gets this as ARTIQ's exception of the same name."""


class Cache:
    """One kernel's view of `rows`. A row that it gets is lent to it, to change in place."""

    def __init__(self, rows: dict[str, bytes], memory: Memory) -> None:
        self._rows, self._memory = rows, memory
        self._lent: dict[str, int] = {}
        self._free = CACHE + _HEADER  # first comes the empty list

    def get(self, key: str) -> int:
        if key in self._rows and key not in self._lent:
            row, address = self._rows[key], self._free
            self._memory.write(address, words(address + _HEADER, len(row) // 4) + row)
            self._lent[key], self._free = address, address + _HEADER + len(row)
        return self._lent.get(key, CACHE)

    def put(self, key: str, address: int) -> None:
        if key in self._lent:
            raise CacheError(f"the cache row {key!r} cannot be replaced: this kernel has got it")
        rows = self._rows | {key: self._memory.slice(address, 4)}
        if sum(_HEADER + len(name) + len(row) for name, row in rows.items()) >= END - CACHE:
            raise CacheError(f"the cache holds no more than {END - CACHE >> 20} MB")
        self._rows[key] = rows[key]

    def take_back(self) -> None:
        for key, address in self._lent.items():
            self._rows[key] = self._memory.read(address + _HEADER, len(self._rows[key]))
