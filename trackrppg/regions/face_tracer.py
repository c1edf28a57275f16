"""Measuring one tracked face: dividing it into regions anew for each block, and recording their colours."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray
from trackrppg.channels import Sighting
from trackrppg.face.base import Detection, FaceFinder, upright_view
from trackrppg.face.frame import MAP_EXTENT, MAP_SIZE, box_pose, compose, invert, transform
from trackrppg.face.tracklet import Face
from trackrppg.face.visibility import Visibility
from trackrppg.regions.front_end import FrontEnd
from trackrppg.regions.layout import Layout
from trackrppg.regions.recorder import Block, Recorder
from trackrppg.regions.traces import Portrait
from trackrppg.regions.tracking import Placed, Track
from trackrppg.video.colour_order import looks_bgr
from trackrppg.video.frame import Frame, to_bytes

_UPPER_FACE = box_pose(0.3, 0.1, 0.4, 0.4)
"""Skin that a blue surgical mask leaves bare, in the face frame."""
_RETRY_S = 0.5
"""How long to wait before dividing a face again in which no skin was found."""
_CLOCK_SLACK_S = 1e-3
"""Containers round times to milliseconds."""


@dataclass(frozen=True, eq=False)
class View:
    """A frame whose regions are settled.

    Attributes
    ----------
    frame : Frame
    block : int
        Counts the blocks of this face from 0; -1 if the frame has no regions.
    outlines : callable
        Gives the border of each region as (k, 2) pixels, by its column of the traces.
    track : int
        Changes whenever the face may be another person's; 0 if the frame shows none.
    seen : Sighting or None
        What the channels are shown of the frame, if it has regions.
    """

    frame: Frame
    block: int
    outlines: Callable[[], dict[int, FloatArray]]
    track: int = 0
    seen: Sighting | None = None


@dataclass(frozen=True, eq=False)
class _Current:
    layout: Layout
    track: Track
    block: Block
    start_s: float
    visit: int
    visibility: Visibility | None


class FaceTracer:
    """Records the frames of one track. `on_view` gets each, with its face, once its regions are settled."""

    def __init__(
        self,
        front_end: FrontEnd,
        number: int,
        keep_s: float | None,
        on_view: Callable[[View, Face], None] | None,
    ) -> None:
        self.recorder = Recorder(keep_s, front_end.measured)
        self.meters = {name: channel.meter() for name, channel in front_end.measured.items()}
        self.portrait: Portrait | None = None
        self.looks_bgr = False
        self.last_s = -np.inf
        self._steps, self._number, self._on_view = front_end, number, on_view
        self._wants_portrait = keep_s is None
        self._current: _Current | None = None
        self._first_pose: FloatArray | None = None
        self._blocks = self._frames = 0
        self._skin_total, self._retry_s = 0.0, -np.inf

    @property
    def skin_share(self) -> float:
        """The mean share of the face that the skin rule has kept."""
        return self._skin_total / max(self._frames, 1)

    def measure(self, frame: Frame, face: Face) -> None:
        """Take the next frame that shows the face."""
        current, self.last_s = self._current, frame.time_s
        if current is not None and self._continues(current, frame, face):
            self._record(current, current.track.push(frame, face))
            return
        self.end_block()
        if (frame.time_s < self._retry_s or not self._begin(frame, face)) and self._on_view:
            self._on_view(View(frame, -1, dict, self._number), face)

    def end_block(self) -> None:
        """Settle the frames that the tracker still holds."""
        if self._current is not None:
            self._record(self._current, self._current.track.finish())
            self._current = None

    def _continues(self, current: _Current, frame: Frame, face: Face) -> bool:
        """Whether the frame belongs to the current block."""
        if face.visit != current.visit:
            return False
        block_s, age_s = self._steps.regions.block_s, frame.time_s - current.start_s
        if block_s is None:
            return True
        outdated = current.visibility is not None and current.visibility.is_outdated
        return age_s < block_s - _CLOCK_SLACK_S and not outdated

    def _begin(self, frame: Frame, face: Face) -> bool:
        """Divide the face anew. False if no skin was found."""
        steps = self._steps
        seen = _outlined(steps.face, frame, face)
        if self._first_pose is None:
            self._first_pose = seen.pose
            upper_face = upright_view(frame, compose(seen.pose, _UPPER_FACE), 16)[0]
            self.looks_bgr = steps.face.recognises and looks_bgr(upper_face)
        layout = Layout(frame, seen, self._first_pose, steps.regions, steps.skin)
        if len(layout) == 0:
            self._retry_s = frame.time_s + _RETRY_S
            return False
        track = steps.tracking.start(frame, layout, steps.face)
        block = self.recorder.new_block(layout, track.failed)
        if self._wants_portrait and self.portrait is None:
            rgb = upright_view(frame, layout.pose, 3 * MAP_SIZE, margin=-MAP_EXTENT[0])[0]
            self.portrait = Portrait(to_bytes(rgb), np.append(block.columns, -1)[layout.on_map(len(rgb))], 0)
        self._blocks += 1
        visibility = steps.skin.watch(layout.places, seen.landmarks)
        self._current = _Current(layout, track, block, frame.time_s, face.visit, visibility)
        self._record(self._current, [Placed(frame, face, track.moves)], starts_block=True)
        return True

    def _record(self, current: _Current, settled: list[Placed], *, starts_block: bool = False) -> None:
        for frame, face, moves in settled:
            rgb = current.layout.measure(frame, moves, moments=False)[0]
            self._skin_total += current.layout.skin_share
            self._frames += 1
            dropped = current.block.failed
            if current.visibility is not None:
                hidden = current.visibility.update(frame.time_s, rgb, face.landmarks)
                rgb[hidden], dropped = np.nan, dropped | hidden
            seen = Sighting(
                frame=frame,
                face=face,
                finder=self._steps.face,
                layout=current.layout,
                moves=moves,
                starts_block=starts_block,
            )
            values = {name: measure(seen) for name, measure in self.meters.items()}
            self.recorder.add(current.block, frame.time_s, rgb, values)
            if self._on_view:
                outlines = _outlines(current, moves, dropped)
                self._on_view(View(frame, self._blocks - 1, outlines, self._number, seen), face)


def _outlined(finder: FaceFinder, frame: Frame, face: Face) -> Detection:
    """The face, with an outline and landmarks that are of this very frame if the back end has any."""
    if face.area is not None and (seen := finder.near(frame, face.pose)) is not None:
        return seen
    marks = face.landmarks
    return Detection(face.pose, face.area, marks and marks.moved(compose(face.pose, invert(marks.pose))))


def _outlines(
    current: _Current, moves: FloatArray, dropped: BoolArray
) -> Callable[[], dict[int, FloatArray]]:
    return lambda: {
        int(current.block.columns[region]): transform(moves[region], current.layout.outlines[region])
        for region in np.flatnonzero(~dropped)
    }
