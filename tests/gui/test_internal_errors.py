import sys

from PySide6.QtGui import QGuiApplication

from unspeckle._gui.background import Task
from unspeckle._gui.internal_errors import report_uncaught_errors


def divide_by_patient(*_):
    try:
        {}["Secret^Name"]
    except KeyError as error:
        raise ValueError("/scans/Secret^Name.dcm") from error


def copied_details(user):
    user.wait(lambda: "Internal error (ValueError" in user.news)
    user.click("Copy details")
    return QGuiApplication.clipboard().text()


def test_an_error_in_background_work_keeps_its_stack_and_no_patient_data(user, caplog):
    task = Task(divide_by_patient, user.window)
    task.failed.connect(lambda sentence: user.window.banner.say(sentence, "error"))
    task.start()
    task.wait()
    details = copied_details(user)
    assert "in divide_by_patient" in details
    assert "caused by KeyError" in details
    assert "Secret" not in details + caplog.text
    assert "Internal error" not in user.news


def test_an_uncaught_error_is_shown(user, monkeypatch):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    report_uncaught_errors()
    try:
        divide_by_patient()
    except ValueError:
        sys.excepthook(*sys.exc_info())
    assert "in divide_by_patient" in copied_details(user)
