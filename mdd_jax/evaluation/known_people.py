"""Recognising a model's training subjects by name, without storing a name."""

import hmac
from typing import Any

from ..data.cohort import Cohort
from ..data.recording import usual_spelling


def digest_subjects(cohort: Cohort) -> dict[str, Any]:
    """The salt is the cohort's own, so the digests of two cohorts cannot be matched."""
    copies = [name for name, kept in cohort.aliases.items() if kept in cohort.labels]
    salt = cohort.digest
    return {"salt": salt, "digests": sorted(_digest(salt, n) for n in (*cohort.labels, *copies))}


def knows_subject(training: dict[str, Any], subject: str) -> bool:
    return any(_digest(k["salt"], subject) in k["digests"] for k in every_list(training))


def every_list(training: dict[str, Any]) -> list[dict[str, Any]]:
    """Of its own subjects, and of those of the models that it started from."""
    return [*filter(None, [training.get("subject_digests")]), *training.get("earlier_digests", [])]


def _digest(salt: str, subject: str) -> str:
    name = usual_spelling(subject).encode(errors="backslashreplace")
    return hmac.digest(salt.encode(), name, "sha256")[:8].hex()
