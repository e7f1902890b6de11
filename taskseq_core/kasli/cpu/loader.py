"""Puts the shared library that ARTIQ's compiler makes into memory, and binds its imports."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from elftools.elf.elffile import ELFFile

from taskseq_core.errors import InputError
from taskseq_core.kasli.cpu.memory import KERNEL, PAGE, STACK_TOP, Memory

_LARGEST = (STACK_TOP - KERNEL) // 2  # the rest is stack
_MOST_PARTS = 100
_FLOAT_ABI = {0: False, 4: True}  # the ELF flags of rv32ima and rv32g
_R_32, _R_RELATIVE, _R_JUMP_SLOT = 1, 3, 5


@dataclass(frozen=True)
class Image:
    """Where the parts of a loaded kernel are. `typeinfo` lists the attributes to write back."""

    hard_float: bool
    entry: int
    typeinfo: int | None
    text: range
    eh_frame: range
    end: int


def load(binary: bytes, memory: Memory, resolve: Callable[[str], int]) -> Image:
    """Load a kernel. `resolve` gives the address of an import."""
    try:
        return _load(ELFFile(io.BytesIO(binary)), binary, memory, resolve)
    except InputError:
        raise
    except Exception as error:  # pyelftools meets a damaged file with errors of many kinds
        raise InputError(f"this is not a kernel from ARTIQ's compiler: {error}") from None


def _load(elf: Any, binary: bytes, memory: Memory, resolve: Callable[[str], int]) -> Image:
    if elf["e_machine"] == "EM_ARM":
        raise InputError(
            "this kernel is for a Zynq (target cortexa9), and the virtual Kasli is a RISC-V; set "
            '"target": "rv32g" in the arguments of "core" in device_db.py'
        )
    kind = (elf["e_machine"], elf.elfclass, elf.little_endian)
    if kind != ("EM_RISCV", 32, True) or elf["e_flags"] not in _FLOAT_ABI:
        raise InputError("this kernel is for neither of the targets rv32g and rv32ima")
    if elf.num_segments() + elf.num_sections() > _MOST_PARTS:
        raise ValueError(f"it has over {_MOST_PARTS} segments and sections")
    end = 0
    for segment in elf.iter_segments("PT_LOAD"):
        start, size = segment["p_offset"], segment["p_filesz"]
        end = max(end, segment["p_vaddr"] + max(size, segment["p_memsz"]))
        if end > _LARGEST:
            raise InputError(f"this kernel needs more than {_LARGEST >> 20} MB of memory")
        if start + size > len(binary):
            raise ValueError("it is cut short")
        memory.write(KERNEL + segment["p_vaddr"], binary[start : start + size])

    symbols = list(elf.get_section_by_name(".dynsym").iter_symbols())
    addresses: dict[str, int] = {
        symbol.name: KERNEL + symbol["st_value"]
        if symbol["st_shndx"] != "SHN_UNDEF"
        else resolve(symbol.name)
        for symbol in symbols[1:]
    }
    for section in elf.iter_sections("SHT_RELA"):
        for entry in section.iter_relocations():
            if entry["r_info_type"] == _R_RELATIVE:
                target = KERNEL
            elif entry["r_info_type"] in (_R_32, _R_JUMP_SLOT):
                target = addresses[symbols[entry["r_info_sym"]].name]
            else:
                raise ValueError(f"it has a relocation of type {entry['r_info_type']}")
            memory.set_word(KERNEL + entry["r_offset"], target + entry["r_addend"])

    def span(name: str) -> range:
        section = elf.get_section_by_name(name) or {"sh_addr": 0, "sh_size": 0}
        if section["sh_addr"] + section["sh_size"] > end:
            raise ValueError(f"its {name} lies outside it")
        return range(KERNEL + section["sh_addr"], KERNEL + section["sh_addr"] + section["sh_size"])

    if "__modinit__" not in addresses:
        raise ValueError("it has no __modinit__")
    return Image(
        hard_float=_FLOAT_ABI[elf["e_flags"]],
        entry=addresses["__modinit__"],
        typeinfo=addresses.get("typeinfo"),
        text=span(".text"),
        eh_frame=span(".eh_frame"),
        end=KERNEL + -(-end // PAGE) * PAGE,
    )
