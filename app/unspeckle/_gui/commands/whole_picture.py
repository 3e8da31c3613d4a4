"""The switch that filters the whole picture, and the warning that offers it."""

from contextlib import suppress

from PySide6.QtCore import QObject

from unspeckle._errors import ReadError
from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.session import Session
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.coverage import coverage_warnings
from unspeckle._readers.options import in_words

_TEXT = "Filter the whole picture"


def _warnings_for(processor: ClipProcessor, index: int) -> tuple[str, ...]:
    with suppress(ReadError):  # the panes report a damaged frame
        return coverage_warnings(processor, index)
    return ()


class WholePictureSwitch(QObject):
    def __init__(
        self, parent: QObject, commands: Commands, session: Session, banner: Banner
    ) -> None:
        super().__init__(parent)
        self._session, self._banner, self._task = session, banner, LatestTask(self)
        tip = "Ignore the tissue mask, and smooth text and colour too"
        self._action = commands.add_switch("whole_picture", _TEXT, self._switch, "", tip)
        session.opened.connect(self._check_coverage)
        session.changed.connect(self._refresh)
        self._refresh()

    def _switch(self, is_on: bool) -> None:
        self._session.edit_corrections(whole_picture=is_on)

    def _refresh(self) -> None:
        corrections = self._session.workspace.corrections
        self._action.setChecked(corrections.whole_picture)
        self._action.setEnabled(self._session.processor is not None and not self._session.plane)
        if corrections.whole_picture:
            self._banner.dismiss("coverage")

    def _check_coverage(self) -> None:
        self._task.cancel()
        self._banner.dismiss("coverage")
        self._refresh()
        processor, index = self._session.processor, self._session.workspace.frame
        if processor and not self._session.plane:
            self._task.start(lambda *_: _warnings_for(processor, index), self._warn)

    def _warn(self, warnings: tuple[str, ...]) -> None:
        if warnings and not self._session.workspace.corrections.whole_picture:
            answers = {_TEXT: lambda: self._switch(True)}
            self._banner.say(in_words(warnings[0]), "warning", "coverage", answers)
