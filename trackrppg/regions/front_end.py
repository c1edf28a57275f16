"""The front end: the steps that read pixels."""

import json
from dataclasses import dataclass, replace
from typing import Any

from trackrppg._io.paths import private
from trackrppg.channels import STANDARD, Channel
from trackrppg.face import FaceFinder, SkinModel
from trackrppg.face.areas import WHOLE_FACE
from trackrppg.regions.segment import Segmenter
from trackrppg.regions.tracking import Tracker


@dataclass(frozen=True, kw_only=True)
class FrontEnd:
    """Everything that decides what traces a video gives. `Method.front_end` makes one.

    Attributes
    ----------
    face, skin, regions, tracking : Step
        A face back end that stands for a choice, as ``auto`` does, is replaced by the one that it chooses.
    channels : tuple of Channel
        What to measure beyond the standard channels.
    """

    face: FaceFinder
    skin: SkinModel
    regions: Segmenter
    tracking: Tracker
    channels: tuple[Channel, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "face", self.face.resolve())
        if self.skin.area == WHOLE_FACE:
            object.__setattr__(self, "skin", replace(self.skin, area=None))

    @property
    def measured(self) -> dict[str, Channel]:
        """Every channel that is measured, by name."""
        return {channel.name: channel for channel in (*STANDARD, *self.channels)}

    def of_person(self, index: int) -> "FrontEnd":
        """The same front end, for one of several people.

        Parameters
        ----------
        index : int
            As in `trackrppg.face.FaceFinder`.

        Returns
        -------
        FrontEnd
        """
        return replace(self, face=replace(self.face, index=index))

    def describe(self) -> dict[str, Any]:
        """Every step and parameter, ready for JSON.

        Returns
        -------
        dict
        """
        steps = {stage: getattr(self, stage).describe() for stage in ("face", "skin", "regions", "tracking")}
        extra = {channel.name: channel.describe() for channel in self.channels}
        return steps | ({"channels": extra} if extra else {})

    def differs_from(self, described: dict[str, Any]) -> list[str]:
        """Compare this front end with the one that made some traces.

        Parameters
        ----------
        described : dict
            What `describe` gave for that one.

        Returns
        -------
        list of str
            The stages and channels that have another step or parameter.
        """
        own, other = json.loads(json.dumps(private([self.describe(), described])))  # as they are stored
        for steps in (own, other):  # one that only the traces have is skipped below, as it changes nothing
            steps |= {f"channel {name}": step for name, step in steps.pop("channels", {}).items()}
        return [
            stage for stage, step in other.items() if isinstance(step, dict) and step != own.get(stage, step)
        ]


def finds_faces(described: dict[str, Any] | None) -> bool:
    """Whether a front end, as `FrontEnd.describe` gave it, follows a face and not what a user marked."""
    match described:
        case {"face": {"step": str(name)}} if name in FaceFinder.choices:
            return bool(FaceFinder.choices[name].recognises)
    return True
