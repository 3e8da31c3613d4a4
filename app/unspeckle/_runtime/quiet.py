"""Keep a parser's complaints, which quote the file's contents, off the terminal and out of logs."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_ONE_AT_A_TIME = threading.RLock()  # the warning filters belong to the whole process


@contextmanager
def quiet(library: str) -> Iterator[None]:
    """Suppress a library's warnings and log lines inside the block."""
    thread = threading.get_ident()

    def is_from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger = logging.getLogger(library)
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=library)
        logger.addFilter(is_from_elsewhere)
        try:
            yield
        finally:
            logger.removeFilter(is_from_elsewhere)
