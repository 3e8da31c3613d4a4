"""Search, retrieve and store by PS3.18."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from itertools import chain
from typing import Any

from dicomweb_client import DICOMwebClient
from pydicom.datadict import tag_for_keyword

from unspeckle._network import statuses
from unspeckle._network.archive import UID_KEYWORDS, Level, Matches, Retrieve, RetrieveSelection
from unspeckle._network.failures import ConnectionLost, RequestRefused
from unspeckle._network.intake import ObjectReceiver
from unspeckle._network.objects import EXPLICIT, file_head, is_uid
from unspeckle._network.outgoing import OutgoingObject
from unspeckle._network.watchdog import ConnectionWatchdog
from unspeckle._network.web import multipart
from unspeckle._network.web.session import HttpRefusal, WebSession

_PAGE = 200
_OBJECTS = 'multipart/related; type="application/dicom"'
_MORE_TO_COME = re.compile(r"additional results|exceeded the maximum", re.IGNORECASE)
_NOT_DICOMWEB = "its answer is not DICOMweb; check the URL, which often ends in /dicom-web"
_FAILED, _REFERENCED, _FAILURE_REASON, _WARNING_REASON = (f"0008119{n}" for n in (8, 9, 7, 6))


class WebArchive:
    announces_totals = False

    def __init__(self, watch: ConnectionWatchdog) -> None:
        self._watch, self._server = watch, watch.server
        scheme, _, rest = self._server.address.rstrip("/").partition(":")
        self._root = f"{scheme.lower()}:{rest}"
        self._session = WebSession(watch)
        self._client = DICOMwebClient(self._root, self._session, permissive_uid=True)
        self._client.set_http_retry_params(retry=False)

    def echo(self) -> None:
        """There is no echo in DICOMweb, so this is the smallest search."""
        self._page("STUDY", {}, 1, 0)

    def search(self, level: Level, keys: Mapping[str, str], most: int) -> Matches:
        """Pages until one brings nothing new, since a server may shorten them without a word."""
        found: dict[str, dict[str, str]] = {}
        offset, is_readable, expects_more = 0, True, False
        while len(found) <= most:
            limit = min(_PAGE, most + 1)
            try:
                page = self._page(level, keys, limit, offset)
            except HttpRefusal:
                if not offset:
                    raise
                break  # some take an offset beyond the end for an error
            records = [{keyword: _text(match, keyword) for keyword in keys} for match in page]
            sound = {r[UID_KEYWORDS[level]]: r for r in records if is_uid(r[UID_KEYWORDS[level]])}
            is_readable &= all(is_uid(record[UID_KEYWORDS[level]]) for record in records)
            if sound.keys() <= found.keys():
                expects_more &= bool(page)
                break
            found |= sound
            offset += len(page)
            expects_more = len(page) == limit or bool(_MORE_TO_COME.search(self._session.warning))
        if not found and not is_readable:
            raise RequestRefused(self._server, _NOT_DICOMWEB)
        is_complete = is_readable and not expects_more and len(found) <= most
        return Matches(list(found.values())[:most], is_complete)

    def retrievals(self) -> Sequence[Retrieve]:
        """As they are stored; or else uncompressed, which is the default."""
        return [partial(self._retrieve, f"{_OBJECTS}{end}") for end in ("; transfer-syntax=*", "")]

    def store(self, outgoing: OutgoingObject) -> str:
        status, failure, warning = self._post(outgoing, outgoing.syntax)
        is_unwelcome = status in (HTTPStatus.UNSUPPORTED_MEDIA_TYPE, HTTPStatus.BAD_REQUEST)
        if (is_unwelcome or failure in statuses.CANNOT_UNDERSTAND) and outgoing.syntax != EXPLICIT:
            status, failure, warning = self._post(outgoing, EXPLICIT)
        if failure == statuses.DUPLICATE:
            return ""
        if failure is not None:
            raise RequestRefused(self._server, statuses.in_words(failure))
        if status not in (HTTPStatus.OK, HTTPStatus.CREATED, HTTPStatus.ACCEPTED):
            raise HttpRefusal(self._server, status)
        if warning is not None:
            return statuses.in_words(warning)
        return "it gave a warning (HTTP 202)" if status == HTTPStatus.ACCEPTED else ""

    def close(self) -> None:
        self._session.close()

    def _page(self, level: Level, keys: Mapping[str, str], limit: int, offset: int) -> list[Any]:
        filters = {keyword: value for keyword, value in keys.items() if value}
        search: Any = self._client.search_for_studies
        if level == "SERIES":
            search = partial(self._client.search_for_series, filters.pop("StudyInstanceUID"))
        elif level == "IMAGE":
            above = filters.pop("StudyInstanceUID"), filters.pop("SeriesInstanceUID")
            search = partial(self._client.search_for_instances, *above)
        # The others are returned unasked (PS3.18 10.6.3.3), and not every server takes them here.
        fields = [keyword for keyword in keys if keyword.endswith("Description")] or None
        try:
            with self._watch.waiting():
                page = search(
                    limit=limit, offset=offset or None, fields=fields, search_filters=filters
                )
        except HttpRefusal as error:
            if error.status != HTTPStatus.NOT_FOUND or offset:
                raise
            if level != "STUDY":
                return []
            raise RequestRefused(self._server, f"{error.cause}; check the URL") from error
        except (ValueError, RecursionError):
            page = None
        if not isinstance(page, list) or not all(map(_is_data_set, page)):
            raise RequestRefused(self._server, _NOT_DICOMWEB)
        return page

    def _retrieve(
        self, accepted: str, selection: RetrieveSelection, intake: ObjectReceiver
    ) -> None:
        url = f"{self._root}/studies/{selection.study_uid}"
        url += f"/series/{selection.series_uid}" if selection.series_uid else ""
        refusals = []
        for each in [f"{url}/instances/{uid}" for uid in selection.instance_uids] or [url]:
            try:
                with self._watch.waiting():
                    self._download(each, accepted, intake)
            except RequestRefused as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    def _download(self, url: str, accepted: str, intake: ObjectReceiver) -> None:
        with self._session.ask("GET", url, {"Accept": accepted}) as response:
            status = response.status_code
            if status not in (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT):
                raise HttpRefusal(self._server, status)
            kind, boundary = multipart.type_and_boundary(response.headers.get("Content-Type", ""))
            chunks = self._session.chunks(response)
            if kind == "application/dicom":
                self._take(chain(chunks, [None]), intake)
            elif kind == "multipart/related" and boundary:
                self._take(multipart.pieces(chunks, boundary), intake)
                with suppress(
                    ConnectionLost
                ):  # reading to the end lets the connection be used again
                    next(chunks, None)
            else:
                raise RequestRefused(self._server, _NOT_DICOMWEB)
        if status == HTTPStatus.PARTIAL_CONTENT:
            raise RequestRefused(self._server, "it could send only some of the objects (HTTP 206)")

    def _take(self, pieces: Iterator[bytes | None], intake: ObjectReceiver) -> None:
        spool = None
        try:
            for piece in pieces:
                spool = spool or intake.begin()
                if piece is not None:
                    spool.write(piece)
                    continue
                with self._watch.waiting(False):
                    intake.take(spool)
                spool = None
        except multipart.TruncatedMultipart:
            raise ConnectionLost(self._server) from None
        except multipart.MalformedMultipart:
            raise RequestRefused(self._server, _NOT_DICOMWEB) from None

    def _post(self, outgoing: OutgoingObject, syntax: str) -> tuple[int, int | None, int | None]:
        """The HTTP status, and the reasons for a failure and for a warning."""
        head = file_head(outgoing.sop_class, outgoing.uid, syntax)
        with outgoing.data_set(syntax) as payload, self._watch.waiting():
            body = multipart.SingleObjectBody(head, *payload, self._watch.moved)
            headers = {"Content-Type": body.content_type, "Accept": "application/dicom+json"}
            with self._session.ask("POST", f"{self._root}/studies", headers, body) as response:
                status, answer = response.status_code, self._session.whole_body(response)
        receipt = _receipt(answer)
        if receipt is None and status < HTTPStatus.BAD_REQUEST:  # such as a page for signing in
            raise RequestRefused(self._server, _NOT_DICOMWEB)
        failure, warning = receipt or (None, None)
        return status, failure, warning


def _is_data_set(value: Any) -> bool:
    return isinstance(value, dict) and all(re.fullmatch(r"[0-9A-Fa-f]{8}", key) for key in value)


def _values(data_set: Any, tag: str) -> list[Any]:
    element = data_set.get(tag) or data_set.get(tag.lower()) if isinstance(data_set, dict) else None
    values = element.get("Value") if isinstance(element, dict) else None
    return [value for value in values if value is not None] if isinstance(values, list) else []


def _text(data_set: Any, keyword: str) -> str:
    """As DIMSE would give it (PS3.18 F.2)."""
    texts = []
    for value in _values(data_set, f"{tag_for_keyword(keyword):08X}"):
        if isinstance(value, dict):
            groups = (value.get(group) for group in ("Alphabetic", "Ideographic", "Phonetic"))
            value = "=".join(str(group or "") for group in groups).rstrip("=")
        texts.append(str(value).strip(" \0"))
    return "\\".join(texts)


def _receipt(answer: bytes) -> tuple[int | None, int | None] | None:
    """The reasons for a failure and for a warning; None if this is no answer to a store."""
    if not answer.strip():
        return None, None
    if b"NativeDicomModel" in answer:  # XML, though JSON was asked for
        failure, warning = (
            re.search(rb'tag="%b"[^>]*>\s*<[^>]*>\s*([0-9]{1,5})' % tag.encode(), answer)
            for tag in (_FAILURE_REASON, _WARNING_REASON)
        )
        return int(failure[1]) if failure else None, int(warning[1]) if warning else None
    try:
        receipt = json.loads(answer)
    except (ValueError, RecursionError):
        return None
    receipt = receipt[0] if isinstance(receipt, list) and len(receipt) == 1 else receipt
    if not _is_data_set(receipt):
        return None

    def reason(sequence: str, tag: str) -> int | None:
        codes = (str(code) for item in _values(receipt, sequence) for code in _values(item, tag))
        return next((int(code) for code in codes if re.fullmatch(r"[0-9]{1,5}", code)), None)

    has_failed = bool(_values(receipt, _FAILED))
    failed = (reason(_FAILED, _FAILURE_REASON) or statuses.FAILED) if has_failed else None
    return failed, reason(_REFERENCED, _WARNING_REASON)
