"""What the tables and findings read of an evaluation, whose class in turn offers them as its methods."""

from typing import Any, Protocol

import pandas as pd


class Scored(Protocol):
    """The parts of an `Evaluation` that bear these names."""

    @property
    def windows(self) -> pd.DataFrame:
        """A row per method, video and window."""

    @property
    def videos(self) -> pd.DataFrame:
        """A row per method and video."""

    @property
    def summary(self) -> pd.DataFrame:
        """A row per method and condition."""

    @property
    def grouped(self) -> pd.DataFrame:
        """A row per method and group that was asked for."""

    @property
    def baselines(self) -> list[str]:
        """The rows that see no video."""

    @property
    def config(self) -> dict[str, Any]:
        """Every setting."""
