"""The forwarder that delay.sh describes: delay.py PORT TARGET_PORT ROUND_TRIP_MS."""

import socket
import sys
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from threading import Condition, Thread

LOOPBACK = "127.0.0.1"
READ_BYTES = 1 << 18
MAX_BYTES_UNDER_WAY = 64 << 20


class DelayQueue:
    """Gives each chunk out a fixed time after it was put in."""

    def __init__(self, delay: float) -> None:
        self._delay = delay
        self._chunks: deque[tuple[float, bytes]] = deque()
        self._bytes = 0
        self._changed = Condition()

    def put(self, chunk: bytes) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._bytes < MAX_BYTES_UNDER_WAY)
            self._chunks.append((time.monotonic() + self._delay, chunk))
            self._bytes += len(chunk)
            self._changed.notify()

    def get(self) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: self._chunks)
            due, chunk = self._chunks.popleft()
            self._bytes -= len(chunk)
            self._changed.notify()
        if (remaining := due - time.monotonic()) > 0:
            time.sleep(remaining)
        return chunk


def receive(source: socket.socket, queue: DelayQueue) -> None:
    """An empty chunk marks the end."""
    with suppress(OSError):
        while chunk := source.recv(READ_BYTES):
            queue.put(chunk)
    queue.put(b"")


def forward(source: socket.socket, destination: socket.socket, delay: float) -> None:
    destination.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    queue = DelayQueue(delay)
    Thread(target=receive, args=(source, queue), daemon=True).start()
    try:
        while chunk := queue.get():
            destination.sendall(chunk)
    except OSError:
        # The destination is gone. This ends `receive`, which may be waiting for room.
        with suppress(OSError):
            source.shutdown(socket.SHUT_RD)
        while queue.get():
            pass
    with suppress(OSError):
        destination.shutdown(socket.SHUT_WR)


def serve(client: socket.socket, target_port: int, round_trip: float) -> None:
    time.sleep(round_trip)  # The handshake.
    with client, suppress(OSError), socket.create_connection((LOOPBACK, target_port)) as server:
        replies = Thread(target=forward, args=(server, client, round_trip / 2), daemon=True)
        replies.start()
        forward(client, server, round_trip / 2)
        replies.join()


def main() -> None:
    port, target_port, round_trip = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]) / 1000
    with socket.create_server((LOOPBACK, port), backlog=socket.SOMAXCONN) as listener:
        Path("ready").touch()
        print("ready", flush=True)
        while True:
            client, (_, client_port) = listener.accept()
            print(f"connection from port {client_port}", flush=True)
            Thread(target=serve, args=(client, target_port, round_trip), daemon=True).start()


if __name__ == "__main__":
    main()
