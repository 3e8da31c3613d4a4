"""Brings the entries of a stored file from an earlier format version up to the present one.

Version 2 adds a caliper's frame, the trim, black boxes, `fit_scale` and `follow_motion`, whose
defaults are what version 1 did. It also opens volumes, which version 1 played as loops.
Version 3 only adds entries whose defaults are what version 2 did.
"""

from typing import Any

FORMAT_VERSION = 3


def migrated(entries: dict[str, Any], kind: str, version: int) -> dict[str, Any]:
    """Upgrade the entries. They are unchecked, so each step passes on what it does not expect."""
    if kind == "workspace" and version < 2:
        options = entries.get("import_options", {})
        if isinstance(options, dict):
            entries = entries | {"import_options": {"third_axis": "time"} | options}
    return entries
