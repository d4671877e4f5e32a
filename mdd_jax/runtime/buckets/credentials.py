"""Refuses credentials that tensorstore would pass over, to act as the machine's own account."""

import configparser
import contextlib
import json
import os
from pathlib import Path

from ...errors import InputError

_SIGNS_IN = {"sso_session", "sso_start_url", "login_session"}
_HAS_KEYS = {"aws_access_key_id", "credential_process"}
_GOOGLE_KINDS = ("authorized_user", "service_account")


def aws_profile(name: str | None = None) -> dict[str, str]:
    """Its options in both of AWS's files. By default it is the one that is chosen."""
    name = name or os.environ.get("AWS_PROFILE") or "default"
    found: dict[str, str] = {}
    files = {"AWS_CONFIG_FILE": "config", "AWS_SHARED_CREDENTIALS_FILE": "credentials"}
    for variable, usual in files.items():
        config = configparser.RawConfigParser()
        with contextlib.suppress(configparser.Error, UnicodeError):
            config.read(Path(os.environ.get(variable) or f"~/.aws/{usual}").expanduser(), "utf-8")
        for section in filter(config.has_section, (name, f"profile {name}")):
            found |= {"name": name, **config[section]}
    return found


def check_aws_profile() -> None:
    profile, followed = aws_profile(), set()
    if not profile and (name := os.environ.get("AWS_PROFILE")) not in (None, "", "default"):
        raise InputError(f"AWS_PROFILE names {name}, which is no profile. Correct it, or unset it.")
    while (source := profile.get("source_profile")) and source not in followed:
        followed.add(source)
        profile = aws_profile(source)
    if profile.keys() & _SIGNS_IN and not profile.keys() & _HAS_KEYS:
        raise InputError(
            f"The AWS profile {profile['name']} signs in through a browser (SSO), which the S3 "
            'library cannot use. First run: eval "$(aws configure export-credentials --format env)"'
        )


def check_google_credentials() -> None:
    named = os.environ.get("GOOGLE_APPLICATION_CREDENTIALS")
    folder = Path(os.environ.get("CLOUDSDK_CONFIG") or "~/.config/gcloud").expanduser()
    file = Path(named) if named else folder / "application_default_credentials.json"
    if not (named or os.path.lexists(file)):
        return
    try:
        kind = json.loads(file.read_bytes())["type"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{file} holds no Google credentials that can be read. Correct "
            "GOOGLE_APPLICATION_CREDENTIALS, or run `gcloud auth application-default login`."
        ) from None
    if kind not in _GOOGLE_KINDS:
        raise InputError(
            f"{file} holds federated or impersonated credentials, which the storage library cannot "
            "use. Give a service account's key in GOOGLE_APPLICATION_CREDENTIALS, or unset that "
            "and run `gcloud auth application-default login` as yourself."
        )
