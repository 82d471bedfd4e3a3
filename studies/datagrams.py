"""The two ends of the measurement in `kernel_queue`, each a process in its own namespace."""

import json
import socket
import struct
import sys
import time
from itertools import accumulate
from statistics import mean

from studies.namespaces import address

ON_THE_WIRE, HEADERS, WAITING = 1250, 42, 20  # bytes; those of Ethernet, IP and UDP; packets
RECEIVER, _PORT = address(1), 5000
_SO_TIMESTAMPNS = 35
_PATIENCE = 60  # seconds, after which each process stops by itself


def _send(gaps: list[float]) -> None:
    """Prints when each datagram really left. An empty one tells the receiver that no more come."""
    sent = []
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for number, due in enumerate(accumulate(gaps[1:], initial=time.time())):
            time.sleep(max(0, due - time.time()))
            datagram = struct.pack("I", number).ljust(ON_THE_WIRE - HEADERS)
            sent.append(time.time_ns())
            sender.sendto(datagram, (RECEIVER, _PORT))
        time.sleep(WAITING * 2 * mean(gaps))
        sender.sendto(b"", (RECEIVER, _PORT))
    print(json.dumps(sent))


def _receive() -> None:
    """Prints the kernel's time of arrival for each number."""
    arrivals = []
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        receiver.settimeout(_PATIENCE)
        receiver.bind((RECEIVER, _PORT))
        print("ready", flush=True)
        while (received := receiver.recvmsg(ON_THE_WIRE, 64))[0]:
            seconds, nanoseconds = struct.unpack("qq", received[1][0][2])
            arrivals.append((struct.unpack_from("I", received[0])[0], seconds * 10**9 + nanoseconds))
    print(json.dumps(arrivals))


if __name__ == "__main__":
    if sys.argv[1] == "send":
        _send(json.load(sys.stdin))
    else:
        _receive()
