from dataclasses import dataclass
from typing import Annotated

from penstock import Reading, Record, Sensitive, Source, Unavailable, get_secret, http, log, state
from penstock.config import Mark, endpoint


@dataclass
class Config:
    count: Annotated[int, "The last record's number.", Mark({"minimum": 0})] = 10
    url: Annotated[str | None, "Record N comes from URL/N, or is made up.", endpoint()] = None
    headers: Annotated[Sensitive[dict[str, str]] | None, "Headers for each request."] = None
    token_secret: Annotated[str | None, "The name of a secret to send as a bearer token."] = None


class Connector(Source):
    """Reads numbered records from a URL."""

    name = "my-connector"
    version = "0.1.0"

    def __init__(self, config: Config) -> None:
        self.config = config
        if config.url is not None:
            # A bad URL, header or secret stops the connector now, before any record moves.
            http.Request("GET", config.url, headers=self.headers())
        self.last = int(state.get("last") or 0)
        log.info(f"starting after record {self.last}")

    def headers(self) -> dict[str, str]:
        headers = dict(self.config.headers.expose()) if self.config.headers else {}
        if self.config.token_secret is not None:
            # Asked for each time, so that a changed secret takes effect.
            headers["authorization"] = f"Bearer {get_secret(self.config.token_secret).expose()}"
        return headers

    def fetch(self, number: int) -> bytes:
        if self.config.url is None:
            return f"record {number}".encode()
        response = http.Request("GET", f"{self.config.url}/{number}", headers=self.headers()).send()
        if not response.ok:
            raise Unavailable(f"the server answered {response.status}")
        return response.body

    def read(self, reading: Reading) -> None:
        if self.last >= self.config.count:
            reading.end()
            return
        until = min(self.config.count, self.last + (1000 if self.config.url is None else 10))
        for number in range(self.last + 1, until + 1):
            reading.push(Record(self.fetch(number), id=str(number)))
        self.last = until
        # The host stores this once the records are delivered, so a restart leaves no gap.
        reading.checkpoint("last", str(until))
