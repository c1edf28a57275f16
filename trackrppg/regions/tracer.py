"""Running a front end over frames, one at a time."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from trackrppg._core.errors import InputError
from trackrppg.channels.base import deferred_values
from trackrppg.face.follow import Follower
from trackrppg.face.look_back import look_back
from trackrppg.face.people import Person, in_turn, numbered
from trackrppg.face.tracklet import Face
from trackrppg.regions import presence
from trackrppg.regions.face_tracer import FaceTracer, View
from trackrppg.regions.front_end import FrontEnd
from trackrppg.regions.recorder import Recorder, assemble
from trackrppg.regions.traces import RegionTraces
from trackrppg.video.colour_order import BGR_HINT
from trackrppg.video.frame import Frame

_LITTLE_SKIN = 0.2
"""A skin rule that keeps a smaller share of the face has missed most of its skin."""
_LOOK_BACK_S, _LOOK_BACK_BYTES = 10.0, 128 << 20
"""While a face is missing, frames are kept up to these limits, so that it can be tracked back in them."""


class Tracer:
    """Turns frames into `RegionTraces`, holding on to no more than a few of them.

    Everyone is measured, and the subject is chosen at the end. With `keep_s` there is no end to wait for, so
    only the face that is most prominent at the time is measured, and its traces go when it does.

    Parameters
    ----------
    front_end : FrontEnd
    keep_s : float, optional
        Forget measurements that are older than about this, so that memory stays bounded.
    on_view : callable, optional
        Is called with a `View` of every frame, in order; up to six frames late with `RegionPoints` and
        `Redetect`, and later still while it looks back.
    looks_back : bool, optional
        Keep some frames while a face is missing, and measure them if it can be tracked back through them once
        it is found. Everyone is then measured. By default it does unless `keep_s` is given.
    shows : callable, optional
        Says of a frame and a `Face` in it whether `on_view` is to show that one. By default it shows the most
        prominent at the time.

    Examples
    --------
    >>> from trackrppg import Video, get_method
    >>> tracer = Tracer(get_method("pos-ola").front_end)
    >>> for frame in Video("clip.mp4", end_s=5).open():
    ...     tracer.push(frame)
    >>> tracer.finish()
    >>> tracer.traces()
    <RegionTraces: 50 frames, 5.0 s, 1 region, 1 block>
    """

    def __init__(
        self,
        front_end: FrontEnd,
        *,
        keep_s: float | None = None,
        on_view: Callable[[View], None] | None = None,
        looks_back: bool | None = None,
        shows: Callable[[Frame, Face], bool] | None = None,
    ) -> None:
        front_end.skin.check()
        self.front_end = front_end
        self.follower = Follower(front_end.face)
        self._keep_s, self._on_view, self._shows = keep_s, on_view, shows
        self._looks_back = keep_s is None if looks_back is None else looks_back
        self._is_live = keep_s is not None and not self._looks_back
        self._channels = front_end.measured
        self._timeline = Recorder(keep_s, self._channels)
        self._tracers: dict[int, FaceTracer] = {}
        self._present: dict[int, Face] = {}
        self._held: deque[Frame] = deque()
        self._unviewed: deque[Frame] = deque()
        self._last_s = -np.inf
        self._frame_size: list[int] = []

    def push(self, frame: Frame) -> None:
        """Take the next frame.

        Parameters
        ----------
        frame : Frame
        """
        size = list(frame.shape[::-1])
        if not frame.time_s > self._last_s or size != (self._frame_size or size):
            raise InputError("frames must keep one size, and come in order of time")
        self._last_s, self._frame_size = frame.time_s, size
        values = {name: channel.without_face(frame) for name, channel in self._channels.items()}
        self._timeline.add(None, frame.time_s, None, values)
        if self._on_view:
            self._unviewed.append(frame)
        chosen = self.follower.update(frame)
        faces = self.follower.faces
        if self._is_live:
            faces = {number: face for number, face in faces.items() if face is chosen}
        for number in self._present.keys() - faces.keys():
            self._tracers[number].end_block()
        for number, face in faces.items():
            self._measure(number, frame, face)
        self._present = faces
        self._hold(frame)
        if self._on_view and not any(self._is_shown(number, frame, face) for number, face in faces.items()):
            self._view_nothing(before_s=self._held[0].time_s if self._held else np.inf)

    def finish(self) -> None:
        """End the current blocks, and settle the frames that are still held."""
        for tracer in self._tracers.values():
            tracer.end_block()
        self._held.clear()
        self._view_nothing(before_s=np.inf)

    def traces(
        self, *, info: dict[str, Any] | None = None, warnings: Sequence[str] = (), index: int | None = None
    ) -> RegionTraces:
        """Give what has been measured so far: of the subject, and of anyone who has taken their place.

        Parameters
        ----------
        info : dict, optional
            What is known of the source.
        warnings : sequence of str
            To pass on with the traces.
        index : int, optional
            Another person than the one of the front end's index.

        Returns
        -------
        RegionTraces

        Raises
        ------
        InputError
            If no frame shows a face.
        """
        steps = self.front_end if index is None else self.front_end.of_person(index)
        everyone = numbered(dict.fromkeys(self.follower.people[number] for number in self._tracers))
        chosen = self._chosen(everyone, steps.face.index if self._keep_s is None else None)
        # Of one person's tracks, a later one has taken over from an earlier that slid off them.
        owners = {
            self._tracers[number]: everyone.index(person) + 1
            for person in chosen
            for number in sorted(person.galleries.keys() & self._tracers.keys(), reverse=True)
        }
        info = {**(info or {}), "frame_size": self._frame_size, "front_end": steps.describe()}
        traces = self._assembled(owners, info | {"people": len(everyone)})
        subject = traces.people[0] if traces else everyone.index(chosen[0]) + 1
        first = [tracer for tracer, person in owners.items() if person == subject][-1]
        if traces is None or not traces.valid.any():
            raise InputError(self._why_empty(traces, first))
        notes = [*warnings, *self.follower.warnings.values()]
        if first.looks_bgr:
            notes.append(BGR_HINT)
        elif steps.skin.is_rule and first.skin_share < _LITTLE_SKIN:
            traces.info["little_skin"] = round(first.skin_share, 4)
            share = f"{100 * first.skin_share:.2g} %"
            notes.append(
                f"The '{steps.skin.name}' skin model kept only {share} of the face; {steps.skin.remedy}."
            )
        if steps.face.index is None:
            notes += presence.company(self.follower, everyone, chosen, subject)
        # Not with `replace`, which would check every array again.
        object.__setattr__(traces, "warnings", (*notes, *presence.absences(traces, steps.face)))
        if first.portrait is not None:
            block = int(traces.block[np.argmax(traces.whose == subject)])
            object.__setattr__(traces, "portrait", replace(first.portrait, block=block))
        return traces

    def _chosen(self, everyone: list[Person], index: int | None) -> list[Person]:
        finder = self.front_end.face
        if not everyone:
            advice = [finder.tried, finder.remedy(), "or mark the skin with --box X,Y,W,H"]
            raise InputError("no face found: " + "; ".join(filter(None, advice)))
        if index is None:
            return in_turn(everyone)
        if index > len(everyone):
            raise InputError(
                f"face {index} was asked for, but at most {len(everyone)} were found; lower --face-index"
            )
        return [everyone[index - 1]]

    def _assembled(self, owners: dict[FaceTracer, int], info: dict[str, Any]) -> RegionTraces | None:
        recorders = {tracer.recorder: person for tracer, person in owners.items()}
        assembled = assemble(self._timeline, recorders, info=info)
        if assembled is None:
            return None
        traces, frames = assembled
        deferred: dict[str, Any] = {}
        for tracer in owners:
            own = frames[tracer.recorder]
            for name, values in deferred_values(tracer.meters, traces.time_s).items():
                if name in deferred:
                    values = np.where(own.reshape(-1, *[1] * (values.ndim - 1)), values, deferred[name])
                deferred[name] = values
        if deferred:
            traces = replace(traces, channels={**traces.channels, **deferred})
        width, height = self._frame_size
        for name, values in traces.channels.items():
            self._channels[name].finish(values, traces.channels, (width, height))
        return traces

    def _why_empty(self, traces: RegionTraces | None, first: FaceTracer) -> str:
        if traces is not None and (traces.fate[traces.area_px > 0] != 0).all():
            return "every region was lost in tracking; try shorter blocks or the default method"
        skin = self.front_end.skin
        if skin.area:
            return f"no skin was found in the area '{skin.area}'; hair or a mask may cover it"
        ending = f". {BGR_HINT}" if first.looks_bgr else f"; {skin.remedy}"
        return f"a face was found, but the '{skin.name}' skin model finds no skin in it{ending}"

    def _measure(self, number: int, frame: Frame, face: Face) -> None:
        """Measure a face; if it is new, also in the held frames that it can be tracked back through."""
        if number not in self._tracers:
            if self._is_live:
                self._tracers.clear()
            on_view = self._view if self._on_view else None
            self._tracers[number] = FaceTracer(self.front_end, number, self._keep_s, on_view)
        tracer = self._tracers[number]
        frames, faces = [frame], [face]
        if number not in self._present and self._held:
            frames = [*(held for held in self._held if held.time_s > tracer.last_s), frame]
            faces = look_back(self.front_end.face, frames[:-1], frame, face)
        for earlier, earlier_face in zip(frames[-len(faces) :], faces, strict=True):
            tracer.measure(earlier, earlier_face)

    def _hold(self, frame: Frame) -> None:
        if not (self._looks_back and self.follower.is_searching):
            self._held.clear()
            return
        self._held.append(frame)
        while self._held and (
            len(self._held) * frame._nbytes > _LOOK_BACK_BYTES
            or self._held[0].time_s < frame.time_s - _LOOK_BACK_S
        ):
            self._held.popleft()

    def _is_shown(self, number: int, frame: Frame, face: Face) -> bool:
        return self._shows(frame, face) if self._shows else number == self.follower.spotlight.track

    def _view(self, view: View, face: Face) -> None:
        if not self._is_shown(view.track, view.frame, face):
            return
        self._view_nothing(before_s=view.frame.time_s)
        if self._on_view and self._unviewed and self._unviewed[0] is view.frame:
            self._unviewed.popleft()
            self._on_view(view)

    def _view_nothing(self, *, before_s: float) -> None:
        while self._on_view and self._unviewed and self._unviewed[0].time_s < before_s:
            self._on_view(View(self._unviewed.popleft(), -1, dict))
