"""What differs between S3 and Google Cloud Storage: where a bucket is, and who is asking."""

import os
from typing import Any
from urllib.parse import urlsplit

from ...errors import InputError
from .credentials import aws_profile, check_aws_profile, check_google_credentials

CREDENTIALS = {
    "s3": "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_PROFILE or the machine's role",
    "gs": "GOOGLE_APPLICATION_CREDENTIALS, `gcloud auth application-default login` or the "
    "machine's service account",
}
SECONDS_BETWEEN_WRITES = {"s3": 0.0, "gs": 1.0}  # to one name
_SILENCE_SECONDS = "15"
_ONE_RETRY = {"max_retries": 1, "initial_delay": "0.1s"}  # the fewest; `Bucket` does the rest


def spec_of(scheme: str, name: str) -> dict[str, Any]:
    """For tensorstore. It holds no secret, since tensorstore finds the credentials itself."""
    # Only the environment sets these, and without them a silent server is waited for for ever.
    os.environ.setdefault("TENSORSTORE_CURL_CONNECT_TIMEOUT_SECONDS", _SILENCE_SECONDS)
    os.environ.setdefault("TENSORSTORE_CURL_LOW_SPEED_TIME_SECONDS", _SILENCE_SECONDS)
    os.environ.setdefault("TENSORSTORE_CURL_LOW_SPEED_LIMIT_BYTES", "1")
    endpoint = endpoint_of(scheme)
    if scheme == "gs":
        if not endpoint:
            check_google_credentials()
        else:
            os.environ.setdefault("TENSORSTORE_GCS_HTTP_URL", endpoint)
        return {"driver": "gcs", "bucket": name, "gcs_request_retries": _ONE_RETRY}
    # Unasked, tensorstore writes conditionally only to Amazon, and elsewhere every racer wins.
    spec = {"driver": "s3", "bucket": name, "use_conditional_write": True}
    spec["s3_request_retries"] = _ONE_RETRY
    if _variable("AWS_ACCESS_KEY_ID"):  # the whole chain complains of each source that it lacks
        spec["aws_credentials"] = {"type": "environment"}
    else:
        check_aws_profile()
    region = _variable("AWS_REGION", "AWS_DEFAULT_REGION") or aws_profile().get("region")
    if endpoint:
        spec |= {"endpoint": endpoint, "aws_region": "us-east-1"}
    return spec | ({"aws_region": region} if region else {})


def endpoint_of(scheme: str) -> str | None:
    """The server, unless it is the provider's own."""
    if scheme == "gs":
        given = _variable("TENSORSTORE_GCS_HTTP_URL", "STORAGE_EMULATOR_HOST")
        given = f"http://{given}" if given and "://" not in given else given
    else:
        given = _variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
        given = given or aws_profile().get("endpoint_url")
    if not given:
        return None
    parts = urlsplit(given)
    if parts.scheme not in ("http", "https") or "@" in given or parts.query:
        raise InputError(  # without the value, which may hold a secret
            f"The endpoint for {scheme}:// must be https://HOST or http://HOST:PORT, without "
            f"credentials, which come from {CREDENTIALS[scheme]}. Correct it."
        )
    return given.rstrip("/")


def _variable(*names: str) -> str | None:
    return next(filter(None, map(os.environ.get, names)), None)
