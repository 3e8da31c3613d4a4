"""The two archive commands. Transfers go on in the background, and report in the banner."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from unspeckle._gui.banner import Banner
from unspeckle._gui.browser.clip_list import ClipList
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.files.opening import OpenController
from unspeckle._gui.session import Session

if TYPE_CHECKING:
    from unspeckle._gui.pacs.fetching import StudyDownload
    from unspeckle._gui.pacs.search_dialog import SearchDialog
    from unspeckle._gui.pacs.sending import SendController


class PacsCommands(QObject):
    """The PACS commands. No network code is imported until one of them is used."""

    def __init__(
        self,
        window: QWidget,
        session: Session,
        opening: OpenController,
        clips: ClipList,
        commands: Commands,
        banner: Banner,
    ) -> None:
        super().__init__(window)
        self._window, self._session, self._opening = window, session, opening
        self._clips, self._commands, self._banner = clips, commands, banner
        self.search: SearchDialog | None = None
        self.fetching: StudyDownload | None = None
        self.sending: SendController | None = None
        commands.add("archive_open", "Open from archive…", self._search, "Ctrl+Shift+A")
        commands.add("archive_send", "Send to archive…", self._send)
        session.changed.connect(self._refresh)
        self._refresh()

    @property
    def is_busy(self) -> bool:
        """Whether a send is running. A download does not count, since it can be resumed."""
        return self.sending is not None and self.sending.is_busy

    def shutdown(self) -> None:
        for part in (self.search, self.fetching, self.sending):
            if part:
                part.shutdown()

    def _refresh(self) -> None:
        # What is sent names the method, which would unblind a blind choice.
        can_send = self._session.processor is not None and not self._session.workspace.view.blind
        self._commands["archive_send"].setEnabled(can_send)

    def _search(self) -> None:
        from unspeckle._gui.pacs.fetching import StudyDownload
        from unspeckle._gui.pacs.search_dialog import SearchDialog

        if self.search is None:
            self.fetching = StudyDownload(self._window, self._session, self._banner)
            self.fetching.first_arrived.connect(self._opening.open)
            self.fetching.grown.connect(self._clips.follow)
            self.search = SearchDialog(self._session, self.fetching.start, self._window)
        self.search.show()
        self.search.activateWindow()

    def _send(self) -> None:
        from unspeckle._gui.pacs.sending import SendController

        if self.sending is None:
            self.sending = SendController(self._window, self._session, self._banner)
        self.sending.offer(self._clips.paths, self.search.servers.text if self.search else "")
