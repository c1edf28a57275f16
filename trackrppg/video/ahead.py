"""Decoding in a thread, a few frames ahead of the work on them."""

import queue
import threading
from collections.abc import Generator
from contextlib import closing

from trackrppg.video.frame import Frame, _Copy

_AHEAD_BYTES = 32 * 2**20
_FEWEST_AHEAD, _MOST_AHEAD = 4, 32
"""Enough frames to keep the decoder busy while the caller runs a detector, if they are small enough."""


def read_ahead(frames: Generator[Frame, None, None]) -> Generator[Frame, None, None]:
    """Run `frames` in a thread, which ends when the caller stops asking.

    While it is well ahead, the thread also makes those reduced copies and measurements of each frame that
    the caller used of both its last two frames. `frames` must give at least one frame, or raise.
    """
    first = next(frames)
    ready: queue.SimpleQueue[Frame | Exception | None] = queue.SimpleQueue()
    ready.put(first)
    # The thread takes a ticket for each frame. This is a quicker bounded queue than the library's own.
    tickets: queue.SimpleQueue[None] = queue.SimpleQueue()
    for _ in range(min(max(_AHEAD_BYTES // first._nbytes, _FEWEST_AHEAD), _MOST_AHEAD)):
        tickets.put(None)
    stop = threading.Event()
    last_used: set[_Copy] = set()
    wanted: set[_Copy] = set()

    def read() -> None:
        try:
            with closing(frames):
                for frame in frames:
                    if ready.qsize() >= _FEWEST_AHEAD - 1:
                        frame._prepare(wanted)
                    ready.put(frame)
                    tickets.get()
                    if stop.is_set():
                        return
            ready.put(None)
        except Exception as error:
            ready.put(error)

    reader = threading.Thread(target=read, name="trackrppg-decode", daemon=True)
    reader.start()
    try:
        while (item := ready.get()) is not None:
            if isinstance(item, Exception):
                raise item
            yield item
            wanted, last_used = last_used & item._used, item._used
            tickets.put(None)
    finally:
        stop.set()
        tickets.put(None)
        reader.join(timeout=2)
