"""Tells systemd that the daemon is ready, and that its event loop still turns. Under anything else it does nothing."""

import contextlib
import os
import socket
import time

_PINGS_A_DEADLINE = 4


class Systemd:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        deadline = os.environ.get("WATCHDOG_USEC", "")
        self._every_s = int(deadline) / 1e6 / _PINGS_A_DEADLINE if deadline.isdecimal() else None
        self._pinged_s = 0.0

    def tell(self, state: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                sender.sendto(state.encode(), self._address)

    def alive(self) -> None:
        if self._every_s and time.monotonic() > self._pinged_s + self._every_s:
            self._pinged_s = time.monotonic()
            self.tell("WATCHDOG=1")
