"""Shows every unexpected error, whichever thread or dialog met it, with "Copy details"."""

import logging
import platform
import sys
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QGuiApplication

from unspeckle._errors import LOG_NAME, sentence_for
from unspeckle._gui.banner import Banner
from unspeckle._version import VERSION


class _CallbackHandler(logging.Handler):
    def __init__(self, callback: Callable[[str, str], None]) -> None:
        super().__init__()
        self._callback = callback

    def emit(self, record: logging.LogRecord) -> None:
        self._callback(vars(record)["sentence"], record.getMessage())


class InternalErrorNotices(QObject):
    _logged = Signal(str, str)

    def __init__(self, banner: Banner) -> None:
        super().__init__(banner)
        self._banner = banner
        self._last: tuple[str, str] | None = None
        self._logged.connect(self._show, Qt.ConnectionType.QueuedConnection)
        handler, log = _CallbackHandler(self._logged.emit), logging.getLogger(LOG_NAME)
        log.addHandler(handler)
        self.destroyed.connect(lambda: log.removeHandler(handler))

    def _show(self, sentence: str, stack: str) -> None:
        shown = [topic for topic, text in self._banner.messages.items() if sentence in text]
        if not shown and self._last == (sentence, stack):
            return  # dismissed, and met again at a repaint
        self._last = sentence, stack
        system = f"{platform.system()} {platform.release()} {platform.machine()}"
        details = f"Unspeckle {VERSION}, Python {platform.python_version()}, {system}\n{stack}"
        copy = partial(QGuiApplication.clipboard().setText, details)
        topic = shown[0] if shown else "internal error"
        text = self._banner.messages[topic] if shown else sentence
        self._banner.say(text, "error", topic, {"Copy details": copy})


def report_uncaught_errors() -> None:
    """Show errors raised in slots, which would go to a console that a user may not have."""
    sys.excepthook = lambda _type, error, _traceback: sentence_for(error)
