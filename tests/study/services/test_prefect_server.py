"""Choosing and reaching a Prefect server, behind a proxy and with the user's own settings."""

import os
import sqlite3
import ssl
import subprocess
import sys
import threading
import urllib.request
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from tests.flows.background import dead_address
from tests.studies import call
from wakeful.errors import WakefulError
from wakeful.study.creation import create_study
from wakeful.study.local_state import write_note
from wakeful.study.services.prefect_server import _users_server, prefect_server
from wakeful.study.services.processes import bypass_proxy_for_loopback


@pytest.fixture
def study(tmp_path):
    before = dict(os.environ)
    for name in before:
        if name.startswith("PREFECT_API") or name.lower().endswith("_proxy"):
            del os.environ[name]
    os.environ["PREFECT_HOME"] = str(tmp_path)
    yield create_study(tmp_path / "study")
    os.environ.clear()
    os.environ.update(before)


@pytest.fixture
def secure_url(tmp_path):
    """It answers a health check, under a certificate that only `lab.pem` vouches for."""

    class Healthy(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()

    request = "req -x509 -newkey rsa:2048 -nodes -keyout lab.key -out lab.pem -subj /CN=lab"
    request += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split()], cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "lab.pem", tmp_path / "lab.key")
    with HTTPServer(("127.0.0.1", 0), Healthy) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"https://127.0.0.1:{server.server_port}/api"
        server.shutdown()


def write_profile(folder, *lines):
    (folder / "profiles.toml").write_text("\n".join(['active = "lab"', "[profiles.lab]", *lines]))


@pytest.mark.parametrize(
    "trust", ["PREFECT_API_SSL_CERT_FILE = '{}'", "PREFECT_API_TLS_INSECURE_SKIP_VERIFY = true"]
)
def test_the_profile_s_server_and_tls_settings_are_used(trust, study, secure_url, tmp_path):
    login = "PREFECT_API_AUTH_STRING = 'lab:word'"
    write_profile(
        tmp_path, f"PREFECT_API_URL = '{secure_url}'", trust.format(tmp_path / "lab.pem"), login
    )
    with prefect_server(study) as url:
        assert url == os.environ["PREFECT_API_URL"] == secure_url
        assert os.environ["PREFECT_API_AUTH_STRING"] == "lab:word"


def test_an_untrusted_certificate_is_named_as_the_cause(study, secure_url):
    os.environ["PREFECT_API_URL"] = secure_url
    with pytest.raises(WakefulError, match=r"does not trust.*PREFECT_API_SSL_CERT_FILE"):
        _users_server(study)


def test_a_profile_whose_server_is_gone_stops_no_run(study, tmp_path, capsys):
    with dead_address() as address:
        write_profile(
            tmp_path, f"PREFECT_API_URL = 'http://{address}/api'", "PREFECT_API_KEY = 'x'"
        )
        assert _users_server(study) is None
    assert "does not answer" in capsys.readouterr().err and "PREFECT_API_KEY" not in os.environ


def test_only_loopback_is_added_to_the_hosts_that_bypass_the_proxy(study):
    os.environ |= {"HTTP_PROXY": "http://127.0.0.1:9", "NO_PROXY": "lab.example"}
    bypass_proxy_for_loopback()
    hosts = "127.0.0.1:4200", "localhost", "lab.example", "far.example"
    assert [bool(urllib.request.proxy_bypass(host)) for host in hosts] == [True, True, True, False]
    assert httpx.URL(urllib.request.getproxies()["http"]).port == 9


@pytest.mark.slow
def test_a_history_from_another_prefect_is_kept_and_stops_no_run(study):
    def serve():
        script = (
            "from wakeful.study.paths import Study\n"
            "from wakeful.study.services.prefect_server import prefect_server\n"
            "with prefect_server(Study.find()): pass"
        )
        options = {"cwd": study.root, "capture_output": True, "text": True, "check": True}
        return subprocess.run([sys.executable, "-c", script], **options).stderr

    def query(database, statement="SELECT version_num FROM alembic_version"):
        with closing(sqlite3.connect(database)) as connection, connection:
            return connection.execute(statement).fetchall()

    home = study.local / "prefect"
    serve()
    database, current = home / "prefect.db", query(home / "prefect.db")
    downgrade = "server", "database", "downgrade", "--yes", "--revision=-1"
    call(study.root, "prefect", *downgrade, PREFECT_HOME=str(home))
    write_note(study, "prefect", {"version": "3.0.0"})
    older = query(database)
    assert serve() == ""
    (backup,) = home.glob("before-*.db")
    assert query(backup) == older != current == query(database)

    query(database, "UPDATE alembic_version SET version_num = 'from a later one'")
    assert "no result is lost" in serve()
    assert query(next(home.glob("set-aside-*/prefect.db"))) == [("from a later one",)]
    assert query(database) == current
