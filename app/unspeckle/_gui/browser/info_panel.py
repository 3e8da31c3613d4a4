"""What is known about the open clip: a summary, its warnings and its tags."""

import html
import itertools
import textwrap

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QColor, QKeySequence, QShowEvent
from PySide6.QtWidgets import (
    QApplication,
    QFormLayout,
    QHeaderView,
    QLabel,
    QLineEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from unspeckle._errors import sentence_for
from unspeckle._gui import theme
from unspeckle._gui.background import LatestTask
from unspeckle._imaging.clip import SourceClip, Tag, mean_frame_time_ms
from unspeckle._imaging.projection import projection_for
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._readers.options import in_words

HIDDEN = "(hidden)"
_SUMMARY_ROWS = ("File", "Format", "Size", "Frames", "Pixel")
_SEARCHED, _IN_FULL = Qt.ItemDataRole.UserRole, Qt.ItemDataRole.UserRole + 1
_UNEVEN_BEYOND = 0.1  # of the mean interval


class InfoPanel(QWidget):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._clip: SourceClip | None = None
        self._tags: tuple[Tag, ...] | None = None
        self._is_patient_hidden = False
        self._corrections = Corrections()
        self._reading = LatestTask(self)
        self._reading.failed.connect(
            lambda error: self._show_tags((Tag("", "Error", sentence_for(error), True),))
        )

        self.summary = {name: _label() for name in _SUMMARY_ROWS}
        form = QFormLayout()
        form.setVerticalSpacing(3)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for name, value in self.summary.items():
            heading = QLabel(name)
            heading.setStyleSheet(f"color: {theme.QUIET_TEXT}")
            form.addRow(heading, value)
        self.warnings = _label()
        self.warnings.setStyleSheet(f"color: {theme.WARNING}")
        self.warnings.hide()
        self.search = QLineEdit(placeholderText="Search tags", clearButtonEnabled=True)
        self.search.setAccessibleName("Search tags")
        self.search.textChanged.connect(self._filter)
        self.tree = self._make_tree()
        self.tree.currentItemChanged.connect(self._show_in_full)
        self.detail = _label()  # the dock is too narrow for most rows
        self.detail.hide()

        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 8, 8, 8)
        layout.addLayout(form)
        layout.addWidget(self.warnings)
        layout.addWidget(self.search)
        layout.addWidget(self.tree, stretch=1)
        layout.addWidget(self.detail)

    def show_clip(self, clip: SourceClip) -> None:
        self._clip, self._tags = clip, None
        self._reading.cancel()
        self._refresh()
        if self.isVisible():
            self._read_tags()

    def set_corrections(self, corrections: Corrections) -> None:
        if corrections != self._corrections:
            self._corrections = corrections
            self._refresh()

    def set_patient_hidden(self, is_hidden: bool) -> None:
        self._is_patient_hidden = is_hidden
        if is_hidden:
            self.search.clear()  # it may hold the name that was looked for
        self._refresh()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._read_tags()

    def _make_tree(self) -> QTreeWidget:
        tree = QTreeWidget()
        tree.setAccessibleName("Tags")
        tree.setHeaderLabels(["Tag", "Value"])
        tree.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        tree.setIndentation(10)
        tree.setUniformRowHeights(True)
        tree.setAlternatingRowColors(True)
        tree.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        copy = QAction("Copy", tree)
        copy.setShortcut(QKeySequence.StandardKey.Copy)
        copy.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        copy.triggered.connect(self._copy)
        tree.addAction(copy)
        tree.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        return tree

    def _read_tags(self) -> None:
        """Read the tags, but only once the panel is visible: a large header is slow to format."""
        if self._clip is not None and self._tags is None and not self._reading.is_busy:
            read = self._clip.acquisition.read_tags
            self._reading.start(lambda _report, _is_cancelled: read(), self._show_tags)

    def _show_tags(self, tags: tuple[Tag, ...]) -> None:
        self._tags = tags
        self._fill_tree()

    def _refresh(self) -> None:
        if self._clip is None:
            return
        texts = _summary(self._clip)
        if self._is_patient_hidden:
            texts["File"] = HIDDEN
        for name, label in self.summary.items():
            label.setText(texts[name])
        warnings = self._corrections.remaining(self._clip.warnings)
        self.warnings.setText("\n".join(map(in_words, warnings)))
        self.warnings.setVisible(bool(warnings))
        self._fill_tree()

    def _fill_tree(self) -> None:
        self.tree.clear()
        self._show_in_full(None)
        parents = [self.tree.invisibleRootItem()]
        for tag in self._tags or ():
            is_hidden = self._is_patient_hidden and tag.identifying and bool(tag.value)
            value = HIDDEN if is_hidden else tag.value
            del parents[tag.depth + 1 :]
            item = QTreeWidgetItem(parents[-1], [tag.name, value])
            parents.append(item)
            item.setData(0, _SEARCHED, _search_key(f"{tag.key}|{tag.name}|{value}"))
            heading = tag.name if tag.key in tag.name else f"{tag.name} {tag.key}"
            item.setData(0, _IN_FULL, f"{heading}\n{_breakable(value, 36, 6)}".strip())
            tip = f"<b>{html.escape(heading)}</b><br>{html.escape(value)}"
            for column in (0, 1):
                item.setToolTip(column, tip)
            if is_hidden:
                item.setForeground(1, QColor(theme.QUIET_TEXT))
        self._filter()

    def _filter(self) -> None:
        words = [_search_key(word) for word in self.search.text().split()]

        def reveal(item: QTreeWidgetItem, is_within_match: bool) -> bool:
            matches = is_within_match or all(word in item.data(0, _SEARCHED) for word in words)
            shown_children = [reveal(child, matches) for child in _children(item)]
            item.setHidden(not matches and not any(shown_children))
            item.setExpanded(bool(words))
            return not item.isHidden()

        for item in _children(self.tree.invisibleRootItem()):
            reveal(item, is_within_match=False)

    def _show_in_full(self, item: QTreeWidgetItem | None) -> None:
        self.detail.setText(item.data(0, _IN_FULL) if item else "")
        self.detail.setVisible(item is not None)

    def _copy(self) -> None:
        lines = [f"{item.text(0)}\t{item.text(1)}" for item in self.tree.selectedItems()]
        QApplication.clipboard().setText("\n".join(lines))


def _children(item: QTreeWidgetItem) -> list[QTreeWidgetItem]:
    return [child for row in range(item.childCount()) if (child := item.child(row))]


def _search_key(text: str) -> str:
    """Normalise text, so "FrameTime" finds "Frame Time" and "00181063" finds "(0018,1063)"."""
    return text.casefold().translate(dict.fromkeys(map(ord, " (),")))


def _label() -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    label.setMinimumWidth(1)  # a long name must not widen the dock
    return label


def _summary(clip: SourceClip) -> dict[str, str]:
    found = clip.acquisition
    if clip.domain == "envelope":
        size = f"{clip.rows} samples × {clip.columns} lines"
    else:
        size = f"{clip.columns} × {clip.rows}, {'colour' if found.is_colour else 'grey'}"
    if found.volume:
        size += f", {found.volume.shape[0]:,} slices"
    return {
        "File": _breakable(clip.path.name, 26, 3),
        "Format": found.format_name + (", lossy" if found.is_lossy else ""),
        "Size": size,
        "Frames": _frames(clip),
        "Pixel": _pixel(clip),
    }


def _breakable(text: str, width: int, lines: int) -> str:
    """Cut text into lines, since file names and UIDs have no spaces to wrap at."""
    return "\n".join(textwrap.wrap(text, width, max_lines=lines, placeholder="…"))


def _frames(clip: SourceClip) -> str:
    if len(clip) == 1:
        return "1"
    mean_ms = mean_frame_time_ms(clip)
    text = f"{len(clip):,} at {1000 / mean_ms:.3g} frames/s"
    if clip.acquisition.rate_is_assumed:
        return f"{text} (assumed)"
    intervals = (later - earlier for earlier, later in itertools.pairwise(clip.frame_times_ms))
    is_uneven = any(abs(interval - mean_ms) > _UNEVEN_BEYOND * mean_ms for interval in intervals)
    return f"{text}{' (uneven)' if is_uneven else ''}, {len(clip) * mean_ms / 1000:.1f} s"


def _pixel(clip: SourceClip) -> str:
    calibration = projection_for(clip).calibration
    if calibration.spacing_mm is None:
        return "differs by region" if calibration.has_millimetres else "not calibrated in the file"
    height, width = (f"{step:.3g}" for step in calibration.spacing_mm)
    return f"{width} mm" if width == height else f"{width} mm wide, {height} mm high"
