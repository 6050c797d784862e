import json
import socket
from contextlib import closing
from http.client import HTTPConnection

from benchmarks.server import client, serving
from tests.support.cli import refusal


def test_command_serves_on_loopback(layered_db):
    with serving(layered_db.location) as port, closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", "/info")
        assert json.load(connection.getresponse())["max_frequency_hz"] == layered_db.max_frequency_hz
        assert len(client(layered_db, port, "/seismograms?format=miniseed", seconds=0.1, seed=0)) >= 1


def test_port_in_use_is_refused(layered_db):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in refusal("serve", layered_db.location, "--port", taken.getsockname()[1])
