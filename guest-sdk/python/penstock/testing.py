"""A stand-in for the host, for unit tests under plain Python.

Secrets, state, context, logs, metrics and HTTP are fake. Files and sockets are real.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

from . import _host
from ._connector import open_connector
from ._errors import Unavailable
from ._record import Record, as_bytes
from ._sink import Failures, Sink
from ._source import Reading, Readings, Source
from .context import Instance
from .http import Request, Response, _transport

SinkT = TypeVar("SinkT", bound=Sink)
SourceT = TypeVar("SourceT", bound=Source)


class FakeHost:
    """Becomes the host when it is made. State outlives each connector, so opening is a restart.

    `server` answers every HTTP request. Without one, requests fail as in an outage.
    """

    def __init__(
        self,
        *,
        secrets: Mapping[str, bytes | str] | None = None,
        server: Callable[[Request], Response] | None = None,
    ) -> None:
        self.secrets = dict(secrets or {})
        self.server = server
        self.instance = Instance()
        self.state: dict[str, bytes] = {}
        self.requests: list[Request] = []
        self.logs: list[str] = []
        """Each line as `level: message`."""
        self.observations: dict[str, list[float]] = {}
        _host.install(self)
        _transport.install(self)

    def open_sink(self, sink: type[SinkT], config: object) -> "SinkDriver[SinkT]":
        """Opens a sink with a config as the operator would write it."""
        return SinkDriver(open_connector(sink, config))

    def open_source(self, source: type[SourceT], config: object) -> "SourceDriver[SourceT]":
        """Opens a source with a config as the operator would write it."""
        return SourceDriver(open_connector(source, config), self)

    def get_secret(self, name: str) -> bytes | None:
        return as_bytes(self.secrets[name]) if name in self.secrets else None

    def log(self, level: _host.Level, message: str) -> None:
        self.logs.append(f"{level}: {message}")

    def state_get(self, key: str) -> bytes | None:
        return self.state.get(key)

    def state_keys(self, prefix: str) -> list[str]:
        return sorted(key for key in self.state if key.startswith(prefix))

    def state_apply(self, changes: Mapping[str, bytes | None]) -> None:
        for key, value in changes.items():
            if value is None:
                self.state.pop(key, None)
            else:
                self.state[key] = value

    def observe(self, name: str, value: float) -> None:
        self.observations.setdefault(name, []).append(value)

    def describe_instance(self) -> Instance:
        return self.instance

    def send(self, request: Request) -> Response:
        self.requests.append(request)
        if self.server is None:
            raise Unavailable("this FakeHost has no `server`", code="http-failed")
        return self.server(request)


class SinkDriver(Generic[SinkT]):
    """Calls a sink as the host does."""

    def __init__(self, sink: SinkT) -> None:
        self.sink = sink

    def write(self, records: Sequence[Record]) -> Failures:
        """Returns the records that were not written."""
        failures = Failures()
        self.sink.write(records, failures)
        return failures


class SourceDriver(Generic[SourceT]):
    """Calls a source as the host does."""

    def __init__(self, source: SourceT, host: FakeHost) -> None:
        self.source = source
        self._host = host
        self._readings = Readings(source)
        self._undelivered: list[Reading] = []

    def read(self) -> list[Record] | None:
        """Reads once. `None` is the end. Nothing counts as delivered until `deliver`."""
        outcome = self._readings.next(max_wait=0.005)
        if not isinstance(outcome, Reading):
            return None if outcome is None else []
        self._undelivered.append(outcome)
        return outcome.records

    def deliver(self) -> None:
        """Stores the checkpoints of all readings so far, then tells the source."""
        readings, self._undelivered = self._undelivered, []
        for reading in readings:
            self._host.state_apply(reading.changes)
        if readings:
            self.source.delivered(readings[-1].number)
