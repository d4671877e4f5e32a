import hashlib
import http.server
import threading
import types

import pooch
import pytest

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.sources import public_sets
from mdd_jax.errors import is_the_machines
from tests.support import (
    eeg,
    write_edf,
)


@pytest.fixture
def replies(tmp_path, monkeypatch):
    """A server on loopback, which answers with the statuses in this list and then with the file."""
    content, statuses = write_edf(tmp_path / "served", eeg(seconds=5)).read_bytes(), []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            status = statuses.pop(0) if statuses else 200
            status = status if self.headers["User-Agent"].startswith("mdd-jax/") else 403
            self.send_response(200 if status == "cut" else status)
            self.send_header("Content-Length", str(len(content) * (status in (200, "cut"))))
            self.end_headers()
            self.wfile.write({200: content, "cut": content[:99]}.get(status, b""))

    files = {
        "husm": {
            "H S1 EC.edf": (1, hashlib.md5(content).hexdigest()),
            "H S1 EO.edf": (1, "0" * 32),
        },
        "eegmat": {"Subject00_1.edf": hashlib.sha256(content).hexdigest()},
    }
    assert [
        len(public_sets.published_files(s)) for s in (public_sets.HUSM, public_sets.EEGMAT)
    ] == [120, 36]
    monkeypatch.setattr(public_sets, "published_files", lambda source: files[source.name])
    monkeypatch.setattr(pooch.core, "time", types.SimpleNamespace(sleep=lambda seconds: None))
    monkeypatch.setenv("MDD_JAX_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        for name in ("HUSM", "EEGMAT"):
            monkeypatch.setenv(f"MDD_JAX_{name}_URL", f"http://127.0.0.1:{server.server_port}")
        yield statuses
        server.shutdown()


def test_files_come_once_and_are_checked(replies, tmp_path):
    assert "Mumtaz" in mdd_jax.load_cohort("husm", condition="EC").notes[0]
    with pytest.raises(InputError, match=r"does not match.*by hand from https://doi\.org"):
        mdd_jax.load_cohort("husm", condition="EO")
    assert [path.name for path in (tmp_path / "data" / "husm").glob("*.edf")] == ["H S1 EC.edf"]
    replies.append(404)
    assert mdd_jax.load_cohort("husm", condition="EC").labels == {"H S1": 0}


def test_passing_failures_are_retried(replies):
    replies += [503, 403, 202, "cut"]
    cohort = mdd_jax.load_cohort("eegmat")
    assert cohort.labels == {"Subject00": 0} and "Zyma" in cohort.notes[0]


def test_it_gives_up_and_shows_the_status(replies):
    replies += [404] * 6
    with pytest.raises(InputError, match="404") as refusal:
        mdd_jax.load_cohort("eegmat")
    assert is_the_machines(refusal.value)  # so the job exits with 1
    assert len(replies) == 1
