"""A transmitter's queue, which the stations' messages share with packets of one size. Times are nanoseconds."""

from bisect import bisect_right
from collections import deque

import numpy as np

from backhaul_impairments.traffic._sources import NO_TIMES, Times

DROPPED = -1
_NEARBY = 8  # packets, among which a search looks first


def _unlimited_departures(arrivals: Times, service: int, free: int) -> Times:
    """Lindley's recursion d_i = max(a_i, d_{i−1}) + S, unrolled to max over j ≤ i of a_j + (i − j + 1)S."""
    ahead = np.arange(0, len(arrivals) * service, service)
    times = arrivals - ahead
    times[:1] = np.maximum(times[:1], free)
    np.maximum.accumulate(times, out=times)
    times += ahead
    times += service
    return times


def departures(arrivals: Times, service: int, free: int, room: int) -> Times:
    """When packets leave a wire that is busy until `free`. One that finds `room` others there is DROPPED."""
    times, fullest = _unlimited_departures(arrivals, service, free), (room - 1) * service
    if (times - arrivals).max(initial=0) <= fullest + service:
        return times
    left = []
    for arrival in arrivals.tolist():
        if free - arrival > fullest:
            left.append(DROPPED)
        else:
            free = max(free, arrival) + service
            left.append(free)
    return np.array(left, np.int64)


class SharedQueue:
    """First in, first out; or with `priority`, the messages first and in a queue of their own.

    It keeps no packet: all that it needs is when the wire will be free, since the work that is no message's is whole
    packets. Far from a full queue, it passes over any number of them in one step.
    """

    def __init__(self) -> None:
        self.service, self.room, self.priority = 0, 1, False  # a service of 0 is a wire without a limit
        self.fed_until = self._free = 0
        self._messages: deque[tuple[int, int]] = deque()  # each one's departure, and its time on the wire
        self._message_work = 0
        self._arrivals = self._alone = NO_TIMES.data
        self._admitted = self._longest_stay = 0

    def feed(self, arrivals: Times, until: int) -> None:
        """The next packets, in order, which are all that come before this time."""
        self.catch_up()
        self.fed_until = until
        if not self.service:
            arrivals = NO_TIMES
        alone = _unlimited_departures(arrivals, self.service or 1, 0)
        self._arrivals, self._alone, self._admitted = arrivals.data, alone.data, 0
        self._longest_stay = int((alone - arrivals).max(initial=0))

    def catch_up(self) -> None:
        """Take in all that was fed, as before a change of the settings."""
        self._admit(len(self._arrivals))

    def send(self, now: int, work: int) -> int | None:
        """When a message that takes so long has left, or None if the queue is full."""
        arrivals, messages = self._arrivals, self._messages
        first, last = self._admitted, len(arrivals)
        if first < last and arrivals[first] <= now:
            if first + _NEARBY < last and arrivals[first + _NEARBY] > now:
                last = first + _NEARBY
            self._admit(bisect_right(arrivals, now, first, last))
        if self._free <= now:  # an idle wire, the usual case
            messages.clear()
            self._message_work = packet_work = 0
        else:
            packet_work = self._packet_work(now)
        if len(messages) + (0 if self.priority else -(-packet_work // self.service)) >= self.room:
            return None
        self._free = (self._free if self._free > now else now) + work  # `max` costs a tenth of a hop
        if not self.priority:
            departure = self._free
        elif messages:
            departure = messages[-1][0] + work
        else:
            departure = now + packet_work % self.service + work  # the packet on the wire is not interrupted
        messages.append((departure, work))
        self._message_work += work
        return departure

    def _admit(self, count: int) -> None:
        """The packets up to this index."""
        while self._admitted < count:
            first = self._admitted
            arrival = self._arrivals[first]
            free = max(self._free, arrival) + self.service
            # The work that the packets would not find if they were alone. It is negative once some were dropped.
            extra = free - self._alone[first]
            if extra >= 0 and (self._longest_stay + extra) // self.service + len(self._messages) < self.room:
                self._free = max(free + (count - first - 1) * self.service, self._alone[count - 1])
                self._admitted = count
            else:
                packets = -(-self._packet_work(arrival) // self.service)
                if packets + (0 if self.priority else len(self._messages)) < self.room:
                    self._free = free
                self._admitted += 1

    def _packet_work(self, now: int) -> int:
        """What is left at this time of the packets in the queue. It also forgets the messages that have left."""
        messages = self._messages
        while messages and messages[0][0] <= now:
            self._message_work -= messages.popleft()[1]
        if not messages:
            return max(0, self._free - now)
        departure, work = messages[0]
        done = max(0, work - (departure - now))
        return max(0, self._free - now - self._message_work + done)
