"""The files of a live run on several hosts: each station's address, and the key."""

import re
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path

from backhaul_emulator.live import Address, is_loopback
from backhaul_userinput import InputError, decode, error_context, file_context, file_text, find_node, quoted, read_bytes

LEAST_KEY_BYTES = 16
_EXAMPLE = "192.0.2.7:9000"
_SEPARATORS = r"[\s,;=|\"']"
_LINE = re.compile(
    rf"(?:(?P<station>.*?){_SEPARATORS}+)??(?:\[(?P<inner>[^\]]+)\]|(?P<host>[\w.:%-]+?))(?::|{_SEPARATORS}+)(?P<port>\d{{1,9}})"
)
_HEADER = re.compile(r"sep|\D*\b(address|host|ip)\b\D*", re.IGNORECASE)


def read_addresses(path: Path, labels: Sequence[str]) -> list[Address]:
    """A line has a station, its address and its port. Without the station, lines count from 0."""
    data = read_bytes(path)
    found: dict[int, Address] = {}
    with file_context(str(path)):
        text = file_text(data)
        text.warn_of_guess()
        for number, whole in enumerate(text.text.splitlines(), 1):
            line = re.sub(rf"^{_SEPARATORS}+|{_SEPARATORS}+$", "", re.sub(r"(^|\s|\")#.*", "", whole[:1000]))
            if line and (found or not _HEADER.fullmatch(line)):
                with error_context(f"line {number}"):
                    station, address = _entry(line, len(found), labels)
                    if station in found or address in found.values():
                        raise InputError(f"{f'station {station}' if station in found else 'this address'} stands twice")
                found[station] = address
        if missing := [station for station in range(len(labels)) if station not in found]:
            raise InputError(f"the scenario has {len(labels)} stations, and station {missing[0]} has no address")
        if len({(":" in address[0], is_loopback(address)) for address in found.values()}) > 1:
            raise InputError("the addresses must be all IPv4 or all IPv6, and all on loopback or none")
    return [found[station] for station in range(len(labels))]


def read_key(path: Path) -> bytes:
    """Text is the same key however an editor saved it."""
    key = read_bytes(path, 2**20)
    if re.fullmatch(rb"(\xff\xfe|\xfe\xff|\xef\xbb\xbf)?[\0\s\x1a -~]*", key):
        key = decode(key, str(path)).strip().encode()
    if len(key) < LEAST_KEY_BYTES:
        raise InputError(f"{path}: a key needs at least {LEAST_KEY_BYTES} bytes; `openssl rand -hex 32` makes one")
    return key


def station_named(name: int | str, labels: Sequence[str]) -> int:
    return find_node(int(name) if re.fullmatch(r"[0-9]{1,9}", str(name)) else name, labels)


def _entry(line: str, place: int, labels: Sequence[str]) -> tuple[int, Address]:
    if not (match := _LINE.fullmatch(line)):
        raise InputError(f"{quoted(line)} is no address with a port, such as {_EXAMPLE}")
    if ":" in (match["host"] or "") and line[match.end("host")] == ":":
        raise InputError("an IPv6 address stands in brackets before its port, as in [2001:db8::7]:9000")
    if not 1 <= (port := int(match["port"])) <= 65535:
        raise InputError(f"there is no port {port}")
    station = station_named(match["station"].rstrip(":") if match["station"] else place, labels)
    return station, (str(_host(match["inner"] or match["host"])), port)


def _host(text: str) -> IPv4Address | IPv6Address:
    """Looking a name up would ask a server that the user did not give, and often answers differently on each host."""
    try:
        host = ip_address("127.0.0.1" if text.lower() == "localhost" else text)
    except ValueError:
        raise InputError(
            f"{quoted(text)} is no IP address with a port, such as {_EXAMPLE}; names are not looked up"
        ) from None
    if host.is_unspecified or host.is_multicast or str(host) == "255.255.255.255" or "%" in text:
        raise InputError(f"{text} is not the plain address of one host")
    return host
