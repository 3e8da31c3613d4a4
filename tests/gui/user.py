"""Drives the real window with the mouse and the keyboard."""

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication

from unspeckle._gui.canvas.readings import placed_readings
from unspeckle._gui.dialogs import contact_sheet, questions
from unspeckle._gui.theme import apply_theme
from unspeckle._gui.window import MainWindow
from unspeckle._pipeline.processing.settings import Settings

LEFT = Qt.MouseButton.LeftButton
LPND = Settings.of("lpnd", "medium")
PATIENCE_MS = 180_000  # long enough for a cold compile on a busy machine


class User:
    """`answers` are what this user will say to the next questions, and `asked` what they asked."""

    def __init__(self, qtbot, monkeypatch):
        self.qtbot, self.answers, self.asked = qtbot, [], []
        for name in ("ask", "ask_text", "ask_millimetres", "choose_file", "choose_new_file"):
            monkeypatch.setattr(questions, name, self._answer)
        monkeypatch.setattr(contact_sheet, "confirm", self._answer)
        if not QApplication.instance().styleSheet():
            apply_theme(QApplication.instance())
        self.start()

    def start(self, settings=LPND):
        self.window = MainWindow(settings)
        self.session, self.canvas = self.window.session, self.window.canvas
        self.window.resize(1366, 740)
        self.window.show()
        self.come_back()

    def come_back(self):
        """From a dialog, as a window manager would."""
        self.activate(self.window)

    def activate(self, window):
        """Qt calls a dialog active as soon as its parent is, when its shortcuts are still deaf."""
        window.activateWindow()
        self.wait(lambda: QApplication.activeWindow() is window)

    def leave(self):
        self.window.shutdown()
        self.window.hide()
        self.window.deleteLater()

    def _answer(self, _parent, question, *_details):
        self.asked.append(question)
        return self.answers.pop(0)

    @property
    def workspace(self):
        return self.session.workspace

    @property
    def news(self):
        return " ".join(self.window.banner.messages.values())

    @property
    def readings(self):
        viewport = self.canvas.slots()[0].viewport
        return [r.text for r in placed_readings(self.session, viewport, self.canvas.fontMetrics())]

    def wait(self, until):
        self.qtbot.waitUntil(lambda: bool(until()), timeout=PATIENCE_MS)

    def settle(self):
        QApplication.processEvents()
        self.wait(lambda: self.session.is_up_to_date)
        return self.session.scene

    def open(self, path, paused=True):
        with self.qtbot.waitSignal(self.session.opened, timeout=PATIENCE_MS):
            self.window.opening.open(path)
        if paused and self.session.playing:
            self.press("Home")
        return self.settle()

    def press(self, *keys):
        for key in keys:
            QTest.keySequence(self.window.focusWidget() or self.window, QKeySequence(key))

    def click(self, text):
        QApplication.processEvents()  # a new button is shown by the event loop
        for _ in range(len(self.window.banner.messages) + 1):
            buttons = self.window.findChildren(QAbstractButton)
            named = (b for b in buttons if b.text() in (text, f"{text}…"))  # Qt 6.10 keeps the dots
            if shown := next((b for b in named if b.isVisible()), None):
                QTest.mouseClick(shown, LEFT)
                return
            if self.window.banner.more.isVisible():
                self.window.banner.more.click()
        in_menus = (a for b in buttons if b.isVisible() for a in b.actions())
        next(action for action in in_menus if action.iconText() == text).trigger()

    def choose_method(self, label):
        more = self.window.side.method.chooser.more
        self.pick(more, label) if more.findText(label) >= 0 else self.click(label)

    def pick(self, box, text):
        assert box.findText(text) >= 0
        box.setCurrentText(text)
        box.activated.emit(box.currentIndex())

    def type_into(self, box, text):
        box.setFocus()
        box.selectAll()
        QTest.keyClicks(box, text)
        QTest.keyClick(box, Qt.Key.Key_Return)

    def at(self, point, pane=0):
        QApplication.processEvents()
        return self.canvas.slots()[pane].viewport.to_screen(point).toPoint()

    def click_picture(self, point, pane=0):
        QTest.mouseClick(self.canvas, LEFT, pos=self.at(point, pane))

    def drag(self, *points, pane=0, button=LEFT):
        self._drag(self.canvas, [self.at(point, pane) for point in points], button)

    def slide(self, slider, *shares):
        places = [
            QPoint(int(share * (slider.width() - 1)), slider.height() // 2) for share in shares
        ]
        self._drag(slider, places, LEFT)

    def _drag(self, widget, places, button):
        QTest.mousePress(widget, button, pos=places[0])
        for place in places[1:]:
            QTest.mouseMove(widget, place)
            QApplication.processEvents()
        QTest.mouseRelease(widget, button, pos=places[-1])

    def seen(self, pane):
        """What is really painted in a pane's picture area."""
        self.settle()
        return self.canvas.grab(self.canvas.slots()[pane].viewport.area.toRect()).toImage()


def cells(table):
    """A table's rows, each by its headings."""
    headings = [table.horizontalHeaderItem(c).text() for c in range(table.columnCount())]
    return [
        {heading: table.item(row, column).text() for column, heading in enumerate(headings)}
        for row in range(table.rowCount())
    ]
