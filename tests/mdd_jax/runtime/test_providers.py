"""The services' own rules. No client is made, and nothing is contacted."""

import json
import os
import types

import pytest

from mdd_jax import InputError
from mdd_jax.runtime import locations
from mdd_jax.runtime.buckets import bucket, providers

CONFIG = """
[profile keys]
aws_access_key_id = a
region = eu-north-1
[profile browser]
sso_session = lab
[profile role]
role_arn = arn
source_profile = browser
[profile helper]
sso_session = lab
credential_process = helper
"""


@pytest.fixture
def variables(tmp_path, monkeypatch):
    (tmp_path / "config").write_text(CONFIG)
    variables = {"HOME": str(tmp_path), "AWS_CONFIG_FILE": str(tmp_path / "config")}
    monkeypatch.setattr(os, "environ", variables)
    return variables


def test_the_region_is_passed_on_without_an_endpoint(variables):
    assert "aws_region" not in providers.spec_of("s3", "b")
    variables["AWS_PROFILE"] = "keys"
    assert providers.spec_of("s3", "b")["aws_region"] == "eu-north-1"
    variables["AWS_REGION"] = "us-gov-west-1"
    assert providers.spec_of("s3", "b")["aws_region"] == "us-gov-west-1"


@pytest.mark.parametrize(
    ("name", "why"), [("browser", "SSO"), ("role", "SSO"), ("x", "no profile")]
)
def test_a_profile_that_would_be_passed_over_is_refused(name, why, variables):
    variables["AWS_PROFILE"] = "helper"
    providers.spec_of("s3", "b")
    variables["AWS_PROFILE"] = name
    with pytest.raises(InputError, match=why):
        providers.spec_of("s3", "b")
    variables["AWS_ACCESS_KEY_ID"] = "exported"
    assert providers.spec_of("s3", "b")["aws_credentials"] == {"type": "environment"}


@pytest.mark.parametrize("kind", ["external_account", "impersonated_service_account"])
def test_so_are_googles_credentials(kind, variables, tmp_path):
    variables["CLOUDSDK_CONFIG"] = str(tmp_path)
    providers.spec_of("gs", "b")
    file = tmp_path / "application_default_credentials.json"
    file.write_text(json.dumps({"type": kind}))
    with pytest.raises(InputError, match="federated or impersonated"):
        providers.spec_of("gs", "b")
    file.write_text(json.dumps({"type": "authorized_user"}))
    providers.spec_of("gs", "b")
    variables["GOOGLE_APPLICATION_CREDENTIALS"] = str(tmp_path / "absent.json")
    with pytest.raises(InputError, match="Correct GOOGLE_APPLICATION_CREDENTIALS"):
        providers.spec_of("gs", "b")


@pytest.fixture
def store(variables, monkeypatch):
    """In place of tensorstore's. It has a clock of its own, and fails with its `fault`."""
    store = types.SimpleNamespace(now=0.0, writes=[], fault=None)

    def done(value):
        if store.fault:
            raise ValueError(store.fault)
        return types.SimpleNamespace(result=lambda: value)

    def write(key, content, **condition):
        store.writes.append(store.now)
        return done(types.SimpleNamespace(generation=b"1"))

    def sleep(seconds):
        store.now += seconds

    store.write, store.read, store.list = write, lambda *_, **__: done(None), lambda _: done([])
    kv_store = types.SimpleNamespace(open=lambda _: types.SimpleNamespace(result=lambda: store))
    kv_store.KeyRange = slice
    library = types.SimpleNamespace(KvStore=kv_store)
    monkeypatch.setattr(bucket, "importlib", types.SimpleNamespace(import_module=lambda _: library))
    monkeypatch.setattr(
        bucket, "time", types.SimpleNamespace(monotonic=lambda: store.now, sleep=sleep)
    )
    return store


@pytest.mark.parametrize(("scheme", "times"), [("gs", [0, 0, 1, 2]), ("s3", [0, 0, 0, 0])])
def test_google_gets_one_write_a_second_to_a_name(scheme, times, store):
    objects = bucket.Bucket(scheme, "b")
    for key in "aba":
        objects.write(key, b"")
    objects.delete("a")
    assert store.writes == times


def test_only_a_lasting_failure_is_the_users_mistake(store):
    store.fault = "UNAVAILABLE: http_response_code='503'"
    with pytest.raises(ConnectionError) as failure:
        locations.open_folder("s3://b/run", "--workdir", to_write=True)
    assert not isinstance(failure.value, InputError)
    store.fault = "NOT_FOUND: http_response_code='404'"
    with pytest.raises(InputError, match="does not exist"):
        locations.open_folder("s3://b/run", "--workdir", to_write=True)
