"""Tracking a video once more, for what its traces do not keep: the pictures, and the regions' outlines."""

from collections import deque
from collections.abc import Generator
from contextlib import closing

import numpy as np

from trackrppg._core.errors import InputError
from trackrppg.face.base import offset
from trackrppg.face.tracklet import Face
from trackrppg.regions.face_tracer import View
from trackrppg.regions.front_end import FrontEnd
from trackrppg.regions.tracer import Tracer
from trackrppg.regions.traces import Fate, RegionTraces
from trackrppg.video import Frame, Video

_SAME_S = 1e-6


def replay(
    video: Video, traces: RegionTraces, front_end: FrontEnd
) -> Generator[tuple[int, View], None, None]:
    """Give the number and the view of each frame of the traces. Other settings are refused at once."""
    if not (made_by := traces.info.get("front_end")) or front_end.differs_from(made_by):
        raise _mismatch(video)
    return _views(video, traces, front_end)


def _views(
    video: Video, traces: RegionTraces, front_end: FrontEnd
) -> Generator[tuple[int, View], None, None]:
    def index_of(frame: Frame) -> int:
        return int(np.searchsorted(traces.time_s, frame.time_s - _SAME_S))

    def is_measured(frame: Frame, face: Face) -> bool:
        """Whether this is the face that the traces have in this frame."""
        pose = traces.channels["pose"][index_of(frame)]
        return bool(np.isfinite(pose).all()) and offset(pose, face.pose) < 0.3

    settled: deque[View] = deque()
    tracer = Tracer(front_end, keep_s=1.0, on_view=settled.append, looks_back=True, shows=is_measured)
    with closing(iter(video.open())) as frames:
        traced = (frame for frame in frames if frame.time_s >= traces.time_s[0] - _SAME_S)
        for time_s in traces.time_s:
            frame = next(traced, None)
            if frame is None or abs(frame.time_s - time_s) > _SAME_S:
                raise _mismatch(video)
            if list(frame.shape[::-1]) != traces.info["frame_size"]:
                raise _mismatch(video)
            tracer.push(frame)
            if time_s == traces.time_s[-1]:
                tracer.finish()
            while settled:
                view = settled.popleft()
                if _is_divided_otherwise(view, traces, index_of(view.frame)):
                    raise _mismatch(video)
                yield index_of(view.frame), view


def _is_divided_otherwise(view: View, traces: RegionTraces, index: int) -> bool:
    """As when another release made the traces. Another machine's rounding changes only a few regions."""
    block = traces.block[index]
    if not (view.seen and view.seen.starts_block) or block < 0 or index != np.argmax(traces.block == block):
        return False
    then = np.count_nonzero(traces.fate[block] != Fate.EMPTY)
    return bool(abs(len(view.seen.moves) - then) > 0.1 * then + 1)


def _mismatch(video: Video) -> InputError:
    return InputError(f"{video.name}: the result is not of this video with these settings; analyse it again")
