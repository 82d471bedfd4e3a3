import codecs
from pathlib import Path

import pytest

from backhaul_userinput import (
    InputError,
    InputWarning,
    check_nesting,
    decode,
    parse_table,
    printable,
    read_bytes,
    split_header,
)

TEXT = "Zürich,Genève,500µs\nBern,Basel,2ms\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_unicode_form_reads_alike(encoding, newline):
    assert decode(TEXT.replace("\n", newline).encode(encoding), "f") == TEXT


def test_a_windows_code_page_is_read_with_a_warning():
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert decode(TEXT.encode("cp1252"), "f") == TEXT


def test_a_stray_byte_does_not_garble_the_rest():
    with pytest.warns(InputWarning, match="stray"):
        assert decode(TEXT.encode() + b"\xe9", "f").startswith(TEXT)


def test_xml_may_declare_its_encoding():
    text = '<?xml version="1.0" encoding="iso-8859-2"?><a>Łódź</a>'
    assert decode(text.encode("iso-8859-2"), "f") == text


@pytest.mark.parametrize(
    ("data", "cause"), [(b"PK\x03\x04\x00\x00\xff", "binary"), (codecs.BOM_UTF16_LE + b"a", "marked as")]
)
def test_what_is_not_text_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, "f")


def test_size_and_nesting_have_limits():
    Path("big").write_bytes(bytes(2**21))
    with pytest.raises(InputError, match="2 MiB is over the limit of 1 MiB"):
        read_bytes(Path("big"), limit=2**20)
    with pytest.raises(InputError, match="not a regular file"):
        read_bytes(Path())
    check_nesting('"' + "[" * 100 + '"')
    with pytest.raises(InputError, match="nested"):
        check_nesting("[" * 100)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,2.5\nc,d,1",
        "a;b;2,5\n\n;;\nc;d;1",
        "a\tb\t2,5\nc\td\t1",
        "a b  2.5\nc d 1",
        'sep=;\n"a";"b";"2.5"\nc;d;1;',
        "a|b|2.5 ms\nc|d|1",
    ],
)
def test_delimiters_and_decimal_marks(text):
    table = parse_table(text)
    assert [(*row.cells[:2], table.quantity(row.cells[2], 1)[0]) for row in table.rows] == [
        ("a", "b", 2.5),
        ("c", "d", 1),
    ]


@pytest.mark.parametrize("text", ["a\t1,234\nb\t5", "a;1.234\nb;2,5", "a;1,234\nb;2.5"])
def test_a_possible_thousands_separator_is_not_guessed(text):
    table = parse_table(text)
    with pytest.raises(InputError, match="thousands"):
        table.quantity(table.rows[0].cells[1], 1)


@pytest.mark.parametrize(
    ("cell", "parts"),
    [
        ("Delay (ms)", ("delay", "ms")),
        ("loss_pct", ("loss", "%")),
        ("One-way delay [µs]", ("one_way_delay", "µs")),
        ("rate_Mbps", ("rate", "Mbps")),
        ("loss", ("loss", "")),
    ],
)
def test_units_in_headers(cell, parts):
    assert split_header(cell) == parts


@pytest.mark.parametrize("cell", ["1,234,567.5", "1.234.567,5"])
def test_both_marks_together_are_clear(cell):
    assert parse_table(f"a;{cell}").quantity(cell, 1) == (1234567.5, "")


def test_control_characters_cannot_reach_a_terminal():
    assert printable("a\x1b[31m\u202eé\n") == "a\\x1b[31m\\u202eé\n"


@pytest.mark.parametrize("mark", [" ", "\xa0", "\u2009", "\u202f", "\u2007", "'", "’"])
@pytest.mark.parametrize(("header", "delimiter"), [("", ";"), ("", "|"), ("x;y\n", ";"), ("x\ty\n", "\t")])
def test_spaces_and_apostrophes_group_thousands(mark, header, delimiter):
    text = header + "2_683_000;-1_247,500\n1_000 Mbit/s;12_345.5\n".replace("_", mark).replace(";", delimiter)
    table = parse_table(decode(text.encode(), "f"))
    numbers = [table.quantity(cell, 1) for row in table.rows[-2:] for cell in row.cells]
    assert numbers == [(2683000, ""), (-1247.5, ""), (1000, "Mbit/s"), (12345.5, "")]


def test_two_commas_group_thousands():
    assert parse_table("a;b").quantity("1,000,000", 1) == (1e6, "")


@pytest.mark.parametrize("cell", ["1 00", "1 0000", "0 100", "1234 567", "1.5 000", "10.100.100.100"])
def test_other_groups_are_no_number(cell):
    with pytest.raises(InputError, match="not a number"):
        parse_table("a;b").quantity(cell, 1)


@pytest.mark.parametrize("text", ["1 100\n2 200\n", "seq rtt_ms\n1 100\n2 200\n", "0\t1 100\n1\t2 200\n"])
def test_spaces_still_part_cells_of_three_digits(text):
    assert parse_table(text).rows[-1].cells[-2:] == ["2", "200"]
