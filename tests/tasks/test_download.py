"""Every request goes to a server on the loopback interface that these tests start."""

import gzip
import shlex
import threading
import time
import zlib
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from rebuild.cli import download as downloading
from rebuild.common.errors import InputError, RunError
from rebuild.config.sections.download import DownloadSettings
from rebuild.engine.locks import hold
from rebuild.engine.progress import Progress
from rebuild.tasks.download import transfer
from rebuild.tasks.download.task import download

JANUARY, FEBRUARY = "/196701.gz", "/196702.gz"
STATIONS = b"AAA, AAA, 10.0, 20.0, 30.0\nBBB, BBB, 11.0, 21.0, 31.0\n"
BUSY = b"<html>Sorry, but your request cannot be processed at the present time.</html>"


class Handler(BaseHTTPRequestHandler):
    """Answers with the next of the path's `faults`, and properly once they are used up."""

    def do_GET(self):
        self.server.requests.append((self.path, self.headers["Range"]))
        faults = self.server.faults.get(self.path)
        (faults.pop(0) if faults else serve())(self)

    def log_message(self, *arguments):
        pass


def answer(status, body=b"", headers=None, share=1.0):
    def respond(handler):
        handler.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            handler.send_header(name, value)
        handler.end_headers()
        handler.wfile.write(body[: int(len(body) * share)])

    return respond


def serve(share=1.0, ranges=True, heeds_version=True, tagged=True):
    def respond(handler):
        if (body := handler.server.files.get(handler.path)) is None:
            return answer(404)(handler)
        tag, wanted = f'"{zlib.crc32(body)}"', handler.headers["Range"]
        headers = {"ETag": tag} if tagged else {}
        if wanted and ranges and (handler.headers["If-Range"] == tag or not heeds_version):
            start = int(wanted[6:-1])
            headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
            return answer(206, body[start:], headers, share)(handler)
        return answer(200, body, headers, share)(handler)

    return respond


def stall(handler):
    serve(share=0.5)(handler)
    handler.server.closing.wait(20)


@pytest.fixture
def server(caucasus, monkeypatch):
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.text = caucasus.read_bytes()
        server.files = {
            JANUARY: gzip.compress(server.text),
            FEBRUARY: gzip.compress(server.text.replace(b"1967/01/30", b"1967/02/20")),
            "/stations": STATIONS,
        }
        server.faults, server.requests, server.closing = {}, [], threading.Event()
        address = f"http://127.0.0.1:{server.server_port}"
        server.settings = {
            "bulletin_url": address + "/{year}{month}.gz",
            "stations_url": address + "/stations",
            "tries": 3,
        }
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()


@pytest.fixture(autouse=True)
def waits_s(monkeypatch):
    """The waits that the client takes, on a clock that only they move."""
    waits = []
    monkeypatch.setattr(transfer, "time", SimpleNamespace(sleep=waits.append, monotonic=lambda: sum(waits)))
    return waits


def fetch(server, out, months=("1967-01",), **changes):
    return download(DownloadSettings(**server.settings | changes), months, out, Progress(), lambda text: None)


def saved(out):
    return (out / "bulletin/196701.isf.gz").read_bytes()


def ranges_asked(server):
    return [wanted for path, wanted in server.requests if path == JANUARY]


def test_whole_months_are_skipped_and_a_damaged_one_is_fetched_again(server, tmp_path, waits_s):
    months = ["1967-01", "1967-02"]
    assert fetch(server, tmp_path, months).fetched == months
    assert saved(tmp_path) == server.files[JANUARY]
    assert (tmp_path / "stations.csv").read_bytes() == STATIONS
    assert waits_s == [0, 1, 1]
    assert fetch(server, tmp_path, months).skipped == months
    assert len(server.requests) == 3
    (tmp_path / "bulletin/196701.isf.gz").write_bytes(saved(tmp_path)[:-20])
    assert fetch(server, tmp_path, months).fetched == ["1967-01"]
    assert not (tmp_path / ".partial").exists()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda server: answer(200, BUSY), "busy page"),
        (lambda server: answer(200, gzip.compress(BUSY)), "busy page"),
        (lambda server: answer(200), "not an ISF bulletin"),
        (lambda server: answer(503), "status 503"),
        (lambda server: lambda handler: None, "connection failed"),
        (lambda server: serve(share=0.5, tagged=False), "connection failed"),
        (lambda server: answer(200, server.files[JANUARY][:-4]), "cut short"),
        (lambda server: answer(200, gzip.compress(server.text[:9000])), "STOP"),
        (lambda server: answer(200, b"Events found: 2\n" + server.text), "2 events"),
    ],
)
def test_a_fault_is_tried_again_and_never_gets_the_name(server, tmp_path, waits_s, fault, cause):
    server.faults[JANUARY] = [fault(server)] * 4
    outcome = fetch(server, tmp_path, ["1967-01", "1967-02"], max_wait_s=30)
    assert cause in outcome.failed["1967-01"]
    assert [path.name for path in (tmp_path / "bulletin").iterdir()] == ["196702.isf.gz"]
    assert waits_s == [0, 10, 20, 30, 1]
    assert not fetch(server, tmp_path).failed
    assert saved(tmp_path) == server.files[JANUARY]
    assert ranges_asked(server) == [None] * 5


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda server: answer(404), "status 404"),
        (lambda server: answer(200, server.files[FEBRUARY]), "only 0 of its 1 events are in 1967-01"),
        (lambda server: answer(200, b"No events were found"), "no events"),
        (lambda server: answer(302, headers={"Location": JANUARY}), "address cannot be used"),
    ],
)
def test_what_asking_again_cannot_mend(server, tmp_path, waits_s, fault, cause):
    server.faults[JANUARY] = [fault(server)] * 40
    assert cause in fetch(server, tmp_path).failed["1967-01"]
    assert waits_s == [0, 1]


@pytest.mark.parametrize("fault", [serve(share=0.5), stall])
def test_a_part_is_continued_by_a_later_command(server, tmp_path, fault):
    server.faults[JANUARY] = [fault]
    started_s = time.monotonic()
    assert fetch(server, tmp_path, tries=1, timeout_s=0.5, stations_url=None).failed
    assert time.monotonic() - started_s < 15  # the client gave up, not the server
    assert not fetch(server, tmp_path).failed
    assert ranges_asked(server) == [None, f"bytes={len(server.files[JANUARY]) // 2}-"]
    assert saved(tmp_path) == server.files[JANUARY]


@pytest.mark.parametrize("second", [serve(), serve(ranges=False), serve(heeds_version=False), answer(416)])
def test_a_part_is_never_joined_to_another_version(server, tmp_path, second):
    # Plain text of the same length: no checksum would show a wrong joint.
    server.files[JANUARY], server.faults[JANUARY] = server.text, [serve(share=0.5), second]
    assert fetch(server, tmp_path, tries=1).failed
    server.files[JANUARY] = server.text.replace(b"Caucasus", b"CAUCASUS")
    assert server.files[JANUARY] != server.text
    assert not fetch(server, tmp_path).failed
    assert gzip.decompress(saved(tmp_path)) == server.files[JANUARY]


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(server, tmp_path, waits_s, as_date):
    value = format_datetime(datetime.now(UTC) + timedelta(seconds=300), True) if as_date else "300"
    server.faults[JANUARY] = [answer(429, headers={"Retry-After": value})]
    assert not fetch(server, tmp_path).failed
    assert 270 < waits_s[1] <= 300


def test_a_very_long_retry_after_ends_the_requests(server, tmp_path):
    server.faults[JANUARY] = [answer(503, headers={"Retry-After": "86400"})]
    assert len(fetch(server, tmp_path, ["1967-01", "1967-02"]).failed) == 3
    assert len(server.requests) == 1


def test_the_station_list_is_checked_too(server, tmp_path):
    server.faults["/stations"] = [answer(200, BUSY), answer(200, b"<html>Log in</html>"), serve(share=0.5)]
    assert list(fetch(server, tmp_path).failed) == ["the station list"]
    assert not (tmp_path / "stations.csv").exists()


def test_limits_and_leniency_by_setting(server, tmp_path):
    assert "max_file_mb" in fetch(server, tmp_path, max_file_mb=0.001).failed["1967-01"]
    server.files[JANUARY] = server.text.replace(b"STOP", b"")
    assert fetch(server, tmp_path, needs_stop=False).fetched


def test_two_downloads_cannot_share_a_folder(server, tmp_path):
    with hold(tmp_path / ".download.lock"), pytest.raises(RunError, match="another download"):
        fetch(server, tmp_path)
    assert not server.requests


@pytest.mark.parametrize(
    "url", ["file:///{year}{month}", "ftp://127.0.0.1/{year}{month}", "http://127.0.0.1/"]
)
def test_unusable_addresses_are_refused(url):
    with pytest.raises(ValidationError):
        DownloadSettings(bulletin_url=url)


def test_month_ranges():
    assert downloading.month_range("2009-11..2010-01") == ["2009-11", "2009-12", "2010-01"]
    assert downloading.month_range("2010-12") == ["2010-12"]
    for text in ("2010", "2010-13", "2010-02..2010-01"):
        with pytest.raises(InputError, match="--months"):
            downloading.month_range(text)


def test_the_command_lists_what_failed_and_says_what_to_run(server, tmp_path, capsys):
    out = tmp_path / "my data"
    assignments = [f"download.{key}={value}" for key, value in server.settings.items()]
    with pytest.raises(RunError, match="1966-12: the server answered with status 404"):
        downloading.download("1966-12..1967-02", out, None, assignments)
    printed = capsys.readouterr().out
    assert "Downloaded 2 months" in printed
    assert shlex.join(["rebuild", "run", f"{out}/bulletin", "--stations", f"{out}/stations.csv"]) in printed
    assert "10.31905/D808B830" in printed


@pytest.mark.parametrize("has_catalogue", [False, True])
def test_a_month_with_no_file_of_picks_is_asked_of_the_search(server, tmp_path, has_catalogue):
    server.files["/search?1967-01&1967-02"] = b"<html><pre>\n" + server.text + b"</pre></html>"
    del server.files[JANUARY]
    if has_catalogue:
        server.files[JANUARY] = server.text[: server.text.index(b"Sta ")] + b"STOP\n"
    cause = fetch(server, tmp_path).failed["1967-01"]
    assert ("no phase lines" if has_catalogue else "404") in cause
    search = f"http://127.0.0.1:{server.server_port}/search?{{year}}-{{month}}&{{next_year}}-{{next_month}}"
    assert fetch(server, tmp_path, search_url=search).fetched == ["1967-01"]
    assert server.text in gzip.decompress(saved(tmp_path))


def test_only_the_isc_s_own_files_fall_back_on_its_search():
    _, search = DownloadSettings().month_urls(1999, 12)
    assert "start_year=1999&start_month=12" in search and "end_year=2000&end_month=01" in search
    mirror = DownloadSettings(bulletin_url="http://127.0.0.1/{year}{month}")
    assert mirror.month_urls(1999, 2) == ["http://127.0.0.1/199902"]
