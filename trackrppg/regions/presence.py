"""Telling the user who else was in the picture, and when nobody was."""

from trackrppg._core.arrays import runs
from trackrppg.face.base import FaceFinder
from trackrppg.face.follow import Follower
from trackrppg.face.people import Person
from trackrppg.regions.traces import RegionTraces


def company(follower: Follower, everyone: list[Person], chosen: list[Person], subject: int) -> list[str]:
    """Warnings if anyone was seen beside the subject, or in their place too briefly to be measured."""
    beside = sum(person not in chosen for person in everyone)
    advice = (
        "choose another with --face-index, counting from the left, or take everyone with --face-index all"
    )
    notes = []
    if follower.is_crowded:  # only the largest were counted
        notes.append(f"More than {beside + 1} faces are seen. The most prominent is measured; {advice}.")
    elif beside:
        notes.append(
            f"{beside + 1} faces are in the picture. The most prominent is measured, which is person "
            f"{subject} of {len(everyone)}; {advice}."
        )
    for person in dict.fromkeys(follower.people.values()):
        if person not in everyone and person.seen_s >= 1 and not person.companions:
            notes.append(
                f"A face, perhaps another person's, is seen briefly at {person.first_s:.1f} s and left out."
            )
            break
    return notes


def absences(traces: RegionTraces, finder: FaceFinder) -> list[str]:
    """A warning if nobody was measured for a second or more."""
    spans = [(traces.time_s[run.start], traces.time_s[run.stop - 1]) for run in runs(traces.block < 0)]
    long = [f"{start:.1f}-{end:.1f} s" for start, end in spans if end - start >= 1]
    more = f" and {len(long) - 5} more stretches" if len(long) > 5 else ""
    if not long:
        return []
    if area := traces.info["front_end"]["skin"].get("area"):
        return [f"No skin of the area '{area}' was seen during {', '.join(long[:5])}{more}."]
    remedy = finder.remedy()
    advice = f" If it was there, {remedy}." if remedy else ""
    return [f"The face was not seen during {', '.join(long[:5])}{more}.{advice}"]
