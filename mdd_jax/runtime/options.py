"""How and where a run is carried out."""

import dataclasses
from pathlib import Path

from .files import local_path
from .team import ALONE, Team
from .workdir import Claim


@dataclasses.dataclass(frozen=True)
class Options:
    workdir: Path
    seed: int = 0
    cache: Path | None = None  # by default inside `workdir`
    overwrite: bool = False
    team: Team = ALONE
    checkpoint_seconds: float = 60.0
    keeps_outputs: bool = True  # False if `workdir` is scratch space, where a report is wasted

    def __post_init__(self) -> None:
        local_path(self.workdir, "--workdir")
        local_path(self.cache or "", "--cache")

    @property
    def feature_cache(self) -> Path:
        return self.cache or self.workdir / "cache"

    def claim(self, run: str, *outputs: str) -> Claim:
        """Every connected host must call it."""
        claim = Claim(self.workdir, run, outputs, self.overwrite)
        self.team.told(claim.stake)
        return claim

    def within(self, *folders: str) -> "Options":
        """For a part of a larger run, which shares its cache."""
        inner = self.workdir.joinpath(*folders)
        return dataclasses.replace(self, workdir=inner, cache=self.feature_cache)
