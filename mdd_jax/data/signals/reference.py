"""What a recording is measured against, as it is stated or as its signal shows."""

import dataclasses
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from ..names.channels import EARS, TEN_TWENTY, against, key, positions
from ..names.text import is_missing

_ZERO_SUM = 0.01  # of the channels' amplitude
_ROUNDING = 1e-6
USUAL_SITES = ("cz", "fz", "pz")
_EACH_EAR = "each side's ear"


@dataclasses.dataclass(frozen=True)
class Reference:
    name: str = "unknown"
    electrodes: tuple[str, ...] = ()  # keys of those whose mean it is, where they are known
    source: str = ""

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> "Reference":
        return cls(fields["name"], tuple(fields["electrodes"]), fields["source"])

    @property
    def known(self) -> bool:
        return self.name != "unknown"

    @property
    def common(self) -> bool:
        """Whether all channels share it, without which no re-referencing removes it."""
        return self.name != _EACH_EAR

    @property
    def visible(self) -> bool:
        """Whether the signal shows it. A recording of unknown reference then has another."""
        return self.source == "signal"

    def differs(self, other: "Reference") -> bool:
        """False where that cannot be told."""
        if not (self.known and other.known):
            return self.visible or other.visible
        if self.electrodes and other.electrodes:
            return set(self.electrodes) != set(other.electrodes)
        return self.name != other.name

    def __str__(self) -> str:
        many = self.name == "average" and self.electrodes
        return f"average of {len(self.electrodes)} electrodes" if many else self.name


def stated_reference(text: str, source: str) -> Reference:
    """From free text, such as `linked earlobes`, `placed on FCz` or a label's `LE`."""
    lower = re.sub(r"([am][12])(?=[am][12])", r"\1 ", text.lower())
    words = re.findall(r"[a-z0-9]+", lower.replace("vertex", "cz"))
    sites = sorted({key(word) for word in words if key(word) in positions()})
    side = [n for n, name in (("1", "left"), ("2", "right")) if name in words]
    if is_missing(text) or set(words) <= {"ref", "reference", "org", "gnd", "0"}:
        return Reference()
    if re.search(r"\bear|earlobe|mastoid", lower) or words in (["le"], ["lm"], ["aa"]):
        letter = "m" if "mastoid" in lower or words == ["lm"] else "a"
        sites = sites or [letter + n for n in side or "12"]
    if "ipsilateral" in words or lower == _EACH_EAR:
        return Reference(_EACH_EAR, (), source)
    if sites in (["a1", "a2"], ["m1", "m2"], ["tp10", "tp9"]):
        return Reference(f"linked {'ears' if 'a1' in sites else 'mastoids'}", tuple(sites), source)
    if not sites and {"average", "avg", "ave", "av", "car", "ar"} & set(words):
        return Reference("average", (), source)
    if len(sites) == 1:
        return _electrode(sites[0], source)
    return Reference(" ".join(text.split())[:40], (), source) if source != "labels" else Reference()


def reference_of(electrodes: tuple[str, ...]) -> Reference:
    """That of a recording from which the mean of these has been subtracted."""
    named = stated_reference(" ".join(electrodes), "conversion")
    return named if named.electrodes else Reference("average", electrodes, "conversion")


def labelled_reference(labels: Sequence[str]) -> Reference:
    suffixes = {against(label) for label in labels} - {""}
    if len(suffixes & EARS) > 1:
        return Reference(_EACH_EAR, (), "labels")
    return stated_reference(suffixes.pop(), "labels") if len(suffixes) == 1 else Reference()


class FoundReference(NamedTuple):
    reference: Reference
    origin: str  # "flag", "table", "sidecar", "labels", "cap", "signal" or "guess"
    remark: str = ""


def find_reference(
    sample: Mapping[str, np.ndarray],
    wanted: Sequence[str],
    fs: float,
    stated: Reference,
    not_it: Collection[str] = (),
) -> FoundReference:
    """`sample` has a few seconds of each electrode, by key. Those in `not_it` are never guessed.

    A flag, a table or a sidecar prevails. Labels and caps tell only how it was recorded.
    """
    sizes = {name: float(row.std()) for name, row in sample.items()}
    typical = float(np.median([sizes[name] for name in wanted if name in sizes]))
    flat = [name for name, size in sizes.items() if size <= 1e-4 * typical]
    summed = _summing_to_zero(sample, wanted, flat, typical)
    binding = stated.source in ("flag", "table", "sidecar")
    if summed and (not binding or summed.name == stated.name):
        return FoundReference(summed, stated.source if binding else "signal")
    contrary = f"its signal shows {summed}" if summed else ""
    if len(stated.electrodes) == 1:
        (site,) = stated.electrodes
        if site in flat or (site in wanted and site not in sample):
            shown = dataclasses.replace(stated, source="signal")
            return FoundReference(shown, stated.source, _overruled(stated, contrary))
        if site in sample:
            contrary = contrary or f"{stated.name} carries a signal, which is kept"
            stated = stated if binding else Reference()
    if binding:
        return FoundReference(stated, stated.source, _overruled(stated, contrary))
    live = {name: sample[name] for name in _on_the_scalp(sample) if name not in flat}
    for site in (site for site in USUAL_SITES if site not in not_it):
        silent = site in flat and abs(sample[site].mean()) < typical
        absent = site not in sample and site in wanted
        usual = silent and site == "cz" and not stated.known
        if (silent or absent) and _looks_like_reference(site, live, fs, usual):
            return FoundReference(_electrode(site, "signal"), "guess")
    return FoundReference(stated, stated.source)


def _overruled(stated: Reference, contrary: str) -> str:
    taken = f"its reference is taken as {stated}, by the {stated.source}"
    return contrary and f"{taken}, although {contrary}; see --recorded_reference"


def _on_the_scalp(sample: Mapping[str, np.ndarray]) -> list[str]:
    return [name for name in sample if name in positions() and name not in EARS]


def _summing_to_zero(
    sample: Mapping[str, np.ndarray], wanted: Sequence[str], flat: list[str], typical: float
) -> Reference | None:
    found, limit = None, _ZERO_SUM * typical
    for group in (
        [name for name in wanted if name in sample],
        [name for name in map(key, TEN_TWENTY) if name in sample],
        _on_the_scalp(sample),
        [name for name in sample if name in positions()],
        list(sample),
    ):
        live = len(set(group) - set(flat)) > 1
        if live and (left := np.mean([sample[name] for name in group], 0).std()) < limit:
            # Without one quiet electrode the rest nearly cancel too, so a better group prevails.
            found, limit = group, left / 2 if left > _ROUNDING * typical else 0
    if found:
        return Reference("average", tuple(sorted(found)), "signal")
    for pair in (("a1", "a2"), ("m1", "m2")):
        live = set(pair) <= sample.keys() - set(flat)
        if live and (sample[pair[0]] + sample[pair[1]]).std() < _ZERO_SUM * typical:
            return stated_reference(" ".join(pair), "ears")
    return None


def _looks_like_reference(
    site: str, others: Mapping[str, np.ndarray], fs: float, usual: bool
) -> bool:
    """Whether zeros at `site` fit the field around it, as a dead electrode's do not.

    Near a reference, channels differ from zero no more than from each other, and they grow with
    the distance from it. A `usual` reference need not show that growth.
    """
    if len(others) < 10 or fs < 50:
        return False
    x = np.array(list(others.values()))
    band = signal.butter(4, (6, 20), "band", fs=fs, output="sos")
    x = signal.sosfilt(band, x - x[:, :1])
    seconds = x[:, : x.shape[1] // int(fs) * int(fs)].reshape(len(x), -1, int(fs))
    places = np.array([positions()[name] for name in others])

    def power(rows: np.ndarray) -> float:
        return float(np.median(np.median(rows.var(-1), -1)))

    def nearest(place: np.ndarray) -> np.ndarray:
        return np.argsort(np.linalg.norm(places - place, axis=1))

    order = nearest(positions()[site])
    near, far = power(seconds[order[:4]]), power(seconds[order[-6:]])
    between = np.median([power(seconds[nearest(places[i])[1:5]] - seconds[i]) for i in order[:4]])
    return bool(near < 1.25 * between and (near < 0.7 * far or (usual and near > 0.7 * between)))


def _electrode(site: str, source: str) -> Reference:
    spelling = site.upper().replace("Z", "z").replace("FP", "Fp")
    return Reference(spelling, (site,), source)
