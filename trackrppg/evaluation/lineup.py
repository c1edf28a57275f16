"""What an evaluation compares: methods, their variants, and other tools' outputs."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from trackrppg._core.errors import OptionError
from trackrppg._core.parameters import plain
from trackrppg.datasets import Recording
from trackrppg.evaluation.fairness import with_band
from trackrppg.evaluation.fitting import Settings
from trackrppg.evaluation.protocols import Protocol
from trackrppg.evaluation.published import default_methods
from trackrppg.evaluation.variants import Variant, ablated, recordable, sweep_values, swept
from trackrppg.face.areas import Area, Areas, get_areas
from trackrppg.methods import Method, get_method
from trackrppg.methods.areas import in_areas
from trackrppg.methods.described import as_run
from trackrppg.methods.method import differences
from trackrppg.methods.table import get_methods, method_names


@dataclasses.dataclass(frozen=True, kw_only=True)
class Lineup:
    """The rows of an evaluation, apart from its baselines."""

    given: list[Method]
    """The methods that were asked for, with the shared windows and band."""
    outputs: list[str]
    changes: Settings
    """How each method with a star differs from its original."""
    sweep: dict[str, list[Any]]
    swept: list[Variant]
    ablate: list[str]
    ablated: list[Variant]
    areas: tuple[Area, ...]

    @property
    def methods(self) -> list[Method]:
        """Those to be run. A sweep takes the place of its method, and an ablation follows its first."""
        found = []
        for method in self.given:
            found += [variant.method for variant in self.swept if variant.of == method.name] or [method]
            found += [variant.method for variant in self.ablated if variant.of == method.name]
        return in_areas(found, self.areas)

    @property
    def record(self) -> dict[str, Any]:
        """Its part of ``config.json``."""
        return {
            "outputs": self.outputs,
            "changes": self.changes,
            "given": [as_run(method) for method in self.given if self.swept or self.ablated or self.areas],
            "areas": {area.name: plain(area.polygons) for area in self.areas},
            "sweep": {key: recordable(values) for key, values in self.sweep.items()},
            "swept": {each.method.name: {"of": each.of, "values": each.values} for each in self.swept},
            "ablate": self.ablate,
            "ablated": {each.method.name: each.values for each in self.ablated},
        }

    def unswept(self, fitted: Settings) -> Settings:
        """A fit without what it would change of a swept value."""
        kept = {variant.method.name: variant.values for variant in self.swept}
        found = {
            name: {key: value for key, value in settings.items() if key not in kept.get(name, ())}
            for name, settings in fitted.items()
        }
        return {name: settings for name, settings in found.items() if settings}


def line_up(
    methods: str | Method | Iterable[str | Method] | None,
    recordings: Sequence[Recording],
    protocol: Protocol,
    band_bpm: Sequence[float] | None,
    *,
    sweep: Mapping[str, Any] | None,
    ablate: str | Sequence[str | Method] | None,
    areas: Areas | None,
) -> Lineup:
    """Make the variants, and give every method the shared windows and band."""

    def prepare(method: Method) -> Method:
        method = protocol.apply(method)
        return method if band_bpm is None else with_band(method, band_bpm)

    if sum(map(bool, (sweep, ablate, areas))) > 1:
        raise OptionError("a sweep, an ablation and areas each need an evaluation of their own; give one")
    outputs = list(dict.fromkeys(name for recording in recordings for name in recording.outputs))
    if methods is None:
        has_videos = any(recording.has_video for recording in recordings)
        methods = (
            default_methods(recordings, protocol, has_variants=bool(sweep or areas))
            if has_videos and not ablate
            else []
        )
    given = get_methods(methods) if methods or not (ablate or outputs) else []
    if areas and not given:
        raise OptionError("another tool's output cannot be divided into areas; that takes the videos")
    pair = _pair(ablate, given)
    given = [prepare(method) for method in [*given, *(each for each in pair if each not in given)]]
    values = sweep_values(sweep)
    starred = {each.name: differences(prepare(each.original), each) for each in given if each.original}
    return Lineup(
        given=given,
        outputs=outputs,
        changes={name: settings for name, settings in starred.items() if settings},
        sweep=values,
        swept=swept(given, values, prepare),
        ablate=[method.name for method in pair],
        ablated=ablated(prepare(pair[0]), prepare(pair[1]), prepare) if pair else [],
        areas=get_areas(areas) if areas else (),
    )


def _pair(ablate: str | Sequence[str | Method] | None, given: list[Method]) -> list[Method]:
    """The two methods of an ablation. A name is first sought among the given ones, with or without a star."""
    if not ablate:
        return []
    listed = method_names(ablate) if isinstance(ablate, str) else list(ablate)
    if len(listed) != 2:
        raise OptionError("an ablation takes two methods, as in hr-mrt,robust")
    known = {method.name.casefold().rstrip("*"): method for method in given}
    known |= {method.name.casefold(): method for method in given}
    pair = [known.get(str(each).casefold()) or get_method(each) for each in listed]
    if pair[0] == pair[1]:
        raise OptionError("an ablation takes two different methods")
    return get_methods(pair)
