"""Staying on one face: finding it, carrying it while the detector misses, and finding it again."""

from dataclasses import dataclass

import numpy as np

from trackrppg.arrays import FloatArray, Image
from trackrppg.face.base import CENTRE, Detection, FaceFinder, offset
from trackrppg.face.frame import compose, transform, width_px
from trackrppg.face.looks import Subject, correlation, is_plain, likeness, thumbnail
from trackrppg.face.motion import STILL, Move, PointCloud
from trackrppg.video.frame import Frame

_CHECK_S = 1.0
"""How often the detector is asked whether the tracked patch is still the face."""
_CENSUS_S = 20.0
"""How often the whole picture is searched for other faces."""
_PATIENCE_S = 10.0
"""How long a face that looks different is passed over while the subject is away."""
_SAME = 0.7
"""The likeness from which a thumbnail is taken for the subject."""
_GONE = 0.3
"""The likeness below which a tracked patch is no longer the subject, even turned away or half covered."""
_PULL = 0.4
"""How much of the way the pose moves to a detector's box, which is noisier than tracking."""


@dataclass(frozen=True, eq=False)
class Face:
    """The subject in one frame.

    Attributes
    ----------
    pose : (2, 3) array
        From the face frame to pixels. The detector corrects it now and then, so it may jump a little.
    move : Move
        The tracked motion since the frame before, which has no such jumps.
    area : array or None
        See `Detection`.
    visit : int
        Goes up each time the face is found anew.
    """

    pose: FloatArray
    move: Move
    area: Image | None
    visit: int


class Follower:
    """Follows one face through the frames that it is given in order."""

    _subject: Subject
    _cloud: PointCloud
    _plain: bool

    def __init__(self, finder: FaceFinder) -> None:
        finder.check()
        self.finder = finder
        self.warnings: dict[str, str] = {}
        """One message for each kind of event."""
        self.most_faces = 0
        self._frame: Frame | None = None
        self._face: Face | None = None
        self._area: Image | None = None
        self._others: list[Image] = []
        self._visits = self._failed_searches = 0
        self._next_look_s = self._next_census_s = -np.inf

    def update(self, frame: Frame) -> Face | None:
        """The subject in `frame`, or None. Asking twice about one frame is free."""
        if frame is not self._frame:
            before, self._frame = self._frame, frame
            if self._face is not None and before is not None:
                self._face = self._carry(before, frame, self._face)
                if self._face is not None and frame.time_s >= self._next_look_s:
                    self._face = self._check(frame, self._face)
                if self._face is None:
                    self._next_look_s = -np.inf
            if self._face is None and frame.time_s >= self._next_look_s:
                self._face = self._search(frame)
        return self._face

    def _carry(self, before: Frame, frame: Frame, face: Face) -> Face | None:
        """Move the face with its corners. Pictures are compared only when corners go missing."""
        had = self._cloud.share_left
        move = None if self._plain else self._cloud.advance(frame)
        pose = face.pose if move is None else compose(move.matrix, face.pose)
        left = 0.0 if move is None else self._cloud.share_left
        if left < max(0.8 * had, 0.5):
            # The face may still be there: a flash, a blur or a wide grin also costs corners.
            look = thumbnail(frame, pose)
            resemblance = self._subject.likeness(look, enough=_SAME)
            if resemblance < (_SAME if move is None else _GONE) or (
                correlation(look, thumbnail(before, face.pose)) < 0.5
            ):
                return None
            if left < 0.5 and resemblance >= _SAME and not self._plain:
                self._cloud.seed(pose)
        return Face(pose, move or STILL, face.area, face.visit)

    def _check(self, frame: Frame, face: Face) -> Face | None:
        """Ask whether the tracked patch is still the subject, and let the detector correct the drift."""
        self._next_look_s = frame.time_s + _CHECK_S
        seen = self.finder.near(frame, face.pose)
        resemblance = self._subject.likeness(thumbnail(frame, (seen or face).pose), enough=_SAME)
        steady = self._cloud.share_left >= 0.75
        if resemblance < _SAME:
            # Something that passed in front may have taken the corners with it.
            faces = self._census(frame, thorough=False) if self.finder.recognises else []
            if found := self._recognise(frame, faces):
                if offset(face.pose, found.pose) > 0.3:
                    return self._begin(frame, found)
                seen, resemblance = found, _SAME
            elif steady and (seen or not self.finder.recognises):  # the same corners in other light
                if resemblance < 0.5:
                    self._warn_of_change(frame)
                resemblance = _SAME
        if resemblance < _GONE:
            return None
        if resemblance < _SAME and not steady:
            return face  # partly covered: new corners, or the detector's box, might be the intruder's
        if seen is not None:
            pulled = _squared(face.pose + _PULL * (seen.pose - face.pose))
            face = Face(pulled if seen.area is None else seen.pose, face.move, seen.area, face.visit)
            if frame.time_s >= self._next_census_s:
                self._note_others(frame, self._census(frame, thorough=False), face.pose)
        if resemblance >= _SAME:
            self._subject.remember(frame, face.pose)
        self._cloud.seed(face.pose)
        return face

    def _search(self, frame: Frame) -> Face | None:
        # Quick looks come often and thorough ones seldom, so that an empty scene stays cheap.
        thorough = self._failed_searches % 8 == 0
        self._failed_searches += 1
        self._next_look_s = frame.time_s + min(0.05 * self._failed_searches, 0.25)
        if self._visits and not self.finder.recognises:
            places = (self._subject.pose, self._subject.best_match(frame))
            found = self._recognise(frame, [Detection(pose, self._area) for pose in places])
            return None if found is None else self._begin(frame, found)
        there = self.finder.near(frame, self._subject.pose) if self._visits else None
        if there and self._recognise(frame, [there]):
            return self._begin(frame, there)
        faces = self._census(frame, thorough=thorough)
        found = self._recognise(frame, faces) if self._visits else None
        if found is None:
            found = self._successor(frame, faces) if self._visits else self._choose(faces)
            if found is None:
                return None
            self._subject = Subject(frame, found.pose)
        self._note_others(frame, faces, found.pose)
        return self._begin(frame, found)

    def _begin(self, frame: Frame, found: Detection) -> Face:
        self._visits += 1
        self._failed_searches = 0
        self._next_look_s = frame.time_s + _CHECK_S
        self._cloud, self._area = PointCloud(frame, found.pose), found.area
        self._plain = not self.finder.recognises and is_plain(thumbnail(frame, found.pose))
        if self._plain:
            self.warnings.setdefault("plain", "The area has too little detail to track, so it must be still.")
        return Face(found.pose, STILL, found.area, self._visits)

    def _census(self, frame: Frame, *, thorough: bool) -> list[Detection]:
        faces = self.finder.search(frame, thorough=thorough)
        self.most_faces = max(self.most_faces, len(faces))
        self._next_census_s = frame.time_s + _CENSUS_S
        return faces

    def _choose(self, faces: list[Detection]) -> Detection | None:
        index = self.finder.index
        if index is None:
            return max(faces, key=lambda face: width_px(face.pose), default=None)
        from_left = sorted(faces, key=lambda face: transform(face.pose, CENTRE)[0])
        return from_left[index - 1] if index <= len(faces) else None

    def _recognise(self, frame: Frame, faces: list[Detection]) -> Detection | None:
        """The face that looks most like the subject, if one looks enough like them."""
        looks = [(thumbnail(frame, face.pose), face) for face in faces]
        scored = [(self._subject.likeness(look), face) for look, face in looks if not self._is_other(look)]
        best, face = max(scored, key=lambda pair: pair[0], default=(0.0, None))
        return face if best >= _SAME else None

    def _successor(self, frame: Frame, faces: list[Detection]) -> Detection | None:
        """A face to go on with although it does not look like the subject."""
        if not faces:
            return None
        if not self._subject.scene_changed(frame):
            faces = [face for face in faces if not self._is_other(thumbnail(frame, face.pose))]
            if not faces or frame.time_s < self._subject.frame.time_s + _PATIENCE_S:
                self.warnings.setdefault(
                    "passed",
                    f"A face at {frame.time_s:.1f} s did not look like the subject and was left out.",
                )
                return None
        if found := self._choose(faces):
            self._warn_of_change(frame)
        return found

    def _warn_of_change(self, frame: Frame) -> None:
        self.warnings.setdefault(
            "changed",
            f"The face looks different from {frame.time_s:.1f} s on (a cut, or other light); "
            "check that it is the same person.",
        )

    def _note_others(self, frame: Frame, faces: list[Detection], pose: FloatArray) -> None:
        others = [thumbnail(frame, face.pose) for face in faces if offset(pose, face.pose) > 0.5]
        self._others = [*self._others, *others][-8:]
        if others and self.finder.index is None:
            self.warnings.setdefault(
                "several",
                f"{len(others) + 1} faces are in the picture at {frame.time_s:.1f} s. The largest of those "
                "first seen is followed; choose another with --face-index, counting from the left.",
            )

    def _is_other(self, look: Image) -> bool:
        return any(likeness(look, other) > self._subject.likeness(look) + 0.03 for other in self._others)


def _squared(pose: FloatArray) -> FloatArray:
    """The nearest pose without shear, which tracking would otherwise pile up."""
    (a, b), (c, d) = pose[:, :2]
    linear = np.array([[a + d, b - c], [c - b, a + d]]) / 2
    return np.c_[linear, transform(pose, CENTRE) - linear @ CENTRE]
