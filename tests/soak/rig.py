"""What the soaks share: processes, patience, and clients for HTTP and Redis."""

import json
import os
import random
import re
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from pathlib import Path

START = Path(__file__).resolve().parents[1] / "servers/start"
PATIENCE_SECONDS = 180


def wait_until(what: str, condition: Callable[[], object], seconds: int = PATIENCE_SECONDS) -> None:
    deadline = time.monotonic() + seconds
    while True:
        cause = ""
        try:
            if condition():
                return
        except (OSError, HTTPException, subprocess.SubprocessError) as error:
            cause = f": {error}"
        if time.monotonic() > deadline:
            sys.exit(f"gave up waiting until {what}{cause}")
        time.sleep(0.2)


def first_port() -> int:
    """Not by the seed, so that two runs of one seed do not meet."""
    return random.SystemRandom().randrange(20_000, 30_000)


def http(port: int, method: str, path: str, body: object = None, token: str = "") -> str:
    headers = {"Content-Type": "application/json"}
    if token:
        headers["Authorization"] = f"Bearer {token}"
    with closing(HTTPConnection("127.0.0.1", port, timeout=10)) as connection:
        connection.request(method, path, None if body is None else json.dumps(body), headers)
        response = connection.getresponse()
        text = response.read().decode()
    if response.status >= 300:
        raise OSError(f"{method} {path}: {response.status} {text[:200]}")
    return text or "done"


def redis(port: int, commands: str) -> str:
    client = ["redis-cli", "-p", str(port)]
    return subprocess.run(client, input=commands, check=True, capture_output=True, text=True).stdout


def compile_first(host: str, directory: Path, *connectors: str) -> None:
    os.environ["PENSTOCK_CACHE_DIR"] = str(directory / "cache")
    for connector in connectors:
        subprocess.run([host, "inspect", connector], check=True, stdout=subprocess.DEVNULL)


class Process:
    def __init__(self, command: list[str], log: Path, env: dict[str, str] | None = None) -> None:
        self.command, self.log, self.env = command, log, os.environ | (env or {})
        self.start()

    def start(self) -> None:
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=self.env
            )

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def megabytes(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.findall(r"RssAnon:\s*(\d+)", status)[0]) / 1000


def server(name: str, directory: Path, port: int, env: dict[str, str] | None = None) -> Process:
    command = [str(START), "--until-eof", name, str(directory / name), str(port)]
    return Process(command, directory / f"{name}.log", env)
