"""Offers the emulated board's serial port to other programs, such as mpremote and Thonny."""

import contextlib
import os
import select
import socket
import threading
from collections.abc import Callable

from picostm.emulator.stream import Stream
from picostm.errors import BoardReset, PicostmError

_POLL_SECONDS = 0.2


class Terminal:
    """A pty, or where there is none a local socket. It closes when the stream ends."""

    def __init__(self, output: Stream, write: Callable[[bytes], None], in_use: bool) -> None:
        self._output, self._write = output, write
        self._closed = threading.Event()
        try:
            self.port = self._open_pty(in_use)
        except ImportError:
            self.port = self._open_socket()

    def _open_pty(self, in_use: bool) -> str:
        import fcntl
        import tty

        master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        if in_use:
            fcntl.flock(slave, fcntl.LOCK_EX)

        def send(data: bytes) -> None:
            while data and not self._closed.is_set():
                if select.select([], [master], [], _POLL_SECONDS)[1]:
                    with contextlib.suppress(BlockingIOError):
                        data = data[os.write(master, data) :]

        def serve() -> None:
            sending = _in_background(lambda: self._forward_output(send))
            while sending.is_alive():
                if select.select([master], [], [], _POLL_SECONDS)[0]:
                    self._write(os.read(master, 4096))
            os.close(master)
            os.close(slave)

        _in_background(serve)
        return os.ttyname(slave)

    def _open_socket(self) -> str:
        server = socket.create_server(("127.0.0.1", 0))
        clients: list[socket.socket] = []

        def send(data: bytes) -> None:
            with contextlib.suppress(OSError, IndexError):
                clients[0].sendall(data)

        def serve() -> None:
            sending = _in_background(lambda: self._forward_output(send))
            while sending.is_alive():
                if not select.select(clients or [server], [], [], _POLL_SECONDS)[0]:
                    continue
                if not clients:
                    clients.append(server.accept()[0])
                    clients[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                elif data := _receive(clients[0]):
                    self._write(data)
                else:
                    clients.pop().close()
            for each in (server, *clients):
                each.close()

        _in_background(serve)
        return f"socket://127.0.0.1:{server.getsockname()[1]}"

    def close(self) -> None:
        """Stops waiting for a reader to take the last of the output."""
        self._closed.set()

    def _forward_output(self, send: Callable[[bytes], None]) -> None:
        with contextlib.suppress(PicostmError):
            while True:
                try:
                    send(self._output.read(None))
                except BoardReset as reset:
                    # A board's port would vanish. This one stays, so a client that waits for its
                    # script is told in the raw REPL's way: as the script's error.
                    send(b"\x04%s\r\n\x04>" % str(reset).encode())


def _receive(client: socket.socket) -> bytes:
    try:
        return client.recv(4096)
    except OSError:
        return b""


def _in_background(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread
