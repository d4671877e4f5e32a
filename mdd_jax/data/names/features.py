"""A feature's name, parsed once into its electrodes, band and measure.

Band power, clusters, pooling and scalp maps all read it, whatever its order, case and separators.
"""

import collections
import functools
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from .channels import EARS, key, positions
from .text import normalise, number

BANDS = ("delta", "theta", "alpha", "beta", "gamma")  # by frequency
_BAND = re.compile(rf"(low|high|lo|hi|lower|upper)?({'|'.join(BANDS)})([1-3lh])?")
_PARTS = dict.fromkeys(("low", "lo", "lower", "l"), "low")
_PARTS |= dict.fromkeys(("high", "hi", "upper", "h"), "high")

_POWER = {"power", "powers", "pow", "pwr", "psd", "bp", "abs", "absolute", "ab", "spectral"}
RELATIVE = {"rel", "relative", "rp", "pct", "percent", "norm", "normalised", "normalized"}
SCALES = {"linear", "log", "ln", "log10", "db"}
_MEASURES = {
    *("psd", "spectral", "spectrum", "fft", "hz", "freq", "frequency", "wavelet", "dwt"),
    *("entropy", "sampen", "apen", "hjorth", "mobility", "complexity", "fractal", "higuchi"),
    *("hfd", "katz", "petrosian", "hurst", "dfa", "lyapunov", "lzc", "aperiodic", "exponent"),
    *("coh", "coherence", "icoh", "imcoh", "plv", "pli", "wpli", "aec", "pdc", "dtf", "granger"),
    *("asym", "asymmetry", "faa", "iaf", "apf", "paf", "tbr", "erp", "bandpower"),
}
# Of anything, such as a dose, so they count only where they recur over the scalp.
_STATISTICS = {
    *("mean", "avg", "median", "std", "sd", "var", "variance", "min", "max", "rms", "ptp"),
    *("skew", "skewness", "kurt", "kurtosis", "energy", "amplitude", "amp", "activity", "peak"),
    *("slope", "offset", "ratio", "corr", "correlation", "cov", "covariance", "de", "fd", "zcr"),
}
_EMPTY = {"eeg", "ref", "le", "ch", "chan", "channel", "band", "uv", "uv2", "µv", "µv2", "μv2"}
_WORDS = _POWER | RELATIVE | SCALES | _MEASURES | _STATISTICS | _EMPTY
_ROWS_OF_A_SCALP = 3  # such as F, C and P. Visits T3 to T6 are one


class FeatureName(NamedTuple):
    electrodes: tuple[str, ...]  # as written
    band: str  # such as alpha, alpha1 or lowbeta; empty if it names none, or two
    measure: tuple[str, ...]  # its other words, with numbers last

    @property
    def meaning(self) -> tuple[object, ...]:
        """The same for every spelling of one feature."""
        return tuple(map(key, self.electrodes)), self.band, self.measure

    @property
    def title(self) -> str:
        """Of what is measured, wherever that is."""
        return " ".join(filter(None, [self.band, *self.measure]))

    @property
    def is_band_power(self) -> bool:
        is_other = {*self.measure} & (_MEASURES | _STATISTICS)
        return len(self.electrodes) == 1 and bool(self.band) and not is_other

    @property
    def hertz(self) -> float | None:
        """Of a bin of a spectrum."""
        numbers = [value for word in self.measure if (value := number(word)) is not None]
        is_a_bin = len(numbers) == 1 and {*self.measure} & {"hz", "freq", "frequency"}
        return numbers[0] if is_a_bin and not self.band else None


@functools.lru_cache(2**17)
def parse_feature(name: str, others: frozenset[str] = frozenset()) -> FeatureName:
    """`others` are the keys of further electrodes, such as a cap's.

    >>> parse_feature("POW.T7.Alpha").meaning == parse_feature("absAlphaT3").meaning
    True
    """
    tokens = re.findall(r"\d+\.\d+|[^\W_]+", name)
    words = [w for t in tokens for w in ([t] if t.lower() in others else _split(t) or [t])]
    electrodes = [word for word in words if _is_electrode(word) or word.lower() in others]
    rest = [word.lower() for word in words if word not in electrodes]
    electrodes = [word for word in electrodes if key(word) not in EARS] or electrodes  # Fp1-A1
    rest = [word for word in _with_parts_joined(rest) if word not in _EMPTY]
    bands = [word for word in rest if _BAND.fullmatch(word)]
    band = bands.pop() if len(bands) == 1 else ""
    numbers = [word for word in rest if word[0].isdecimal()]
    text = {word for word in rest if word not in (band, *bands, *numbers)}
    if band:  # plain power goes without saying, as do its edges and a lettered index
        text = {word for word in text - _POWER - {"mean", "avg", "bandpower"} if len(word) > 1}
        text, numbers = (text - {"hz"}, []) if len(numbers) == 2 else (text, numbers)
    text = {"relative" if word in RELATIVE else word for word in text}
    return FeatureName(tuple(electrodes), band, (*bands, *sorted(text), *numbers))


def eeg_features(names: Collection[str]) -> list[str]:
    """Those that name both an electrode and a measure of EEG, as CPZ_dose and HAMD_T3 do not."""
    parsed = {name: found for name in names if (found := parse_feature(name)).electrodes}
    rows: dict[str, set[str]] = collections.defaultdict(set)
    for found in parsed.values():
        rows[found.title] |= {key(name).rstrip("0123456789z") for name in found.electrodes}

    def is_feature(found: FeatureName) -> bool:
        words = {word for word in found.measure if not word[0].isdecimal()}
        bands = {word for word in (found.band, *words) if _BAND.fullmatch(word)}
        if words & _MEASURES or ((bands or words & _POWER) and words - bands <= _WORDS):
            return True
        recurs = len(rows[found.title]) >= _ROWS_OF_A_SCALP
        return recurs and bool(bands or words & (_POWER | _STATISTICS))

    return [name for name, found in parsed.items() if is_feature(found)]


def identities(names: Collection[str]) -> list[object]:
    """What each shares with its spellings in other tables, and with no other name in its own."""
    meanings = [parse_feature(name).meaning for name in names]
    counts = collections.Counter(meanings)
    return [
        meaning if meaning[0] and counts[meaning] == 1 else normalise(name)
        for name, meaning in zip(names, meanings, strict=True)
    ]


def band_order(band: str) -> tuple[int, int]:
    """Its place in `BANDS`, and that of its part within it."""
    found = _BAND.fullmatch(band)
    assert found
    return BANDS.index(found[2]), {"low": -1, "high": 4}.get(found[1], int(found[3] or 0))


def _is_electrode(word: str) -> bool:
    return word.isascii() and word.isalnum() and word.lower() in positions()


@functools.lru_cache(2**14)
def _split(token: str) -> tuple[str, ...]:
    """Such as absAlphaO1, into words that we know. Empty unless they are all of it."""
    for end in range(min(len(token), 12), 0, -1):
        word, rest = token[:end], token[end:]
        is_number = word.replace(".", "", 1).isdecimal() and rest.lower().startswith("hz")
        is_known = word.lower() in _WORDS or _BAND.fullmatch(word.lower()) or _is_electrode(word)
        if (is_known or is_number) and (not rest or _split(rest)):
            return word, *_split(rest)
    return ()


def _with_parts_joined(words: list[str]) -> Iterator[str]:
    """low_alpha, alpha_low and AlphaL are all lowalpha, and alpha_1 is alpha1."""
    parts = [word for word in words if (word in _PARTS and len(word) > 1) or word.isdecimal()]
    has_part = len(parts) == 1 and sum(word in BANDS for word in words) == 1
    part = parts[0] if has_part and parts[0] in (*_PARTS, "1", "2", "3") else ""
    for word in (word for word in words if word != part):
        if not (band := _BAND.fullmatch(word)):
            yield word
        elif (own := band[1] or band[3] or part) in _PARTS:
            yield _PARTS[own] + band[2]
        else:
            yield band[2] + own
