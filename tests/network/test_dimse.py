"""DIMSE servers that are down, slow, choosy or wrong."""

import json
import logging
import socket
import threading
import time

import pydicom
import pytest
from pydicom import uid
from pynetdicom import AE
from pynetdicom.dul import DULServiceProvider
from pynetdicom.pdu_primitives import A_ASSOCIATE

from tests.network import mocks
from tests.network.archives import LOOPBACK, free_port
from tests.network.studies import OTHER_STUDY, STUDY, clip, contents, study
from tests.readers.dicom.files import item, noise
from unspeckle._errors import Cancelled
from unspeckle._network.connecting import echo
from unspeckle._network.fetching import fetch
from unspeckle._network.server import Server
from unspeckle._network.tls import context_for

PENDING = 0xFF00
QUICK = ("--timeout", 0.5)


def giving(*objects, total=None, then=None):
    """A C-GET handler."""

    def handler(event):
        yield total or len(objects)
        for each in objects:
            yield PENDING, each if isinstance(each, pydicom.Dataset) else pydicom.dcmread(each)
        if then:
            yield then(event)

    return handler


def wait_for_the_end(event):
    event.assoc.dul.join(60)
    return 0, None


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@pytest.fixture
def get(pacs, tmp_path):
    return lambda address, *more: pacs(
        "get", address, "--study", STUDY, "-o", tmp_path / "out", *more
    )


def test_a_server_that_is_down_silent_or_something_else(pacs):
    port = free_port()
    assert pacs("echo", f"A@{LOOPBACK}:{port}").refused(1, port, "refused the connection")
    for behave, words in (
        (mocks.stay_silent, "did not answer within 0.5 s"),
        (lambda line: line.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n"), "not be a DICOM server"),
        (lambda line: line.sendall(b"\x02\0\xff\xff\xff\xff"), "dropped the connection"),
        (lambda line: line.sendall(b"\x04\0\0\0\0\4junk"), "dropped the connection"),
    ):
        with mocks.raw(behave) as port:
            assert pacs("echo", f"A@{LOOPBACK}:{port}", *QUICK).refused(1, port, words)


def test_a_trickle_counts_as_silence(pacs):
    def trickle(line):
        line.sendall(b"\x02\0\0\0\x10\0")
        while True:
            line.sendall(b"\0")
            time.sleep(0.05)

    with mocks.raw(trickle) as port:
        assert pacs("echo", f"A@{LOOPBACK}:{port}", *QUICK).refused(1, "did not answer")


def test_cancelling_does_not_wait_for_a_silent_server():
    was_called = threading.Event()
    with (
        mocks.raw(lambda line: was_called.set() or mocks.stay_silent(line)) as port,
        pytest.raises(Cancelled),
    ):
        echo(Server(address=f"A@{LOOPBACK}:{port}", timeout_s=3600), was_called.is_set)


def test_a_title_that_is_refused_and_a_service_that_is_not_offered(pacs):
    with mocks.dimse(echo=lambda _event: 0, callers=["FRIEND"]) as address:
        assert pacs("echo", address).refused(1, address, "rejected our title, UNSPECKLE")
        assert pacs("echo", address, "--own-title", "FRIEND").status == 0
        assert pacs("find", address, "--own-title", "FRIEND").refused(1, "does not offer C-FIND")


def test_names_go_and_come_in_their_character_sets_and_stay_out_of_logs(pacs, caplog):
    asked = []

    def find(event):
        asked.append((event.identifier.get("SpecificCharacterSet"), event.identifier.PatientName))
        for number, (characters, name) in enumerate(
            [
                ("ISO_IR 144", "Иванов^Иван"),
                (["", "ISO 2022 IR 87"], "Yamada=山田"),
                ("", "\x1b[2JA"),
            ]
        ):
            match = item(SpecificCharacterSet=characters, PatientName=name)
            match.StudyInstanceUID = f"1.{number}"
            yield PENDING, match

    with mocks.dimse(find=find) as address, caplog.at_level(logging.DEBUG):
        found = json.loads(pacs("find", address, "--name", "Иванов", "--json").out)
        assert "\x1b" not in pacs("find", address, "--name", "Müller").out
    assert [each["patient_name"] for each in found[:2]] == ["Иванов^Иван", "Yamada=山田"]
    assert asked == [("ISO_IR 192", "Иванов*"), ("ISO_IR 100", "Müller*")]
    assert "Иванов" not in caplog.text


@pytest.mark.parametrize(
    ("ending", "limit", "status", "listed", "words"),
    [
        (0x0000, 3, 0, 3, ""),
        (0x0000, 2, 0, 2, "partial"),
        (0xA700, 9, 0, 3, "partial"),
        (0xC001, 9, 1, 0, "status C001"),
        (None, 9, 1, 0, "dropped the connection"),
    ],
)
def test_a_list_that_is_not_whole_says_so(pacs, ending, limit, status, listed, words):
    def find(event):
        for number in (1, 2, 2, 3):
            yield PENDING, item(StudyInstanceUID=f"1.{number}")
        if ending is None:
            event.assoc.abort()
        yield ending or 0, None

    with mocks.dimse(find=find) as address:
        result = pacs("find", address, "--limit", limit, "--json")
    assert (result.status, len(json.loads(result.out or "[]"))) == (status, listed)
    assert words in result.err and result.err.count("\n") == bool(words)


@pytest.mark.parametrize(
    ("then", "words"),
    [
        (lambda event: event.assoc.abort() or (0, None), "dropped the connection"),
        (wait_for_the_end, "did not answer within 2 s"),
        (lambda _event: (0xA702, item(FailedSOPInstanceUIDList="1.1")), "status A702"),
        (lambda _event: (0x0000, None), "less than it announced"),
    ],
)
def test_a_partial_transfer_says_so_and_a_retry_completes_it(get, tmp_path, then, words):
    files = study(tmp_path)
    with mocks.dimse(get=giving(*files[:2], total=3, then=then)) as address:
        assert get(address, "--timeout", 2 if "within" in words else 60).refused(
            1, address, words, "partial", "2 of 3"
        )
    assert contents((tmp_path / "out").iterdir()) == contents(files[:2])
    with mocks.dimse(get=giving(*files)) as address:
        assert get(address).status == 0
    assert contents((tmp_path / "out").iterdir()) == contents(files)


def listing(*uids, count=None):
    """A C-FIND handler for one series."""

    def find(event):
        if event.identifier.QueryRetrieveLevel == "IMAGE":
            yield from ((PENDING, item(SOPInstanceUID=each)) for each in uids)
        elif event.identifier.QueryRetrieveLevel == "SERIES":
            yield PENDING, item(SeriesInstanceUID=f"{STUDY}.1")
        else:
            yield PENDING, item(StudyInstanceUID=STUDY, NumberOfStudyRelatedInstances=count)

    return find


@pytest.mark.parametrize(
    ("sent", "listed", "count", "status"),
    [
        ((0, 1, 1), 3, None, 1),
        ((0, 1), 3, None, 1),
        ((0, 1), 0, 3, 1),
        ((0, 1, 1), 0, None, 1),
        ((0, 1, 1), 2, None, 0),
        ((0, 1, 1), 0, 2, 0),
    ],
)
def test_fewer_distinct_objects_than_listed(get, tmp_path, sent, listed, count, status):
    files = study(tmp_path)
    find = listing(*list(contents(files))[:listed], count=count)
    with mocks.dimse(get=giving(*(files[n] for n in sent)), find=find) as address:
        ending = get(address)
    assert (ending.status, "partial" in ending.err) == (status, bool(status))


def test_a_key_that_the_server_ignores_is_applied_here(pacs):
    modalities = {"1.1": "CT", "1.2": "CT", "1.3": "US"}

    def find(event):
        if event.identifier.QueryRetrieveLevel == "SERIES":
            modality = modalities[event.identifier.StudyInstanceUID]
            yield PENDING, item(SeriesInstanceUID="1.9", Modality=modality)
        else:
            for number, each in enumerate(modalities, 1):
                yield 0xFF01, item(StudyInstanceUID=each, StudyDate=f"2024010{number}")

    def found(*flags):
        ending = pacs("find", address, "--json", *flags)
        return [each["study_uid"] for each in json.loads(ending.out)], "ignored" in ending.err

    with mocks.dimse(find=find) as address:
        assert found("--modality", "US", "--limit", 1) == (["1.3"], False)
        assert found("--date", "..2024-01-02") == (["1.2", "1.1"], False)
        assert found("--accession", "A1") == (["1.3", "1.2", "1.1"], True)


@pytest.mark.parametrize("form", ["A@{}:{}", "http://{}:{}", "https://{}:{}"])
def test_a_time_out_does_not_need_shutdown_to_wake_a_read(pacs, monkeypatch, form):
    """As on Windows."""
    has_ended = threading.Event()
    monkeypatch.setattr(socket.socket, "shutdown", lambda *_arguments: None)

    def stall(line):
        line.sendall(b"\x02\0\0\0\x10\0" if "@" in form else b"")
        assert has_ended.wait(60)

    with mocks.raw(stall) as port:
        ending = pacs("echo", form.format(LOOPBACK, port), *QUICK)
        has_ended.set()
    assert ending.refused(1, "did not answer")


def test_broken_objects_and_other_patients_are_not_kept(get, tmp_path):
    good, short = clip(tmp_path, 1), pydicom.dcmread(clip(tmp_path, 2))
    short.PixelData = short.PixelData[:100]
    with mocks.dimse(get=giving(short, good)) as address:
        assert get(address).refused(1, "1 object from it arrived broken", "1 of 2")
    with mocks.dimse(get=giving(clip(tmp_path, 1, OTHER_STUDY), good)) as address:
        assert get(address).refused(1, "not asked for")
    assert contents((tmp_path / "out").iterdir()) == contents([good])


@pytest.mark.filterwarnings("ignore:Invalid value for VR")
def test_a_uid_chooses_no_path(get, tmp_path):
    odd = pydicom.dcmread(clip(tmp_path / "in", 1, SOPInstanceUID="../../escaped", SeriesNumber=-5))
    with mocks.dimse(get=giving(odd)) as address:
        assert get(address).status == 0
    [kept] = (path for path in tmp_path.rglob("*") if path.is_file() and path.parent.name != "in")
    assert kept.parent.name == "out" and kept.name.startswith("0000-0001-")


def test_a_cancelled_fetch_keeps_whole_files_only(tmp_path):
    files, has_one = study(tmp_path, frames=noise(shape=(400, 400))), threading.Event()
    handler = giving(*files[:1], total=3, then=wait_for_the_end)
    with mocks.dimse(get=handler) as address, pytest.raises(Cancelled):
        fetch(
            Server.at(address),
            STUDY,
            tmp_path / "out",
            arrived=lambda _arrival: has_one.set(),
            is_cancelled=has_one.is_set,
        )
    assert contents((tmp_path / "out").iterdir()) == contents(files[:1])


def test_the_receiver_listens_only_during_a_move_and_only_to_its_own_title(get, tmp_path):
    files, port, strangers = study(tmp_path), free_port(), []

    def move(event):
        caller = AE("MOCK")
        caller.add_requested_context(mocks.LOOP)
        strangers.append(caller.associate(LOOPBACK, port, ae_title="ANOTHER").is_rejected)
        yield LOOPBACK, port
        yield from giving(*files)(event)

    with mocks.dimse(move=move) as address:
        assert not is_listening(port)
        assert get(address, "--own-port", port).status == 0
        assert not is_listening(port)
        with socket.create_server((LOOPBACK, port)):
            assert get(address, "--own-port", port).refused(1, f"cannot listen at port {port}")
    assert strangers == [True]
    assert contents((tmp_path / "out").iterdir()) == contents(files)


def test_each_status_of_a_store(pacs, tmp_path):
    files, replies = study(tmp_path, 5), iter([0, 0xB000, 0x0111, 0xA700, None])

    def store(event):
        return event.assoc.abort() or 0 if (status := next(replies)) is None else status

    (tmp_path / "notes.txt").write_text("Not DICOM")
    with mocks.dimse(store=store) as address:
        ending = pacs("send", address, tmp_path / "notes.txt", *files)
    warning, not_dicom, refused, dropped = ending.err.splitlines()
    assert ending.status == 1
    assert files[1].name in warning and "changed some of the attributes" in warning
    assert "notes.txt: it is not a DICOM file" in not_dicom
    assert files[3].name in refused and "out of resources" in refused
    assert "dropped the connection" in dropped and "partial, with 3 of 6 files stored" in dropped


def test_one_dropped_line_holds_up_no_other_file_but_two_end_the_transfer(pacs, tmp_path):
    files, drops = study(tmp_path, 5), iter([True, False, True, True])
    with mocks.dimse(store=lambda event: (next(drops) and event.assoc.abort()) or 0) as address:
        first, last = pacs("send", address, *files).err.splitlines()
    assert files[0].name in first and "dropped the connection" in last and "1 of 5 files" in last


def test_a_large_file_goes_in_the_only_syntax_that_is_taken(pacs, tmp_path):
    file, stored = clip(tmp_path, 1, frames=noise(9, shape=(601, 801))), []
    other_kind = clip(tmp_path, 2, SOPClassUID=uid.SecondaryCaptureImageStorage)
    with mocks.dimse(
        store=lambda event: stored.append(event.dataset) or 0, syntaxes=[uid.ImplicitVRLittleEndian]
    ) as address:
        assert pacs("send", address, other_kind, file).refused(1, "takes no Secondary Capture")
    [came], sent = stored, pydicom.dcmread(file)
    assert (came.PixelData, came.PatientName) == (sent.PixelData, sent.PatientName)


def test_certificates_are_verified(pacs, get, tmp_path, monkeypatch):
    def send_late(dul, primitive):  # so that TLS 1.3's session tickets arrive before any request
        time.sleep(0.1 * isinstance(primitive, A_ASSOCIATE))
        send(dul, primitive)

    send = DULServiceProvider.send_pdu
    monkeypatch.setattr(DULServiceProvider, "send_pdu", send_late)
    ours, context = mocks.certificate(tmp_path)
    elsewhere, wrong_context = mocks.certificate(tmp_path, "DNS:elsewhere.invalid")
    files, port = study(tmp_path), free_port()

    def move(event):
        calling = context_for(Server(address="A@b:1", ca_file=ours, certificate_file=ours))
        yield LOOPBACK, port, {"tls_args": (calling, LOOPBACK)}
        yield from giving(*files)(event)

    with mocks.dimse(echo=lambda _event: 0, move=move, tls=context) as address:
        assert pacs("echo", address, "--tls").refused(1, "certificate cannot be trusted")
        assert pacs("echo", address).refused(1, "may need TLS")
        assert pacs("echo", address, "--ca-file", files[0]).refused(1, "not a PEM certificate")
        trusting = ("--ca-file", ours, "--own-port", port)
        assert get(address, *trusting).refused(1, "needs a certificate of our own")
        assert get(address, *trusting, "--certificate", ours).status == 0
    with mocks.dimse(echo=lambda _event: 0, tls=wrong_context) as address:
        assert pacs("echo", address, "--ca-file", elsewhere).refused(1, "cannot be trusted")
