"""The one way that users' files become text and tables, and the errors that name what is wrong with them."""

from backhaul_userinput._errors import (
    InputError,
    InputWarning,
    error_context,
    find_node,
    nearest,
    printable,
    quoted,
    warn,
)
from backhaul_userinput._table import Row, Table, is_number, parse_table, split_header
from backhaul_userinput._text import MAX_TEXT_BYTES, check_nesting, decode, read_bytes

__all__ = [
    "MAX_TEXT_BYTES",
    "InputError",
    "InputWarning",
    "Row",
    "Table",
    "check_nesting",
    "decode",
    "error_context",
    "find_node",
    "is_number",
    "nearest",
    "parse_table",
    "printable",
    "quoted",
    "read_bytes",
    "split_header",
    "warn",
]
