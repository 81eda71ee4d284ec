"""A relay in user space for the links between nodes, which can partition them."""

import asyncio
import contextlib
import threading

from localnet.ports import HOST

CHUNK = 65536


class Relay:
    """Give `route` to the network as its option of that name."""

    def __init__(self):
        self._side = set()
        self._links = {}  # for each task that carries a connection, its two nodes
        self._servers = []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def route(self, source, target, port, new_filter=None):
        """Returns a port that leads to `port`.

        new_filter() gives a function for each connection, which sees each chunk on its way there and returns
        what to pass on.
        """

        async def accepted(reader, writer):
            with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
                if not self._is_cut(source, target):
                    await self._carry(
                        (source, target), reader, writer, port, new_filter() if new_filter else bytes
                    )

        self._servers.append(self._call(asyncio.start_server(accepted, HOST, 0)))
        return self._servers[-1].sockets[0].getsockname()[1]

    def partition(self, side):
        """Breaks the links between these nodes and the rest, losing what they carry, and refuses new ones."""
        self._call(self._partition(set(side)))

    def heal(self):
        self.partition([])

    def close(self):
        self._call(self._close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def _is_cut(self, source, target):
        return (source in self._side) != (target in self._side)

    async def _carry(self, ends, reader, writer, port, sift):
        self._links[asyncio.current_task()] = ends
        try:
            far_reader, far_writer = await asyncio.open_connection(HOST, port)
            await asyncio.gather(_copy(reader, far_writer, sift), _copy(far_reader, writer, bytes))
        finally:
            del self._links[asyncio.current_task()]

    async def _partition(self, side):
        self._side = side
        await _cancel([task for task, ends in self._links.items() if self._is_cut(*ends)])

    async def _close(self):
        for server in self._servers:
            server.close()
        await _cancel(list(self._links))


async def _copy(reader, writer, sift):
    with contextlib.closing(writer), contextlib.suppress(OSError):
        while chunk := await reader.read(CHUNK):
            writer.write(sift(chunk))
            await writer.drain()


async def _cancel(tasks):
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
