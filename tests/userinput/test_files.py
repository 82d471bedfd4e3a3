import bz2
import gzip
import io
import lzma
import pickle
import warnings
import zipfile

import pytest
from openpyxl import Workbook

from backhaul_topologies import parse_graph, parse_sites
from backhaul_userinput import MAX_TEXT_BYTES, InputError, InputWarning, decode, file_text

PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress}


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(name, data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return file.getvalue()


@pytest.mark.parametrize("name", PACKERS)
def test_compression_is_undone_and_a_cut_file_is_refused(name):
    packed = PACKERS[name]("a,b\r\n".encode("utf-16"))
    assert file_text(packed)[:2] == ("a,b\n", (name,))
    assert file_text(packed + PACKERS[name]("c".encode("utf-16-le"))).text == "a,b\nc"
    with pytest.raises(InputError, match=f"{name} file is damaged or cut short"):
        file_text(packed[:-5])


def test_the_size_limit_holds_once_unpacked():
    large = bytes(MAX_TEXT_BYTES + 1)
    for data in (gzip.compress(large, 1), zipped("xl/workbook.xml", large)):
        with pytest.raises(InputError, match="once unpacked, .* over the limit of 32 MiB"):
            file_text(data)


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (zipped("a.csv", "a,b"), "zip archive"),
        (zipped("content.xml", ""), "OpenDocument"),
        (zipped("xl/workbook.xml", ""), "workbook is damaged"),
        (b"\xd0\xcf\x11\xe0\0", ".xls"),
        (b"\xd4\xc3\xb2\xa1\0", "packet capture"),
        (pickle.dumps([1]), "pickle"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_binary_files_are_refused_by_name(data, name):
    with pytest.raises(InputError, match=name):
        file_text(data)


def test_a_workbook_reads_as_it_is_shown():
    book = Workbook()
    sheet = book.create_sheet("Links")
    for row in (
        [None, "Our network"],
        [],
        [None, "From", "To", "Delay (ms)", "Loss (%)"],
        [None, 'A "1", x', "B\n2", 1.234, 0.07],
    ):
        sheet.append(row)
    sheet["E4"].number_format = "0.0%"
    book.create_sheet("Old").append(["source", "target"])
    with pytest.warns(InputWarning, match="only the sheet 'Links' is read; not used: 'Old'"):
        graph = parse_graph(saved(book))
    assert [label for _, label in graph.nodes(data="label")] == ['A "1", x', "B 2"]
    assert graph.graph["links"][0, 1] == {"delay": "1.234ms", "loss": "7.0%"}


def test_a_formula_without_its_value_is_no_empty_cell():
    book = Workbook()
    book.active.append(["a", "b", "=1+1"])
    with pytest.raises(InputError, match="formula in C1 has no value"):
        file_text(saved(book))


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ("Москва,Новосибирск,5\nЕкатеринбург,Казань,7\n", "cp866"),
        ("Москва,Новосибирск,5\nЕкатеринбург,Казань,7\n", "cp1251"),
        ("東京タワー,おおさか駅前,5\nなごや,さっぽろ市役所,7\n", "cp932"),
    ],
)
def test_names_survive_other_code_pages(text, page):
    with pytest.warns(InputWarning, match=page):
        assert decode(text.encode(page), "f") == text


def book_of(*rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    return book


def test_hidden_rows_and_columns_are_read_and_named():
    book = book_of(["name", "x", "y", "z"], *([f"s{n}", 100 * n, 0, 9] for n in range(6)))
    sheet = book.active
    sheet.row_dimensions[20].hidden = sheet.column_dimensions["H"].hidden = True  # they hold nothing
    with warnings.catch_warnings(action="error"):
        shown = file_text(saved(book)).text
    for row in (3, 5, 6):
        sheet.row_dimensions[row].hidden = True
    sheet.column_dimensions.group("C", "D", hidden=True)
    with pytest.warns(InputWarning, match=r"hidden, but read .*: 3 rows \(3, 5–6\) and 2 columns \(C–D\);"):
        assert file_text(saved(book)).text == shown


def test_a_hidden_sheet_is_read_last_and_never_in_silence():
    book = book_of(["old"])
    book.active.sheet_state = "hidden"
    book.active = book.create_sheet("New")
    with pytest.warns(InputWarning, match="hidden, but read like the rest: the sheet 'Sheet'"):
        assert file_text(saved(book)).text == '"old"'
    book["New"].append(["new"])
    with pytest.warns(InputWarning, match="only the sheet 'New' is read"):
        assert file_text(saved(book)).text == '"new"'


def test_a_hemisphere_or_unit_in_a_cells_format_counts():
    book = book_of(["lat", "lon"], [40.5, 75.25])
    book.active["A2"].number_format, book.active["B2"].number_format = '0.00"N";0.00"S"', '0.00"° W"'
    assert parse_sites(saved(book)).nodes[0]["degrees"] == (-75.25, 40.5)
    book = book_of(["source", "target", "delay (ms)", "rate (bit/s)"], ["a", "b", 250, 5000])
    book.active["C2"].number_format, book.active["D2"].number_format = '0\\ "µs"', '0,"kbit/s"'
    assert parse_graph(saved(book)).graph["links"][0, 1] == {"delay": "250.0µs", "rate": "5000.0bit/s"}
