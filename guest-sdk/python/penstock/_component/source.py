from wit_world.exports import reader
from wit_world.imports import penstock_connector_types as wire

from .._source import Reading, Readings, Source
from .batch import encode
from .errors import run_export
from .exports import Exports, millis


class Reader(Exports[Source]):
    _readings: Readings

    def open(self, config: str) -> reader.SourceOptions:
        self.start(config)
        Reader._readings = Readings(self.connector)
        return reader.SourceOptions(self.connector.stable_sequences)

    def read(self, max_wait_ms: int) -> reader.ReadOutcome:
        return run_export(lambda: _outcome(self._readings.next(max_wait_ms / 1000)))

    def delivered(self, readings: int) -> None:
        run_export(lambda: self.connector.delivered(readings))


def _outcome(reading: Reading | float | None) -> reader.ReadOutcome:
    if reading is None:
        return reader.ReadOutcome_End()
    if not isinstance(reading, Reading):
        return reader.ReadOutcome_Idle(millis(reading))
    checkpoint = [wire.StateChange(*change) for change in reading.changes.items()]
    return reader.ReadOutcome_Ready(reader.Reading(encode(reading.records), checkpoint))
