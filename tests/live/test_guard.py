"""The server answers only its own page. Every request here goes to the test's own server, on loopback."""

import http.client
import re
import socket

import psutil
import pytest

from lfcdesign.cli.commands import live
from tests.live.serving import served

WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with served("one-area", tmp_path_factory.mktemp("guard")) as running:
        yield running


def get(server, path, headers=None):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)
    try:
        connection.request("GET", path, headers=headers or {})
        response = connection.getresponse()
        return response.status, response.headers, response.read().decode()
    finally:
        connection.close()


def websocket_status(server, headers):
    _, _, page = get(server, "/")
    token = re.search(r'"token":\s*"([^"]+)"', page)[1]
    return get(server, "/ws", WEBSOCKET | {"Sec-WebSocket-Protocol": f"bokeh, {token}"} | headers)[0]


def test_it_listens_on_loopback_alone(server):
    connections = psutil.Process(server.process.pid).net_connections("inet")
    assert [tuple(one.laddr) for one in connections if one.status == "LISTEN"] == [("127.0.0.1", server.port)]


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost"])
def test_its_own_page_is_answered(server, name):
    own = {"Host": f"{name}:{server.port}", "Origin": f"http://{name}:{server.port}"}
    assert get(server, "/", own)[0] == 200
    assert websocket_status(server, own) == 101


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "other.example:PORT"},
        {"Host": "other.example:PORT", "Origin": "http://other.example:PORT"},
        {"Host": "localhost.other.example:PORT", "Origin": "http://localhost:PORT"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
    ],
)
def test_another_origin_or_host_is_refused(server, headers):
    headers = {key: value.replace("PORT", str(server.port)) for key, value in headers.items()}
    assert get(server, "/", headers)[0] == 403
    assert get(server, "/static/js/bokeh.min.js", headers)[0] == 403
    assert websocket_status(server, headers) == 403


def test_no_request_can_name_a_file_or_a_session(server):
    for path in ("/static/../__init__.py", "/static/%2e%2e/server.py", "/static/js/bokeh.js", "/autoload.js"):
        assert get(server, path)[0] == 404
    assert get(server, "/?bokeh-session-id=chosen")[0] == 403
    assert "<title>One area" in get(server, "/?plant=two-area")[2]


def test_the_page_takes_nothing_from_elsewhere_and_cannot_be_framed(server):
    _, headers, page = get(server, "/")
    assert not re.findall(r'(?:src|href)="(?!/static/|data:)', page)
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]


def test_a_port_in_use_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, _, errors = cli("serve", "one-area", "--port", port, "--no-browser")
    assert status == 2
    assert f"--port: port {port} cannot be used" in errors


def test_without_the_extra_it_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setattr(live, "find_spec", lambda name: None)
    status, _, errors = cli("serve", "one-area")
    assert status == 2
    assert 'pip install "bokeh' in errors
