"""Echo, find, get, move and store, in the study root model and strictly level by level."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

from pydicom import config
from pydicom.datadict import dictionary_VR
from pydicom.dataelem import DataElement
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import UID
from pynetdicom import build_context, build_role, evt
from pynetdicom.association import Association

from unspeckle._dicom_values import integer_of, text_of
from unspeckle._network import statuses
from unspeckle._network.archive import UID_KEYWORDS, Level, Matches, Retrieve, RetrieveSelection
from unspeckle._network.dimse.connection import PDU_BYTES, ApplicationEntity, finish, messages_of
from unspeckle._network.dimse.contexts import Context, storage_contexts
from unspeckle._network.dimse.receiver import VERIFICATION, listening, take_object
from unspeckle._network.failures import (
    DROPPED,
    ArchiveError,
    ConnectionLost,
    RequestRefused,
    RequestUnsupported,
)
from unspeckle._network.intake import ObjectReceiver
from unspeckle._network.objects import EXPLICIT, IMPLICIT, is_uid
from unspeckle._network.outgoing import OutgoingObject
from unspeckle._network.polled_socket import POLL_S
from unspeckle._network.watchdog import ConnectionWatchdog

_FIND, _MOVE, _GET = (f"1.2.840.10008.5.1.4.1.2.2.{number}" for number in (1, 2, 3))
_SERVICES = {VERIFICATION: "C-ECHO", _FIND: "C-FIND", _MOVE: "C-MOVE", _GET: "C-GET"}
_MESSAGE_ID = 1  # one request at a time
_COUNTS = tuple(
    f"NumberOf{k}Suboperations" for k in ("Remaining", "Completed", "Failed", "Warning")
)
_GRACE_PERIOD_S = 2.0
_MOST_USELESS_ANSWERS = 1000


class DimseArchive:
    """An Archive over DIMSE. It keeps an association while the requests need the same contexts."""

    announces_totals = True

    def __init__(self, watchdog: ConnectionWatchdog) -> None:
        self._watchdog, self._server = watchdog, watchdog.server
        self._entity = ApplicationEntity(watchdog)
        self._association: Association | None = None
        self._contexts: Sequence[Context] = ()

    def echo(self) -> None:
        with self._asking(VERIFICATION) as association:
            self._check(association.send_c_echo(_MESSAGE_ID))

    def search(self, level: Level, keys: Mapping[str, str], most: int) -> Matches:
        found: dict[str, dict[str, str]] = {}
        is_complete, has_ignored_key, useless = True, False, 0
        with self._asking(_FIND) as association:
            answers: Any = association.send_c_find(_identifier(level, keys), _FIND, _MESSAGE_ID)
            with closing(answers):
                for status, match in answers:
                    if status.get("Status") not in statuses.PENDING:
                        break
                    has_ignored_key |= status.Status == statuses.KEY_IGNORED
                    record = {keyword: text_of(match, keyword) for keyword in keys}
                    uid = record[UID_KEYWORDS[level]]
                    is_complete &= is_uid(uid)
                    useless += uid in found or not is_uid(uid)
                    if is_uid(uid) and uid not in found and len(found) < most:
                        found[uid] = record
                        self._watchdog.renew()
                    elif (is_uid(uid) and uid not in found) or useless > _MOST_USELESS_ANSWERS:
                        association.send_c_cancel(_MESSAGE_ID, query_model=_FIND)
                        break
            code = status.get("Status")
            if code in statuses.PENDING:
                self._abort()
            # A server that stops at a limit of its own says so with any of these.
            elif not (found and code and (code == statuses.CANCELLED or code >> 8 == 0xA7)):
                self._check(status)
        if not found and not is_complete:
            raise RequestRefused(self._server, "its answers to the search cannot be read")
        return Matches(
            list(found.values()), is_complete and code == statuses.SUCCESS, has_ignored_key
        )

    def retrievals(self) -> Sequence[Retrieve]:
        ways = {"get": self._get, "move": self._move}
        return [way for name, way in ways.items() if self._server.retrieve in ("auto", name)]

    def store(self, outgoing: OutgoingObject) -> str:
        contexts = [(outgoing.sop_class, (syntax,)) for syntax in outgoing.syntaxes]
        with self._watchdog.waiting():
            association = self._associate(contexts)
        agreed = {context.transfer_syntax[0] for context in association.accepted_contexts}
        usable = [syntax for syntax in outgoing.syntaxes if syntax in agreed]
        if not usable:
            raise RequestRefused(
                self._server, f"it takes no {UID(outgoing.sop_class).name} objects"
            )
        status = self._store(outgoing, contexts, usable[0])
        is_exotic = usable[0] not in (EXPLICIT, IMPLICIT)
        if status.get("Status") in statuses.CANNOT_UNDERSTAND and is_exotic and usable[1:]:
            status = self._store(outgoing, contexts, usable[1])
        return "" if status.Status == statuses.DUPLICATE else self._check(status)

    def close(self) -> None:
        if association := self._association:
            association.acse_timeout = _GRACE_PERIOD_S
            # The work is done, whatever it says.
            with suppress(Exception), self._watchdog.waiting():
                if association.dul.is_alive():
                    association.release()
            self._hang_up()

    def _store(self, outgoing: OutgoingObject, contexts: Sequence[Context], syntax: str) -> Dataset:
        stand_in = _identifier(None, {"SOPClassUID": outgoing.sop_class})
        stand_in.update(_identifier(None, {"SOPInstanceUID": outgoing.uid}))
        stand_in.file_meta = FileMetaDataset()
        stand_in.file_meta.TransferSyntaxUID = UID(syntax)
        if not UID(syntax).is_transfer_syntax:
            stand_in.file_meta.TransferSyntaxUID.set_private_encoding(False, True)
        with outgoing.data_set(syntax) as payload, self._using(contexts) as association:
            messages_of(association).payload = payload
            status = association.send_c_store(stand_in, _MESSAGE_ID)
            if "Status" not in status:
                raise ConnectionLost(self._server)
            if (messages_of(association).answered_uid or outgoing.uid) != outgoing.uid:
                raise RequestRefused(self._server, "its answer is for another object")
        return status

    def _get(self, selection: RetrieveSelection, intake: ObjectReceiver) -> None:
        with self._asking(_GET, storage_contexts(selection.classes)) as association:
            messages = messages_of(association)
            messages.intake, messages.has_received = intake, False
            answers = association.send_c_get(_selecting(selection), _GET, _MESSAGE_ID)
            status, _ = self._follow(association, _GET, answers, intake)
            if "Status" not in status and not messages.has_received:  # as some refuse a C-GET
                raise RequestUnsupported(self._server, DROPPED)
            self._check_retrieval(status)

    def _move(self, selection: RetrieveSelection, intake: ObjectReceiver) -> None:
        server = self._server
        with self._asking(_MOVE) as association:
            assert self._entity.line
            with listening(self._watchdog, intake, self._entity.line.raw):
                identifier = _selecting(selection)
                answers = association.send_c_move(identifier, server.own_title, _MOVE, _MESSAGE_ID)
                status, total = self._follow(association, _MOVE, answers, intake)
                if status.get("Status") == statuses.SUCCESS:
                    self._await_late_objects(intake, total)
            self._watchdog.check()
            has_none = not (intake.accepted or intake.broken or intake.unrequested)
            advice = f"it must know us as {server.own_title} at port {server.own_port}"
            try:
                self._check_retrieval(status)
            except RequestRefused as error:
                raise (
                    RequestRefused(server, f"{error.cause}; {advice}") if has_none else error
                ) from None
            if total and has_none:
                raise RequestRefused(
                    server, f"it sent the study elsewhere; {advice} of this computer"
                )

    def _await_late_objects(self, intake: ObjectReceiver, total: int) -> None:
        """Wait for the last objects, since some servers report success before they have arrived."""
        count, since = -1, 0.0
        while count < total and (count < 0 or time.monotonic() - since < _GRACE_PERIOD_S):
            self._watchdog.check()
            arrived = intake.accepted + intake.broken + intake.unrequested
            if arrived > count or intake.is_receiving:
                count, since = arrived, time.monotonic()
            if count < total:
                time.sleep(POLL_S)

    def _follow(
        self, association: Association, model: str, answers: Any, intake: ObjectReceiver
    ) -> tuple[Dataset, int]:
        """Read the responses. Returns the final status, empty if none came, and the objects
        announced.
        """
        total = furthest = 0
        self._watchdog.before_cancelling = lambda: association.send_c_cancel(
            _MESSAGE_ID, None, model
        )
        try:
            for status, _failed in answers:
                remaining, *done = (integer_of(status, keyword) for keyword in _COUNTS)
                if status.get("Status") not in (*statuses.PENDING, statuses.CANCELLED):
                    remaining = 0  # some repeat the last count
                total = max(total, remaining + sum(done))
                intake.announce(total)
                if sum(done) > furthest:
                    furthest = sum(done)
                    self._watchdog.renew()
        finally:
            self._watchdog.before_cancelling = None
        return status, total

    def _check_retrieval(self, status: Dataset) -> None:
        failed = integer_of(status, "NumberOfFailedSuboperations")
        code = status.get("Status")
        if failed and code is not None and (code == statuses.SUCCESS or statuses.is_warning(code)):
            raise RequestRefused(self._server, f"it failed to send {failed} of the objects")
        self._check(status)

    def _check(self, status: Dataset) -> str:
        """Raise for a failure status, and return the warning, if any."""
        if "Status" not in status:
            raise ConnectionLost(self._server)
        if status.Status == statuses.SUCCESS:
            return ""
        words = statuses.in_words(status.Status, text_of(status, "ErrorComment"))
        if not statuses.is_warning(status.Status):
            raise RequestRefused(self._server, words)
        return words

    @contextmanager
    def _asking(self, service: str, storage: Sequence[Context] = ()) -> Iterator[Association]:
        with self._using([(service, (EXPLICIT, IMPLICIT)), *storage]) as association:
            if all(c.abstract_syntax != service for c in association.accepted_contexts):
                raise RequestUnsupported(self._server, f"it does not offer {_SERVICES[service]}")
            yield association

    @contextmanager
    def _using(self, contexts: Sequence[Context]) -> Iterator[Association]:
        with self._watchdog.waiting():
            association = self._associate(contexts)
            try:
                yield association
            except RequestRefused:
                raise
            except BaseException as error:
                was_dropped = isinstance(error, RuntimeError) and not association.is_established
                self._abort()
                if was_dropped:
                    raise ConnectionLost(self._server) from error
                raise

    def _associate(self, contexts: Sequence[Context]) -> Association:
        kept = self._association
        if kept and kept.is_established and kept.dul.is_alive() and contexts == self._contexts:
            return kept
        self.close()
        line = self._entity.line = self._watchdog.connect()
        is_get = contexts[0][0] == _GET
        kinds = dict.fromkeys(kind for kind, _ in contexts[1:] if is_get)
        association = self._association = self._entity.associate(
            line.raw.getsockname()[0],  # only for its records: a number, which it need not look up
            self._server.port,
            [build_context(kind, list(syntaxes)) for kind, syntaxes in contexts],
            self._server.title,
            PDU_BYTES,
            [build_role(kind, scp_role=True) for kind in kinds],
            evt_handlers=[(evt.EVT_C_STORE, take_object, [self._watchdog])],
        )
        self._contexts = contexts
        self._watchdog.renew()
        answer = association.acceptor.primitive
        if answer is None or answer.result != 0:
            self._hang_up()
            raise ArchiveError(self._server, self._why_rejected(answer))
        return association

    def _why_rejected(self, answer: Any) -> str:
        if answer is None:
            need = "a certificate from us" if self._server.tls else "TLS"
            return f"it dropped the connection; it may not be a DICOM server, or may need {need}"
        return {  # PS3.8 table 9-21
            (1, 3): f"it rejected our title, {self._server.own_title}, which it must be told first",
            (1, 7): f"it rejected the call, since its title is not {self._server.title}",
            (3, 1): "it rejected the call, since it is too busy",
            (3, 2): "it rejected the call, since it is too busy",
        }.get(
            (answer.result_source, answer.diagnostic),
            f"it rejected the call from {self._server.own_title}; check both titles",
        )

    def _abort(self) -> None:
        association = self._association
        if association and association.is_established and association.dul.is_alive():
            association.abort(block=False)
            association.dul.join(2 * POLL_S)
        self._hang_up()

    def _hang_up(self) -> None:
        association, self._association = self._association, None
        self._watchdog.hang_up()
        if association:
            finish(association)
        if self._entity.line:
            self._entity.line.close()


def _identifier(level: Level | None, keys: Mapping[str, object]) -> Dataset:
    dataset = Dataset()
    text = "".join(map(str, keys.values()))
    if not text.isascii():  # more servers know Latin-1 than UTF-8
        dataset.SpecificCharacterSet = "ISO_IR 100" if max(text) <= "\xff" else "ISO_IR 192"
    if level:
        dataset.QueryRetrieveLevel = level
    for keyword, value in keys.items():  # wildcards and ranges are not valid values
        vr = dictionary_VR(keyword)
        dataset.add(DataElement(keyword, vr, value or None, validation_mode=config.IGNORE))
    return dataset


def _selecting(selection: RetrieveSelection) -> Dataset:
    keys: dict[str, object] = {"StudyInstanceUID": selection.study_uid}
    level: Level = "STUDY"
    if selection.series_uid:
        level, keys["SeriesInstanceUID"] = "SERIES", selection.series_uid
    if selection.instance_uids:
        level, keys["SOPInstanceUID"] = "IMAGE", list(selection.instance_uids)
    return _identifier(level, keys)
