"""The blocks of docs/results.md that set the methods side by side, and all that need their runs."""

from collections.abc import Callable
from typing import NamedTuple

from . import each_paper
from .cells import Runs, accuracy, confound, correct, markdown, spread, training
from .runs import UNSEEN


class Paper(NamedTuple):
    name: str
    key: str  # with which its runs' names start
    method: str


PAPERS = (
    Paper("Khan", "khan", "pdc_cnn3d"),
    Paper("Dang", "dang", "multilayer_cnn"),
    Paper("Xia", "xia", "attention_cnn"),
    Paper("Kang", "kang", "asymmetry_cnn"),
    Paper("İzci", "maps", "topomap_mobilenet"),
    Paper("İzci", "regions", "region_features"),
)
_NAMES = {paper.key: f"`{paper.method}`" for paper in PAPERS} | {
    "ours": "`band_covariance`",
    **{n: f"`{n}`" for n in ("biomarkers", "relative_power", "eegnet", "shallow_convnet")},
    "riemann": "pyRiemann",
    "tutorial": "`own_method.py`",
}


def unseen(runs: Runs) -> str:
    def row(key: str) -> list[str]:
        whole, shared = runs[f"{key}-subject"], runs[f"{key}-shared"]
        return [
            _NAMES[key],
            training(whole),
            "{value:.2f} ({low:.2f}–{high:.2f})".format(**whole["headline"]),
            f"{whole['metrics']['subject']['auc']:.2f}",
            f"{accuracy(whole)} ± {spread(whole)}",
            correct(whole),
            accuracy(shared),
            correct(shared),
        ]

    header = ["", "training", "AUC within pass band", "pooled AUC", "window accuracy"]
    header += ["subjects correct", "window accuracy, shared band", "subjects correct, shared band"]
    best = confound(runs["ours-subject"])
    return f"{markdown(header, map(row, _NAMES))}\n\nThe strongest confound alone, {best}."


def elsewhere(runs: Runs) -> str:
    def row(key: str) -> list[str]:
        found = runs[f"{key}-elsewhere"]
        scores = found["scores"]["all"]
        return [
            _NAMES[key],
            "**shortened**" if found["shortened"] else "full",
            f"{scores['called_mdd']} of {scores['count']}",
            f"{found['not_applicable']} of {found['recordings']}",
        ]

    header = ["", "training", "healthy people above 0.5", "not applicable, so no call"]
    return markdown(header, map(row, UNSEEN))


BLOCKS: dict[str, Callable[[Runs], str]] = {
    block.__name__: block for block in (unseen, elsewhere, *each_paper.BLOCKS)
}
