"""--start_from: training on from a saved network."""

import dataclasses
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from flax import nnx

from ..data.cohort import Cohort
from ..data.names.channels import key
from ..data.recording import Recording
from ..errors import InputError, listed
from ..evaluation.known_people import every_list, knows_subject
from ..layers.initial import HostRngs
from ..methods.base import Method, for_outcome
from ..methods.network_method import NetworkMethod
from ..methods.setting_types import Names
from ..outcomes.choice import outcome_for
from ..runtime.arguments import brief
from ..runtime.files import local_path, read_versioned
from ..runtime.messages import faults_once
from ..runtime.progress import log
from ..training.steps import named_weights, own_weights
from ..training.task import Weights
from .lookup import Choice, MethodLike, choose
from .saved_model import NEWEST, Model, files_trained_on, load_model

# The rest say what the network is and what it reads, so they follow the model.
_OF_THE_NEW_RUN = {
    *NetworkMethod.__annotations__,
    "condition",
    "first_seconds",
    "mains",
    "class_weight",
}


@dataclasses.dataclass(frozen=True)
class Start:
    model: Model

    @classmethod
    def of(cls, given: Model | str | os.PathLike[str] | None, method: MethodLike) -> "Start | None":
        if given is None:
            return None
        if not issubclass(kind := choose(method).cls, NetworkMethod):
            raise InputError(f"--start_from needs a network, and {kind.name} is none. Drop it.")
        if not isinstance(given, Model | str | os.PathLike):
            raise InputError(f"start_from must be a model or its folder, not {brief(given)}.")
        if not isinstance(given, Model):
            folder = local_path(given, "--start_from").expanduser()
            given = load_model(folder, _stored_class(folder, kind))
        if not isinstance(given.method, NetworkMethod):
            raise InputError(f"--start_from needs a network, and {given.method.name} is none.")
        return cls(given)

    def choice(self, method: MethodLike) -> Choice:
        """The method, with the model's settings as its defaults."""
        choice, stored = choose(method), self.model.method.settings()
        kept = {n: v for n, v in stored.items() if n in choice.cls.kinds().keys() - _OF_THE_NEW_RUN}
        return dataclasses.replace(choice, settings=kept | dict(choice.settings))

    def aligned(self, method: Method) -> Method:
        """With each electrode in the place where the model has its weights."""
        moved = {}
        for name, (given, stored) in self._electrode_lists(method).items():
            if (placed := _in_places(given, stored)) != given:
                log.warning("%s are put in the order of --start_from: %s.", name, ",".join(placed))
                moved[name] = placed
        return dataclasses.replace(method, **moved) if moved else method  # type: ignore[arg-type]

    def notes(self, cohort: Cohort, method: Method) -> list[str]:
        """What a run from it must say, of a method that is `aligned`."""
        notes = []
        for name, (given, stored) in self._electrode_lists(method).items():
            pairs = zip(given, stored, strict=True)
            if others := [f"{new} from {old}" for new, old in pairs if key(new) != key(old)]:
                notes.append(f"Some {name} start from another's weights: {', '.join(others)}")
        if not self.model.signals.can_judge(cohort):
            notes.append(
                "Whether the saved network has seen a renamed and cropped copy of a recording "
                "could not be checked, since it is of an earlier release or of other channels"
            )
        return notes

    def _electrode_lists(self, method: Method) -> dict[str, tuple[Names, Names]]:
        """Settings such as `channels` and `nodes`, here and in the model, where equally long."""
        stored = self.model.method.settings()
        names = (n for n, kind in method.kinds().items() if kind == Names and n in stored)
        both = {name: (getattr(method, name), stored[name]) for name in names}
        return {name: pair for name, pair in both.items() if len(pair[0]) == len(pair[1])}

    def has_outcome_of(self, method: Method) -> bool:
        return self.model.method._outcome == method._outcome

    def weights(self, method: Any) -> Weights:
        """All of them, or for another outcome all but the last layer's."""
        same, wanted = self.has_outcome_of(method), _shapes(method)
        head = set() if same else _head(method)
        kept = {n: w for n, w in own_weights(self.model.weights).items() if n not in head}
        found = {name: array.shape for name, array in kept.items()}
        if odd := sorted(n for n in {*wanted, *found} - head if wanted.get(n) != found.get(n)):
            raise InputError(
                f"The weights of --start_from do not fit {method.name} at these settings, first "
                f"in {odd[0]}. Use the method and the sizes that it was trained with."
            )
        return self.model.weights if same else kept

    def seen(self, cohort: Cohort, recordings: Iterable[Recording]) -> list[Recording]:
        copies, training = files_trained_on(self.model, cohort), self.model.training
        known = {
            r.subject for r in cohort if r.file in copies or knows_subject(training, r.subject)
        }
        return [r for r in recordings if r.subject in known]

    def check_unseen(self, cohort: Cohort, recordings: Iterable[Recording]) -> None:
        if seen := self.seen(cohort, recordings):
            raise listed(
                "The model of --start_from was trained on people who would be scored here:",
                faults_once((r.file, "is of one, by signal or by name") for r in seen),
                "Leave them out. If they are other people of the same names, rename them in a "
                "manifest.",
            )

    def described(self, method: Method) -> dict[str, Any]:
        return {
            "experiment": self.model.method.name,
            "weights_sha256": self.model.digest,
            "new_head": not self.has_outcome_of(method),
        }

    def inherited(self, facts: dict[str, Any]) -> dict[str, Any]:
        """A model that goes on from it has seen its people too."""
        training = self.model.training
        return {
            "checksums": sorted({*facts["checksums"], *training["checksums"]}),
            "earlier_digests": every_list(training),
            "simulated": facts["simulated"] or training["simulated"],
        }


def _in_places(given: Sequence[str], stored: Sequence[str]) -> tuple[str, ...]:
    """New electrodes take the places that are left, in their own order."""
    shared = {key(name): name for name in given if key(name) in map(key, stored)}
    new = (name for name in given if key(name) not in shared)
    return tuple(shared.get(key(name)) or next(new) for name in stored)


def started_from(start: Start | None, method: MethodLike) -> MethodLike | Choice:
    return start.choice(method) if start else method


def _stored_class(folder: Path, kind: type[Method]) -> type[Method]:
    """A subclass may go on from a model of its base."""
    if not (folder / "model.json").is_file():
        raise InputError(
            f"--start_from={folder} has no model.json. Give WORKDIR/model of a --mode=train run."
        )
    name = read_versioned(folder / "model.json", NEWEST).get("experiment")
    for base in kind.__mro__:
        if getattr(base, "name", None) == name:
            return base
    raise InputError(f"--start_from holds {name}, not {kind.name}. Give that as --experiment.")


def _shapes(method: Any) -> dict[str, tuple[int, ...]]:
    weights = named_weights(nnx.state(method.network(HostRngs(0)), nnx.Not(nnx.RngState)))
    return {name: array.shape for name, array in weights.items()}


def _head(method: Method) -> set[str]:
    """The layers that follow the number of outputs, or else those of one unit or two."""
    wider = outcome_for([str(k) for k in range(method.outputs + 3)])
    own, other = _shapes(method), _shapes(for_outcome(method, wider))
    changed = {name for name in own if own[name] != other.get(name)}
    narrow = {
        n for n, shape in own.items() if len(shape) == 2 and shape[1] in (1, 2, method.outputs)
    }
    layers = {name.rpartition(".")[0] for name in changed or narrow}
    if not layers or (len(layers) > 1 and not changed):
        raise InputError(
            f"A new outcome needs a new last layer, and that of {method.name} cannot be told. Give "
            "it `self.outputs` units."
        )
    return changed | {name for name in own if name.rpartition(".")[0] in layers - {""}}
