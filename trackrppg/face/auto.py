"""The best face back end that is at hand."""

from dataclasses import dataclass

from trackrppg._core.arrays import FloatArray
from trackrppg._core.models import get_model
from trackrppg.face.base import Detection, FaceFinder
from trackrppg.face.cascade import Cascade
from trackrppg.face.mesh import Mesh
from trackrppg.video.frame import Frame


@dataclass(frozen=True, kw_only=True)
class Auto(FaceFinder, name="auto"):
    """The face mesh if its model is at hand, else the cascade. It never downloads anything.

    A front end holds the back end that was chosen, so the traces and their cache key name that one.

    Parameters
    ----------
    model : str or None
        The path of ``face_landmarker.task``. None looks for the copy that ``trackrppg fetch`` made.

    Examples
    --------
    Before ``trackrppg fetch face-mesh`` has been run:

    >>> Auto().resolve().name
    'cascade'
    """

    model: str | None = None

    def resolve(self) -> FaceFinder:
        if self.model is not None or get_model("face-mesh").is_at_hand():
            return Mesh(index=self.index, model=self.model)
        return Cascade(index=self.index)

    def check(self) -> None:
        self.resolve().check()

    def search(self, frame: Frame, *, thorough: bool) -> list[Detection]:
        return self.resolve().search(frame, thorough=thorough)

    def near(self, frame: Frame, pose: FloatArray) -> Detection | None:
        return self.resolve().near(frame, pose)
