"""`unspeckle pacs`: test an archive, search it, get a study from it, or send files to it."""

import argparse
import json
from dataclasses import fields, replace
from pathlib import Path

from unspeckle._cli.messages import complain, printable, progress_bar, warn
from unspeckle._errors import SettingError
from unspeckle._network.connecting import echo
from unspeckle._network.fetching import fetch, objects
from unspeckle._network.searching import FoundStudy, Query, find_studies, readable_name
from unspeckle._network.sending import files_among, send
from unspeckle._network.server import SECRET_VARIABLES, Server, is_address

_USAGE = """unspeckle pacs echo SERVER
       unspeckle pacs find SERVER [filters] [--json]
       unspeckle pacs get SERVER --study UID -o FOLDER
       unspeckle pacs send SERVER FILE..."""
_MOST_STUDIES = 1000
_FILTERS = tuple(field.name for field in fields(Query))
_OWN_OPTIONS = {
    "echo": (),
    "find": (*_FILTERS, "limit", "json"),
    "get": ("study_uid", "series", "output"),
    "send": ("files",),
}
_SERVER_OPTIONS = (
    *("timeout_s", "tls", "ca_file", "certificate_file"),
    *("own_title", "own_port", "retrieve"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = _USAGE
    parser.epilog = (
        "To sign in to DICOMweb, write https://user@host/... and set {basic}, or set {bearer}."
    ).format(**SECRET_VARIABLES)
    add = parser.add_argument
    add("action", choices=_OWN_OPTIONS, metavar="ACTION", help="echo, find, get or send")
    add("server", metavar="SERVER", help="TITLE@host:port, a DICOMweb URL, or a saved name")
    add("files", nargs="*", type=Path, metavar="FILE", help="DICOM files, or folders of them")

    add = parser.add_argument_group("find").add_argument
    add("--name", "--patient-name", help="how the patient's name starts; * and ? are wildcards")
    add("--id", "--patient-id", dest="patient_id", metavar="ID", help="the patient's ID")
    add("--accession", metavar="NUMBER", help="the accession number")
    add("--date", help="2024-03-31, or 2024-03-01..2024-03-31 with either end left out")
    add("--modality", metavar="CODE", help="such as US")
    add("--limit", type=int, metavar="N", help=f"list at most this many ({_MOST_STUDIES})")
    add("--json", action="store_true", default=None, help="print a JSON list, for scripts")

    add = parser.add_argument_group("get").add_argument
    add("--study", dest="study_uid", metavar="UID", help="as find lists it")
    add("--series", action="append", metavar="UID", help="only this series; may be repeated")
    add("-o", "--output", type=Path, metavar="FOLDER", help="where the .dcm files go")

    add = parser.add_argument_group("the connection, in place of what is saved").add_argument
    silence = f"give up after this long a silence ({Server.timeout_s:g})"
    add("--timeout", dest="timeout_s", type=float, metavar="SECONDS", help=silence)
    add("--tls", action="store_true", default=None, help="encrypt DIMSE")
    add(
        "--ca-file", type=Path, metavar="PEM", help="trust this instead of the system's authorities"
    )
    add(
        "--certificate",
        dest="certificate_file",
        type=Path,
        metavar="PEM",
        help="our own certificate, with its key",
    )
    add("--own-title", metavar="TITLE", help=f"our AE title ({Server.own_title})")
    add("--own-port", type=int, metavar="PORT", help=f"where a C-MOVE arrives ({Server.own_port})")
    add("--retrieve", choices=("auto", "get", "move"), help="auto is C-GET, or else C-MOVE")


def run(arguments: argparse.Namespace) -> int:
    given = {name for name, value in vars(arguments).items() if value not in (None, [])}
    for action, names in _OWN_OPTIONS.items():
        for name in given & set(names) - set(_OWN_OPTIONS[arguments.action]):
            spelt = {"files": "A FILE", "patient_id": "--id", "study_uid": "--study"}
            raise SettingError(
                f"{spelt.get(name, f'--{name}')} is for 'pacs {action}', "
                f"not 'pacs {arguments.action}'."
            )
    changes = {name: getattr(arguments, name) for name in given & set(_SERVER_OPTIONS)}
    server = replace(_named(arguments.server), **changes)
    if given & {"ca_file", "certificate_file"} and not server.is_encrypted:
        server = replace(server, tls=True)  # whoever gives a certificate does not mean plain text
    actions = {"echo": _echo, "find": _find, "get": _get, "send": _send}
    return actions[arguments.action](server, arguments)


def _named(text: str) -> Server:
    if is_address(text):
        return Server.at(text)
    from unspeckle._pipeline.pacs.servers import load_archives  # which is slow to import

    return load_archives().named(text)


def _echo(server: Server, _arguments: argparse.Namespace) -> int:
    echo(server)
    print(printable(f"{server} answers."))
    return 0


def _find(server: Server, arguments: argparse.Namespace) -> int:
    most = _MOST_STUDIES if arguments.limit is None else arguments.limit
    if most < 1:
        raise SettingError("--limit must be at least 1.")
    query = Query(**{name: getattr(arguments, name) or "" for name in _FILTERS})
    studies, is_complete, is_unchecked = find_studies(server, query, most)
    if arguments.json:
        print(json.dumps([study._asdict() for study in studies], indent=2))
    else:
        print(_table(studies) if studies else "No study matches.")
    if not is_complete:
        advice = " or raise --limit" if len(studies) == most else ""
        warn(f"{server}: this list is partial, and more may match; narrow the search{advice}.")
    if is_unchecked:
        warn(f"{server} ignored part of the search, so some of these may not match it.")
    return 0


def _table(studies: list[FoundStudy]) -> str:
    rows = [("Date", "Patient", "ID", "Accession", "Modalities", "Description", "Study UID")]
    rows += [
        (
            *(s.date, readable_name(s.patient_name), s.patient_id, s.accession),
            *(" ".join(s.modalities), s.description, s.study_uid),
        )
        for s in studies
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _get(server: Server, arguments: argparse.Namespace) -> int:
    if arguments.study_uid is None or arguments.output is None:
        raise SettingError("'pacs get' needs --study UID and -o FOLDER.")
    with progress_bar() as report:
        fetched = fetch(
            server,
            arguments.study_uid,
            arguments.output,
            arguments.series or (),
            report=lambda done, total: report(done, max(total, done)) if total else None,
        )
    if fetched.warning:
        warn(fetched.warning)
    earlier = f", {fetched.already_here} of them there already" if fetched.already_here else ""
    print(printable(f"{objects(len(fetched.paths))} in {arguments.output}{earlier}."))
    return 0


def _send(server: Server, arguments: argparse.Namespace) -> int:
    if not arguments.files:
        raise SettingError("'pacs send' needs at least one FILE.")
    with progress_bar() as report:
        sent = send(server, files_among(arguments.files), report)
    for warning in sent.warnings:
        warn(warning)
    if sent.is_complete:
        print(printable(sent.sentence()))
        return 0
    lines = [*map(str, sent.failures), *([sent.sentence()] if sent.stopped_by else [])]
    if sent.stored and not sent.stopped_by:
        lines[-1] = f"{lines[-1][:-1]}; {sent.shortfall}."
    for line in lines:
        complain(line)
    return 1
