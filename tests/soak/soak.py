#!/usr/bin/env python3
"""A million numbered records from a source through Pulsar into Redis, while things fail.

Usage: soak.py HOST PACED_SOURCE SEED. The seed picks the order and the timing of the faults.
"""

import json
import os
import random
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from rig import Process, compile_first, first_port, http, redis, server, wait_until

RECORDS = 1_000_000
RATE = 8000
ROUNDS = 2
MOST_GROWTH = 1.5


class Relay:
    """Stands before Redis, counts the writes that pass, and can leave its connections silent."""

    def __init__(self, upstream: int) -> None:
        self.upstream, self.writes, self.era = upstream, 0, 0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self.listener.getsockname()[1]
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self) -> None:
        while True:
            client, _ = self.listener.accept()
            try:
                upstream = socket.create_connection(("127.0.0.1", self.upstream))
            except OSError:
                client.close()
                continue
            for ends in ((client, upstream), (upstream, client)):
                threading.Thread(target=self.carry, args=(*ends, self.era), daemon=True).start()

    def carry(self, source: socket.socket, target: socket.socket, era: int) -> None:
        mark, tail = b"\nSET\r", b""
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if era == self.era:
                    target.sendall(data)
                    self.writes += (tail + data).count(mark)
                    tail = (tail + data)[1 - len(mark) :]
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)


class Soak:
    def __init__(self, host: str, guest: str, directory: Path, stack: ExitStack) -> None:
        self.directory, self.password = directory, "password-0"
        base = first_port()
        self.ports = {"pulsar": base, "vault": base + 2, "redis": base + 4}
        self.processes: dict[str, Process] = {}
        stack.callback(self.kill_all)
        for name, port in self.ports.items():
            self.processes[name] = server(name, directory, port)
            self.prepare(name)
        http(base + 1, "PUT", "/admin/v2/persistent/public/default/numbers/subscription/soak")
        self.relay = Relay(self.ports["redis"])
        (directory / "traps").mkdir()
        pace = {"count": RECORDS, "rate": RATE, "trap_file": "traps/now"}
        source = {"archive": guest, "topicName": "numbers", "allow": {"write": ["traps"]}}
        target = {"redisHosts": f"127.0.0.1:{self.relay.port}", "operationTimeout": 2000}
        sink = {
            "sinkType": "redis",
            "inputs": ["numbers"],
            "sourceSubscriptionName": "soak",
            "secrets": {"redisPassword": {"vault": "secret/redis", "key": "password"}},
        }
        env = {"VAULT_ADDR": f"http://127.0.0.1:{self.ports['vault']}", "VAULT_TOKEN": "root"}
        for name, spec in (
            ("source", source | {"configs": pace}),
            ("sink", sink | {"configs": target | {"redisUser": "soak-user"}}),
        ):
            path = directory / f"{name}.json"
            path.write_text(json.dumps(spec))
            flags = ["--broker", f"pulsar://127.0.0.1:{base}", "--secret-refresh", "1s"]
            command = [host, "run", str(path), *flags]
            self.processes[name] = Process(command, directory / f"{name}.log", env)

    def kill_all(self) -> None:
        for process in self.processes.values():
            process.kill()

    def redis(self, command: str) -> str:
        return redis(self.ports["redis"], command)

    def arrived(self) -> int:
        answer = self.redis("DBSIZE").strip()
        return int(answer) if answer.isdigit() else 0

    def prepare(self, name: str) -> None:
        """Waits for a server, and gives it what it does not keep through a restart."""
        port, secret = self.ports.get(name, 0), {"data": {"password": self.password}}
        user = f"ACL SETUSER soak-user on resetpass >{self.password} ~* +set"
        checks: dict[str, Callable[[], object]] = {
            "pulsar": lambda: "default" in http(port + 1, "GET", "/admin/v2/namespaces/public"),
            "vault": lambda: http(port, "POST", "/v1/secret/data/redis", secret, "root"),
            "redis": lambda: "OK" in self.redis(user),
        }
        wait_until(f"{name} is up", checks.get(name, lambda: True))

    def restart(self, name: str, pause: float) -> None:
        self.processes[name].kill()
        time.sleep(pause)
        self.processes[name].start()
        self.prepare(name)

    def inflict(self, fault: str, pause: float) -> None:
        if fault == "trap":
            (self.directory / "traps/now").touch()
        elif fault == "silence":
            self.relay.era += 1
        elif fault == "rotation":
            self.password = f"password-{time.monotonic_ns()}"
            self.prepare("redis")
            self.redis("CLIENT KILL USER soak-user")
            self.prepare("vault")
        else:
            self.restart(fault, pause)

    def run(self, dice: random.Random) -> None:
        faults = ["source", "sink", "pulsar", "vault", "redis", "trap", "silence", "rotation"]
        faults = [fault for _ in range(ROUNDS) for fault in dice.sample(faults, len(faults))]
        marks = sorted(dice.sample(range(RECORDS // 50, RECORDS * 3 // 4), len(faults)))
        memory: dict[str, list[float]] = {"source": [], "sink": []}
        for fault, mark in zip(faults, marks, strict=True):
            # Records must be moving again, so that each fault meets some under way.
            due = max(mark, self.arrived() + RATE // 2)
            self.wait_for(due)
            for name, samples in memory.items():
                status = self.processes[name].process.poll()
                if status is None:
                    samples.append(self.processes[name].megabytes())
                # The source ends once it has sent everything, which can be while the sink lags.
                elif (name, status) != ("source", 0):
                    sys.exit(f"the {name} ended with status {status}")
            print(f"at {due:>9,}: {fault}", flush=True)
            self.inflict(fault, dice.uniform(0, 3))
        self.wait_for(RECORDS)
        self.report(memory)

    def wait_for(self, records: int) -> None:
        wait_until(f"{records} records have arrived", lambda: self.arrived() >= records)

    def report(self, memory: dict[str, list[float]]) -> None:
        keys = set(self.redis("KEYS *").split())
        lost = sum(str(number) not in keys for number in range(RECORDS))
        print(f"{len(keys):,} arrived, {lost} lost, {self.relay.writes - RECORDS:,} written again")
        logs = "".join((self.directory / f"{name}.log").read_text() for name in memory)
        grew = False
        for name, samples in memory.items():
            early, late = max(samples[: len(samples) // 2]), max(samples[len(samples) // 2 :])
            print(f"the {name}'s heap: {early:.1f} MB at most in the first half, then {late:.1f}")
            grew |= late > early * MOST_GROWTH + 16
        unfelt = [sign for sign in ("told to trap", "has a new value") if sign not in logs]
        if lost or grew or unfelt or "password-" in logs:
            sys.exit(f"failed; not in the logs: {unfelt}")


def main(host: str, guest: str, seed: str) -> None:
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        directory = Path(name)
        # Compiled first, so that the compiler's memory cannot hide growth.
        compile_first(host, directory, guest, "redis-sink")
        try:
            Soak(host, os.path.abspath(guest), directory, stack).run(random.Random(int(seed)))
        except SystemExit:
            for log in directory.glob("s*.log"):
                print(f"== {log.name}\n{log.read_text()[-4000:]}", file=sys.stderr)
            raise


if __name__ == "__main__":
    main(*sys.argv[1:])
