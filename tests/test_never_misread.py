"""Generated files, whole and damaged: a reader gives the truth, warns or refuses. It is never silently wrong."""

import bz2
import gzip
import io
import lzma
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from support import MS

from backhaul._scenario.raw import open_scenario
from backhaul._scenario.resolve import resolve
from backhaul._simulation.backbone.graph import build_backbone
from backhaul._simulation.backbone.link_schedule import LinkSchedule
from backhaul_impairments import parse_trace
from backhaul_userinput import InputError

PACKERS = st.sampled_from(
    [bytes, bytes, bytes, gzip.compress, bz2.compress, lambda data: lzma.compress(data, preset=0)]
)


class Dialect(NamedTuple):
    page: str
    start: str
    reply: str
    loss: str | None
    counts: str


LINUX = "PING h (192.0.2.7) 56(84) bytes of data."
DIALECTS = [
    Dialect("ascii", LINUX, "64 bytes from 192.0.2.7: icmp_seq={n} ttl=60 time={t}.0 ms", None, "{s} packets transmitted, {r} received, {p}% packet loss, time 9ms"),
    Dialect("ascii", "PING h (192.0.2.7): 56 data bytes", "64 bytes from 192.0.2.7: icmp_seq={z} ttl=60 time={t}.000 ms", "Request timeout for icmp_seq {z}", "{s} packets transmitted, {r} packets received, {p}.0% packet loss"),
    Dialect("ascii", "PING h (192.0.2.7): 56 data bytes", "64 bytes from 192.0.2.7: seq={z} ttl=60 time={t}.000 ms", None, "{s} packets transmitted, {r} packets received, {p}% packet loss"),
    Dialect("cp936", "PING h (192.0.2.7) 56(84) 字节的数据。", "64 字节，来自 192.0.2.7: icmp_seq={n} ttl=60 时间={t}.0 毫秒", "来自 192.0.2.9 icmp_seq={n} 目标主机不可达", "已发送 {s} 个包， 已接收 {r} 个包, {p}% 包丢失, 耗时 9 毫秒"),
    Dialect("cp932", LINUX, "64 バイト応答 送信元 192.0.2.7: icmp_seq={n} ttl=60 時間={t}.0ミリ秒", None, "送信パケット数 {s}, 受信パケット数 {r}, パケット損失 {p}%, 時間 9ミリ秒"),
    Dialect("cp850", LINUX, "64 Bytes von 192.0.2.7: Folge={n} ttl=60 Zeit={t},0 ms", None, "{s} Pakete übertragen, {r} empfangen, {p}% Verlust"),
    Dialect("ascii", "Pinging 192.0.2.7 with 32 bytes of data:", "Reply from 192.0.2.7: bytes=32 time={t}ms TTL=60", "Request timed out.", "    Packets: Sent = {s}, Received = {r}, Lost = {l} ({p}% loss),"),
    Dialect("ascii", "Pinging 2001:db8::7 with 32 bytes of data:", "Reply from 2001:db8::7: time={t}ms", "General failure.", "    Packets: Sent = {s}, Received = {r}, Lost = {l} ({p}% loss),"),
    Dialect("cp850", "Envoi d'une requête 'Ping'  192.0.2.7 avec 32 octets de données\xa0:", "Réponse de 192.0.2.7\xa0: octets=32 temps={t} ms TTL=60", "Délai d'attente de la demande dépassé.", "    Paquets\xa0: envoyés = {s}, reçus = {r}, perdus = {l} (perte {p}%),"),
    Dialect("cp850", "Pingen naar 192.0.2.7 met 32 bytes aan gegevens:", "Antwoord van 192.0.2.7: bytes=32 tijd={t} ms TTL=60", "Time-out bij opdracht.", "    Pakketten: verzonden = {s}, ontvangen = {r}, verloren = {l}"),
    Dialect("cp866", "Обмен пакетами с 192.0.2.7 по с 32 байтами данных:", "Ответ от 192.0.2.7: число байт=32 время={t}мс TTL=60", "Превышен интервал ожидания для запроса.", "    Пакетов: отправлено = {s}, получено = {r}, потеряно = {l}"),
    Dialect("cp932", "192.0.2.7 に ping を送信しています 32 バイトのデータ:", "192.0.2.7 からの応答: バイト数 =32 時間 ={t}ms TTL=60", "要求がタイムアウトしました。", "    パケット数: 送信 = {s}、受信 = {r}、損失 = {l} ({p}% の損失)、"),
    Dialect("cp936", "正在 Ping 192.0.2.7 具有 32 字节的数据:", "来自 192.0.2.7 的回复: 字节=32 时间={t}ms TTL=60", "请求超时。", "    数据包: 已发送 = {s}，已接收 = {r}，丢失 = {l} ({p}% 丢失)，"),
    Dialect("ascii", "", "h : [{z}], 64 bytes, {t}.0 ms (9.0 avg, 0% loss)", "h : [{z}], timed out (9.0 avg, 9% loss)", "h : xmt/rcv/%loss = {s}/{r}/{p}%"),
]  # fmt: skip
TRIPS = st.lists(st.none() | st.integers(1, 300), min_size=1, max_size=12)


def attempt(read):
    """What was read, or None if it was refused, and whether anything was said."""
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            return read(), [str(warning.message) for warning in said]
        except InputError as error:
            return None, [str(error)]


def ping_lines(dialect, trips):
    """Each line, and whether it is a probe's."""
    lost = trips.count(None)
    probes = [(dialect.loss if t is None else dialect.reply, {"n": z + 1, "z": z, "t": t}) for z, t in enumerate(trips)]
    counts = dialect.counts.format(s=len(trips), r=len(trips) - lost, l=lost, p=100 * lost // len(trips))
    return [
        (dialect.start, False),
        *((line.format(**keys), True) for line, keys in probes if line),
        ("", False),
        (counts, False),
    ]


@st.composite
def ping_files(draw, damaged):
    dialect, runs = draw(st.sampled_from(DIALECTS)), draw(st.lists(TRIPS, min_size=1, max_size=3))
    lines, is_probe = map(list, zip(*(line for trips in runs for line in ping_lines(dialect, trips)), strict=True))
    if damaged:  # any probes, and one other line: without both its ends, a run is just a shorter one
        places = [[index for index, flag in enumerate(is_probe) if flag is wanted] for wanted in (True, False)]
        hit = draw(st.sets(st.sampled_from(places[0]), max_size=4)) if places[0] else set()
        for index in hit | (draw(st.sets(st.sampled_from(places[1]), max_size=1)) if dialect.start else set()):
            cut = draw(st.integers(0, len(lines[index])))
            lines[index] = draw(st.sampled_from([lines[index][:cut], lines[index][cut:], "", "...", "[snip]", "Oops."]))
    prefix = draw(
        st.sampled_from(["", "[1700000000.123456] ", "2024-03-01 10:00:00,123 ", "Fri Mar  1 10:00:00 CET 2024: "])
    )
    text = "".join(f"{prefix}{line}\r\n" for line in lines)
    data = draw(PACKERS)(text.encode(draw(st.sampled_from([dialect.page, "utf-8", "utf-16"]))))
    note(text)
    return data, tuple(None if trip is None else trip * MS for trips in runs for trip in trips)


@settings(max_examples=3 * settings().max_examples)
@given(ping_files(damaged=False))
def test_whole_ping_output_is_read_without_a_word(case):
    assert attempt(lambda: parse_trace(case[0]).delays) == (case[1], [])


@settings(max_examples=5 * settings().max_examples)
@given(ping_files(damaged=True))
def test_damaged_ping_output(case):
    found, said = attempt(lambda: parse_trace(case[0]).delays)
    if not said:  # a time-out whose line is gone is still counted, but Windows' cannot be put in its place
        assert sorted(found, key=str) == sorted(case[1], key=str)
    elif found and not any("no summary confirms" in words for words in said):
        assert found.count(None) <= case[1].count(None), "an unread line became a loss"


NAMES = st.sampled_from(
    [range(6), "abcdef", [f"Site {n}" for n in range(6)], ["Zürich", "Bern", "St. Gallen", "Genève", "Chur", "Zug"]]
)
HEADERS = st.sampled_from(
    [
        ["source", "target", "delay_ms", "loss (%)"],
        ["From", "To", "Latency (ms)", "Packet loss [%]"],
        ["SRC", "DST", "one-way delay in ms", "loss_pct"],
    ]
)


def spelt(rows, style):
    if style == "xlsx":
        book = Workbook()
        for row in rows:
            book.active.append(row)
        book.save(file := io.BytesIO())
        return file.getvalue()
    cells = [
        [str(cell).replace(".", ",") if style == ";" and isinstance(cell, float) else str(cell) for cell in row]
        for row in rows
    ]
    if style == "markdown":
        return "".join(f"| {' | '.join(row)} |\n" for row in [cells[0], ["---"] * 4, *cells[1:]]).encode()
    return "".join(style.join(row) + "\r\n" for row in cells).encode("utf-8-sig" if style == ";" else "utf-8")


@st.composite
def link_tables(draw, damaged):
    """A tree's links, above a row of totals where rows may go missing, since nothing else could show that."""
    names = draw(NAMES)
    ends = [(names[draw(st.integers(0, node - 1))], names[node]) for node in range(1, draw(st.integers(3, 6)))]
    rows = [[a, b, draw(st.integers(5, 400)) / 4, draw(st.integers(1, 99))] for a, b in ends]
    truth = {frozenset(map(str, row[:2])): (row[2] * MS, row[3] / 100) for row in rows}
    rows = [list(draw(HEADERS)), *rows]
    if damaged:
        has_totals, index, column = draw(st.booleans()), draw(st.integers(0, len(rows) - 1)), draw(st.integers(0, 3))
        rows += [["Total", "", *(sum(row[k] for row in rows[1:]) for k in (2, 3))]] * has_totals
        row, cell = rows[index], draw(st.sampled_from(["", "?", "n/a", "-", "#REF!", "1.2.3"] if column > 1 else [""]))
        rows[index] = draw(
            st.sampled_from(
                [row[: column or 1], row[column + 1 :] or row, [*row[:column], cell, *row[column + 1 :]], row + row]
                + [[]] * has_totals
            )
        )
    return draw(PACKERS)(spelt(rows, draw(st.sampled_from([",", ";", "\t", "|", "markdown", "xlsx"])))), truth


def links_of(data):
    Path("net").write_bytes(data)
    scenario = resolve(open_scenario({"topology.file": "net"}))
    backbone = build_backbone(scenario)
    schedule = LinkSchedule(scenario.keys, backbone, scenario.inputs)
    specs = {frozenset(backbone.labels[end] for end in edge): schedule.spec(*edge, 0) for edge in backbone.graph.edges}
    return {ends: (spec.delay, pytest.approx(spec.loss)) for ends, spec in specs.items()}


@given(link_tables(damaged=False))
def test_a_whole_link_table_is_read_without_a_word(case):
    assert attempt(lambda: links_of(case[0])) == (case[1], [])


@settings(max_examples=3 * settings().max_examples)
@given(link_tables(damaged=True))
def test_a_damaged_link_table(case):
    found, said = attempt(lambda: links_of(case[0]))
    assert found == case[1] or [words for words in said if "taken as a row of totals" not in words]
