"""Small kernels, assembled and linked here from the RISC-V, ELF and DWARF specifications."""

import struct
from contextlib import contextmanager

ZERO, RA, SP, T0, S1, A0, A1, A2, A3, S2, S3, T3 = 0, 1, 2, 5, 9, 10, 11, 12, 13, 18, 19, 28
TEXT, GOT, DATA, EH_FRAME, END = 0x100, 0x1800, 0x2000, 0x3000, 0x4000
BARE, FINALLY = "bare", "finally"  # clauses, beside exception numbers


def words(*values):
    return struct.pack(f"<{len(values)}I", *(value & 0xFFFFFFFF for value in values))


class Program:
    """Write each function after those that it calls. The last is the kernel."""

    def __init__(self):
        self.text, self.data, self.imports, self.relocations = [], bytearray(8), [], []
        self.exports, self.functions, self.tries = {}, [], []

    @property
    def here(self):
        return TEXT + 4 * len(self.text)

    def put(self, *fields):
        """Add data: bytes, words, or (address,) for a pointer. Returns its address."""
        self.data += bytes(-len(self.data) % 8)
        start = DATA + len(self.data)
        for field in fields:
            if isinstance(field, tuple):
                self.relocations.append(words(DATA + len(self.data), 3, field[0]))
            self.data += (
                field
                if isinstance(field, bytes)
                else words(0 if isinstance(field, tuple) else field)
            )
        return start

    def string(self, text):
        """The fields of a string: a pointer and a length."""
        return (self.put(text),), len(text)

    def immediate(self, opcode, kind, target, source, value):
        self.text.append(opcode | target << 7 | kind << 12 | source << 15 | (value & 0xFFF) << 20)

    def addi(self, target, source, value):
        self.immediate(0x13, 0, target, source, value)

    def lw(self, target, base, offset=0):
        self.immediate(0x03, 2, target, base, offset)

    def sw(self, source, base, offset=0):
        high, low = divmod(offset, 32)
        self.text.append(0x2023 | low << 7 | base << 15 | source << 20 | high << 25)

    def li(self, target, value, opcode=0x37):
        self.text.append(opcode | target << 7 | (value + 0x800) & 0xFFFFF000)
        self.addi(target, target, value)

    def la(self, target, address):
        self.li(target, address - self.here, opcode=0x17)

    def back_if_below(self, first, second, address):
        """bltu, to an earlier address."""
        offset = (address - self.here) & 0x1FFF
        bits = (offset >> 11 & 1) << 7 | (offset & 0x1E) << 7 | (offset >> 5 & 0x3F) << 25
        self.text.append(0x80006063 | bits | first << 15 | second << 20)

    def spin(self):
        self.text.append(0x6F)

    def address_of(self, target, name):
        if name not in self.imports:
            self.imports.append(name)
        self.la(target, GOT + 4 * self.imports.index(name))
        self.lw(target, target)

    def call(self, callee, *arguments):
        """Call an import or an address. An argument is a number, an (address,), or None: as is."""
        for target, argument in enumerate(arguments, A0):
            if isinstance(argument, tuple):
                self.la(target, argument[0])
            elif argument is not None:
                self.li(target, argument)
        self.address_of(T3, callee) if isinstance(callee, str) else self.la(T3, callee)
        self.immediate(0x67, 0, RA, T3, 0)

    def rpc(self, service, tags, *addresses, wait=False):
        call = self.put(*self.string(tags)), self.put(*((address,) for address in addresses))
        self.call("rpc_send" if wait else "rpc_send_async", service, *((a,) for a in call))

    def tell(self, register):
        """Send a register to the host, by an RPC to service 1."""
        self.la(T0, place := self.put(0))
        self.sw(register, T0)
        self.rpc(1, b"i:n", place)

    def mark(self, number):
        self.li(A0, number)
        self.tell(A0)

    def throw(self, number, message=b"oh"):
        text = self.string(message)
        exception = self.put(number, *self.string(b"a.py"), 7, 3, *text, *text, bytes(28))
        self.call("__artiq_raise", (exception,))

    def set_cursor_ahead(self):
        """To 125 us after the counter, which must be under 4 s."""
        self.call("rtio_get_counter")
        self.li(T0, 125_000)
        self.text.append(0x33 | A0 << 7 | A0 << 15 | T0 << 20)
        self.address_of(T0, "now")
        self.sw(A0, T0, 8)

    def leave(self):
        self.lw(RA, SP, 12)
        self.lw(S1, SP, 8)
        self.addi(SP, SP, 16)
        self.immediate(0x67, 0, ZERO, RA, 0)

    @contextmanager
    def function(self):
        """It saves ra and s1. Yields its address."""
        start, self.tries = self.here, []
        self.addi(SP, SP, -16)
        self.sw(RA, SP, 12)
        self.sw(S1, SP, 8)
        yield start
        self.leave()
        self.functions.append((start, self.here - start, self._table(start) if self.tries else 0))
        self.exports["__modinit__"] = start

    @contextmanager
    def trying(self, *clauses):
        """What follows the block is its handler. If nothing is raised, the function returns."""
        start = self.here
        yield
        end = self.here
        self.leave()
        self.tries.append((start, end - start, self.here, clauses))

    def _table(self, function):
        sites, actions, types = b"", b"", []
        for start, length, handler, clauses in self.tries:
            first = 0 if clauses == (FINALLY,) else len(actions) + 1
            sites += words(start - function, length, handler - function) + bytes([first])
            for place, clause in enumerate(clauses, 1):
                types.append(0 if clause in (BARE, FINALLY) else self.put(self.put(clause)))
                if types[-1]:  # the type table leads to the number through a pointer
                    self.relocations.append(words(types[-1], 3, types[-1] - 8))
                actions += bytes([0 if clause == FINALLY else len(types), place < len(clauses)])
        body = bytes([3, len(sites)]) + sites + actions
        table = self.put(b"\xff\x9b", bytes([len(body) + 4 * len(types)]), body)
        for target in reversed(types):
            self.data += words(target and target - DATA - len(self.data))
        return table

    def _eh_frame(self):
        # Version 1, pc-relative addresses, data in steps of -4, ra in x1, the frame's top in sp.
        common = words(0) + b"\x01zLR\0\x01\x7c\x01\x02\x1b\x1b\x0c\x02\x00\0\0"
        plain = words(0) + b"\x01zR\0\x01\x7c\x01\x01\x1b\x0c\x02\x00"
        section = words(len(common)) + common + words(len(plain)) + plain
        # After 12 bytes, the top is sp + 16, with ra and s1 in the two words below it.
        rules = b"\x4c\x0e\x10\x81\x01\x89\x02"
        for start, length, table in self.functions:
            at = EH_FRAME + len(section)
            entry = words(
                len(section) + 4 - (0 if table else 4 + len(common)), start - at - 8, length
            )
            entry += (b"\x04" + words(table - at - 17) if table else b"\0") + rules
            section += words(len(entry)) + entry
        return section + words(0)

    def elf(self, machine=243, flags=4):
        names = [*self.imports, *self.exports]
        labels = ["", ".text", ".eh_frame", ".dynsym", ".dynstr", ".rela.dyn", *names]
        strings = b"".join(label.encode() + b"\0" for label in labels)

        def named(label):
            return strings.index(b"\0" + label.encode() + b"\0") + 1

        symbols = bytes(16) + b"".join(
            words(named(name), self.exports.get(name, 0), 0, 0x10 | (name in self.exports) << 16)
            for name in names
        )
        slots = [words(GOT + 4 * n, n + 1 << 8 | 5, 0) for n in range(len(self.imports))]
        image, text, frames = bytearray(END), words(*self.text), self._eh_frame()
        for address, part in ((TEXT, text), (DATA, self.data), (EH_FRAME, frames)):
            image[address : address + len(part)] = part
        sections = bytes(40)
        sections += words(named(".text"), 1, 6, TEXT, TEXT, len(text), 0, 0, 4, 0)
        sections += words(named(".eh_frame"), 1, 2, EH_FRAME, EH_FRAME, len(frames), 0, 0, 4, 0)
        for name, kind, part, link, size in (
            (".dynsym", 11, symbols, 4, 16),
            (".dynstr", 3, strings, 0, 0),
            (".rela.dyn", 4, b"".join(self.relocations + slots), 3, 12),
        ):
            sections += words(named(name), kind, 0, 0, len(image), len(part), link, 0, 1, size)
            image += part
        header = b"\x7fELF\1\1\1".ljust(16, b"\0") + struct.pack(
            "<HHIIIIIHHHHHH", 3, machine, 1, 0, 52, len(image), flags, 52, 32, 1, 40, 6, 4
        )
        image[:84] = header + words(1, 0, 0, 0, END, END, 7, 0x1000)
        return bytes(image + sections)


@contextmanager
def kernel():
    """A program of one function."""
    program = Program()
    with program.function():
        yield program
