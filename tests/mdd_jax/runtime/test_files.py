import threading

from mdd_jax.runtime import files


def test_a_wait_for_a_lock_is_announced(tmp_path, monkeypatch):
    said, lock = threading.Event(), tmp_path / "lock"
    monkeypatch.setattr(files, "SILENT_WAIT_SECONDS", 0)
    monkeypatch.setattr(files.log, "warning", lambda *_: said.set())

    def second():
        with files.locked(lock):
            pass

    with files.locked(lock):
        assert not said.is_set()
        (waiter := threading.Thread(target=second)).start()
        assert said.wait(60)
    waiter.join()
