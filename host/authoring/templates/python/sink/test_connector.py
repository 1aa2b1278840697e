import unittest

from connector import Connector
from penstock import BadConfig, Record, http
from penstock.testing import FakeHost

CONFIG = {"url": "https://example.com/in", "tokenSecret": "token"}


def server(request):
    return http.Response(400 if request.body == b"bad" else 200)


class ConnectorTest(unittest.TestCase):
    def test_posts_each_value_and_rejects_what_the_server_refuses(self):
        host = FakeHost(secrets={"token": "sesame"}, server=server)
        sink = host.open_sink(Connector, CONFIG)

        failures = sink.write([Record(b"good"), Record(b"bad")])

        self.assertEqual([request.body for request in host.requests], [b"good", b"bad"])
        self.assertEqual(host.requests[0].headers["authorization"], "Bearer sesame")
        self.assertEqual(list(failures), [1])
        self.assertEqual(failures[1].disposition, "reject")

    def test_does_not_open_without_its_secret(self):
        with self.assertRaisesRegex(BadConfig, "not granted"):
            FakeHost().open_sink(Connector, CONFIG)
