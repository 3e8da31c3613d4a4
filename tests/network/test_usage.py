"""Addresses, search terms and saved servers; and that nothing else opens a socket."""

import ast
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import unspeckle
from tests.network import mocks
from unspeckle._errors import SettingError
from unspeckle._network import keys
from unspeckle._network.searching import Query
from unspeckle._network.server import Server
from unspeckle._pipeline.pacs.servers import load_archives, save_server
from unspeckle._pipeline.workspace.stored import user_folder

NETWORKING = (
    *("socket", "socketserver", "ssl", "asyncio", "http", "urllib.request", "ftplib", "smtplib"),
    *("xmlrpc", "multiprocessing.connection", "PySide6.QtNetwork", "keyring"),
    *("requests", "urllib3", "pynetdicom", "dicomweb_client"),
)
NOWHERE = "A@127.0.0.1:1"  # never called: each of these is refused before that


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            above = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (f"{above}{alias.name}." for alias in node.names)


def test_one_package_can_open_a_socket():
    root, prefixes = Path(unspeckle.__file__).parent, tuple(f"{name}." for name in NETWORKING)
    able = {
        path.relative_to(root).parts[0]
        for path in root.rglob("*.py")
        if any(name.startswith(prefixes) for name in imports_of(path))
    }
    assert able == {"_network"}


def test_reading_a_file_calls_nobody():
    script = """import sys
from unspeckle._locations import SAMPLE_LOOP
used = []
calls = ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto")
sys.addaudithook(lambda event, _: event in calls and used.append(event))
from unspeckle._cli.main import main
assert main(["info", str(SAMPLE_LOOP)]) == 0
assert not used and "unspeckle._network" not in sys.modules, used"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@pytest.mark.parametrize(
    ("address", "parts"),
    [
        ("MY PACS@pacs.example:104", ("pacs.example", 104, False)),
        ("A@[::1]:11112", ("::1", 11112, False)),
        ("HTTPS://pacs.example/rs/", ("pacs.example", 443, True)),
    ],
)
def test_addresses(address, parts):
    server = Server.at(address)
    assert (server.host, server.port, server.is_encrypted) == parts


@pytest.mark.parametrize(
    "address",
    [
        "A@host",
        "@host:1",
        "A@host:99999",
        f"{'A' * 17}@host:1",
        "ftp://host",
        "http://",
        "http://h?a",
    ],
)
def test_wrong_addresses(address):
    with pytest.raises(SettingError):
        Server.at(address)


@pytest.mark.parametrize(
    ("typed", "sent"),
    [
        ("2024-03-31", "20240331"),
        ("20240301-20240331", "20240301-20240331"),
        ("2024/03/01 to 2024/03/31", "20240301-20240331"),
        ("..2024-03-31", "-20240331"),
    ],
)
def test_dates(typed, sent):
    assert Query(date=typed).keys()["StudyDate"] == sent


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (("find", NOWHERE, "--date", "01/02/2024"), "2024-03-31"),
        (("find", NOWHERE, "--date", "2024-02-30"), "not a date"),
        (("find", NOWHERE, "--date", "2024-03-02..2024-03-01"), "not a date"),
        (("find", NOWHERE, "--limit", 0), "at least 1"),
        (("get", NOWHERE, "--study", "../1", "-o", "out"), "not a UID"),
        (("get", NOWHERE), "--study"),
        (("get", NOWHERE, "--id", "7"), "--id is for 'pacs find'"),
        (("send", NOWHERE), "FILE"),
        (("echo", "Cardiology"), "saved name"),
    ],
)
def test_wrong_usage(pacs, words, named):
    assert pacs(*words).refused(2, named)


def test_a_saved_server_keeps_its_secret_in_the_key_store_alone(pacs, key_store):
    seen = []
    with mocks.web(
        lambda request: seen.append(request.headers["Authorization"]) or (204, b"")
    ) as url:
        server = Server(name="Cardiology", address=url, login="bearer")
        assert save_server(None, server, "hunter2")
        assert pacs("echo", "cardiology").out == "Cardiology answers.\n"
        assert list(key_store.secrets.values()) == ["hunter2"]
        assert "hunter2" not in (user_folder() / "servers.json").read_text()
        save_server(server, replace(server, address=f"{url}/other"))
        assert pacs("echo", "Cardiology").refused(1, "needs a token")
    assert (seen, key_store.secrets) == (["Bearer hunter2"], {})


def test_a_token_longer_than_windows_keeps_replaces_the_old_one(key_store, monkeypatch):
    def set_short(_service, account, secret):
        assert len(secret.encode("utf-16-le")) <= 2560
        key_store.secrets[account] = secret

    monkeypatch.setattr(key_store, "set_password", set_short)
    server = Server(name="A", address="https://a", login="bearer")
    for token in ("old", "0123456789" * 400, "abc" * 500, "new"):
        assert keys.keep_secret(server, token)
        keys._for_this_run.clear()
        assert keys.secret_of(server) == token
    assert list(key_store.secrets.values()) == ["new"]


def test_a_store_of_plain_files_is_not_used(key_store):
    key_store.priority = 0.5
    assert not save_server(None, Server(name="A", address="https://a", login="bearer"), "hunter2")
    assert key_store.secrets == {}


def test_names_are_unique_and_a_damaged_file_is_left_alone(pacs):
    save_server(None, Server(name="A", address=NOWHERE))
    with pytest.raises(SettingError, match="same name"):
        save_server(None, Server(name="a", address=NOWHERE))
    assert len(load_archives().servers) == 1
    file = user_folder() / "servers.json"
    file.write_text(damaged := file.read_text().replace(":1", ":none"))
    assert pacs("echo", "A").refused(1, "servers.json", "servers[0]")
    assert file.read_text() == damaged
