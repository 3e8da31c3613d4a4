"""The bar under a live picture, and the notice over it whenever it is not live."""

import time
from typing import Literal, NamedTuple

from PySide6.QtCore import QRect, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from unspeckle._errors import sentence_for
from unspeckle._gui import theme
from unspeckle._gui.banner import Banner
from unspeckle._gui.canvas.widget import Canvas
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.live.controller import LiveController
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import ChoiceBox, action_button, column, label, row
from unspeckle._pipeline.live.clips import frame_times_ms
from unspeckle._pipeline.live.receiver import STALE_AFTER_S
from unspeckle._pipeline.live.stream import LiveStream

_REFRESH_MS = 200
_LATE_AFTER_S = 0.4
_LIVE_COLOUR = "#2fc495"
_COVERS = {"hide": QColor(theme.WELL), "dim": QColor(0, 0, 0, 170)}


class LiveState(NamedTuple):
    word: str
    notice: str = ""
    picture: Literal["show", "dim", "hide"] = "show"


class _PictureNotice(QWidget):
    def __init__(self, canvas: Canvas) -> None:
        super().__init__()
        self.state = LiveState("")
        canvas.setLayout(column(self))
        self.lower()
        self.hide()

    def set_state(self, state: LiveState) -> None:
        if state != self.state:
            self.state = state
            is_passive = state.picture != "hide"
            self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents, is_passive)
            self.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation, not is_passive)
            self.setVisible(bool(state.notice))
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
        with QPainter(self) as painter:
            font = painter.font()
            font.setPointSizeF(1.25 * font.pointSizeF())
            painter.setFont(font)
            room = self.rect().adjusted(40, 0, -40, 0)
            box: QRect = painter.boundingRect(room, flags, self.state.notice)
            if self.state.picture == "show":
                box.moveBottom(self.height() - 10)
            else:
                painter.fillRect(self.rect(), _COVERS[self.state.picture])
            painter.fillRect(box.adjusted(-14, -8, 14, 8), QColor("#40351a"))
            painter.setPen(QColor(theme.WARNING))
            painter.drawText(box, flags, self.state.notice)


class LiveBar(QWidget):
    def __init__(
        self,
        session: Session,
        live: LiveController,
        canvas: Canvas,
        transport: QWidget,
        commands: Commands,
        banner: Banner,
    ) -> None:
        super().__init__()
        self._session, self._live, self._banner = session, live, banner
        self._transport = transport
        self.notice = _PictureNotice(canvas)
        self.word, self.counts = label(role="heading"), label(role="hint")
        self.word.setFixedWidth(self.fontMetrics().horizontalAdvance("●  Disconnected   "))
        self.counts.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.parts = ChoiceBox(live.show_part, "A change of depth, or a long pause, starts a part")
        self.parts.setMinimumContentsLength(16)
        self._buttons = [action_button(commands[name]) for name in ("freeze", "disconnect")]
        for made in self._buttons:
            made.setMinimumWidth(self.fontMetrics().horizontalAdvance("  Disconnect  "))
            made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        layout = row(self.word, self.counts, self.parts, *self._buttons)
        layout.setStretch(1, 1)
        layout.setContentsMargins(10, 2, 6, 2)
        self.setLayout(layout)
        self._told: tuple[LiveStream | None, set[str]] = (None, set())
        self._timer = QTimer(self, interval=_REFRESH_MS)
        self._timer.timeout.connect(self._refresh)
        live.state_changed.connect(self._on_state)
        self.hide()

    def _on_state(self) -> None:
        live = self._live
        self.setVisible(live.stream is not None)
        policy = self._transport.sizePolicy()  # so that freezing does not move the picture
        policy.setRetainSizeWhenHidden(live.is_connected)
        self._transport.setSizePolicy(policy)
        self._timer.start() if live.stream else self._timer.stop()
        for made in self._buttons:
            made.setVisible(live.is_connected)
        spans_s = [frame_times_ms(part.frames)[-1] / 1000 for part in live.parts]
        names = [f"Part {n + 1} of {len(spans_s)}, {s:.1f} s" for n, s in enumerate(spans_s)]
        self.parts.offer([(name, number) for number, name in enumerate(names)], live.part)
        self.parts.setVisible(len(names) > 1)
        if self._told[0] is not live.stream:
            self._told = (live.stream, set())
            for topic in ("live", "layout"):
                self._banner.dismiss(topic)
        self._refresh()

    def _refresh(self) -> None:
        live, stream = self._live, self._live.stream
        state = self._state(stream) if stream else LiveState("")
        self.notice.set_state(state)
        if stream is None:
            return
        if self.word.text() != f"●  {state.word}":
            self.word.setText(f"●  {state.word}")
            self.word.setStyleSheet(
                f"color: {_LIVE_COLOUR if state.word == 'Live' else theme.WARNING}"
            )
        if not live.is_frozen:
            rate_hz = live.counters.rate_hz(time.perf_counter())
            text = f"{rate_hz:.0f} fps     {live.counters.summary(stream.receiver)}"
        else:
            text = "In memory only: export it to keep it."
            text += " Space goes live again." * live.is_connected
        self.counts.setText(text)
        self._tell_warnings(stream)

    def _name(self, stream: LiveStream) -> str:
        return "The source" if self._session.patient_hidden else stream.source.name

    def _state(self, stream: LiveStream) -> LiveState:
        live, receiver, now_s = self._live, stream.receiver, time.perf_counter()
        if live.is_frozen:
            word = "Frozen" if live.is_connected else "Disconnected"
            return LiveState(word, "" if self.isVisible() else word)  # as in full screen
        failure, silent_s = receiver.failure, receiver.silent_s
        why = f"\n{self._name(stream)}: {failure.cause}. Trying again…" if failure else ""
        if stream.error:
            return LiveState("Stopped", sentence_for(stream.error), "hide")
        if not live.has_picture:
            if receiver.received:
                return LiveState("Starting", "Finding the tissue…", "hide")
            if why or silent_s > STALE_AFTER_S:
                why = why or f"\n{self._name(stream)} has sent none in {silent_s:.0f} s."
                return LiveState("No frames", f"No frames.{why}", "hide")
            return LiveState("Connecting", "Connecting…", "hide")
        if why or silent_s > STALE_AFTER_S:
            text = f"No frames for {silent_s:.0f} s: this picture is not live.{why}"
            return LiveState("No frames", text, "dim")
        if (behind_s := live.counters.behind_s(now_s)) > _LATE_AFTER_S:
            return LiveState("Delayed", f"This picture is {behind_s:.1f} s behind the source.")
        if (still_s := now_s - stream.changed_at_s) > STALE_AFTER_S:
            return LiveState(
                "Unchanged", f"The source has sent this same picture for {still_s:.0f} s."
            )
        return LiveState("Live")

    def _tell_warnings(self, stream: LiveStream) -> None:
        told = self._told[1]
        if new := [cause for cause in stream.receiver.warnings if cause not in told]:
            told.update(new)
            self._banner.say(f"{self._name(stream)}: {'; '.join(new)}.", "warning", "live")
