"""Requests, leases and folders."""

import itertools
import threading
import time

import pytest

from benchmarks.s3_server import READER, WRITER
from mdd_jax import InputError
from mdd_jax.runtime.buckets import bucket, lease
from mdd_jax.runtime.buckets.bucket import BucketError, side_by_side
from mdd_jax.runtime.locations import open_folder, open_path
from tests.buckets.copying import folder, names
from tests.support import ROOT, finish, start


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(bucket, "FIRST_PATIENCE_SECONDS", 0.5)
    monkeypatch.setattr(bucket, "PATIENCE_SECONDS", 1.0)


@pytest.fixture
def short_leases(monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.1)
    monkeypatch.setattr(lease, "LAPSE_SECONDS", 2.0)


def test_a_listing_goes_past_a_thousand_keys(url):
    here, wanted = folder(url), [f"cache/{n:04}.npz" for n in range(1100)]
    side_by_side(lambda name: here.put(name, b""), [*wanted, "cache/a.lock", "cached/é.npz"])
    assert here.list("cache/*.npz") == wanted
    assert here.list("*") == ["cache", "cached"] and here.list("cached/*") == ["cached/é.npz"]
    assert len(list(open_path(f"{url}/cache", "--data").iterdir())) == 1101
    assert here.has("cache") and here.has(wanted[-1]) and not here.has("cach")


COUNTER = """
import sys
from mdd_jax.runtime.buckets.bucket import side_by_side
from mdd_jax.runtime.locations import open_folder

folder = open_folder(sys.argv[1], "url")

def count(_):
    with folder.lock("lock"):
        folder.put("count", b"%d" % (int(folder.get("count") or 0) + 1))

side_by_side(count, range(8))
"""


def test_racing_processes_and_threads_lose_no_update(url):
    for racer in [start(url, program=("-c", COUNTER), cwd=ROOT) for _ in range(3)]:
        finish(racer)
    assert folder(url).get("count") == b"24"


def test_a_lease_holds_while_it_is_renewed(url, short_leases):
    here, entered = folder(url), threading.Event()

    def second():
        with here.lock("lock"):
            entered.set()

    with here.lock("lock"):
        (waiter := threading.Thread(target=second)).start()
        assert not entered.wait(2 * lease.LAPSE_SECONDS)
    waiter.join()
    assert entered.is_set()


HOLDER = """
import sys, time
from mdd_jax.runtime.locations import open_folder

folder = open_folder(sys.argv[1], "url")
with folder.lock("a"), folder.lock("b"):
    print(flush=True)
    time.sleep(600)
"""


def test_a_killed_holder_is_waited_for_once(url, short_leases, server):
    holder, here = start(url, program=("-c", HOLDER), cwd=ROOT), folder(url)
    holder.stdout.readline()
    holder.kill()
    holder.communicate()
    looks = {}
    for name in "ab":
        server.requests.clear()
        with here.lock(name):
            looks[name] = sum(request.method == "GET" for request in server.requests)
    assert looks["a"] > 5 and looks["b"] == 1


def test_passing_failures_and_lost_answers_are_borne(url, server, short_leases):
    here, faults = folder(url), itertools.cycle([503, 0, None, 500, 0, 429, None])
    server.fault = lambda method, path: next(faults)
    with here.lock("lock"):
        here.put("file", b"content")
    assert here.get("file") == b"content" and here.get("lock") == b""
    assert {500, 503, 429} <= {request.status for request in server.requests}


def test_work_goes_on_after_a_restart_of_the_server(url, server):
    here = folder(url)
    with here.lock("lock"):
        here.put("before", b"1")
        time.sleep(1)  # SeaweedFS answers before it has written
        server.kill()
        (restart := threading.Thread(target=server.start)).start()
        here.put("after", b"2")
        restart.join()
    assert [here.get(name) for name in ("before", "after", "lock")] == [b"1", b"2", b""]


def test_a_lost_server_is_named(url, server, impatient):
    here = folder(url)
    server.fault = lambda method, path: 0
    with pytest.raises(BucketError, match=r"s3://study at http://127.* has not answered for"):
        here.get("file")
    with pytest.raises(ConnectionError, match=r"s3://study at .* has not answered"):
        open_folder(url, "--workdir")


def test_a_missing_bucket_is_named(server):
    with pytest.raises(InputError, match="--cache: The bucket s3://absent does not exist"):
        open_folder("s3://absent/cache", "--cache", to_write=True)


@pytest.mark.parametrize(
    ("keys", "verb"), [(READER, "write"), ({"AWS_SECRET_ACCESS_KEY": "madeupwrong"}, "list")]
)
def test_a_refusal_comes_before_any_work(keys, verb, url):
    said = finish(start("--experiment=pdc_cnn3d", f"--workdir={url}", env=keys), 2)
    assert said.startswith("Error: --workdir: The server") and f"refused to {verb}" in said
    assert said.count("\n") == 1 and "madeup" not in said


def test_a_refusal_that_quotes_the_credentials_is_not_repeated(url, server, monkeypatch, capfd):
    monkeypatch.setenv("AWS_SESSION_TOKEN", "madeuptoken")
    server.fault = lambda method, path: 403
    with pytest.raises(InputError, match="HTTP 403") as refusal:
        folder(url)
    error, texts = refusal.value, [*capfd.readouterr()]
    while error:
        error, texts = error.__context__, [*texts, str(error)]
    assert not any("madeup" in text for text in texts)


def test_a_profile_gives_the_keys_and_the_endpoint(url, server, tmp_path, monkeypatch):
    endpoint = server.environment()["AWS_ENDPOINT_URL"]
    (tmp_path / "config").write_text(f"[profile lab]\nendpoint_url={endpoint}\nregion=us-east-1\n")
    keys = "".join(f"{name.lower()}={value}\n" for name, value in WRITER.items())
    (tmp_path / "keys").write_text(f"[lab]\n{keys}")
    profile = {"AWS_PROFILE": "lab", "AWS_CONFIG_FILE": str(tmp_path / "config")}
    profile |= {"AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "keys")}
    with monkeypatch.context() as bare:
        for name in (*WRITER, "AWS_ENDPOINT_URL", "AWS_REGION"):
            bare.delenv(name)
        said = finish(start(url, program=("-c", COUNTER), cwd=ROOT, env=profile))
    assert folder(url).get("count") == b"8" and "madeup" not in said


@pytest.mark.parametrize("requests", range(6))
def test_a_folder_is_replaced_whole_or_not_at_all(requests, url, server):
    here, count = folder(url), itertools.count()
    old, new = {"a": b"old", "in/b": b"old", "c": b"old"}, {"a": b"new", "in/b": b"new"}
    here.put_all(old)
    server.fault = lambda method, _: 403 if method != "GET" and next(count) >= requests else None
    try:
        here.put_all(new)
    except BucketError:
        assert requests < 5
    server.fault = lambda method, path: None
    assert here.get_all("a", "in", "c") == (new if requests else old)
    here.put_all(new)
    assert names(url) == ["a", "in/b"]
