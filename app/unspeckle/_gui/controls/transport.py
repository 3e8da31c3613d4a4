"""Play, step, scrub and speed, with the true rate and the progress of a slow method."""

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from unspeckle._errors import ReadError
from unspeckle._gui import theme
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.controls.number_slider import Slider
from unspeckle._gui.player import Player
from unspeckle._gui.session import Session
from unspeckle._gui.theme import icon
from unspeckle._gui.widgets import ChoiceBox, action_button, button, label, row
from unspeckle._imaging.clip import mean_frame_time_ms
from unspeckle._pipeline.preview.playback import slow_motion
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.workspace import Workspace

_SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0)
_READOUT_INTERVAL_MS = 250
_DAMAGE = "#f2704d"
_VEIL = QColor(29, 33, 38, 170)


class _Scrubber(Slider):
    """The frame slider. It marks damaged and measured frames, and dims trimmed ones."""

    def __init__(self) -> None:
        super().__init__()
        self.damaged: set[int] = set()
        self._measured: set[int] = set()
        self._trim: tuple[int, int] | None = None

    def show_marks(self, workspace: Workspace) -> None:
        measured = {each.frame for each in workspace.calipers if each.frame is not None}
        if (measured, workspace.trim) != (self._measured, self._trim):
            self._measured, self._trim = measured, workspace.trim
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not (self.damaged or self._measured or self._trim):
            return
        height = self.height()
        with QPainter(self) as painter:
            if self._trim:
                left, right, veil = self._x(self._trim[0]) - 7, self._x(self._trim[1]) + 7, _VEIL
                painter.fillRect(0, 0, left, height, veil)
                painter.fillRect(right, 0, self.width() - right, height, veil)
                for x in (max(left, 0), min(right, self.width() - 2)):
                    painter.fillRect(x, 0, 2, height, QColor(theme.TEXT))
            for frames, colour in ((self._measured, theme.CALIPER_COLOUR), (self.damaged, _DAMAGE)):
                for frame in frames:
                    painter.fillRect(self._x(frame) - 1, 0, 3, height, QColor(colour))

    def _x(self, frame: int) -> int:
        return 6 + (self.width() - 12) * frame // max(self.maximum(), 1)


class Transport(QWidget):
    def __init__(self, session: Session, player: Player, commands: Commands) -> None:
        super().__init__()
        self._session, self._player = session, player
        add = commands.add
        self._play = add("play", "Play or pause", player.toggle, "Space")
        previous = add("previous", "Previous frame", lambda: player.step(-1), "Left")
        following = add("next", "Next frame", lambda: player.step(1), "Right")
        add("first", "First frame", lambda: player.go_to(player.kept_frames[0]), "Home")
        add("last", "Last frame", lambda: player.go_to(player.kept_frames[-1]), "End")
        add("slower", "Slower", lambda: self._change_speed(-1), "[")
        add("faster", "Faster", lambda: self._change_speed(1), "]")
        self._trims = (
            add("trim_start", "Trim: start at this frame", lambda: self._trim(True), "Shift+Home"),
            add("trim_end", "Trim: end at this frame", lambda: self._trim(False), "Shift+End"),
        )
        self._untrim = add("untrim", "Back to the whole loop", self._keep_all)
        # For the status bar: here it would shorten the slider between the two ends of a trim.
        self.trimmed = button("", "Only these frames play and export. Click for the whole loop.")
        self.trimmed.setProperty("role", "status")
        self.trimmed.clicked.connect(self._untrim.trigger)
        loop = commands.add_switch("loop", "Repeat", lambda on: setattr(player, "loops", on))
        loop.setChecked(True)
        self.scrubber = _Scrubber()
        self.scrubber.setAccessibleName("Frame")
        self.scrubber.valueChanged.connect(player.go_to)
        self.counter, self.rate = label(), label(role="hint")
        self.counter.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.rate.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.rate.setFixedWidth(
            self.fontMetrics().horizontalAdvance("Filtering 100 %, 100 of 100 fps")
        )
        self.speed = ChoiceBox(player.set_speed, "Playback speed")
        self.speed.setMinimumContentsLength(3)
        self.speed.offer([(f"{speed:g}×", speed) for speed in _SPEEDS], 1.0)
        buttons = [
            action_button(a, outlined=False) for a in (previous, self._play, following, loop)
        ]
        self.scrubber.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.scrubber.addActions([*self._trims, self._untrim])
        layout = row(*buttons[:3], self.scrubber, self.counter, self.rate, self.speed, buttons[3])
        layout.setContentsMargins(6, 2, 6, 2)
        self.setLayout(layout)
        self._timer = QTimer(self, interval=_READOUT_INTERVAL_MS)
        self._timer.timeout.connect(self._show_rate)
        self._timer.start()
        session.opened.connect(self._on_opened)
        session.changed.connect(self._show_playing)
        session.changed.connect(self._show_marks)
        session.scene_shown.connect(self._show_frame)
        self._show_marks()
        self.hide()

    def _trim(self, is_start: bool) -> None:
        session = self._session
        if session.playing:
            session.freeze()
        ends = (session.workspace.frame, None) if is_start else (None, session.workspace.frame)
        session.set(edits.trimmed(session.workspace, self._player.frames, *ends))
        session.checkpoint()

    def _keep_all(self) -> None:
        self._session.edit(trim=None)
        self._session.checkpoint()

    def _show_marks(self) -> None:
        trim = self._session.workspace.trim
        self.scrubber.show_marks(self._session.workspace)
        for action in self._trims:
            action.setEnabled(self._player.frames > 1)
        self._untrim.setEnabled(trim is not None)
        self.trimmed.setVisible(trim is not None)
        if trim:
            self.trimmed.setText(f"Trimmed to {trim[0] + 1}–{trim[1] + 1}  ×")

    def _show_playing(self) -> None:
        wanted = icon("pause" if self._session.playing else "play")
        if wanted.cacheKey() != self._play.icon().cacheKey():  # setting it lays the window out
            self._play.setIcon(wanted)

    def _change_speed(self, steps: int) -> None:
        self.speed.setCurrentIndex(min(max(self.speed.currentIndex() + steps, 0), len(_SPEEDS) - 1))
        self._player.set_speed(self.speed.value)

    def _on_opened(self) -> None:
        frames = self._player.frames
        self.setVisible(frames > 1)
        self.scrubber.damaged.clear()
        with QSignalBlocker(self.scrubber):
            self.scrubber.setRange(0, frames - 1)
        self.counter.setFixedWidth(self.fontMetrics().horizontalAdvance(f" {frames} / {frames} "))
        self._show_rate()

    def _show_frame(self) -> None:
        """Show the number of the frame that is on screen, not of the one requested."""
        scene, frame = self._session.scene, self._session.shown_frame
        if scene and isinstance(scene.error, ReadError):
            self.scrubber.damaged.add(frame)
        self.counter.setText(f"{frame + 1} / {self._player.frames}")
        if not self.scrubber.isSliderDown():
            with QSignalBlocker(self.scrubber):
                self.scrubber.setValue(frame)

    def _show_rate(self) -> None:
        if self._session.processor is None or self._player.frames < 2:
            return
        clip, shown_hz = self._session.processor.clip, self._player.shown_rate_hz
        true_hz = 1000 / mean_frame_time_ms(clip)
        text = f"{true_hz:.3g} fps" if true_hz < 100 else f"{true_hz:,.0f} fps"
        if slow_motion(clip) > 1:
            text += ", slowed"
        elif shown_hz is not None and abs(shown_hz / true_hz - 1) > 0.08:
            text = f"{shown_hz:.0f} of {text}"
        done, total = self._session.live.progress()
        if done < 0.95 * total:
            text = f"Filtering {100 * done // total} %, {text.removesuffix(', slowed')}"
        elif clip.acquisition.rate_is_assumed:
            text += " (assumed)"
        self.rate.setText(text)
