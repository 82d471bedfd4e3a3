"""The one way that users' files become text and tables, and the errors that name what is wrong with them."""

from backhaul_userinput._errors import (
    InputError,
    InputWarning,
    error_context,
    file_context,
    find_node,
    nearest,
    printable,
    quoted,
    shell_word,
    warn,
)
from backhaul_userinput._files import file_text
from backhaul_userinput._reading import Reading, refuse_known
from backhaul_userinput._table import STATISTICS, TOTALS, Row, Table, is_number, parse_table, split_header
from backhaul_userinput._text import MAX_TEXT_BYTES, check_nesting, decode, read_bytes

__all__ = [
    "MAX_TEXT_BYTES",
    "STATISTICS",
    "TOTALS",
    "InputError",
    "InputWarning",
    "Reading",
    "Row",
    "Table",
    "check_nesting",
    "decode",
    "error_context",
    "file_context",
    "file_text",
    "find_node",
    "is_number",
    "nearest",
    "parse_table",
    "printable",
    "quoted",
    "read_bytes",
    "refuse_known",
    "shell_word",
    "split_header",
    "warn",
]
