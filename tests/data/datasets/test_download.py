import hashlib
import os
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import requests

from beban.data.datasets.download import Source, fetch
from beban.support.errors import BebanError

CONTENT = b"month,load\n2020-01,5\n"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A source, and the list of the answers that its server has yet to give."""
    monkeypatch.setenv("BEBAN_DATA", str(tmp_path / "cache"))
    monkeypatch.setattr("beban.data.datasets.download.PAUSES", (0, 0))
    answers = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, content = answers.pop(0)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        checksum = f"sha256:{hashlib.sha256(CONTENT).hexdigest()}"
        yield Source("load.csv", checksum, f"http://127.0.0.1:{server.server_port}/a"), answers
        server.shutdown()


def test_a_busy_server_and_a_file_cut_short_are_tried_again(served):
    source, answers = served
    answers += [(503, b""), (200, CONTENT[:5]), (200, CONTENT)]
    assert fetch(source).read_bytes() == CONTENT


@pytest.mark.parametrize(("status", "attempts"), [(404, 1), (503, 3)])
def test_attempts_come_to_an_end(served, status, attempts):
    source, answers = served
    answers += [(status, b"")] * 5
    with pytest.raises(BebanError, match=f"answered {status}"):
        fetch(source)
    assert len(answers) == 5 - attempts


def test_a_download_follows_the_umask(served):
    source, answers = served
    answers.append((200, CONTENT))
    before = os.umask(0o002)
    try:
        path = fetch(source)
    finally:
        os.umask(before)
    assert (path.stat().st_mode & 0o777, path.parent.stat().st_mode & 0o777) == (0o664, 0o775)


def test_a_certificate_that_is_not_trusted_is_named(served, monkeypatch):
    attempts = []

    def untrusted(*arguments, **keys):
        attempts.append(arguments)
        why = "[SSL: CERTIFICATE_VERIFY_FAILED] certificate verify failed: certificate has expired"
        raise requests.exceptions.SSLError(ssl.SSLCertVerificationError(1, f"{why} (_ssl.c:1)"))

    monkeypatch.setattr(requests, "get", untrusted)
    with pytest.raises(BebanError, match=r"certificate has expired.*REQUESTS_CA_BUNDLE"):
        fetch(served[0])
    assert len(attempts) == 1
