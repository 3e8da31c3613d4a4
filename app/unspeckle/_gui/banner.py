"""Notices that never block the work or move the pictures."""

from bisect import bisect
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtWidgets import QFrame, QToolButton, QWidget

from unspeckle._errors import sentence_for
from unspeckle._gui.theme import icon
from unspeckle._gui.widgets import button, label, row

Tone: TypeAlias = Literal["notice", "warning", "error"]
Answers: TypeAlias = Mapping[str, Callable[[], object]]

_LEAST_TEXT_WIDTH_PX = 200


class _Notice(NamedTuple):
    text: str
    tone: Tone
    answers: Answers


class Banner(QFrame):
    """Shows the newest notice over the window's bottom left corner; older ones wait behind it.

    A new notice replaces the last one on its topic.
    """

    _failed = Signal(object, str)  # from any thread

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._failed.connect(self.report, Qt.ConnectionType.QueuedConnection)
        self._window = window
        self._notices: dict[str, _Notice] = {}  # by topic; the last is the one shown
        self._buttons: list[QToolButton] = []
        self.available_width_px: Callable[[], int] = window.width
        self.words = label(wraps=True)
        self.words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.more = button("", "Show the next notice", self._show_next)
        self.unfold = button("Read all", "Show the whole notice", self._place)
        self.unfold.setCheckable(True)
        self._text = ""
        close = self._close = QToolButton()
        close.setIcon(icon("close"))
        close.setToolTip("Dismiss")
        close.clicked.connect(lambda: self.dismiss(self._topic))
        self._answers = row(spacing_px=4)
        self._row = row(self.words, self.unfold, self._answers, self.more, close)
        self._row.setStretch(0, 1)
        self._row.setContentsMargins(10, 0, 4, 0)
        self.setLayout(self._row)
        self.setObjectName("banner")
        self.hide()
        window.installEventFilter(self)

    @property
    def messages(self) -> dict[str, str]:
        return {topic: notice.text for topic, notice in self._notices.items()}

    @property
    def usual_height_px(self) -> int:
        """Enough for two lines. A longer notice is cut short until the user unfolds it."""
        return 2 * self.fontMetrics().lineSpacing() + 2

    def say(
        self, text: str, tone: Tone = "notice", topic: str = "news", answers: Answers | None = None
    ) -> None:
        for other, same in list(self._notices.items()):
            if other != topic and same.text == text:  # the same notice under two topics
                answers = answers or same.answers
                del self._notices[other]
        notice, old = _Notice(text, tone, answers or {}), self._notices.get(topic)
        is_progress = old and "Cancel" in old.answers and "Cancel" in notice.answers
        if not is_progress:  # which keeps its place, or it would hide every other notice
            self._notices.pop(topic, None)
        self._notices[topic] = notice
        self._refresh()

    def report(self, error: Exception, topic: str = "news") -> None:
        self.say(sentence_for(error), "error", topic)

    def report_failure_of(self, job: Future[object], topic: str = "news") -> None:
        def tell(_job: object) -> None:
            if error := job.exception():
                self._failed.emit(error, topic)

        job.add_done_callback(tell)

    def dismiss(self, topic: str) -> None:
        if self._notices.pop(topic, None):
            self._refresh()

    def set_aside(self, is_aside: bool) -> None:
        """Hide the notices there are, until a new one comes."""
        self.setVisible(bool(self._notices) and not is_aside)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest) and self._notices:
            self._place()
        return False

    @property
    def _topic(self) -> str:
        return next(reversed(self._notices))

    def _show_next(self) -> None:
        topic = self._topic
        self._notices = {topic: self._notices.pop(topic)} | self._notices
        self._refresh()

    def _answer(self, text: str) -> None:
        act = self._notices[self._topic].answers[text]
        self.dismiss(self._topic)
        act()

    def _refresh(self) -> None:
        *waiting, notice = self._notices.values() or [_Notice("", "notice", {})]
        if notice.text != self._text:
            self.unfold.setChecked(False)
        self._text = notice.text
        if [made.text() for made in self._buttons] != list(notice.answers):
            self._make_buttons(notice.answers)
        is_serious = any(each.tone != "notice" for each in waiting)
        self.more.setText(f"{'⚠ ' * is_serious}{len(waiting)} more")
        self.more.setVisible(bool(waiting))
        if self.property("role") != notice.tone:
            self.setProperty("role", notice.tone)
            self.style().polish(self)
        self.setVisible(bool(self._notices))
        self._place()

    def _make_buttons(self, answers: Answers) -> None:
        for made in self._buttons:
            made.hide()
            made.deleteLater()
        self._buttons = [button(text, on_click=partial(self._answer, text)) for text in answers]
        for made in self._buttons:
            self._answers.addWidget(made)
            made.show()

    def _place(self) -> None:
        """Beside the status bar's own labels if two lines fit there, and else over them."""
        if self._fits_in(self.available_width_px(), has_unfold=False):
            return
        if self._fits_in(self._window.width(), has_unfold=False):
            return
        self._fits_in(self._window.width(), has_unfold=True)

    def _fits_in(self, width_px: int, has_unfold: bool) -> bool:
        metrics = self.fontMetrics()
        beside = [*self._buttons, self._close]
        beside += [self.more] * (len(self._notices) > 1) + [self.unfold] * has_unfold
        beside_px = sum(each.sizeHint().width() + self._row.spacing() for each in beside) + 20
        room_px = max(width_px - beside_px, _LEAST_TEXT_WIDTH_PX)
        text_px = min(metrics.horizontalAdvance(self._text) + 8, room_px)

        def height_of(text: str) -> int:
            flags = Qt.TextFlag.TextWordWrap
            return metrics.boundingRect(0, 0, text_px - 4, 0, flags, text).height()

        shown = self._text
        if not has_unfold and height_of(shown) > self.usual_height_px:
            return False
        if has_unfold and not self.unfold.isChecked():
            lengths = range(len(shown))
            length = bisect(lengths, self.usual_height_px, key=lambda n: height_of(f"{shown[:n]}…"))
            shown = f"{shown[: length - 1]}…"
        self.words.setText(shown)
        self.unfold.setVisible(has_unfold)
        height_px = max(height_of(shown), self.usual_height_px)
        self.setGeometry(0, self._window.height() - height_px, text_px + beside_px, height_px)
        self.raise_()
        return True
