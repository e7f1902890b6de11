"""The crate's chips, as RTIO events see them.

Each keeps all that it remembers in a `state` dataclass of plain values, with no absolute time in
it, so that the crate can save it, restore it and compare it.
"""
