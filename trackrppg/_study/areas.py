"""Which recordings can be divided into areas of the face."""

from collections.abc import Iterable, Sequence

from trackrppg._core.errors import OptionError
from trackrppg.datasets import Recording
from trackrppg.methods import Method
from trackrppg.methods.areas import NEEDS_VIDEO


def check_divisible(recordings: Iterable[Recording], methods: Sequence[Method]) -> None:
    """Refuse the recordings in which a method's area would be passed over."""
    if not any(method.skin.area for method in methods):
        return
    for recording in recordings:
        if recording.is_traces:
            raise OptionError(f"{recording.name}: {NEEDS_VIDEO}")
        if recording.box or recording.mask:
            raise OptionError(f"{recording.name}: areas lie on a face, and it has a box or a mask instead")
