"""--start_from: training on from a saved network."""

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from flax import nnx

from ..data.cohort import Cohort
from ..data.names.channels import key
from ..data.recording import Recording
from ..errors import InputError, brief, listed
from ..evaluation.training_data import every_list, knows_subject
from ..layers.initial import HostRngs
from ..methods.base import Method, for_outcome
from ..methods.network_method import NetworkMethod, has_objective
from ..options.types import Names
from ..outcomes.choice import outcome_for
from ..outcomes.number import SCALING
from ..outputs.saved_model import Model, files_trained_on, open_model, read_model
from ..papers.lookup import MethodLike, choose
from ..runtime.messages import group_faults
from ..runtime.progress import log
from ..training.steps import named_weights, network_weights
from ..training.task import Weights

# The rest say what the network is and what it reads, so they follow the model.
_OF_THE_NEW_RUN = {
    *NetworkMethod.__annotations__,
    "condition",
    "first_seconds",
    "mains",
    "overlap",
    "adjust",
    "adjust_on",
    "class_weight",
}


@dataclasses.dataclass(frozen=True)
class Pretrained:
    model: Model
    settings: Mapping[str, Any]  # the model's, which its `method` lacks if it is a stand-in

    @classmethod
    def of(
        cls, given: Model | str | os.PathLike[str] | None, method: MethodLike
    ) -> "Pretrained | None":
        if given is None:
            return None
        if not issubclass(kind := choose(method).cls, NetworkMethod):
            raise InputError(f"--start_from needs a network, and {kind.name} is none. Drop it.")
        if not isinstance(given, Model | str | os.PathLike):
            raise InputError(f"start_from must be a model or its folder, not {brief(given)}.")
        model, settings = (given, {}) if isinstance(given, Model) else _load(given, kind)
        if not isinstance(model.method, NetworkMethod):
            raise InputError(f"--start_from needs a network, and {model.method.name} is none.")
        return cls(model, settings | model.method.settings())

    def defaults(self, cls: type[Method]) -> dict[str, Any]:
        """For a method that starts from it."""
        following = cls.setting_types().keys() - _OF_THE_NEW_RUN
        return {name: value for name, value in self.settings.items() if name in following}

    def electrodes_in_place(self, method: Method) -> dict[str, Any]:
        """Settings that put each electrode where the model has its weights."""
        moved = {}
        for name, (given, stored) in self._electrode_lists(method).items():
            if (placed := _in_places(given, stored)) != given:
                log.warning("%s are put in the order of --start_from: %s.", name, ",".join(placed))
                moved[name] = placed
        return moved

    def notes(self, cohort: Cohort, method: Method) -> list[str]:
        """What a run from it must say, of a method whose electrodes are in place."""
        notes = []
        if self._takes_matching_layers(method):
            taken = _layers(network_weights(self._matching_layers(method)))
            new = [layer for layer in _layers(_shapes(method)) if layer not in taken]
            notes.append(
                f"These layers start from the saved network: {', '.join(taken)}. "
                + (f"These start anew: {', '.join(new)}" if new else "None starts anew")
            )
        for name, (given, stored) in self._electrode_lists(method).items():
            pairs = zip(given, stored, strict=True)
            if others := [f"{new} from {old}" for new, old in pairs if key(new) != key(old)]:
                notes.append(f"Some {name} start from another's weights: {', '.join(others)}")
        if not self.model.signals.can_judge(cohort):
            notes.append(
                "Whether the saved network has seen a renamed and filtered copy of a recording "
                "could not be checked, since it is of an earlier release or of other channels"
            )
        return notes

    def _electrode_lists(self, method: Method) -> dict[str, tuple[Names, Names]]:
        """Settings such as `channels` and `nodes`, here and in the model, where equally long."""
        stored = self.settings
        names = (n for n, kind in method.setting_types().items() if kind == Names and n in stored)
        both = {name: (getattr(method, name), tuple(stored[name])) for name in names}
        return {name: pair for name, pair in both.items() if len(pair[0]) == len(pair[1])}

    def has_outcome_of(self, method: Method) -> bool:
        return self.model._is_labelled and self.model.method._outcome == method._outcome

    def weights(self, method: Method) -> Weights:
        """All of them, or for another outcome all but the last layer's."""
        if self._takes_matching_layers(method):
            return self._matching_layers(method)
        same, wanted = self.has_outcome_of(method), _shapes(method)
        head = set() if same else _head(method)
        kept = {n: w for n, w in network_weights(self.model.weights).items() if n not in head}
        found = {name: array.shape for name, array in kept.items()}
        if odd := sorted(n for n in {*wanted, *found} - head if wanted.get(n) != found.get(n)):
            raise InputError(
                f"The weights of --start_from do not fit {method.name} at these settings, first "
                f"in {odd[0]}. Use the method and the sizes that it was trained with."
            )
        return self.model.weights if same else kept

    def _takes_matching_layers(self, method: Method) -> bool:
        """An objective brings layers of its own, such as a decoder or a second head."""
        return bool(self.model.training.get("own_objective")) or has_objective(method)

    def _matching_layers(self, method: Method) -> Weights:
        """Those whose every array has a namesake of its shape in the model."""
        stored, wanted = self.model.weights, _shapes(method)
        unmatched = {
            n for n, shape in wanted.items() if n not in stored or stored[n].shape != shape
        }
        if not (same := self.has_outcome_of(method)):
            unmatched |= _following_outputs(method)
        new = set(map(_layer, unmatched))
        if not (kept := {name: stored[name] for name in wanted if _layer(name) not in new}):
            raise InputError(
                f"No layer of {method.name} has the name and the sizes of one in --start_from, "
                f"which has {', '.join(_layers(network_weights(stored)))}. Give the shared layers "
                "the same names, and use the sizes that they were trained with."
            )
        return kept | {SCALING: stored[SCALING]} if same and SCALING in stored else kept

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
                group_faults((r.file, "is of one, by signal or by name") for r in seen),
                "Leave them out. If they are other people of the same names, rename them in a "
                "manifest.",
            )

    def described(self, method: Method) -> dict[str, Any]:
        described = {
            "experiment": self.model.method.name,
            "weights_sha256": self.model.digest,
            "new_head": not self.has_outcome_of(method),
        }
        if self._takes_matching_layers(method):
            described["layers"] = _layers(network_weights(self._matching_layers(method)))
        return described

    def inherited(self, facts: dict[str, Any]) -> dict[str, Any]:
        """A model that goes on from it has seen its people too."""
        training = self.model.training
        return {
            "checksums": sorted({*facts["checksums"], *training["checksums"]}),
            "row_digests": sorted(
                {*facts.get("row_digests", ()), *training.get("row_digests", ())}
            ),
            "earlier_digests": every_list(training),
            "simulated": facts["simulated"] or training["simulated"],
        }


def _in_places(given: Sequence[str], stored: Sequence[str]) -> tuple[str, ...]:
    """New electrodes take the places that are left, in their own order."""
    shared = {key(name): name for name in given if key(name) in map(key, stored)}
    new = (name for name in given if key(name) not in shared)
    return tuple(shared.get(key(name)) or next(new) for name in stored)


def _load(
    folder: str | os.PathLike[str], kind: type[NetworkMethod]
) -> tuple[Model, dict[str, Any]]:
    """With its settings. Only its weights are used, so a class that is not known has a stand-in."""
    source, description = open_model(folder, "--start_from")
    name, settings = description.get("experiment"), description.get("config", {})
    for base in kind.__mro__:
        if getattr(base, "name", None) == name:
            return read_model(source, description, base), settings
    trained_otherwise = description.get("training", {}).get("own_objective")
    if "epochs" not in settings or not (
        trained_otherwise or kind.objective is not NetworkMethod.objective
    ):
        raise InputError(f"--start_from holds {name}, not {kind.name}. Give that as --experiment.")
    stand_in = type("StandIn", (NetworkMethod,), {"name": name})
    usual = {n: value for n, value in settings.items() if n in Method.setting_types()}
    return read_model(source, description | {"config": usual}, stand_in), settings


def _layer(weight: str) -> str:
    return weight.rpartition(".")[0] or weight


def _layers(weights: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(map(_layer, weights)))


def _shapes(method: Any) -> dict[str, tuple[int, ...]]:
    weights = named_weights(nnx.state(method.network(HostRngs(0)), nnx.Not(nnx.RngState)))
    return {name: array.shape for name, array in weights.items()}


def _following_outputs(method: Method) -> set[str]:
    """The weights whose shape follows the number of outputs."""
    wider = for_outcome(method, outcome_for([str(k) for k in range(method.outputs + 3)]))
    others = _shapes(wider)
    return {name for name, shape in _shapes(method).items() if shape != others.get(name)}


def _head(method: Method) -> set[str]:
    """The layers that follow the number of outputs, or else those of one unit or two."""
    shapes, changed = _shapes(method), _following_outputs(method)
    narrow = {
        n for n, shape in shapes.items() if len(shape) == 2 and shape[1] in (1, 2, method.outputs)
    }
    layers = {name.rpartition(".")[0] for name in changed or narrow}
    if not layers or (len(layers) > 1 and not changed):
        raise InputError(
            f"A new outcome needs a new last layer, and that of {method.name} cannot be told. Give "
            "it `self.outputs` units."
        )
    return changed | {name for name in shapes if name.rpartition(".")[0] in layers - {""}}
