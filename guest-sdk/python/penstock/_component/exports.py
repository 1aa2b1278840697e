"""The calls that sources and sinks share."""

import json
import math
from typing import Generic, TypeVar

from wit_world.imports import penstock_connector_types as wire

from .. import _connector, _host, config
from ..http import _transport
from . import interpreter, wasi_http
from .errors import run_export
from .host import RealHost

C = TypeVar("C", bound=_connector.Connector)


class Exports(Generic[C]):
    """Each call is made on a new object, so whatever lasts is kept on the class."""

    connector_type: type[C]
    connector: C

    def describe(self) -> wire.Descriptor:
        cls = self.connector_type
        schema = json.dumps(config.schema(_connector.config_type(cls)))
        return wire.Descriptor(cls.name, cls.version, _connector.summary(cls), schema)

    def start(self, settings: str) -> None:
        _host.install(RealHost())
        _transport.install(wasi_http)
        interpreter.resume()
        type(self).connector = run_export(
            lambda: _connector.open_connector(self.connector_type, json.loads(settings))
        )

    def tick(self) -> None:
        run_export(self.connector.tick)

    def close(self) -> None:
        run_export(self.connector.close)


def millis(seconds: float) -> int:
    """Rounds up, so that a wait is never cut short."""
    return math.ceil(min(max(0, seconds * 1000), 0xFFFFFFFF))
