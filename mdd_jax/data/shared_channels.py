"""`channels=all`: the EEG channels that every recording has."""

import collections
from collections.abc import Sequence

from ..errors import InputError
from ..options.reading import ReadOptions
from ..runtime.cores import parallel_map
from ..runtime.progress import counted
from .names.channels import EARS, TEN_TWENTY, key, positions, spelled
from .names.features import parse_feature
from .reading import eeg_labels
from .recording import Recording
from .signals.cap_positions import directions
from .signals.read_options import over_a_row

_SHOWN = 12


def shared_channels(
    recordings: Sequence[Recording], reading: ReadOptions
) -> tuple[tuple[str, ...], list[str]]:
    """With a note of those that are left out."""

    def labels_of(recording: Recording) -> dict[str, str]:
        if recording.table:
            named = (parse_feature(name).electrodes for name in recording.table.features)
            return {key(name): name for names in named for name in names}
        try:
            return eeg_labels(recording, reading)
        except InputError:  # it is reported when it is read
            return {}

    sources = {recording.table or recording: recording for recording in recordings}
    if not (each := list(filter(None, parallel_map(labels_of, list(sources.values()))))):
        return TEN_TWENTY, []
    counts = collections.Counter(site for labels in each for site in labels)
    names = {site: label for labels in each for site, label in labels.items()}
    shared = [site for site, count in counts.items() if count == len(each) and site not in EARS]
    placed = [site for site in positions() if site in shared]
    # Beside a named cap, a channel without a position is more likely a sensor of another kind.
    others = [site for site in shared if site not in placed]
    if 2 * len(placed) > len(shared):
        cap = over_a_row(reading, recordings[0].stated).montage
        others = [site for site in others if directions([names[site]], cap)]
    if not (sites := [*(s for s in map(key, TEN_TWENTY) if s in placed), *placed, *others]):
        raise InputError(
            "channels=all finds no EEG channel that every recording has. Give them the same names "
            "with --montage or --rename, or leave out the odd files."
        )
    channels = tuple(spelled(names[site]) for site in dict.fromkeys(sites))
    note = f"channels=all is {counted(len(channels), 'channel')}"
    left_out = {
        "not in every recording": [site for site in counts if counts[site] < len(each)],
        "no site on the scalp": [s for s in counts if counts[s] == len(each) and s not in sites],
    }
    for why, found in left_out.items():
        if found:
            some = ", ".join(spelled(names[site]) for site in found[:_SHOWN])
            note += f". Left out as {why}: {some}{', ...' * (len(found) > _SHOWN)}"
    return channels, [note]
