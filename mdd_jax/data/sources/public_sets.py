"""The public recordings that `--data` knows by name."""

import json
from importlib import resources
from pathlib import Path
from typing import Any

from ...runtime.messages import Note
from ..recording import Recording
from .downloads import PublicSet, download
from .folders import list_named
from .label_column import Labelling
from .listing import Listing

HUSM = PublicSet(
    "husm",
    url="https://ndownloader.figshare.com/files",
    page="https://doi.org/10.6084/m9.figshare.4244171.v2",
    credit="HUSM data: Wajid Mumtaz and colleagues, Hospital Universiti Sains Malaysia, 'MDD "
    "Patients and Healthy Controls EEG Data (New)', doi:10.6084/m9.figshare.4244171.v2, CC BY 4.0.",
)
EEGMAT = PublicSet(
    "eegmat",
    url="https://physionet.org/files/eegmat/1.0.0",
    page="https://physionet.org/content/eegmat/1.0.0/",
    credit="eegmat data: Igor Zyma and colleagues, 'EEG During Mental Arithmetic Tasks', "
    "PhysioNet, doi:10.3390/data4010014, Open Data Commons Attribution 1.0.",
)


def published_files(source: PublicSet) -> dict[str, Any]:
    """Each resting file's figshare id and MD5 for HUSM, and its SHA-256 for eegmat."""
    return json.loads(
        resources.files(__package__).joinpath(f"{source.name}_files.json").read_text()
    )


def list_husm(condition: str, labelling: Labelling) -> Listing:
    files = {
        name: (str(number), f"md5:{md5}")
        for name, (number, md5) in published_files(HUSM).items()
        if condition == "both" or Path(name).stem.endswith(condition)
    }
    listing = list_named(download(HUSM, files), HUSM.folder, labelling)
    listing.notes.append(Note.of("credit", HUSM.credit))
    return listing


def list_eegmat(labelling: Labelling) -> Listing:
    """Healthy students in Kyiv. The files do not state their eye condition."""
    files = {name: (name, f"sha256:{sha}") for name, sha in published_files(EEGMAT).items()}
    recordings = [
        Recording(path.name, path.name.partition("_")[0], 0, None, path, site="Kyiv")
        for path in download(EEGMAT, files)
    ]
    listing = Listing.of(recordings, "as published", labelling)
    listing.notes.append(Note.of("credit", EEGMAT.credit))
    return listing
