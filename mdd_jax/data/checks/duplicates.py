"""What follows from copied recordings: which files are set aside, and who is one person."""

import dataclasses
from collections.abc import Mapping, Sequence

from scipy.cluster.hierarchy import DisjointSet

from ..recording import Recording
from .fingerprints import overlapping_pairs
from .recording_info import RecordingInfo


@dataclasses.dataclass(frozen=True)
class Duplicates:
    groups: Sequence[Sequence[Recording]]  # recordings that share samples, the longest first

    @classmethod
    def among(
        cls, recordings: Sequence[Recording], infos: Mapping[str, RecordingInfo]
    ) -> "Duplicates":
        found = [infos[r.file] for r in recordings]
        first = {s.digest: i for i, s in reversed(list(enumerate(found)))}
        pairs = [(first[s.digest], i) for i, s in enumerate(found)]
        joined = DisjointSet(range(len(found)))
        for pair in pairs + overlapping_pairs([s.fingerprints for s in found]):
            joined.merge(*pair)
        ordered = [sorted(s, key=lambda i: (-found[i].seconds, i)) for s in joined.subsets()]
        return cls([[recordings[i] for i in group] for group in ordered if len(group) > 1])

    @property
    def pairs(self) -> list[tuple[Recording, Recording]]:
        """Each copy, with the longest recording of its group."""
        return [(copy, longest) for longest, *rest in self.groups for copy in rest]

    @property
    def contradictions(self) -> list[tuple[Recording, Recording]]:
        return [(copy, longest) for copy, longest in self.pairs if copy.label != longest.label]

    def set_aside(self) -> dict[Recording, str]:
        """With the reason. A signal under two labels is not used under either."""
        reasons = {
            copy: f"a copy of {longest.file}, by its {'features' if copy.table else 'signal'}"
            for copy, longest in self.pairs
        }
        return reasons | {
            longest: f"the signal of {copy.file} under another label"
            for copy, longest in self.contradictions
        }

    def aliases(self) -> dict[str, str]:
        """The name under which each further name of a person is counted.

        Copies in different conditions can link names in a chain or both ways, and all of that
        person's recordings must still stay in one fold.
        """
        links = [(k.subject, c.subject) for c, k in self.pairs if c.label == k.label]
        names = list(dict.fromkeys(name for link in links for name in link))
        people = DisjointSet(names)
        for link in links:
            people.merge(*link)
        usual = {name: min(people.subset(name), key=names.index) for name in names}
        return {name: first for name, first in usual.items() if name != first}
