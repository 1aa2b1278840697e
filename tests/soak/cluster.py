#!/usr/bin/env python3
"""Numbered records through two workers, and two brokers behind Pulsar's proxy, while things fail.

The workers have TLS and a role that may only produce and consume. Both namespaces have a message
TTL and a subscription expiry of one minute. No record may be lost, each key must end at its last
value, and each fault must be felt.
"""

import argparse
import json
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from rig import Process, compile_first, first_port, http, redis, server, wait_until

DATA, WORKERS = "public/default", "public/functions"
TOPIC, LOG = f"{DATA}/numbers", f"{WORKERS}/penstock-connectors"
PLACEMENT = f"{WORKERS}/penstock-placement"
PARTITIONS = [f"{TOPIC}-partition-{index}" for index in range(4)]
KINDS = ("source", "sink")
ROLE = "penstock-user"
TTL_SECONDS = 60
READS_PER_SECOND = 10
# A key takes this many values in a row and never comes back, so no later record mends a stale
# write. It is prime, so that batches end in the middle of a key.
KEY_RUN = 37
ENDLESS = 10**12
# Pulsar then drops a frozen worker in 10 s. Its default of up to a minute would reach the TTL.
KEEP_ALIVE = "keepAliveIntervalSeconds=5"
# Deduplication's cursor would hold messages that nothing else holds.
BROKER_CONF = f"""{KEEP_ALIVE}
messageExpiryCheckIntervalInMinutes=1
subscriptionExpiryCheckIntervalInMinutes=1
brokerDeduplicationEnabled=false"""


def say(text: str) -> None:
    print(f"{time.strftime('%T', time.gmtime())} {text}", flush=True)


def key_of(number: int) -> str:
    return f"key-{number // KEY_RUN}"


def make_certificates(directory: Path) -> None:
    def issue(name: str, more: str) -> None:
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        command = f"{request} -subj /CN={name} -keyout {name}.key -out {name}.pem {more}"
        subprocess.run(command.split(), cwd=directory, check=True, capture_output=True)

    directory.mkdir()
    issue("ca", "")
    leaf = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    issue("server", f"-CA ca.pem -CAkey ca.key {leaf}")


class Pulsar:
    """The cluster, as its administrator sees it through the proxy."""

    def __init__(self, directory: Path, port: int, stack: ExitStack) -> None:
        self.directory, self.port = directory / "pulsar-cluster", port
        make_certificates(self.directory)
        env = {"ASK_TOKEN": "1", "BROKER_CONF": BROKER_CONF, "PROXY_CONF": KEEP_ALIVE}
        # The optimising compiler slows a restart, and the proxy must be back within the TTL.
        env["JAVA_TOOL_OPTIONS"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
        stack.callback(server("pulsar-cluster", directory, port, env).kill)
        wait_until("Pulsar is up", (self.directory / "ready").exists, seconds=600)
        self.token = (self.directory / "admin.token").read_text()
        self.change("PUT", f"namespaces/{WORKERS}", {"replication_clusters": ["standalone"]})
        for namespace in (DATA, WORKERS):
            path = f"namespaces/{namespace}"
            self.change("POST", f"{path}/permissions/{ROLE}", ["produce", "consume"])
            self.change("POST", f"{path}/messageTTL", TTL_SECONDS)
            self.change("POST", f"{path}/subscriptionExpirationTime", 1)
        self.change("PUT", f"persistent/{TOPIC}/partitions", len(PARTITIONS))

    def request(self, method: str, path: str, body: object = None) -> str:
        return http(self.port + 1, method, path, body, self.token)

    def change(self, method: str, path: str, body: object = None) -> None:
        def is_made() -> bool:
            try:
                return bool(self.request(method, f"/admin/v2/{path}", body))
            except OSError as error:
                # A try that timed out may have made it.
                if "already exist" in str(error):
                    return True
                raise

        wait_until(f"Pulsar takes {method} {path}", is_made)

    def get(self, path: str) -> Any:
        answers: list[str] = []

        def is_answered() -> bool:
            answers.append(self.request("GET", path))
            return True

        wait_until(f"Pulsar answers {path}", is_answered)
        return json.loads(answers[0])

    def stats(self, topic: str) -> Any:
        return self.get(f"/admin/v2/persistent/{topic}/stats?getPreciseBacklog=true")

    def backlog(self, topic: str, subscription: str) -> int:
        return int(self.stats(topic)["subscriptions"][subscription]["msgBacklog"])

    def state_topic(self) -> str:
        topics: list[str] = self.get(f"/admin/v2/persistent/{WORKERS}")
        (topic,) = (topic for topic in topics if topic.endswith("-penstock-state"))
        return topic.removeprefix("persistent://")

    def owner(self, topic: str) -> str:
        url = self.get(f"/lookup/v2/topic/persistent/{topic}")["brokerUrl"]
        return "broker-0" if url.endswith(f":{self.port + 4}") else "broker-1"

    def clients(self, topic: str) -> set[tuple[str, str]]:
        stats = self.stats(topic)
        consumers = [one for each in stats["subscriptions"].values() for one in each["consumers"]]
        return {(one["address"], one["connectedSince"]) for one in stats["publishers"] + consumers}

    @contextmanager
    def cutting_off(self, topics: list[str]) -> Iterator[None]:
        """Fails unless each topic has clients, and the block makes all of them connect anew."""
        before = {topic: self.clients(topic) for topic in topics}
        if unused := [topic for topic in topics if not before[topic]]:
            sys.exit(f"nothing is connected to {unused}")
        yield

        def are_new(topic: str) -> bool:
            now = self.clients(topic)
            return bool(now) and now.isdisjoint(before[topic])

        for topic in topics:
            wait_until(f"the clients of {topic} have connected anew", partial(are_new, topic))

    def kill(self, node: str) -> None:
        os.kill(int((self.directory / node / "pid").read_text()), signal.SIGKILL)

    def restart(self, node: str) -> None:
        (self.directory / "restart").write_text(f"{node}\n")
        port = self.port + {"proxy": 1, "broker-0": 5, "broker-1": 9}[node]
        ready = partial(http, port, "GET", "/admin/v2/brokers/ready", token=self.token)
        wait_until(f"{node} is back", ready)


class Destination:
    """Redis, and every write in the order in which Redis made it."""

    def __init__(self, directory: Path, port: int, stack: ExitStack) -> None:
        self.port, self.highest, self.longest_pause = port, -1, 0.0
        self.writes: list[tuple[str, int]] = []
        stack.callback(server("redis", directory, port).kill)
        wait_until("Redis is up", lambda: "PONG" in redis(port, "PING"))
        self.monitor = socket.create_connection(("127.0.0.1", port)).makefile("rw")
        print("MONITOR", file=self.monitor, flush=True)
        self.monitor.readline()
        threading.Thread(target=self.watch, args=(directory / "writes.log",), daemon=True).start()

    def watch(self, path: Path) -> None:
        latest = time.monotonic()
        with suppress(OSError), path.open("w", buffering=1) as log:
            for line in self.monitor:
                if write := re.search(r'"SET" "(.*)" "(\d+)"', line):
                    log.write(line)
                    before, latest = latest, time.monotonic()
                    self.longest_pause = max(self.longest_pause, latest - before)
                    self.writes.append((write[1], int(write[2])))
                    self.highest = max(self.highest, int(write[2]))

    def check(self, records: int) -> str:
        """Fails unless Redis has had just these records, and holds each key's last value."""
        sent = [(key_of(number), number) for number in range(records)]
        arrived, last = set(self.writes), dict(sent)
        lost, strange = sorted(n for _, n in set(sent) - arrived), sorted(arrived - set(sent))
        held = redis(self.port, "".join(f"GET {key}\n" for key in last)).splitlines()
        stale = [(key, it) for key, it in zip(last, held, strict=True) if it != str(last[key])]
        summary = (
            f"{records:,} records, {len(lost)} lost, {len(self.writes) - len(arrived):,} written "
            f"again; {len(last):,} keys, {len(stale)} not at their last value"
        )
        if lost or stale or strange:
            sys.exit(f"{summary}\nlost {lost[:20]}\nstale {stale[:20]}\nnot sent {strange[:20]}")
        return summary


class Worker(Process):
    def __init__(self, host: str, name: str, port: int, settings: Path) -> None:
        self.name, self.port = name, port
        flags = ["--worker-id", name, "--port", str(port), f"--state-dir={settings.parent / name}"]
        super().__init__([host, "serve", str(settings), *flags], settings.parent / f"{name}.log")

    def wait_until_ready(self) -> None:
        wait_until(f"{self.name} is ready", partial(http, self.port, "GET", "/ready"))

    def status(self, kind: str) -> Any:
        answer = http(self.port, "GET", f"/admin/v3/{kind}s/{DATA}/{kind}/status")
        return json.loads(answer)["instances"][0]["status"]

    def runs(self, kind: str) -> bool:
        status = self.status(kind)
        return bool(status["state"] == "running" and status["workerId"] == self.name)

    def written(self, kind: str) -> int:
        return int(self.status(kind)["numWritten" if kind == "source" else "numWrittenToSink"])

    def terminate(self) -> None:
        self.process.terminate()
        wait_until(f"{self.name} has ended", lambda: self.process.poll() is not None)
        if self.process.returncode != 0:
            sys.exit(f"{self.name} ended with status {self.process.returncode}")


class Soak:
    def __init__(self, options: argparse.Namespace, directory: Path, stack: ExitStack) -> None:
        self.options, self.directory, self.dice = options, directory, random.Random(options.seed)
        base = first_port()
        self.pulsar = Pulsar(directory, base, stack)
        self.redis = Destination(directory, base + 13, stack)
        address = f"127.0.0.1:{self.redis.port}"
        settings = {
            "pulsarServiceUrl": f"pulsar+ssl://127.0.0.1:{base + 2}",
            "pulsarFunctionsNamespace": WORKERS,
            "brokerClientAuthenticationPlugin": "token",
            "brokerClientAuthenticationParameters": f"file://{self.pulsar.directory}/{ROLE}.token",
            "brokerClientTrustCertsFilePath": str(self.pulsar.directory / "ca.pem"),
            "encryptionKeyFile": "worker.key",
            "tenants": {"public": {"allow": {"net": [address]}}},
        }
        (directory / "worker.key").write_text(os.urandom(32).hex())
        (directory / "worker.json").write_text(json.dumps(settings))
        self.workers: list[Worker] = []
        for index in range(2):
            port = base + 16 + index
            worker = Worker(options.host, f"worker-{index}", port, directory / "worker.json")
            stack.callback(worker.kill)
            self.workers.append(worker)
        for worker in self.workers:
            worker.wait_until_ready()
        pace = {"perRead": options.rate // READS_PER_SECOND, "pauseMs": 1000 // READS_PER_SECOND}
        keys = {"keys": ENDLESS, "keyRun": KEY_RUN}
        self.configs: dict[str, dict[str, object]] = {
            "source": {"numbered": 0, "checkpoints": True, **pace, **keys},
            "sink": {"redisHosts": address},
        }

    def manage(self, kind: str, action: str, *flags: str) -> None:
        url = f"http://127.0.0.1:{self.dice.choice(self.workers).port}"
        command = [self.options.host, "--admin-url", url, f"{kind}s", action, "--name", kind]
        subprocess.run([*command, *flags], check=True, stdout=subprocess.DEVNULL)

    def create(self, kind: str, spec: dict[str, object]) -> None:
        path = self.directory / f"{kind}.json"
        path.write_text(json.dumps(spec | {"configs": self.configs[kind]}))
        self.manage(kind, "create", f"--{kind}-config-file", str(path))

    def update(self, kind: str, **changes: object) -> None:
        self.configs[kind] |= changes
        self.manage(kind, "update", f"--{kind}-config", json.dumps(self.configs[kind]))

    def wait_for_state(self, kind: str, state: str) -> None:
        def is_reached() -> bool:
            return all(worker.status(kind)["state"] == state for worker in self.workers)

        wait_until(f"the {kind} is {state}", is_reached)

    def holder(self, kind: str) -> Worker:
        found: list[Worker] = []

        def is_found() -> bool:
            found[:] = [worker for worker in self.workers if worker.runs(kind)]
            return len(found) == 1

        wait_until(f"one worker runs the {kind}", is_found)
        return found[0]

    def begin(self) -> None:
        """With the two apart, records pile up in the sockets of a frozen sink."""
        self.create("source", {"archive": self.options.guest, "topicName": TOPIC})
        self.wait_for_state("source", "finished")
        taken = self.workers[0].status("source")["workerId"]
        sink = {"sinkType": "redis", "inputs": [TOPIC], "sourceSubscriptionName": "soak"}
        for _ in range(20):
            self.create("sink", {**sink, "retainOrdering": True})
            if self.holder("sink").name != taken:
                return self.update("source", numbered=ENDLESS)
            self.manage("sink", "delete")
        sys.exit("the sink always lands on the source's worker")

    def backlog(self) -> int:
        return sum(self.pulsar.backlog(partition, "soak") for partition in PARTITIONS)

    def flow(self, seconds: float) -> None:
        due = self.redis.highest + seconds * self.options.rate
        wait_until("new records arrive", lambda: self.redis.highest >= due)

    def settle(self) -> None:
        """The sink catches up after each fault, or their delays would add up to the TTL."""
        while True:
            holders = [self.holder(kind) for kind in KINDS]
            self.flow(2)
            wait_until("the sink has caught up", lambda: self.backlog() < 3 * READS_PER_SECOND)
            if holders == [self.holder(kind) for kind in KINDS]:
                return

    def drain(self) -> None:
        wait_until("the sink has drained", lambda: self.backlog() == 0)

    def wait_for_successor(self, worker: Worker, kind: str) -> None:
        (other,) = (other for other in self.workers if other is not worker)
        wait_until(f"{other.name} has taken the {kind} over", partial(other.runs, kind))
        self.flow(1)

    def end_worker(self, kind: str, end: Callable[[Worker], None]) -> None:
        worker = self.holder(kind)
        end(worker)
        self.wait_for_successor(worker, kind)
        worker.start()
        worker.wait_until_ready()

    def freeze(self, kind: str) -> None:
        worker = self.holder(kind)
        worker.process.send_signal(signal.SIGSTOP)
        self.wait_for_successor(worker, kind)
        worker.process.send_signal(signal.SIGCONT)
        worker.wait_until_ready()

    def hang_up(self) -> None:
        def readings() -> int:
            return sum(it.log.read_text().count("settings were read again") for it in self.workers)

        due = readings() + len(self.workers)
        for worker in self.workers:
            worker.process.send_signal(signal.SIGHUP)
        wait_until("the workers have read their settings again", lambda: readings() >= due)

    def topics(self) -> list[str]:
        return [*PARTITIONS, LOG, PLACEMENT, self.pulsar.state_topic()]

    def kill_broker(self) -> None:
        owners = {topic: self.pulsar.owner(topic) for topic in self.topics()}
        broker = self.dice.choice(list(owners.values()))
        topics = [topic for topic, owner in owners.items() if owner == broker]
        say(f"  {broker} has {len(topics)} of {len(owners)} topics")
        with self.pulsar.cutting_off(topics):
            self.pulsar.kill(broker)
        self.flow(1)
        self.pulsar.restart(broker)

    def kill_proxy(self) -> None:
        with self.pulsar.cutting_off(self.topics()):
            self.pulsar.kill("proxy")
            self.pulsar.restart("proxy")

    def unload_topics(self) -> None:
        topics = self.topics()
        with self.pulsar.cutting_off(topics):
            for topic in self.dice.sample(topics, len(topics)):
                self.pulsar.change("PUT", f"persistent/{topic}/unload")

    def unload_namespace(self, namespace: str) -> None:
        with self.pulsar.cutting_off([it for it in self.topics() if it.startswith(namespace)]):
            self.pulsar.change("PUT", f"namespaces/{namespace}/unload")

    def renew(self, kind: str, action: str) -> None:
        with self.pulsar.cutting_off([self.pulsar.state_topic()] if kind == "source" else []):
            worker = self.holder(kind)
            before = worker.written(kind)
            if action == "restart":
                self.manage(kind, action)
            elif kind == "source":
                self.update(kind, numbered=ENDLESS + self.redis.highest)
            else:
                self.update(kind, operationTimeout=10_000 + self.dice.randrange(10_000))
            wait_until(f"the {kind} counts from 0 again", lambda: worker.written(kind) < before)

    def stop_source(self) -> int:
        """Returns how many records there have been."""
        self.manage("source", "stop")
        self.wait_for_state("source", "stopped")
        self.drain()
        return self.redis.highest + 1

    def spare_subscription(self, is_spared: bool) -> None:
        """Pulsar does not expire a replicated subscription."""
        path = f"persistent/{TOPIC}/subscription/soak/replicatedSubscriptionStatus"
        self.pulsar.change("POST", path, is_spared)

    def keepers(self) -> dict[str, str]:
        """Each topic of state, with its ordinary subscription."""
        return {self.pulsar.state_topic(): "penstock-state", LOG: "penstock-keeper"}

    def expire(self) -> None:
        """Waits until both policies have acted on each topic, then discards what nothing holds."""
        pulsar, keepers = self.pulsar, self.keepers()
        # A keeper can expire before the TTL shows on it, so a witness that cannot is watched.
        for topic in keepers:
            path = f"persistent/{topic}/subscription/witness?replicated=true"
            pulsar.change("PUT", path, {"ledgerId": -1, "entryId": -1})
            if not pulsar.backlog(topic, "witness"):
                sys.exit(f"{topic} has nothing to expire")

        def has_expired(topic: str) -> bool:
            time.sleep(1)
            left = pulsar.stats(topic)["subscriptions"]
            return keepers[topic] not in left and left["witness"]["msgBacklog"] == 0

        for topic, keeper in keepers.items():
            wait_until(f"{keeper} and all of {topic} have expired", partial(has_expired, topic))
            count = pulsar.stats(topic)["subscriptions"]["witness"]["totalMsgExpired"]
            say(f"  {topic}: {count} messages and the subscription {keeper} have expired")
        for topic in keepers:
            pulsar.change("DELETE", f"persistent/{topic}/subscription/witness")
            # Only a closed ledger is trimmed.
            pulsar.change("PUT", f"persistent/{topic}/unload")
            pulsar.change("POST", f"persistent/{topic}/trim")

    def outage(self) -> None:
        records = self.stop_source()
        say(f"  {self.redis.check(records)}")
        self.spare_subscription(True)
        for worker in self.workers:
            worker.terminate()
        self.expire()
        writes = len(self.redis.writes)
        for worker in self.workers:
            worker.start()
        for worker in self.workers:
            worker.wait_until_ready()
        self.wait_for_state("source", "stopped")
        self.wait_for_state("sink", "running")
        self.spare_subscription(False)
        self.manage("source", "start")

        def first() -> int:
            return min((number for _, number in self.redis.writes[writes:]), default=ENDLESS)

        wait_until(f"record {records} arrives", lambda: first() <= records)
        # A source that started afresh would lose nothing, so the other checks would pass.
        if first() != records:
            sys.exit(f"the source stopped before {records}, and went on from {first()}")

    def faults(self) -> list[tuple[str, Callable[[], None]]]:
        faults: dict[str, Callable[[], None]] = {
            "SIGHUP to both workers": self.hang_up,
            "SIGKILL to a broker": self.kill_broker,
            "SIGKILL to the proxy": self.kill_proxy,
            "unload of each topic": self.unload_topics,
        }
        for namespace in (DATA, WORKERS):
            faults[f"unload of {namespace}"] = partial(self.unload_namespace, namespace)
        for kind in KINDS:
            faults |= {
                f"SIGKILL to the {kind}'s worker": partial(self.end_worker, kind, Worker.kill),
                f"SIGTERM to the {kind}'s worker": partial(self.end_worker, kind, Worker.terminate),
                f"SIGSTOP to the {kind}'s worker": partial(self.freeze, kind),
                f"restart of the {kind}": partial(self.renew, kind, "restart"),
                f"update of the {kind}": partial(self.renew, kind, "update"),
            }
        chosen = [*list(faults.items()) * self.options.rounds, ("outage", self.outage)]
        return self.dice.sample(chosen, len(chosen))

    def run(self) -> None:
        faults = [(*fault, self.dice.random()) for fault in self.faults()]
        self.begin()
        self.flow(1)
        for topic, keeper in self.keepers().items():
            if keeper not in self.pulsar.stats(topic)["subscriptions"]:
                sys.exit(f"{topic} has no subscription {keeper} to expire")
        self.settle()
        for name, inflict, pause in faults:
            time.sleep(pause)
            say(f"at {self.redis.highest + 1:>7,}: {name}")
            self.redis.longest_pause = 0
            inflict()
            self.settle()
            say(f"  records paused for {self.redis.longest_pause:.1f} s at most")
            if self.redis.longest_pause >= TTL_SECONDS and inflict != self.outage:
                say("  that is longer than the TTL, which may rightly have dropped some")
        while self.redis.highest < self.options.records:
            self.flow(1)
        # With a known end, records that are lost last are missed too.
        records = self.stop_source() + self.options.rate
        self.update("source", numbered=records)
        self.manage("source", "start")
        self.wait_for_state("source", "finished")
        self.drain()
        for worker in self.workers:
            worker.terminate()
        say(f"{len(faults)} faults felt; {self.redis.check(records)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("host")
    parser.add_argument("guest", type=os.path.abspath, help="listed_source.wasm")
    parser.add_argument("seed", type=int, help="picks the order and the timing of the faults")
    parser.add_argument("--rate", type=int, default=500, help="records a second, at most")
    parser.add_argument("--records", type=int, default=50_000, help="go on to at least this many")
    parser.add_argument("--rounds", type=int, default=1, help="of every fault but the outage")
    parser.add_argument("--keep", action="store_true", help="keep the logs of a run that passes")
    options = parser.parse_args()
    if options.rate < READS_PER_SECOND:
        parser.error(f"--rate must be {READS_PER_SECOND} or more")
    directory = Path(tempfile.mkdtemp(prefix="soak-"))
    say(f"logs are in {directory}, which stays if the run fails")
    with ExitStack() as stack:
        compile_first(options.host, directory, options.guest, "redis-sink")
        Soak(options, directory, stack).run()
    if not options.keep:
        shutil.rmtree(directory, ignore_errors=True)


if __name__ == "__main__":
    main()
