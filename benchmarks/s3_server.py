"""SeaweedFS on loopback, behind a relay that counts requests and can delay or fail them.

It runs only without a network, since cloud clients look for credentials at a metadata address:

    micromamba create -y -p seaweedfs -c conda-forge seaweedfs=4.18
    MDD_JAX_WEED=seaweedfs/bin/weed unshare -rn pytest tests/buckets
"""

import contextlib
import http.client
import http.server
import itertools
import json
import os
import socket
import struct
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

BUCKET = "study"
WRITER = {"AWS_ACCESS_KEY_ID": "madeupwriter", "AWS_SECRET_ACCESS_KEY": "madeupsecretone"}
READER = {"AWS_ACCESS_KEY_ID": "madeupreader", "AWS_SECRET_ACCESS_KEY": "madeupsecrettwo"}


class Request(NamedTuple):
    method: str
    path: str
    status: int
    sent: int  # bytes
    received: int


def why_not() -> str | None:
    """Why the server may not run here, if it may not."""
    if not os.environ.get("MDD_JAX_WEED"):
        return "set MDD_JAX_WEED to SeaweedFS's `weed`"
    if Path("/proc/net/route").read_text().count("\n") > 1:
        return "run under `unshare -rn`"
    return None


class Server:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.requests: list[Request] = []
        self.delay = 0.0  # seconds before each answer
        # Of a method and a path: an HTTP status to answer with, or 0 to lose the real answer.
        self.fault: Callable[[str, str], int | None] = lambda method, path: None
        # Below the ports that clients are dealt, one of which could otherwise be taken first.
        ports = itertools.count(10_000 + 10 * (os.getpid() % 2000))
        self._ports = {part: next(ports) for part in ("master", "volume", "filer", "s3")}
        self._grpc_ports = [next(ports) for _ in self._ports]
        self._relay = _Listener(("127.0.0.1", 0), _relay_for(self, self._ports["s3"]))
        threading.Thread(target=self._relay.serve_forever, daemon=True).start()

    def environment(self, *, relayed: bool = True) -> dict[str, str]:
        port = self._relay.server_address[1] if relayed else self._ports["s3"]
        return WRITER | {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "*",
        }

    def start(self) -> None:
        def identity(keys: dict[str, str], *actions: str) -> dict[str, Any]:
            pair = dict(zip(("accessKey", "secretKey"), keys.values(), strict=True))
            return {"name": pair["accessKey"], "credentials": [pair], "actions": actions}

        identities = [identity(WRITER, "Admin"), identity(READER, "Read", "List")]
        (self.folder / "s3.json").write_text(json.dumps({"identities": identities}))
        options = {
            "dir": ".",
            "ip": "127.0.0.1",
            "ip.bind": "127.0.0.1",
            "master.peers": "none",  # or it waits for an election
            "master.telemetry": "false",
            "master.volumeSizeLimitMB": 256,
            "volume.max": 64,
            "volume.minFreeSpace": 0,
            "filer.localSocket": "filer.socket",
            "s3": "true",
            "s3.config": "s3.json",
            "s3.localSocket": "s3.socket",
            "s3.port.iceberg": 0,
        }
        for (part, port), grpc in zip(self._ports.items(), self._grpc_ports, strict=True):
            options |= {f"{part}.port": port, f"{part}.port.grpc": grpc}
        command = [str(Path(os.environ["MDD_JAX_WEED"]).resolve()), "server"]
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [*command, *(f"-{name}={value}" for name, value in options.items())],
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )
        self._wait_until_writable()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def _wait_until_writable(self) -> None:
        """The first write makes the bucket, and the second waits for its volumes."""
        import tensorstore

        endpoint = self.environment(relayed=False)["AWS_ENDPOINT_URL"]
        (keys := self.folder / "keys").write_text(
            "[default]\n" + "".join(f"{name.lower()}={value}\n" for name, value in WRITER.items())
        )
        spec = {"driver": "s3", "bucket": BUCKET, "endpoint": endpoint, "aws_region": "us-east-1"}
        spec |= {"aws_credentials": {"type": "profile", "credentials_file": str(keys)}}  # type: ignore[dict-item]
        for _attempt in range(300):
            with contextlib.suppress(OSError):
                socket.create_connection(("127.0.0.1", self._ports["s3"])).close()
                for _ in range(2):
                    tensorstore.KvStore.open(spec).result().write("ready", b"yes").result(60)
                return
            time.sleep(0.2)
        raise RuntimeError(f"SeaweedFS did not start:\n{(self.folder / 'log').read_text()[-2000:]}")


@contextlib.contextmanager
def running(folder: Path) -> Iterator[Server]:
    if reason := why_not():
        raise SystemExit(f"To start the server, {reason}.")
    _raise_loopback()
    os.environ["no_proxy"] = "*"
    server = Server(folder)
    os.environ["AWS_CONFIG_FILE"] = os.devnull
    try:
        server.start()
        yield server
    finally:
        server.kill()


def _raise_loopback() -> None:
    """As `ip link set lo up` does. A new network namespace starts without it."""
    import fcntl  # which Windows lacks

    set_flags, up = 0x8914, 1  # from Linux's sockios.h and if.h
    with socket.socket() as control:
        fcntl.ioctl(control, set_flags, struct.pack("16sH22x", b"lo", up))


class _Listener(http.server.ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, *_: Any) -> None:
        """A client or the server has been killed, and the connection closes."""


def _relay_for(server: Server, port: int) -> type[http.server.BaseHTTPRequestHandler]:
    class Relay(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def relay(self) -> None:
            body = self.rfile.read(length := int(self.headers.get("Content-Length", 0)))
            if len(body) < length:
                raise ConnectionError
            time.sleep(server.delay)
            if status := (fault := server.fault(self.command, unquote(self.path))):
                # As Amazon's refusals do, it quotes the request's credentials.
                content = f"<Error><Message>{self.headers}</Message></Error>".encode()
                headers = [("Content-Length", str(len(content)))]
            else:
                with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as link:
                    link.request(self.command, self.path, body, dict(self.headers))
                    answer = link.getresponse()
                    status, headers, content = answer.status, answer.getheaders(), answer.read()
            request = Request(self.command, unquote(self.path), status, length, len(content))
            server.requests.append(request)
            if fault == 0:
                raise ConnectionError
            self.send_response_only(status)
            for name, value in headers:
                chunked = name == "Transfer-Encoding"
                self.send_header(
                    *(("Content-Length", str(len(content))) if chunked else (name, value))
                )
            self.end_headers()
            self.wfile.write(b"" if self.command == "HEAD" else content)

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    return Relay
