"""DICOMweb servers that page, redirect, break off or are something else."""

import base64
import io
import json
import time
from email.utils import formatdate
from urllib.parse import parse_qs, urlsplit

import pydicom
import pytest
from pydicom import uid

from tests.network import mocks
from tests.network.archives import LOOPBACK
from tests.network.studies import OTHER_STUDY, STUDY, clip, contents, study
from tests.readers.dicom.files import noise, rle
from unspeckle._network.watchdog import ConnectionWatchdog
from unspeckle._network.web import multipart

MORE = {"Warning": '299 server: "There are 3 additional results that can be requested"'}
AT_ONCE = {"Retry-After": "0"}


def studies(numbers):
    return [{"0020000D": {"vr": "UI", "Value": [f"1.{number}"]}} for number in numbers]


def offset_of(request):
    return int(parse_qs(urlsplit(request.path).query).get("offset", [0])[0])


def receipt(sequence="00081199", tag="00081196", code=None, instance=f"{STUDY}.1.1"):
    item = {"00081155": {"Value": [instance]}, tag: {"Value": [code]}}
    return {sequence: {"vr": "SQ", "Value": [item]}}


XML_RECEIPT = (
    '<NativeDicomModel xmlns="x"><DicomAttribute tag="00081199"><Item number="1">'
    '<DicomAttribute tag="00081155"><Value>{}</Value></DicomAttribute>'
    "</Item></DicomAttribute></NativeDicomModel>"
)


@pytest.mark.parametrize(
    ("answer", "count", "is_partial"),
    [
        (lambda _request: (204, b""), 0, False),
        (lambda _request: (200, []), 0, False),
        (lambda r: (200, studies(range(5)[offset_of(r) :][:2])), 5, False),
        (lambda r: (400, b"") if offset_of(r) else (200, studies(range(2))), 2, False),
        (lambda _request: (200, studies(range(2))), 2, False),
        (lambda _request: (200, studies(range(2)), MORE), 2, True),
        (lambda r: (500, b"") if offset_of(r) else (200, studies(range(2)), MORE), 2, True),
        (lambda r: (503, b"", AT_ONCE) if offset_of(r) else (200, studies(range(2))), 2, True),
        (lambda r: (502, b"") if offset_of(r) else (200, studies(range(2))), 2, True),
        (lambda r: (200, studies(range(offset_of(r), offset_of(r) + 200))), 1000, True),
    ],
)
def test_empty_and_paged_lists(pacs, answer, count, is_partial):
    with mocks.web(answer) as url:
        ending = pacs("find", url, "--json")
    assert (ending.status, len(json.loads(ending.out))) == (0, count)
    assert ("partial" in ending.err) == is_partial


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((200, b"<html>Sign in</html>"), "not DICOMweb"),
        ((200, {"Name": "Some other service"}), "not DICOMweb"),
        ((404, b""), "check the URL"),
        ((503, b"", AT_ONCE), "HTTP 503"),
        ((401, b""), "sign in"),
        ((200, b"[", {"Content-Length": 99}), "dropped the connection"),
        (None, "dropped the connection"),
    ],
)
def test_a_failure_names_the_server_and_not_the_patient(pacs, reply, words):
    with mocks.web(lambda _request: reply) as url:
        ending = pacs("find", url, "--name", "Secret")
    assert ending.refused(1, url, words) and "Secret" not in ending.err


def test_a_silent_server(pacs):
    with mocks.raw(mocks.stay_silent) as port:
        ending = pacs("echo", f"http://{LOOPBACK}:{port}", "--timeout", 0.3)
    assert ending.refused(1, "did not answer within 0.3 s")


def test_neither_a_redirect_nor_a_proxy_leads_to_another_server(pacs, monkeypatch):
    visits = []
    with mocks.web(lambda request: visits.append(request.path) or (200, [])) as other:
        monkeypatch.setenv("http_proxy", other)
        monkeypatch.setenv("no_proxy", "")
        with mocks.web(lambda _request: (302, b"", {"Location": other})) as url:
            assert pacs("echo", url).refused(1, "redirects")
    with mocks.web(
        lambda r: (200, []) if "new" in r.path else (307, b"", {"Location": "/new"})
    ) as url:
        assert pacs("echo", url).status == 0
    assert visits == []


def test_secrets_come_from_the_environment_and_are_never_shown(pacs, monkeypatch):
    seen = []
    with mocks.web(lambda request: seen.append(request.headers) or (204, b"")) as url:
        ending = pacs("echo", url.replace("//", "//anna:hunter2@"))
        assert ending.refused(2, "UNSPECKLE_PACS_PASSWORD") and "hunter2" not in ending.err
        monkeypatch.setenv("UNSPECKLE_PACS_TOKEN", "hunter2\n")
        monkeypatch.setenv("UNSPECKLE_PACS_PASSWORD", "pässword")
        assert pacs("echo", url).status == pacs("echo", url.replace("//", "//anna@")).status == 0
    basic = base64.b64encode("anna:pässword".encode()).decode()
    assert [each["Authorization"] for each in seen] == ["Bearer hunter2", f"Basic {basic}"]
    assert seen[0]["Host"] == urlsplit(url).netloc


def test_certificates_are_verified(pacs, tmp_path):
    certificate, context = mocks.certificate(tmp_path)
    with mocks.web(lambda _request: (204, b""), context) as url:
        assert pacs("echo", url).refused(1, "certificate cannot be trusted")
        assert pacs("echo", url, "--ca-file", certificate).status == 0


@pytest.mark.parametrize("fault", ["cut", "broken", "stranger", "206", "listed"])
def test_a_study_that_comes_in_part(pacs, tmp_path, fault):
    files = study(tmp_path, 2)
    first, second = (file.read_bytes() for file in files)
    stranger = clip(tmp_path, 1, OTHER_STUDY).read_bytes()
    rest = {"cut": [second], "broken": [second[:-9]], "stranger": [stranger]}.get(fault, [])
    body, headers = mocks.multipart(first, *rest)

    def answer(request):
        if "?" not in request.path:
            return 206 if fault == "206" else 200, body[:-50] if fault == "cut" else body, headers
        if fault != "listed":
            return 501, b""
        tag, uids = "0020000E", [f"{STUDY}.1"]
        if "instances" in request.path:
            tag, uids = "00080018", contents(files)
        return 200, [{tag: {"Value": [each]}} for each in uids]

    with mocks.web(answer) as url:
        assert pacs("get", url, "--study", STUDY, "-o", tmp_path / "out").refused(1, url, "partial")
    assert [file.read_bytes() for file in (tmp_path / "out").iterdir()] == [first]


def test_a_server_that_will_not_send_objects_as_they_are_stored(pacs, tmp_path):
    files = study(tmp_path, 2)

    def answer(request):
        if "?" in request.path or "transfer-syntax" in request.headers["Accept"]:
            return 406, b""
        return 200, *mocks.multipart(*(file.read_bytes() for file in files))

    with mocks.web(answer) as url:
        assert pacs("get", url, "--study", STUDY, "-o", tmp_path / "out").status == 0
    assert contents((tmp_path / "out").iterdir()) == contents(files)


@pytest.mark.parametrize("size", [1, 2, 7, 1000])
def test_parts_are_found_wherever_the_chunks_end(size):
    parts = [b"\r\n--edg\r\n\r\n--", b"", b"--edge"]
    body = b"A preamble\r\n" + mocks.multipart(*parts)[0].replace(
        b"Content-Type: application/dicom\r\n", b"", 1
    )
    chunks = [body[start : start + size] for start in range(0, len(body), size)]
    found = b"".join(b"|" if p is None else p for p in multipart.pieces(chunks, b"edge"))
    assert found == b"|".join(parts) + b"|"


@pytest.mark.parametrize(
    ("reply", "status", "words"),
    [
        ((200, receipt()), 0, ""),
        ((200, XML_RECEIPT.format(f"{STUDY}.1.1").encode()), 0, ""),
        ((409, receipt("00081198", "00081197", 45070)), 0, ""),
        ((409, receipt("00081198", "00081197", 45070, "1.9")), 1, "HTTP 409"),
        ((200, {}), 1, "no receipt"),
        ((200, b"", {"Content-Type": "text/html"}), 1, "no receipt"),
        ((200, receipt(instance="1.9")), 1, "no receipt"),
        ((200, XML_RECEIPT.format("1.9").encode()), 1, "no receipt"),
        ((202, receipt("00081199", "00081196", 0xB000)), 0, "changed some of the attributes"),
        ((409, receipt("00081198", "00081197", 0x0111)), 0, ""),
        ((202, receipt("00081198", "00081197", 0xA700)), 1, "out of resources"),
        ((200, receipt("00081198", "00081197", 0x0110)), 1, "failed to process"),
        ((200, b"<html>Sign in</html>"), 1, "no receipt"),
        ((500, b""), 1, "HTTP 500"),
    ],
)
def test_each_answer_to_a_store(pacs, tmp_path, reply, status, words):
    with mocks.web(lambda _request: reply) as url:
        ending = pacs("send", url, clip(tmp_path, 1))
    assert ending.status == status and words in ending.err and bool(ending.err) == bool(words)


def test_a_store_with_no_receipt_counts_if_a_search_finds_the_object(pacs, tmp_path):
    found = [{"00080018": {"Value": [f"{STUDY}.1.1"]}}]
    with mocks.web(lambda request: (200, b"" if request.body else found)) as url:
        assert pacs("send", url, clip(tmp_path, 1)).status == 0


def test_a_busy_server_is_asked_again_when_it_says(pacs, tmp_path, monkeypatch):
    pauses, bodies = [], []
    monkeypatch.setattr(ConnectionWatchdog, "pause", lambda _self, s: pauses.append(s))
    soon = formatdate(time.time() + 50, usegmt=True)
    waits = iter(["7", soon, None, None, "3600", "0", None])

    def answer(request):
        bodies.append(request.body)
        if (offset_of(request) or request.body) and (wait := next(waits)):
            return 429, b"", {"Retry-After": wait}
        return 200, receipt() if request.body else studies(range(4)[offset_of(request) :][:2])

    with mocks.web(answer) as url:
        whole, partial = pacs("find", url, "--json"), pacs("find", url)
        assert pacs("send", url, clip(tmp_path, 1)).status == 0
    assert (len(json.loads(whole.out)), whole.err, "partial" in partial.err) == (4, "", True)
    assert pauses[0] == 7 and 0 < pauses[1] <= 50 and pauses[2:] == [0]
    assert bodies[-1] == bodies[-2] != b""


def test_a_resumed_get_does_not_trust_a_list_that_broke_off(pacs, tmp_path):
    files, sent = study(tmp_path, 5), [2]

    def answer(request):
        if "?" not in request.path:
            return 200, *mocks.multipart(*(file.read_bytes() for file in files[: sent[0]]))
        if "instances" not in request.path:
            return 200, [{"0020000E": {"Value": [f"{STUDY}.1"]}}]
        listed = [{"00080018": {"Value": [each]}} for each in contents(files[:2])]
        return (503, b"", AT_ONCE) if offset_of(request) else (200, listed)

    with mocks.web(answer) as url:
        for sent[0] in (2, 5):
            pacs("get", url, "--study", STUDY, "-o", tmp_path / "out")
    assert contents((tmp_path / "out").iterdir()) == contents(files)


@pytest.mark.parametrize("typed", ["smi", "Smith, J", "Smith^John", "Smi*^John"])
def test_a_server_with_no_wildcards_that_gives_little_unasked(pacs, typed):
    """As Azure's conformance statement describes it."""

    def answer(request):
        query = parse_qs(urlsplit(request.path).query)
        words, found = query["PatientName"][0].lower().split(), []
        for number, name in enumerate(["Smith^John", "Jones^Ann"]):
            parts = name.lower().split("^")
            is_near = all(any(part.startswith(word) for part in parts) for word in words)
            if is_near and query.get("fuzzymatching") == ["true"] and not offset_of(request):
                found += studies([number])
                found[-1]["00100010"] = {"Value": [{"Alphabetic": name}]}
                if {"StudyTime", "NumberOfStudyRelatedInstances"} < set(query["includefield"]):
                    found[-1] |= {"00080030": {"Value": ["0930"]}, "00201208": {"Value": [4]}}
        return (200, found) if found else (204, b"")

    with mocks.web(answer) as url:
        [found] = json.loads(pacs("find", url, "--name", typed, "--json").out)
    assert (found["patient_name"], found["time"], found["instances"]) == ("Smith^John", "09:30", 4)


def test_a_server_that_refuses_to_be_asked_for_more(pacs):
    with mocks.web(lambda r: (400, b"") if "StudyTime" in r.path else (200, studies([1]))) as url:
        assert len(json.loads(pacs("find", url, "--json").out)) == 1


def test_a_syntax_that_is_refused_is_sent_again_uncompressed(pacs, tmp_path):
    frames, stored = noise(), []
    file = clip(tmp_path, 1, frames=frames, syntax=uid.RLELossless, encoded=list(map(rle, frames)))

    def answer(request):
        came = pydicom.dcmread(
            io.BytesIO(request.body.split(b"\r\n\r\n", 1)[1].rsplit(b"\r\n--")[0])
        )
        stored.append(came)
        return 415 if came.file_meta.TransferSyntaxUID.is_compressed else 200, receipt()

    with mocks.web(answer) as url:
        assert pacs("send", url, file).status == 0
    assert [each.PixelData == frames.tobytes() for each in stored] == [False, True]
