"""Search, retrieve and store by PS3.18."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from itertools import chain
from typing import Any

from dicomweb_client import DICOMwebClient

from unspeckle._network import statuses
from unspeckle._network.archive import (
    FUZZY,
    UID_KEYWORDS,
    Level,
    Matches,
    Retrieve,
    RetrieveSelection,
)
from unspeckle._network.failures import ConnectionLost, RequestRefused
from unspeckle._network.intake import ObjectReceiver
from unspeckle._network.objects import EXPLICIT, file_head, is_uid
from unspeckle._network.outgoing import OutgoingObject
from unspeckle._network.watchdog import ConnectionWatchdog
from unspeckle._network.web import multipart
from unspeckle._network.web.json_model import is_data_set, text_at
from unspeckle._network.web.receipt import Receipt, read_receipt
from unspeckle._network.web.session import BUSY, HttpRefusal, WebSession

_PAGE = 200
_OBJECTS = 'multipart/related; type="application/dicom"'
_MORE_TO_COME = re.compile(r"additional results|exceeded the maximum", re.IGNORECASE)
_NOT_DICOMWEB = "its answer is not DICOMweb; check the URL, which often ends in /dicom-web"
_UNCONFIRMED = "its answer is no receipt for this object, and a search does not find it there"
_PAST_THE_END = (400, 404, 416)  # how some answer an offset beyond the last match
_MOST_INSTANCES = 100_000
# Azure returns these only if asked, and others refuse to be asked. Each set is tried in turn.
_INCLUDED = (
    re.compile(r"Description|Time|Number|Modalities|SOPClass"),
    re.compile(r"Description|Time|Number"),
    re.compile(r"Description"),
)


class WebArchive:
    announces_totals = False

    def __init__(self, watchdog: ConnectionWatchdog) -> None:
        self._watchdog, self._server = watchdog, watchdog.server
        scheme, _, rest = self._server.address.rstrip("/").partition(":")
        self._root = f"{scheme.lower()}:{rest}"
        self._session = WebSession(watchdog)
        self._included: dict[Level, Sequence[re.Pattern[str]]] = {}
        self._client = DICOMwebClient(self._root, self._session, permissive_uid=True)
        self._client.set_http_retry_params(retry=False)

    def echo(self) -> None:
        """Test the connection with the smallest search, since DICOMweb has no echo."""
        self._page("STUDY", {}, 1, 0)

    def search(self, level: Level, keys: Mapping[str, str], most: int) -> Matches:
        """Request pages until one brings nothing new, since a server may silently shorten them."""
        found: dict[str, dict[str, str]] = {}
        offset, is_readable, expects_more = 0, True, False
        while len(found) <= most:
            limit = min(_PAGE, most + 1)
            try:
                page = self._page(level, keys, limit, offset)
            except HttpRefusal as error:
                if not offset:
                    raise
                expects_more |= error.status not in _PAST_THE_END
                break
            records = [{key: text_at(match, key) for key in keys if key != FUZZY} for match in page]
            valid = {r[UID_KEYWORDS[level]]: r for r in records if is_uid(r[UID_KEYWORDS[level]])}
            is_readable &= all(is_uid(record[UID_KEYWORDS[level]]) for record in records)
            if valid.keys() <= found.keys():
                expects_more &= bool(page)
                break
            found |= valid
            offset += len(page)
            expects_more = len(page) == limit or bool(_MORE_TO_COME.search(self._session.warning))
        if not found and not is_readable:
            raise RequestRefused(self._server, _NOT_DICOMWEB)
        is_complete = is_readable and not expects_more and len(found) <= most
        return Matches(list(found.values())[:most], is_complete)

    def retrievals(self) -> Sequence[Retrieve]:
        """The ways to retrieve: as stored, or else uncompressed, which is the default."""
        return [partial(self._retrieve, f"{_OBJECTS}{end}") for end in ("; transfer-syntax=*", "")]

    def store(self, outgoing: OutgoingObject) -> str:
        """Store an object. It counts only if the receipt names it, or a search finds it."""
        status, receipt = self._post(outgoing, outgoing.syntax)
        is_rejected = status in (HTTPStatus.UNSUPPORTED_MEDIA_TYPE, HTTPStatus.BAD_REQUEST)
        is_rejected |= receipt.failure in statuses.CANNOT_UNDERSTAND
        if is_rejected and outgoing.syntax != EXPLICIT:
            status, receipt = self._post(outgoing, EXPLICIT)
        if receipt.failure is not None:
            raise RequestRefused(self._server, statuses.in_words(receipt.failure))
        if status // 100 != 2 and not (receipt.is_stored and status == HTTPStatus.CONFLICT):
            raise HttpRefusal(self._server, status)
        if not (receipt.is_stored or self._holds(outgoing)):
            raise RequestRefused(self._server, _UNCONFIRMED)
        if receipt.warning is not None:
            return statuses.in_words(receipt.warning)
        return "it gave a warning (HTTP 202)" if status == HTTPStatus.ACCEPTED else ""

    def close(self) -> None:
        self._session.close()

    def _holds(self, outgoing: OutgoingObject) -> bool:
        keys = {"StudyInstanceUID": outgoing.study_uid, "SeriesInstanceUID": outgoing.series_uid}
        if all(map(is_uid, keys.values())):
            with suppress(RequestRefused):
                found = self.search(
                    "IMAGE", keys | {"SOPInstanceUID": outgoing.uid}, _MOST_INSTANCES
                )
                return any(record["SOPInstanceUID"] == outgoing.uid for record in found.records)
        return False

    def _page(self, level: Level, keys: Mapping[str, str], limit: int, offset: int) -> list[Any]:
        patterns = self._included.get(level, _INCLUDED)
        choices = [[key for key in keys if each.search(key) and not keys[key]] for each in patterns]
        for place, fields in enumerate(choices):
            try:
                page = self._page_with(fields, level, keys, limit, offset)
            except HttpRefusal as error:
                if offset or error.status in BUSY or fields == choices[-1]:
                    raise
            else:
                self._included[level] = patterns[place:]
                break
        return page

    def _page_with(
        self, fields: list[str], level: Level, keys: Mapping[str, str], limit: int, offset: int
    ) -> list[Any]:
        filters = {keyword: value for keyword, value in keys.items() if value}
        search: Any = self._client.search_for_studies
        if level == "SERIES":
            search = partial(self._client.search_for_series, filters.pop("StudyInstanceUID"))
        elif level == "IMAGE":
            above = filters.pop("StudyInstanceUID"), filters.pop("SeriesInstanceUID")
            search = partial(self._client.search_for_instances, *above)
        if filters.pop(FUZZY, None):
            search = partial(search, fuzzymatching=True)
        try:
            with self._watchdog.waiting():
                page = search(
                    limit=limit,
                    offset=offset or None,
                    fields=fields or None,
                    search_filters=filters,
                )
        except HttpRefusal as error:
            if error.status != HTTPStatus.NOT_FOUND or offset:
                raise
            if level != "STUDY":
                return []
            raise RequestRefused(self._server, f"{error.cause}; check the URL") from error
        except (ValueError, RecursionError):
            page = None
        if not isinstance(page, list) or not all(map(is_data_set, page)):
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
                with self._watchdog.waiting():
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
                with self._watchdog.waiting(False):
                    intake.take(spool)
                spool = None
        except multipart.TruncatedMultipart:
            raise ConnectionLost(self._server) from None
        except multipart.MalformedMultipart:
            raise RequestRefused(self._server, _NOT_DICOMWEB) from None

    def _post(self, outgoing: OutgoingObject, syntax: str) -> tuple[int, Receipt]:
        """The HTTP status, and what the answer says of the object."""
        head = file_head(outgoing.sop_class, outgoing.uid, syntax)
        with outgoing.data_set(syntax) as payload, self._watchdog.waiting():
            body = multipart.SingleObjectBody(head, *payload, self._watchdog.moved)
            headers = {"Content-Type": body.content_type, "Accept": "application/dicom+json"}
            with self._session.ask("POST", f"{self._root}/studies", headers, body) as response:
                status, answer = response.status_code, self._session.whole_body(response)
        return status, read_receipt(answer, outgoing.uid)
