"""NumPy archives of plain arrays, which is what every stored format is. Reading one runs no code."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.npyio import NpzFile

from trackrppg._core.errors import InputError
from trackrppg._core.files import PathLike, atomic_path
from trackrppg._core.limits import MAX_TRACE_BYTES, check_bytes


def write_archive(path: PathLike, arrays: Mapping[str, Any], *, version: int, compress: bool = False) -> None:
    """Write the arrays that are not None, and ``format_version``, atomically."""
    present = {name: np.asarray(values, order="C") for name, values in arrays.items() if values is not None}
    save: Any = np.savez_compressed if compress else np.savez
    with atomic_path(path) as scratch, scratch.open("wb") as file:  # given a name, NumPy would add ".npz"
        save(file, format_version=version, **present)


@contextmanager
def open_archive(
    path: PathLike,
    *,
    kind: str,
    remedy: str = "make it again",
    only: Collection[str] | None = None,
    most_bytes: int = MAX_TRACE_BYTES,
) -> Iterator[dict[str, Any]]:
    """Give a file's arrays by name. Failures on damaged content, in the block too, become `InputError`."""
    try:
        if not Path(path).is_file():
            raise InputError(f"no such file; check the path, or {remedy}")
        yield _read(path, only, most_bytes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # zipfile, its codecs and NumPy share no exception class
        cause = f"it lacks {error}" if isinstance(error, KeyError) else " ".join(str(error).split())[:120]
        raise InputError(f"{path}: not a readable {kind} file ({cause}); {remedy}") from None


def check_version(arrays: Mapping[str, Any], known: int) -> None:
    """Refuse an archive that a later release wrote."""
    version = arrays["format_version"].item()
    if version not in range(1, known + 1):
        raise InputError(f"format version {version!r} is not known to this release; upgrade trackrppg")


def _read(path: PathLike, only: Collection[str] | None, most_bytes: int) -> dict[str, Any]:
    with Path(path).open("rb") as file, NpzFile(file, allow_pickle=False) as archive:
        names = [name for name in archive.files if only is None or name in only]
        size_bytes = sum(_promised_bytes(archive, name) for name in names)
        check_bytes("unpacked, it", size_bytes, most_bytes, "store less")
        arrays = {name: archive[name] for name in names}
    for name, array in arrays.items():
        if array.dtype.kind == "f" and array.itemsize not in (4, 8):  # SciPy takes no other floats
            arrays[name] = array.astype(np.float32 if array.itemsize < 4 else np.float64)
    return arrays


def _promised_bytes(archive: Any, name: str) -> int:
    """The memory that an array's header asks for, once a small type is widened to 32 bits."""
    with archive.zip.open(f"{name}.npy") as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    return abs(math.prod(shape)) * max(dtype.itemsize, 4)
