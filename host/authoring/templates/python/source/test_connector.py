import unittest

from connector import Connector
from penstock import http
from penstock.testing import FakeHost


def values(records):
    return [record.value for record in records]


class ConnectorTest(unittest.TestCase):
    def test_fetches_each_record_with_the_token(self):
        host = FakeHost(secrets={"token": "sesame"})
        host.server = lambda request: http.Response(200, request.path_and_query.encode())
        config = {"count": 2, "url": "https://example.com/out", "tokenSecret": "token"}
        source = host.open_source(Connector, config)

        self.assertEqual(values(source.read()), [b"/out/1", b"/out/2"])
        self.assertIsNone(source.read())
        self.assertEqual(host.requests[0].headers["authorization"], "Bearer sesame")

    def test_resumes_after_what_was_delivered(self):
        host = FakeHost()
        source = host.open_source(Connector, {"count": 2})
        source.read()
        source.deliver()

        restarted = host.open_source(Connector, {"count": 3})
        self.assertEqual(values(restarted.read()), [b"record 3"])
