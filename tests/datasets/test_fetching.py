import hashlib
import io
import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from filelock import FileLock

from tests.recordings.builders import wave
from tests.studies import new_study, wakeful
from wakeful.datasets import archives, download, fetch
from wakeful.errors import WakefulError
from wakeful.recordings.discovery.manifest import read_manifest
from wakeful.study.ingest.raw import read_cards

EEGMAT = "/files/eegmat/1.0.0/"
FIRST = EEGMAT + "Subject00_1.edf"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        host = self.server
        host.requests.append((self.path, self.headers["Range"]))
        fault = host.faults[self.path].pop(0) if host.faults.get(self.path) else None
        body = host.files.get(self.path, b"")
        status = 200 if body else 404
        if fault == "page":
            body = b"<!DOCTYPE html><title>Just a moment</title>"
        elif fault == "busy":
            status = 503
        elif fault == "wrong":
            body = body[::-1]
        elif self.headers["Range"] and fault != "no ranges":
            status, body = 206, body[int(self.headers["Range"][6:-1]) :]
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:100] if fault == "cut" else body)

    def log_message(self, *arguments):
        pass


class Host(ThreadingHTTPServer):
    """PhysioNet's and figshare's layouts on loopback, with faults on demand."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.faults, self.requests = {}, {}, []

    def physionet(self, base, names):
        bodies = {name: name.encode() * 50 for name in names}
        self.files |= {base + name: body for name, body in bodies.items()}
        sums = "".join(f"{hashlib.sha256(b).hexdigest()} {name}\n" for name, b in bodies.items())
        self.files[base + "SHA256SUMS.txt"] = sums.encode()

    def figshare(self, article, bodies):
        listed = []
        for number, (name, body) in enumerate(bodies.items()):
            self.files[f"/files/{number}"] = body
            listed.append(
                {
                    "name": name,
                    "size": len(body),
                    "download_url": f"http://127.0.0.1:{self.server_port}/ndownloader/files/{number}",
                    "computed_md5": hashlib.md5(body).hexdigest(),
                }
            )
        self.files[f"/v2/articles/{article}"] = json.dumps({"files": listed}).encode()


@pytest.fixture
def host(monkeypatch):
    monkeypatch.setattr(download, "RETRY_WAITS_S", (0, 0))
    with Host() as host:
        host.physionet(EEGMAT, [f"Subject0{s}_{n}.edf" for s in (0, 1) for n in (1, 2)])
        threading.Thread(target=host.serve_forever, args=(0.005,)).start()
        yield host
        host.shutdown()


@pytest.fixture
def get(host, tmp_path):
    def get(name, **options):
        mirror = f"http://127.0.0.1:{host.server_port}/"
        return read_manifest(fetch(name, tmp_path / "set", mirror=mirror, **options))

    return get


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, body in members.items():
            archive.writestr(name, body)
    return content.getvalue()


def test_eegmat_with_progress_and_no_second_download(host, get):
    told = []
    entries = get("eegmat", n_subjects=1, progress=lambda *now: told.append(now))
    assert [(entry.subject, entry.label) for entry in entries] == [
        ("Subject00", "calm"),
        ("Subject00", "engaged"),
    ]
    assert told[-1] == ("Subject00_2.edf", 750, 750)
    entries[1].path.write_bytes(b"spoilt")
    host.requests.clear()
    assert len(get("eegmat")) == 4
    assert [path.removeprefix(EEGMAT) for path, _ in host.requests[1:]] == [
        "Subject00_2.edf",
        "Subject01_1.edf",
        "Subject01_2.edf",
    ]


def test_sleep_edf_pairs_hypnograms_and_keeps_both_nights_together(host, get):
    nights = {"SC4001E": "C", "SC4002E": "C", "SC4131E": "C", "SC4261F": "M"}
    names = [f"sleep-cassette/{night}0-PSG.edf" for night in nights]
    names += [f"sleep-cassette/{night}{by}-Hypnogram.edf" for night, by in nights.items()]
    host.physionet("/files/sleep-edfx/1.0.0/", [*names, "sleep-telemetry/ST7011J0-PSG.edf"])
    entries = get("sleep-edf", n_subjects=2)
    assert [entry.subject for entry in entries] == ["SC400", "SC400", "SC413"]
    assert entries[1].label_files[0].read_bytes().startswith(b"sleep-cassette/SC4002EC-Hypnogram")


def test_cao2019_takes_only_names_of_its_own_pattern(host, get):
    names = ["s02_050921m.set", "s01_051017m.set", "s01_060227n.set", "../s03_x.set", "code.zip"]
    host.figshare(6427334, {name: name.encode() for name in names})
    assert [(entry.subject, entry.session) for entry in get("cao2019")] == [
        ("s01", "051017m"),
        ("s01", "060227n"),
        ("s02", "050921m"),
    ]


def test_min2017_unpacks_only_where_it_should(host, get, tmp_path):
    members = {"Normal state.cnt": b"n", "../../Fatigue state.cnt": b"f", "../evil": b"x"}
    nested = {"2/Normal state.cnt": b"n2", "2/Fatigue state.cnt": b"f2"}
    host.figshare(5202739, {"1.zip": zipped(members), "10.zip": b"x", "2.zip": zipped(nested)})
    entries = get("min2017", n_subjects=2)
    assert [(entry.subject, entry.label, entry.path.read_bytes()) for entry in entries] == [
        ("S01", "normal", b"n"),
        ("S01", "fatigue", b"f"),
        ("S02", "normal", b"n2"),
        ("S02", "fatigue", b"f2"),
    ]
    assert [path.name for path in tmp_path.iterdir()] == ["set"] and not [*tmp_path.rglob("evil")]
    with pytest.raises(WakefulError, match=r"10\.zip: File is not a zip"):
        get("min2017")
    assert len(host.requests) == 2 + 3  # The listing twice, and each archive once.


def test_an_archive_that_unpacks_too_large_is_refused(host, get, monkeypatch):
    monkeypatch.setattr(archives, "MAX_MEMBER_BYTES", 999)
    host.figshare(5202739, {"1.zip": zipped({"Normal state.cnt": bytes(1000)})})
    with pytest.raises(WakefulError, match="unpacks to over"):
        get("min2017")


@pytest.mark.parametrize(
    ("faults", "last_range"),
    [
        (["cut"], "bytes=100-"),
        (["cut", "cut"], "bytes=200-"),
        (["cut", "page"], "bytes=100-"),
        (["cut", "no ranges"], "bytes=100-"),
        (["busy", "wrong"], None),
    ],
)
def test_passing_faults_are_outlived(host, get, faults, last_range):
    host.faults[FIRST] = faults
    assert get("eegmat")[0].path.read_bytes() == host.files[FIRST]
    assert [asked for path, asked in host.requests if path == FIRST][-1] == last_range


@pytest.mark.parametrize(
    ("path", "fault", "message"),
    [
        (FIRST, "wrong", "checksum"),
        (FIRST, "page", "web page"),
        (FIRST, "busy", "503"),
        (FIRST, "cut", "complete message body"),
        (EEGMAT + "SHA256SUMS.txt", "page", "web page"),
    ],
)
def test_lasting_faults_are_named_and_leave_nothing_false(
    host, get, tmp_path, path, fault, message
):
    host.faults[path] = [fault] * 3
    with pytest.raises(WakefulError, match=rf"{path}: .*{message}.*after 3 tries"):
        get("eegmat")
    assert not [*tmp_path.glob("set/[!.]*")]
    assert get("eegmat")[0].path.read_bytes() == host.files[FIRST]


def test_mistakes_are_named(host, get, tmp_path):
    with pytest.raises(WakefulError, match="Did you mean 'sleep-edf'"):
        get("sleepedf")
    with pytest.raises(WakefulError, match="at least 1"):
        get("eegmat", n_subjects=0)
    with pytest.raises(WakefulError, match="404"):
        get("cao2019")
    assert len(host.requests) == 1
    host.files["/v2/articles/6427334"] = b'{"files": 3}'
    with pytest.raises(WakefulError, match="not a list of files"):
        get("cao2019")
    with FileLock(tmp_path / "set/.fetch.lock"), pytest.raises(WakefulError, match="another"):
        get("eegmat")


def test_a_cut_figshare_listing_is_completed_by_page_or_refused(host, get):
    host.figshare(6427334, {f"s{i:02}_a.set": b"%d" % i for i in range(62)})
    article = "/v2/articles/6427334"
    files = json.loads(host.files[article])["files"]
    size = sum(file["size"] for file in files)
    host.files[article] = json.dumps({"size": size, "files": files[:25]}).encode()
    with pytest.raises(WakefulError, match="25 of the 62 files"):
        get("cao2019")
    for page, listed in enumerate([files[:40], files[40:], []], 1):
        host.files[f"{article}/files?page={page}&page_size=100"] = json.dumps(listed).encode()
    assert len(get("cao2019")) == 62


@pytest.mark.slow
def test_fetch_leaves_out_a_duplicate_and_goes_on(host, tmp_path):
    from eeglabio.raw import export_set

    bodies = {}
    for name, seed, first in (("s04_a.set", 0, 0), ("s05_a.set", 0, 777), ("s06_a.set", 1, 0)):
        data = np.vstack(
            [wave(2, 9000, 20, seed)[:, first:], wave(1, 9000 - first, 20, len(bodies))]
        )
        export_set(str(tmp_path / name), data * 1e-6, 250, ["Cz", "Pz", "vehicle position"])
        bodies[name] = (tmp_path / name).read_bytes()
    host.figshare(6427334, bodies)
    study = new_study(tmp_path / "study")
    done = wakeful(study, "fetch", "cao2019", "--mirror", f"http://127.0.0.1:{host.server_port}")
    assert "Left out s05_a.set, since it holds the same EEG as s04_a.set" in done.stdout
    assert "3 of the 62 files" in done.stdout + done.stderr
    assert [card.subject for card in read_cards(study.raw)] == ["s04", "s06"]
