"""A clinician's work with an archive, in a window of 1280 x 720."""

import os
import stat
import threading

import numpy as np
import pydicom
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tests.network import archives, mocks
from tests.network.mocks import key_store  # noqa: F401
from tests.network.studies import OTHER_STUDY, STUDY, clip, study
from tests.pipeline.export_clips import screens
from tests.readers.dicom.files import item
from unspeckle._gui.files.dialog_folder import working_folder
from unspeckle._locations import SAMPLE_PHANTOM
from unspeckle._network.fetching import fetch
from unspeckle._network.sending import send
from unspeckle._network.server import Server
from unspeckle._pipeline.pacs.fetched import fetched_bytes, fetched_folder

PENDING = 0xFF00


@pytest.fixture
def clinician(user):
    user.window.resize(1280, 720)
    return user


def search(user, address, name=""):
    user.window.commands["archive_open"].trigger()
    dialog = user.window.pacs.search
    if address:
        dialog.servers.box.setCurrentText(address)
    dialog.name.setText(name)
    QTest.keyClick(dialog.name, Qt.Key.Key_Return)
    user.wait(lambda: dialog.search_button.text() == "Search")
    return dialog


def start_sending(user, address, scope="This clip"):
    user.window.commands["archive_send"].trigger()
    dialog = user.window.pacs.sending.dialog
    dialog.servers.box.setCurrentText(address)
    user.pick(dialog.scope, scope)
    return dialog


def finish_sending(user):
    user.answers = ["Send"]
    user.window.banner.dismiss("news")
    user.click("Send…")
    user.wait(lambda: not user.answers and not user.window.pacs.is_busy)
    return user.window.banner.messages["news"]


def texts(table):
    rows = map(table.topLevelItem, range(table.topLevelItemCount()))
    return [[row.text(column) for column in range(table.columnCount())] for row in rows]


def one_study(event):
    if event.identifier.QueryRetrieveLevel == "STUDY":
        yield PENDING, item(StudyInstanceUID=STUDY, PatientName="<b>Bold</b>^Anna")


@archives.needs_orthanc
def test_from_naming_a_server_to_sending_a_study_back(clinician, tmp_path):
    user, pacs = clinician, clinician.window.pacs
    files = study(tmp_path, 2, frames=screens())
    files += [clip(tmp_path, 1, series=2, Modality="CT"), clip(tmp_path, 1, OTHER_STUDY)]
    with archives.orthanc(tmp_path) as running:
        archive = Server.at(running.dimse)
        assert send(archive, files).is_complete

        user.press("Ctrl+Shift+A")
        user.click("Servers…")
        servers = pacs.search.servers.dialog
        servers.form.name.setText("Cardiology")
        servers.form.address.setText(running.web.replace(f"{archives.USER}@", ""))
        user.pick(servers.form.login, "User name and password")
        servers.form.user.setText(archives.USER)
        for password, outcome in (
            ("wrong", "rejected"),
            (archives.PASSWORD, "Cardiology answers."),
        ):
            servers.form.secret.setText(password)
            user.click("Test")
            user.wait(lambda: "Calling" not in servers.status.text())
            assert outcome in servers.status.text()
        user.click("Save")
        user.wait(lambda: servers.status.text() == "Saved.")
        assert servers.height() < 680
        servers.reject()

        dialog = search(user, "", "müller")
        user.wait(lambda: texts(dialog.series))
        assert texts(dialog.studies)[0][:4] == [
            "Müller, Anna",
            "P1",
            "1970-01-02",
            "2024-03-31 09:30",
        ]
        assert texts(dialog.series) == [["1", "2", ""]] and dialog.height() < 680
        user.click("Open study")
        user.wait(lambda: len(user.window.browser.clips.paths) == 2)
        assert user.session.playing and not dialog.isVisible()
        assert stat.S_IMODE(fetched_folder().stat().st_mode) == 0o700
        assert not working_folder(user.session).is_relative_to(fetched_folder())

        start_sending(user, "Cardiology")
        user.session.set_settings(user.workspace.settings.with_method("lpnd", "strong"))
        assert finish_sending(user) == "Cardiology stored 1 file."
        assert all(w in user.asked[-1] for w in ("Müller, Anna (ID P1", "Cardiology (http://"))
        for _ in range(2):
            start_sending(user, "Cardiology", "This study's clips in the list")
            assert finish_sending(user) == "Cardiology stored 2 files."
        back = map(pydicom.dcmread, fetch(archive, STUDY, tmp_path / "back").paths)

    derived = {each.InstanceNumber: each for each in back if "DerivationDescription" in each}
    assert len(list((tmp_path / "back").iterdir())) == 5
    assert derived[1].SeriesInstanceUID == derived[2].SeriesInstanceUID != f"{STUDY}.1"
    shown = user.session.processor
    number = shown.clip.acquisition.dicom_header.InstanceNumber
    on_screen = shown.picture(shown.result(2, user.workspace.settings))
    assert np.array_equal(derived[number].pixel_array[2], on_screen)


def test_the_first_clip_plays_while_the_rest_are_held_up(clinician, tmp_path):
    user, files, may_go_on = clinician, study(tmp_path, frames=screens()), threading.Event()

    def get(_event):
        yield len(files)
        for file in files:
            yield PENDING, pydicom.dcmread(file)
            may_go_on.wait(60)

    with mocks.dimse(find=one_study, get=get) as address:
        dialog = search(user, address)
        assert texts(dialog.studies)[0][0] == "<b>Bold</b>, Anna"
        user.window.commands["hide_patient"].trigger()
        assert "Anna" not in str(texts(dialog.studies))
        dialog.studies.setCurrentItem(dialog.studies.topLevelItem(0))
        user.click("Open study")
        user.wait(lambda: user.session.playing and user.workspace.frame > 0)
        assert "Fetching from" in user.news
        user.click("Cancel")
        assert "this study is partial" in user.news
        may_go_on.set()
        user.click("Fetch the rest")
        user.wait(lambda: len(user.window.browser.clips.paths) == 3)
        user.wait(lambda: not user.window.pacs.fetching.is_busy)
    assert "fetching" not in user.window.banner.messages

    user.window.commands["archive_open"].trigger()
    user.click("Servers…")
    user.answers = ["Delete"]
    before = fetched_bytes()
    assert before > 0
    user.click("Empty")
    if os.name == "nt":  # which may keep the open clip until it is closed
        user.wait(lambda: fetched_bytes() < before / 2)
    else:
        user.wait(lambda: "take 0 MB" in dialog.servers.dialog.used.text())


def test_a_silent_server_holds_up_neither_the_window_nor_its_closing(clinician):
    with mocks.raw(mocks.stay_silent) as port:
        clinician.window.commands["archive_open"].trigger()
        dialog = clinician.window.pacs.search
        dialog.servers.box.setCurrentText(f"A@127.0.0.1:{port}")
        for button, outcome in (
            ("Search", "Searching"),
            ("Cancel", "Cancelled"),
            ("Search", "Sea"),
        ):
            clinician.click(button)
            assert dialog.status.text().startswith(outcome)
        clinician.window.shutdown()
    assert "unspeckle-watch" not in [thread.name for thread in threading.enumerate()]


def test_nothing_is_sent_but_what_was_confirmed_and_is_on_screen(clinician, tmp_path, monkeypatch):
    user, stored = clinician, []
    anna, john = (clip(tmp_path, 1, each, frames=screens()) for each in (STUDY, OTHER_STUDY))
    with mocks.dimse(store=lambda event: stored.append(event.dataset.PatientID) or 0) as address:
        user.open(SAMPLE_PHANTOM)
        dialog = start_sending(user, address)
        user.click("Send…")
        user.wait(lambda: "not part of a DICOM study" in dialog.status.text())

        user.open(anna)
        user.answers = [None]
        user.click("Send…")
        user.wait(lambda: not user.answers)
        assert "Müller" in user.asked[-1] and address in user.asked[-1]

        with monkeypatch.context() as patched:
            patched.setattr(
                "unspeckle._gui.dialogs.contact_sheet.confirm", lambda *_: user.open(john)
            )
            user.click("Send…")
            user.wait(lambda: "nothing was sent" in dialog.status.text())
        QApplication.processEvents()
        assert stored == []
        finish_sending(user)
    assert "SMITH, JOHN" in user.asked[-1] and stored == ["P2"]
