"""The real server on loopback, asked for under several names."""

import re
import socket
import subprocess
import sys
from contextlib import contextmanager
from http.client import HTTPConnection

import psutil
import pytest

pytestmark = pytest.mark.slow

HOSTS = ("Lectern.local", "http://plain.example/", "safe.example:443", "::1", "hörsaal.example")
HANDSHAKE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
    "Sec-WebSocket-Version": "13",
}


@contextmanager
def serving(*words):
    command = [sys.executable, "-m", "explorer", "--port", "0", "--no-browser", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, re.search(r"http://(\S+):(\d+)/", process.stdout.readline())
        finally:
            process.kill()


def ask(port, path, headers, address="127.0.0.1"):
    connection = HTTPConnection(address, port, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode() if response.status != 101 else ""
    finally:
        connection.close()


def websocket_status(port, host, origin, address="127.0.0.1"):
    page = ask(port, "/?n=32", {}, address)[1]
    token = re.search(r'"token":"([^"]+)"', page)[1]
    headers = {"Host": host, "Origin": origin, "Sec-WebSocket-Protocol": f"bokeh, {token}"}
    return ask(port, "/ws", HANDSHAKE | headers, address)[0]


@pytest.fixture(scope="module")
def server():
    with serving(*(f"--host={host}" for host in HOSTS)) as (process, printed):
        assert printed[1] == "lectern.local"
        yield process, int(printed[2])


def test_the_server_listens_on_loopback(server):
    sockets = psutil.Process(server[0].pid).net_connections()
    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.parametrize(
    "name", ["lectern.local", "plain.example", "[::1]", "xn--hrsaal-wxa.example", "localhost"]
)
def test_each_given_name_is_served(server, name):
    port = server[1]
    assert websocket_status(port, f"{name}:{port}", f"http://{name}:{port}") == 101


def test_a_page_behind_an_https_proxy_connects(server):
    port = server[1]
    assert websocket_status(port, f"127.0.0.1:{port}", "https://safe.example") == 101
    assert websocket_status(port, f"127.0.0.1:{port}", "https://b.example") == 403


def test_another_name_is_refused(server):
    port = server[1]
    status, text = ask(port, "/", {"Host": f"b.example:{port}"})
    assert (status, "--host" in text) == (403, True)
    assert websocket_status(port, f"b.example:{port}", f"http://b.example:{port}") == 403


def test_the_address_may_be_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("This machine has no IPv6 loopback.")
    with serving("--address", "::1") as (_, printed):
        host, port = f"[::1]:{printed[2]}", int(printed[2])
        assert printed[0] == f"http://{host}/"
        assert ask(port, "/", {}, "::1")[0] == 200
        assert websocket_status(port, host, f"http://{host}", "::1") == 101
