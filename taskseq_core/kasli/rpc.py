"""A kernel's calls of the host, and the write-back of attributes with which it ends."""

from collections.abc import Callable, Iterator
from queue import SimpleQueue

from taskseq_core.kasli.cpu.memory import A0, Crash, Memory, register
from taskseq_core.kasli.exceptions import Exceptions
from taskseq_core.kasli.protocol import BadMessage, Reply, counted, reply, words
from taskseq_core.kasli.values import Returned, encode, parse_call

_SET_ATTRIBUTE = 0  # the host's service for write-back


class Rpcs:
    """`send` is the way to the host, if there is one. `answer` and `cancel` are for other threads.

    `charge` is told of each call, and whether it is asynchronous.
    """

    def __init__(
        self, memory: Memory, exceptions: Exceptions, charge: Callable[[bool], None]
    ) -> None:
        self.send: Callable[[bytes], None] | None = None
        self._memory, self._exceptions, self._charge = memory, exceptions, charge
        self._answers: SimpleQueue[Returned | bytes | None] = SimpleQueue()
        self._awaited: bytes | None = None  # the tag of the result that the host owes
        self._placing: tuple[Returned, int] | None = None

    def call(self, asynchronous: bool, service: int, tags: int, arguments: int) -> None:
        """`tags` is the address of the call's types, and `arguments` that of their addresses."""
        self._charge(asynchronous)
        kinds, result = parse_call(self._memory.slice(tags))
        self._awaited = None if asynchronous else result
        self._request(
            asynchronous, service, tags, self._memory.unpack(f"<{len(kinds)}I", arguments)
        )

    def answer(self, answer: Returned | bytes) -> None:
        """Hand over a call's result, or the exception that it raised."""
        awaited, self._awaited = self._awaited, None
        if awaited is None:
            raise BadMessage("it answered an RPC that the kernel did not make")
        if isinstance(answer, Returned) and answer.tag != awaited:
            raise BadMessage(f"an RPC returned the type {answer.tag!r}, and not {awaited!r}")
        self._answers.put(answer)

    def cancel(self) -> None:
        """No answer will come."""
        self._answers.put(None)

    def receive(self, address: int) -> None:
        """The kernel offers a slot for the result, and calls again if told that it needs more."""
        if self._placing:
            (answer, slot), self._placing = self._placing, None
            answer.place(self._memory, slot, address)
        elif (given := self._answers.get()) is None:
            raise ConnectionResetError("its host has gone")
        elif isinstance(given, bytes):
            self._exceptions.raise_packed(given)
        elif given.extra:
            self._placing = (given, address)
        else:
            given.place(self._memory, address, address)
        self._memory.set_word(register(A0), self._placing[0].extra if self._placing else 0)

    def write_back(self, typeinfo: int) -> None:
        """`typeinfo` lists classes, and each of those its attributes and its objects."""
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
                    tags, name = attribute + 4, attribute + 12
                    value = memory.word(instance) + memory.word(attribute)
                    if memory.slice(tags):
                        self._request(True, _SET_ATTRIBUTE, tags, (instance, name, value))

    def _request(self, asynchronous: bool, service: int, tags: int, at: tuple[int, ...]) -> None:
        if not self.send:
            raise Crash("an idle kernel cannot make an RPC: it has no host")
        kinds, result = parse_call(self._memory.slice(tags))
        arguments = [
            encode(kind, self._memory, place) for kind, place in zip(kinds, at, strict=True)
        ]
        head = bytes([asynchronous]) + words(service)
        self.send(reply(Reply.RPC, head, *arguments, b"\0", counted(result)))
