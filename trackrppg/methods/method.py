"""A method: a frozen, named choice of one step per stage."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from trackrppg._core.errors import OptionError, unknown_choice
from trackrppg._core.parameters import comparable, plain
from trackrppg.channels import STANDARD, Channel
from trackrppg.face import Cascade, FaceFinder, LearnedSkin, SkinModel
from trackrppg.fusion import Fusion, Mean
from trackrppg.networks.pretrained import VideoExtractor
from trackrppg.pulse import Extractor, Filter
from trackrppg.pulse.function import Function
from trackrppg.quality import BeatDetector, Confidence, Posterior, TemplateBeats
from trackrppg.rate import Estimator
from trackrppg.regions import FrontEnd, Segmenter, Tracker
from trackrppg.steps import Step, defaults

STAGES: dict[str, type[Step]] = {
    "face": FaceFinder,
    "skin": SkinModel,
    "regions": Segmenter,
    "tracking": Tracker,
    "pre": Filter,
    "extractor": Extractor,
    "fusion": Fusion,
    "post": Filter,
    "rate": Estimator,
    "confidence": Confidence,
    "beats": BeatDetector,
}
"""Each stage of a method, and the class that its steps derive from."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Method:
    """One step for each stage, from pixels to a rate.

    Attributes
    ----------
    name, summary, paper : str
    face, skin, regions, tracking
        The front end, which turns pixels into `RegionTraces`.
    pre, extractor
        Filters for the colours, and the step that turns them into a pulse. A function can stand for that
        step: ``function(rgb, fs_hz)`` turns one region's (n_samples, 3) colours into (n_samples,) values.
    fusion
        The step that makes one signal of many regions.
    post, rate
        Filters for that signal, and the step that reads rates from it.
    confidence, beats
        The steps that judge the rates, and time the beats where they are reliable.
    per_window : bool
        Extract the pulse anew for each rate window, as Poh and Sandri do. If the fusion merges pulses and
        not colours, or the estimator reads the whole signal, it is recorded as false, with a warning.
    original : Method or None
        For a method with a star, the one that `replace` made it from.

    Examples
    --------
    >>> from trackrppg import estimate
    >>> method = Method(name="mine", regions="box", tracking="whole-face", extractor="pos-ola", rate="welch")
    >>> round(estimate("lamp.npz", method).bpm)
    72
    """

    name: str
    summary: str = ""
    paper: str = ""
    face: FaceFinder = dataclasses.field(default_factory=Cascade)
    skin: SkinModel = dataclasses.field(default_factory=LearnedSkin)
    regions: Segmenter
    tracking: Tracker
    pre: tuple[Filter, ...] = ()
    extractor: Extractor
    fusion: Fusion = dataclasses.field(default_factory=Mean)
    post: tuple[Filter, ...] = ()
    rate: Estimator
    confidence: Confidence = dataclasses.field(default_factory=Posterior)
    beats: BeatDetector = dataclasses.field(default_factory=TemplateBeats)
    per_window: bool = False
    original: "Method | None" = dataclasses.field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        for stage, kind in STAGES.items():
            chosen = getattr(self, stage)
            if kind is Filter:
                object.__setattr__(self, stage, tuple(_step(stage, item) for item in _chain(chosen)))
            else:
                object.__setattr__(self, stage, _step(stage, chosen))
        for step in self.post:
            if step.colours_only:
                raise step.misplaced()
        flag = {"true": True, "1": True, "false": False, "0": False}.get(str(self.per_window).lower())
        if flag is None:
            raise unknown_choice("value of per_window", self.per_window, ["true", "false"])
        object.__setattr__(self, "per_window", flag)
        if self.skin.area and not self.face.recognises:
            raise OptionError("areas lie on a face, so they cannot be combined with --box or --mask")
        if self.skin.area and _takes_pictures(self):
            raise OptionError(
                f"{self.extractor.name} takes pictures of the whole face, so it cannot keep to an area; "
                "leave it out of the methods"
            )

    @property
    def front_end(self) -> FrontEnd:
        """The steps that read pixels. Methods with equal front ends can share their traces."""
        return FrontEnd(
            face=self.face,
            skin=self.skin,
            regions=self.regions,
            tracking=self.tracking,
            channels=tuple(channel for channel in self.channels if channel not in STANDARD),
        )

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The channels that the steps name in their ``needs``."""
        steps = [step for stage in STAGES for step in _chain(getattr(self, stage))]
        needs = [need for step in steps for need in getattr(step, "needs", ())]
        return tuple(dict.fromkeys(_channel(need) for need in needs))

    @property
    def extracts_per_window(self) -> bool:
        """Whether `per_window` is set, and the steps can honour it."""
        return self.per_window and self.fusion.merges_colours and self.rate.reads_windows

    def replace(self, settings: Mapping[str, Any] | None = None, /, **steps: Any) -> Self:
        """A copy with other steps or parameters. If it behaves otherwise, it is called ``<name>*``.

        A name that you give is kept. The choice of a face, and the files of models, change no name.

        Parameters
        ----------
        settings : mapping, optional
            ``"stage"`` to a step or its name, or ``"stage.parameter"`` to a value. A filter's
            parameter is ``"pre.<filter>.parameter"`` or ``"post.<filter>.parameter"``.
        **steps
            The same as `settings`, for whole stages and for `name`.

        Returns
        -------
        Method

        Examples
        --------
        >>> from trackrppg import get_method
        >>> get_method("hr-mrt").replace({"regions.block_s": 60}, rate="welch").name
        'hr-mrt*'
        """
        changes = {**(settings or {}), **steps}
        whole = {key: value for key, value in changes.items() if "." not in key}
        for key in whole.keys() - {field.name for field in dataclasses.fields(self)}:
            raise unknown_choice("stage", key, [*STAGES, "per_window"])
        method = dataclasses.replace(self, **whole)
        if self.skin.area and not method.skin.area:  # another rule for the skin keeps to the same area
            method = method._with_parameters("skin", {"area": self.skin.area, "polygons": self.skin.polygons})
        parameters: dict[str, dict[str, Any]] = {}
        for key in sorted(changes.keys() - whole.keys()):
            owner, _, parameter = key.rpartition(".")
            parameters.setdefault(owner, {})[parameter] = changes[key]
        for owner, values in parameters.items():
            method = method._with_parameters(owner, values)
        if "name" in whole:
            return method if method.name == self.name else dataclasses.replace(method, original=None)
        original = self.original or self
        if not differences(original, method):
            return dataclasses.replace(method, name=original.name, original=None)
        return dataclasses.replace(method, name=original.name.rstrip("*") + "*", original=original)

    def describe(self) -> dict[str, Any]:
        """Every step and parameter, ready for JSON.

        Returns
        -------
        dict
        """
        description: dict[str, Any] = {"name": self.name}
        for stage, kind in STAGES.items():
            chosen = getattr(self, stage)
            description[stage] = [step.describe() for step in chosen] if kind is Filter else chosen.describe()
        return description | {"per_window": self.extracts_per_window}

    def _with_parameters(self, owner: str, values: dict[str, Any]) -> Self:
        stage, _, name = owner.partition(".")
        if stage not in STAGES:
            raise unknown_choice("stage", stage, STAGES)
        chosen = getattr(self, stage)
        if STAGES[stage] is not Filter:
            if name:
                raise OptionError(f"{owner}: write a parameter of this stage as {stage}.PARAMETER")
            return dataclasses.replace(self, **{stage: chosen.replace(**values)})
        names = [step.name for step in chosen]
        if name not in names:
            raise unknown_choice(f"filter for {stage}.FILTER.PARAMETER", name, names)
        chain: Any = tuple(step.replace(**values) if step.name == name else step for step in chosen)
        return dataclasses.replace(self, **{stage: chain})


def differences(before: Method, after: Method) -> dict[str, Any]:
    """The settings of `after` that make it behave otherwise than `before`, as `Method.replace` takes them."""
    found: dict[str, Any] = {}
    for stage, kind in STAGES.items():
        old, new = _chain(getattr(before, stage)), _chain(getattr(after, stage))
        if stage == "face" and type(before.face) is not type(after.face):
            old, new = [before.face.resolve()], [after.face.resolve()]
        if list(map(_identity, old)) != list(map(_identity, new)):
            found[stage] = ",".join(step.describe()["step"] for step in new) or "none"
            then = [defaults(type(step)) for step in new]
        else:
            then = [step.parameters() for step in old]
        for step, usual in zip(new, then, strict=True):
            owner = f"{stage}.{step.name}" if kind is Filter else stage
            for name, value in step.parameters().items():
                if comparable(value) != comparable(usual.get(name)) and not _is_input(stage, name, value):
                    found[f"{owner}.{name}"] = plain(value)
    if before.per_window != after.per_window:
        found["per_window"] = after.per_window
    return found


def _takes_pictures(method: Method) -> bool:
    return isinstance(method.extractor, VideoExtractor) or any(
        each.holds_pictures for each in method.channels
    )


def _identity(step: Step) -> Any:
    return step.function if isinstance(step, Function) else type(step)


def _is_input(stage: str, parameter: str, value: Any) -> bool:
    """Whether a parameter tells a step whom to measure or where its model is, and not how to work."""
    if stage == "face":
        return parameter in ("index", "model")
    return callable(value) or (parameter == "weights" and isinstance(value, str | Path))


def _channel(need: str | Channel) -> Channel:
    """Traces know a channel only by its name, so without one its class could not be found again."""
    if isinstance(need, str):
        return Channel.named(need)
    if need.name not in Channel.choices:
        raise OptionError(
            f'the channel {need.name} needs a name: write class {need.name}(Channel, name="...")'
        )
    return need


def _chain(filters: Any) -> list[Any]:
    if isinstance(filters, str):
        return [name.strip() for name in filters.split(",") if name.strip() not in ("", "none")]
    return list(filters) if isinstance(filters, tuple | list) else [filters]


def _step(stage: str, chosen: Any) -> Step:
    kind = STAGES[stage]
    if isinstance(chosen, kind):
        return chosen
    if kind is Extractor and callable(chosen) and not isinstance(chosen, type | Step):
        return Function(function=chosen)
    if isinstance(chosen, str) and chosen not in kind.choices:
        chosen = next((name for name in kind.choices if name.casefold() == chosen.casefold()), chosen)
    if not isinstance(chosen, str) or chosen not in kind.choices:
        raise unknown_choice(f"step for {stage}", chosen, kind.choices)
    return kind.named(chosen)
