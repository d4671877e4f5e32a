"""What a paper's file declares of each thing that can be run."""

import dataclasses
from collections.abc import Mapping

from mdd_jax.planning.published_tables import PaperTable


@dataclasses.dataclass(frozen=True)
class Experiment:
    name: str
    summary: str
    on_two_cores: str
    flags: str = ""  # of its usual command
    tables: Mapping[str, PaperTable] = dataclasses.field(default_factory=dict)

    def describe(self) -> str:
        command = f"python run.py --experiment={self.name} --data=husm {self.flags}".rstrip()
        return f"{self.summary}\n\n    {command}\n\nOn two cores: {self.on_two_cores}\n"
