"""URLs and mounts, as far as no server is needed. tests/buckets has the rest."""

import errno
import types
from pathlib import Path

import pytest

import mdd_jax
from mdd_jax import InputError
from mdd_jax.runtime import locations, mounts
from mdd_jax.runtime.buckets import providers


@pytest.mark.parametrize(
    "flags",
    [
        ["--workdir"],
        ["--cache"],
        ["--data"],
        ["--split", "--protocol=fixed"],
        ["--model", "--mode=predict", "--data=simulated"],
    ],
)
def test_other_urls_are_refused(flags, run, tmp_path):
    with pytest.raises(InputError, match=f"{flags[0]} is a URL of the kind ftp://"):
        run("--experiment=region_features", f"{flags[0]}=ftp://host.invalid/run", *flags[1:])
    assert not (tmp_path / "ftp:").exists()


@pytest.mark.parametrize("url", ["s3://key:secret@bucket/run", "gs://bucket/run?token=secret"])
def test_a_url_with_credentials_is_refused_unquoted(url):
    with pytest.raises(InputError, match="BUCKET/PATH and no more") as refusal:
        locations.parse_url(url, "--workdir")
    assert "secret" not in str(refusal.value)


def test_a_url_survives_pathlib_and_a_drive_is_none():
    assert locations.parse_url(Path("gs://bucket/a/b"), "") == ("gs", "bucket", "a/b")
    assert locations.open_path("C:/runs", "--workdir") == Path("C:/runs")


def test_each_provider_has_its_driver_and_endpoint(monkeypatch):
    variables = {"STORAGE_EMULATOR_HOST": "localhost:9", "AWS_ENDPOINT_URL": "http://localhost:8/"}
    monkeypatch.setattr(providers.os, "environ", variables)
    assert providers.spec_of("gs", "b")["driver"] == "gcs"
    assert variables["TENSORSTORE_GCS_HTTP_URL"] == "http://localhost:9"
    assert providers.spec_of("s3", "b")["endpoint"] == "http://localhost:8"
    variables["AWS_ENDPOINT_URL_S3"] = "https://key:secret@localhost"
    with pytest.raises(InputError, match="without credentials") as refusal:
        providers.spec_of("s3", "b")
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("mount", "url"),
    [
        ("fuse.gcsfuse lab-eeg", "gs://lab-eeg/runs/a"),
        ("fuse.gcsfuse gcsfuse", "gs://runs/a"),
        ("fuse mountpoint-s3", "s3://BUCKET/runs/a"),
    ],
)
def test_a_mounted_bucket_is_refused_with_its_url(mount, url, run, tmp_path, monkeypatch):
    (tmp_path / "my mount").mkdir()
    kind, device = mount.split()
    table = [
        types.SimpleNamespace(device="/dev/sda", mountpoint="/", fstype="ext4"),
        types.SimpleNamespace(device=device, mountpoint=f"{tmp_path}/my mount", fstype=kind),
    ]
    monkeypatch.setattr(mounts.psutil, "disk_partitions", lambda all: table)
    for flag in ("workdir", "cache"):
        with pytest.raises(InputError, match=f"Give its URL instead: {url} "):
            run("--experiment=pdc_cnn3d", "--mode=train", f"--{flag}=my mount/runs/a")
    assert not list((tmp_path / "my mount").iterdir())
    assert mounts.bucket_url(tmp_path / "my mountain") is None


def test_a_mount_that_cannot_rename_is_refused_before_training(tmp_path, monkeypatch):
    def rename(*_):
        raise OSError(errno.EMFILE, "Too many open files")

    monkeypatch.setattr(Path, "rename", rename)
    with pytest.raises(InputError, match=r"cannot rename .* gs://BUCKET/PATH"):
        mdd_jax.fit("simulated", "pdc_cnn3d", workdir=tmp_path / "run")
    assert not list(tmp_path.iterdir())
