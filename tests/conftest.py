import os
from pathlib import Path

import pytest

os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # so a command starts no workers unless its test asks for them


@pytest.fixture(scope="session")
def bench_data():
    """Recordings of real pulses, which the project cannot ship."""
    folder = Path(os.environ.get("TRACKRPPG_TEST_DATA", ""), "bench", "data")
    if not folder.is_dir():
        pytest.skip("needs the recordings in TRACKRPPG_TEST_DATA")
    return folder
