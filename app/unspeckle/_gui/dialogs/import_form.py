"""The fields of the import dialog. Only those that apply to the file are shown."""

from functools import partial
from itertools import pairwise
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from unspeckle._errors import Note, Option, SettingError
from unspeckle._gui.widgets import ChoiceBox, label
from unspeckle._readers.options import (
    BYTE_ORDERS,
    DECLARED,
    SAMPLE_TYPES,
    SIGNALS,
    ImportFindings,
    ImportOptions,
    flag,
)

_ORDER = (
    *("as_loop", "variable", "sample_type", "byte_order", "offset_bytes", "shape", "signal"),
    *("decimation", "axes", "third_axis", "slice_spacing_mm", "flip", "frame_rate_hz"),
)
# What may be missing comes first, so that no row moves as the picture brings more.
_CHANNEL_ORDER = (
    *("sampling_mhz", "pitch_mm", "radius_mm", "transmit_angles_deg", "focus_mm", "start_time_us"),
    *("centre_mhz", "sound_speed_m_s", "f_number", "transmits", "depth_start_mm", "depth_end_mm"),
    *("geometry", "frame_rate_hz"),
)
_CHANNEL_GRIDS = {"linear": "Square pixels", "sector": "A fan of lines"}
_ITEMS: dict[str, dict[Any, str]] = {
    "as_loop": {None: "No", True: "Yes"},
    "third_axis": {None: "Automatic", "time": "Time: a loop", "space": "Space: a volume"},
    "colour_space": {None: "Automatic", "rgb": "RGB", "ybr": "YBR"},
    "colour_layout": {None: "Automatic", "interleaved": "Interleaved", "planar": "Planar"},
    "fields": {None: "Automatic", "woven": "Woven, as stored", "separate": "Two frames each"},
    "sample_type": {name: name for name in SAMPLE_TYPES},
    "byte_order": {name: f"{name.capitalize()}-endian" for name in BYTE_ORDERS},
    "signal": {name: text[0].upper() + text[1:] for name, text in SIGNALS.items()},
    "flip": {"none": "No", "depth": "Top to bottom", "lines": "Left to right", "both": "Both"},
    "geometry": {"linear": "Linear", "sector": "Sector", "curved": "Curved", "none": "Not known"},
}
_ROLES = {
    "depth": "Depth",
    "line": "Lines",
    "frame": "Frames",
    "iq": "I and Q",
    "colour": "Colour",
    "sum": "Add together",
    "first": "First only",
}
_UNSET_MEANS = {
    "offset_bytes": "0",
    "shape": "frames, lines, samples",
    "depth_start_mm": "0",
    "sampling_mhz": "instead of end depth",
    "sound_speed_m_s": "1540",
    "steering_deg": "0",
}
_FOR_CHANNELS_UNSET_MEANS = {
    "radius_mm": "none: a flat array",
    "focus_mm": "none: plane waves",
    "start_time_us": "as in the file, or 0",
}
_DEPTH_FIELDS = ("depth_start_mm", "depth_end_mm", "sampling_mhz", "sound_speed_m_s")
_GEOMETRY_FIELDS = {
    "linear": {*_DEPTH_FIELDS, "steering_deg", "width_mm"},
    "sector": {*_DEPTH_FIELDS, "steering_deg", "angle_deg"},
    "curved": {*_DEPTH_FIELDS, "steering_deg", "angle_deg", "radius_mm"},
    "none": set(),
}
# Choices that were made for one array, and mean nothing for another.
_OUTDATED_BY = {
    "variable": ("shape", "axes", "signal", "flip", "decimation"),
    "shape": ("axes",),
    "depth_end_mm": ("sampling_mhz", "sound_speed_m_s", "spacing_mm"),
    "sampling_mhz": ("depth_end_mm", "spacing_mm"),
    "width_mm": ("spacing_mm",),
    "spacing_mm": ("depth_end_mm", "sampling_mhz", "sound_speed_m_s", "width_mm", "angle_deg"),
}
_MOST_AXES = 8


class ImportForm(QWidget):
    """Holds what the user has chosen, and shows what the import settled for everything else."""

    changed = Signal()

    def __init__(self, options: ImportOptions) -> None:
        super().__init__()
        self._given: dict[str, Any] = options.given()
        self._findings = ImportFindings()
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 6, 0)
        self._form.setVerticalSpacing(4)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.lists: dict[str, ChoiceBox] = {}
        self.boxes: dict[str, QLineEdit] = {}
        self.axes = [ChoiceBox(partial(self._pick_role, axis)) for axis in range(_MOST_AXES)]
        self._axis_labels = [label() for _ in self.axes]
        for name in dict.fromkeys((*_ORDER, *DECLARED)):
            if name == "axes":
                for axis_label, choice in zip(self._axis_labels, self.axes, strict=True):
                    self._form.addRow(axis_label, choice)
            else:
                self._form.addRow(label(DECLARED[name]["label"]), self._field(name))
        self._refresh()

    def _field(self, name: str) -> QWidget:
        tip = DECLARED[name]["help"]
        tip = f"{tip[0].upper()}{tip[1:]} ({flag(name)})"
        if name == "variable" or name in _ITEMS:
            self.lists[name] = ChoiceBox(partial(self.choose, name), tip)
            return self.lists[name]
        box = self.boxes[name] = QLineEdit(_as_text(self._given.get(name, "")))
        box.setToolTip(tip)
        box.textEdited.connect(lambda text: self.choose(name, text.strip() or None))
        return box

    def options(self) -> ImportOptions:
        """The options as entered. Raises SettingError while a field is not valid."""
        return ImportOptions(**{name: _parsed(name, value) for name, value in self._given.items()})

    def choose(self, name: str, value: Any) -> None:
        outdated = set(_OUTDATED_BY.get(name, ()) if value is not None else ())
        if self._findings.is_channel_data and name not in ("variable", "signal"):
            outdated = set()
        elif name == "geometry":
            outdated = set().union(*_GEOMETRY_FIELDS.values()) - _GEOMETRY_FIELDS[value]
        elif name == "sampling_mhz" and value is None:
            outdated = {"sound_speed_m_s"}
        elif name == "signal":
            outdated = {"decimation"}
        self._forget(outdated)
        self._given.pop(name, None)
        if value is not None:
            self._given[name] = value
        self._refresh()
        self.changed.emit()

    def reset(self) -> None:
        self._forget(set(self._given))
        self._refresh()
        self.changed.emit()

    def show_findings(self, findings: ImportFindings) -> None:
        if findings.is_channel_data and not self._findings.is_channel_data:
            self._move_to_the_end(_CHANNEL_ORDER)
        self._findings = findings
        self._refresh()

    def _move_to_the_end(self, names: tuple[str, ...]) -> None:
        fields = [self.lists.get(name) or self.boxes[name] for name in names]
        for field in fields:
            caption = self._form.labelForField(field)
            self._form.takeRow(field)
            self._form.addRow(caption, field)
        for field, following in pairwise(fields):
            self.setTabOrder(field, following)

    def _forget(self, names: set[str]) -> None:
        for name in names:
            self._given.pop(name, None)
            if name in self.boxes:
                self.boxes[name].clear()

    def _current(self, name: str) -> Any:
        return self._given.get(name, self._findings.settled.get(name))

    def _roles(self) -> list[str]:
        roles = (self._current("axes") or "").split(",")
        count = len(self._findings.shape)
        return roles if len(roles) == count else [*["frame"] * count, "depth", "line"][2:]

    def _pick_role(self, axis: int, role: str) -> None:
        """Set an axis's role. Taking depth or line swaps roles with the axis that had it."""
        roles = self._roles()
        if role in ("depth", "line") and role in roles:
            roles[roles.index(role)] = roles[axis]
        roles[axis] = role
        self.choose("axes", ",".join(roles))

    def _relevant(self) -> set[str]:
        findings, names = (
            self._findings,
            {*self._given, *self._findings.relevant, *self._findings.needed},
        )
        if len(findings.variables) > 1:
            names.add("variable")
        if findings.is_headerless:
            names |= {"sample_type", "byte_order", "offset_bytes", "shape", "signal"}
        if findings.is_channel_data:
            return names | ({"frame_rate_hz"} if findings.frames > 1 else set())
        if findings.is_flat:
            names.add("shape")
        if findings.variables:
            names.add("signal")
        if findings.shape:
            names |= {"flip", "geometry", *_GEOMETRY_FIELDS[self._current("geometry") or "linear"]}
        if self._current("signal") in ("iq", "rf") and findings.shape:
            names.add("decimation")
        if findings.frames > 1:
            names |= {"frame_rate_hz", "third_axis"}
        if self._current("third_axis") == "space":
            names.add("slice_spacing_mm")
        if "sampling_mhz" not in self._given:
            names.discard("sound_speed_m_s")
        return names

    def _refresh(self) -> None:
        relevant, findings = self._relevant(), self._findings
        variables = {name: f"{name}  ({about})" for name, about in findings.variables.items()}
        for name, choice in self.lists.items():
            texts = _ITEMS.get(name, variables)
            if name == "geometry" and findings.is_channel_data:
                texts = _CHANNEL_GRIDS
            items: list[tuple[str, Any]] = [(text, value) for value, text in texts.items()]
            current = self._current(name)
            if name in ("signal", "sample_type", "variable") and current not in texts:
                items.insert(0, ("Choose…", None))
            choice.offer(items, current)
            self._form.setRowVisible(choice, name in relevant)
        for name, box in self.boxes.items():
            unset = _FOR_CHANNELS_UNSET_MEANS if findings.is_channel_data else _UNSET_MEANS
            otherwise = "needed" if name in findings.needed else unset.get(name, "not known")
            settled = findings.settled.get(name, otherwise)
            box.setPlaceholderText(_as_text(settled, digits=4))
            self._form.setRowVisible(box, name in relevant)
        roles = self._roles()
        for axis, choice in enumerate(self.axes):
            self._form.setRowVisible(choice, axis < len(roles))
            if axis < len(roles):
                self._axis_labels[axis].setText(f"Axis {axis + 1}, {findings.shape[axis]:,} long")
                choice.offer(((text, role) for role, text in _ROLES.items()), roles[axis])


def _as_text(value: Any, digits: int = 12) -> str:
    """Format a number, rounding twice so that 10,000 is written out."""
    return f"{float(f'{value:.{digits}g}'):.12g}" if isinstance(value, float) else str(value)


def _parsed(name: str, value: Any) -> Any:
    kind = DECLARED[name]["type"]
    if kind is str or not isinstance(value, str):
        return value
    try:
        return int(value) if kind is int else float(value.replace(",", "."))
    except ValueError:
        noun = "a whole number" if kind is int else "a number"
        raise SettingError(Note(Option(name), f" must be {noun}, not {value!r}.")) from None
