"""Ports for servers that must come back at the same address."""

import random
import socket

# Below the range that the kernel lends to outgoing connections, one of which could take it in between.
_RANGE = range(15000, 32000)


def free_port():
    while True:
        port = random.SystemRandom().choice(_RANGE)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port
