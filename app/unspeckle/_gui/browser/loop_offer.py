"""The offer to play numbered pictures, or a series of single frames, as one loop."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject

from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.files.opening import OpenController
from unspeckle._gui.session import Session
from unspeckle._readers.folder import loop_of
from unspeckle._readers.loops import Loop
from unspeckle._readers.options import ImportOptions

_TOPIC = "loop"


class LoopOffer(QObject):
    def __init__(self, session: Session, opening: OpenController, banner: Banner) -> None:
        super().__init__(session)
        self._session, self._opening, self._banner = session, opening, banner
        self._offered: Loop | None = None
        self._search = LatestTask(self)
        session.opened.connect(self._on_opened)

    def shutdown(self) -> None:
        self._search.shutdown()

    def _on_opened(self) -> None:
        assert self._session.processor
        clip, options = self._session.processor.clip, self._session.workspace.import_options
        if self._offered and clip.path in self._offered.files and not options.as_loop:
            return  # it stays as it is, or dismissed, while the user steps through the files
        self._search.cancel()
        self._banner.dismiss(_TOPIC)
        self._offered = None
        if len(clip) == 1 and self._session.has_file:
            self._search.start(
                lambda _report, is_cancelled: loop_of(clip.path, is_cancelled),
                partial(self._offer, options),
            )

    def _offer(self, options: ImportOptions, loop: Loop | None) -> None:
        if loop is None or not loop.is_likely:
            return
        self._offered = loop
        count = f"{len(loop.files):,}"
        first = loop.identities[0]
        numbered = f"{count} numbered {'arrays' if first.is_array else 'pictures'}"
        among = f"a series of {count} single frames" if first.is_dicom else numbered
        play = partial(self._opening.open, loop.files[0], replace(options, as_loop=True))
        answers = {"Play as one loop": play}
        self._banner.say(f"This is one of {among}.", topic=_TOPIC, answers=answers)
