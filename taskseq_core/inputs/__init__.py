"""Reading what people type and save: quantities, text files and tables.

For taskseq's own use: not public. Importing this package does not import NumPy, so
that the command line starts quickly.
"""

from taskseq_core.inputs.quantities import (
    parse_angle,
    parse_frequency,
    parse_length,
    parse_list,
    parse_number,
    parse_time,
)
from taskseq_core.inputs.text import read_text, spreadsheet_text, write_file

__all__: list[str] = []
