"""OpenCV, with a clear message when the system library that it links to is missing, and without its log."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from trackrppg.arrays import Image
from trackrppg.errors import MissingDependencyError

try:
    import cv2
except ImportError as error:
    if ".so" not in str(error):
        raise
    raise MissingDependencyError(
        f"OpenCV needs a system library that is missing ({error}); "
        "on Debian or Ubuntu run `sudo apt-get install libgl1 libglib2.0-0`"
    ) from None

__all__ = ["cv2", "decode_image", "silence"]


@contextmanager
def silence() -> Iterator[None]:
    """Keep OpenCV from printing a failure that the caller will report."""
    level = cv2.utils.logging.getLogLevel()
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        yield
    finally:
        cv2.utils.logging.setLogLevel(level)


def decode_image(content: bytes, flags: int) -> Image | None:
    """The picture in a file's bytes, or None. ``cv2.imread`` cannot open every name on Windows."""
    try:
        with silence():
            return cv2.imdecode(np.frombuffer(content, np.uint8), flags)
    except cv2.error:
        return None
