"""SeaweedFS on loopback, with made-up keys. benchmarks/s3_server.py says how to run these."""

import uuid

import pytest

from benchmarks import s3_server


@pytest.fixture(scope="session")
def _server(tmp_path_factory):
    if reason := s3_server.why_not():
        pytest.skip(reason)
    with s3_server.running(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture
def server(_server, monkeypatch):
    for name, value in _server.environment().items():
        monkeypatch.setenv(name, value)
    _server.requests.clear()
    yield _server
    _server.fault = lambda method, path: None
    if _server.process.poll() is not None:
        _server.start()


@pytest.fixture
def url(server):
    """Of a prefix that holds nothing yet."""
    return f"s3://{s3_server.BUCKET}/{uuid.uuid4().hex[:8]}"
