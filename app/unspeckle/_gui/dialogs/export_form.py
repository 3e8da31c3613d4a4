"""The choices that one export and a batch share. Those that a format lacks are greyed or gone."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPaintEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QListView,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QWidget,
)

from unspeckle._gui.widgets import button, column, holding, label, row
from unspeckle._imaging.clip import SourceClip
from unspeckle._pipeline.export.options import (
    COMPRESSIONS,
    FORMATS,
    PIXELS_NEED_A_LOOK,
    ExportOptions,
    Format,
)

_DICOM_IS_NAMED = "The file keeps the patient's details, and joins their study."
_DICOM_IS_CLEANED = "Names, dates and IDs are removed from the header, and it gets a new study."
_REPORT_IS_NAMED = "The report names the patient, unless the picture has a black box."
_FOLLOWS_THE_WINDOW = "On for as long as patient details are hidden in the window."
_FOR_ANY_CLIP = (".mp4", ".dcm", ".tif", ".png")
_TAB = Qt.FocusPolicy.TabFocus


def main_formats(clip: SourceClip) -> tuple[str, ...]:
    """The suffixes that this clip's user is likeliest to want, the default first."""
    if clip.acquisition.volume:
        return ".nii.gz", ".nrrd", ".mp4", ".png"
    exact = ".npz" if clip.domain == "envelope" else ".tif"
    exact = exact if clip.acquisition.dicom_header is None else ".dcm"
    return (".mp4",) * (len(clip) > 1) + (".png", exact, ".pdf")


class _FormatBox(QComboBox):
    """A list of every format, which shows only those that have no button."""

    def __init__(self) -> None:
        super().__init__()
        self._list = QListView()
        self.setView(self._list)
        self.setAccessibleName("More formats")
        for each in FORMATS.values():
            self.addItem(each.label, each.suffix)

    def leave_out(self, suffixes: Sequence[str]) -> None:
        for place in range(self.count()):
            self._list.setRowHidden(place, self.itemData(place) in suffixes)

    def paintEvent(self, event: QPaintEvent) -> None:
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        if not self.property("chosen"):
            option.currentText = "More…"
        painter = QStylePainter(self)
        with painter:
            painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)


class ExportForm(QWidget):
    """The export options. `comparison` names the alternative to the filtered picture alone.

    `when_hidden` says what else hiding the patient does.
    """

    changed = Signal()

    def __init__(self, suffix: str, comparison: str, when_hidden: str = "") -> None:
        super().__init__()
        self.format_box = _FormatBox()
        self.format_box.setCurrentIndex(self.format_box.findData(suffix))
        self.format_buttons = {
            suffix: button(each.label, each.purpose, partial(self.choose_format, suffix))
            for suffix, each in FORMATS.items()
        }
        self._button_row = row(*self.format_buttons.values(), spacing_px=3)
        self.measurements_box = QCheckBox("Show the measurements")
        self._has_measurements = False
        self.compress_box = QComboBox()
        for name, text in COMPRESSIONS.items():
            self.compress_box.addItem(text, name)
        self.compress_box.setCurrentIndex(self.compress_box.findData("lossless"))
        self.content_box = QComboBox()
        self.content_box.addItems(["Filtered picture alone", comparison])
        self.caption_box, self.black_out_box = QCheckBox(), QCheckBox()
        self.caption_box.setToolTip("In a band of its own, never over the picture.")
        self._purpose, self._privacy = label(role="hint"), label(role="hint", wraps=True)
        self._caution = label(PIXELS_NEED_A_LOOK, "warning", wraps=True)
        self._when_hidden = when_hidden
        self._wants = {"comparison": False, "caption": True, "mark": False, "deidentify": False}
        self._wants["measurements"] = True
        self._patient_hidden = False

        self.rows = QFormLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.addRow("Format", holding(column(self._button_row, self.format_box, spacing_px=3)))
        self.rows.addRow("", self._purpose)
        self.rows.addRow("Co&mpression", self.compress_box)
        self.rows.addRow("&Content", self.content_box)
        for widget in (
            self.caption_box,
            self.measurements_box,
            self.black_out_box,
            self._privacy,
            self._caution,
        ):
            self.rows.addRow("", widget)
        self.format_box.currentIndexChanged.connect(self._refresh)
        self.content_box.activated.connect(lambda place: self._want("comparison", place))
        self.caption_box.clicked.connect(
            lambda on: self._want("mark" if self.format.kind == "data" else "caption", on)
        )
        self.black_out_box.clicked.connect(lambda on: self._want("deidentify", on))
        self.measurements_box.clicked.connect(lambda on: self._want("measurements", on))
        self.lead_with(_FOR_ANY_CLIP)

    @property
    def format(self) -> Format:
        return FORMATS[self.format_box.currentData()]

    def choose_format(self, suffix: str) -> None:
        self.format_box.setCurrentIndex(self.format_box.findData(suffix))
        self._refresh()

    def lead_with(self, suffixes: Sequence[str]) -> None:
        """Give these formats buttons, in this order."""
        self._main = suffixes
        self.format_box.leave_out(suffixes)
        for suffix, made in self.format_buttons.items():
            made.setCheckable(True)
            made.setVisible(suffix in suffixes)
        for place, suffix in enumerate(suffixes):
            self._button_row.insertWidget(place, self.format_buttons[suffix])
        self._refresh()

    def offer_measurements(self, has_any: bool) -> None:
        if has_any != self._has_measurements:
            self._has_measurements = has_any
            self._refresh()

    def add_after_content(self, name: str, widget: QWidget) -> None:
        position: Any = self.rows.getWidgetPosition(self.caption_box)
        self.rows.insertRow(position[0], name, widget)

    def order_tabs(self) -> None:
        """Set the tab order from top to bottom, once every row is in."""
        stops = []
        for place in range(self.rows.rowCount()):
            field = self.rows.itemAt(place, QFormLayout.ItemRole.FieldRole)
            inner = field.layout() if field else None
            items = [inner.itemAt(n) for n in range(inner.count())] if inner else [field]
            widgets = [w for item in items if item and (w := item.widget())]
            if any(widget.isAncestorOf(self.format_box) for widget in widgets):
                widgets = [*(self.format_buttons[suffix] for suffix in self._main), self.format_box]
            stops += [widget for widget in widgets if widget.focusPolicy() & _TAB]
        for before, after in pairwise(stops):
            self.setTabOrder(before, after)

    def set_patient_hidden(self, hidden: bool) -> None:
        """Force the patient's details out of the export while the window hides them."""
        if hidden != self._patient_hidden:
            self._patient_hidden = hidden
            self._refresh()

    def options(self, frame: int | None = None) -> ExportOptions:
        chosen, wants = self.format, self._wants
        compress: Any = self.compress_box.currentData() if chosen.suffix == ".dcm" else "none"
        return ExportOptions(
            format=chosen,
            comparison=chosen.kind == "picture" and wants["comparison"],
            frame=frame,
            caption=chosen.kind == "picture" and wants["caption"],
            mark=chosen.kind == "data" and chosen.is_looked_at and wants["mark"],
            deidentify=wants["deidentify"] or self._patient_hidden,
            compress=compress,
            names_patient=chosen.kind == "report",
            measurements=wants["measurements"] if self._can_show_measurements else None,
        )

    @property
    def _can_show_measurements(self) -> bool:
        return self._has_measurements and self.format.kind == "picture"

    def _want(self, choice: str, wanted: object) -> None:
        """Remember the user's choice, even while a format overrides it."""
        self._wants[choice] = bool(wanted)
        self._refresh()

    def _refresh(self) -> None:
        chosen, options = self.format, self.options()
        is_data = chosen.kind == "data"
        for suffix, made in self.format_buttons.items():
            made.setChecked(suffix == chosen.suffix)
        self.format_box.setProperty("chosen", chosen.suffix not in self._main)
        self.format_box.style().polish(self.format_box)
        self._purpose.setText(chosen.purpose)
        self.rows.setRowVisible(self.measurements_box, self._can_show_measurements)
        self.measurements_box.setChecked(self._wants["measurements"])
        self.rows.setRowVisible(self.compress_box, chosen.suffix == ".dcm")
        self.rows.setRowVisible(self.content_box, not is_data)
        self.content_box.setEnabled(chosen.kind == "picture")
        self.content_box.setCurrentIndex(options.comparison or chosen.kind == "report")
        self.rows.setRowVisible(self.caption_box, chosen.is_looked_at)
        self.caption_box.setText(
            "Burn in a “processed” mark" if is_data else "Caption: processed, method and settings"
        )
        is_plain_still = chosen.kind == "picture" and not chosen.holds_loop
        self.caption_box.setEnabled(
            is_data or (is_plain_still and not (options.comparison or options.measurements))
        )
        self.caption_box.setChecked(options.is_captioned or options.mark)
        self._show_privacy(chosen, options.deidentify)
        self.changed.emit()

    def _show_privacy(self, chosen: Format, hides: bool) -> None:
        box = self.black_out_box
        text = (
            "De-identify (DICOM basic profile)" if chosen.keeps_patient else "Hide patient details"
        )
        box.setText(text)
        box.setChecked(hides)
        box.setDisabled(self._patient_hidden)
        notes = [_FOLLOWS_THE_WINDOW] if self._patient_hidden else []
        if chosen.keeps_patient:
            notes.append(_DICOM_IS_CLEANED if hides else _DICOM_IS_NAMED)
        notes += [_REPORT_IS_NAMED] if chosen.kind == "report" and not hides else []
        notes += [self._when_hidden] if hides and self._when_hidden else []
        self._privacy.setText(" ".join(notes))
        self.rows.setRowVisible(self._privacy, bool(notes))
        self.rows.setRowVisible(self._caution, hides)
