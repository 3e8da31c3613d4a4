"""The clip's calipers by frame. Choosing one goes to its frame."""

from collections.abc import Hashable

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem, QWidget

from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.measuring.tabs import MeasuringTabs
from unspeckle._gui.player import Player
from unspeckle._gui.session import DrawingSelection, Session
from unspeckle._gui.widgets import action_button, button, column, label, row
from unspeckle._pipeline.analysis.marks import caliper_reading
from unspeckle._pipeline.preview.playback import slow_motion

_NUMBER = Qt.ItemDataRole.UserRole


class CaliperList(QWidget):
    """The list of calipers. Its tab is there only while the clip has one."""

    def __init__(
        self, session: Session, player: Player, tabs: MeasuringTabs, commands: Commands
    ) -> None:
        super().__init__()
        self._session, self._player, self._tabs = session, player, tabs
        self._listed: Hashable = None
        self.rows = QTreeWidget()
        self.rows.setHeaderLabels(["Frame", "Time (s)", "Caliper", "Reading"])
        self.rows.setRootIsDecorated(False)
        self.rows.setAccessibleName("Calipers by frame")
        self.rows.currentItemChanged.connect(self._go_to)
        self.rows.itemClicked.connect(self._go_to)
        self._delete = button(
            "Delete", "Delete the chosen caliper (Del)", commands["delete"].trigger
        )
        hint = label("Click a row to go to its frame.", "hint")
        beside = column(hint, self._delete, action_button(commands["export_table"]), None)
        self.setLayout(row(self.rows, beside, margin_px=6, spacing_px=10))
        self._show = commands.add("caliper_list", "List of calipers", self._reveal, "Ctrl+L")
        tabs.addTab(self, "")
        tabs.currentChanged.connect(self._offer_tab)
        tabs.switch.toggled.connect(self._offer_tab)
        session.changed.connect(self._refresh)
        self._refresh()

    def _reveal(self) -> None:
        self._tabs.setCurrentWidget(self)
        self._tabs.reveal(True)

    def _go_to(self, item: QTreeWidgetItem | None) -> None:
        if item:
            number = item.data(0, _NUMBER)
            if (frame := self._session.workspace.calipers[number].frame) is not None:
                self._player.go_to(frame)
            plane, at = self._session.plane, self._session.workspace.calipers[number].slice
            if at is not None and plane:
                self._session.edit_view(cut=plane.cut_at(at))
            self._session.select(DrawingSelection("caliper", number))

    def _refresh(self) -> None:
        processor, calipers = self._session.processor, self._session.workspace.calipers
        listed = (calipers, processor and (processor.calibration, processor.clip.frame_times_ms))
        selection = self._session.selection
        self._delete.setEnabled(selection is not None and selection.kind == "caliper")
        with QSignalBlocker(self.rows):
            if listed != self._listed:
                self._listed = listed
                self._fill()
            for place in range(self.rows.topLevelItemCount()):
                item = self.rows.topLevelItem(place)
                assert item
                is_chosen = selection == ("caliper", item.data(0, _NUMBER))
                self.rows.setCurrentItem(item) if is_chosen else item.setSelected(False)

    def _fill(self) -> None:
        processor, calipers = self._session.processor, self._session.workspace.calipers
        self.rows.clear()
        for number, caliper in sorted(enumerate(calipers), key=lambda pair: pair[1].frame or 0):
            assert processor
            when = ["all", ""]
            if caliper.frame is not None:
                digits = 5 if slow_motion(processor.clip) > 1 else 3
                seconds = f"{processor.clip.frame_times_ms[caliper.frame] / 1000:.{digits}f}"
                is_timed = (
                    len(processor.clip) > 1 and not processor.clip.acquisition.rate_is_assumed
                )
                when = [str(caliper.frame + 1), seconds if is_timed else ""]
            if caliper.slice is not None:
                when[0] += f", slice {caliper.slice + 1}"
            item = QTreeWidgetItem([*when, str(number + 1), caliper_reading(processor, caliper)])
            item.setData(0, _NUMBER, number)
            self.rows.addTopLevelItem(item)
        self._show.setEnabled(bool(calipers))
        self._offer_tab()

    def _offer_tab(self) -> None:
        tab, count = self._tabs.indexOf(self), self.rows.topLevelItemCount()
        self._tabs.setTabText(tab, f"Calipers ({count})")
        # An open list stays, or stepping through a folder would keep changing the tab.
        is_on_show = self._tabs.is_open and self._tabs.currentWidget() is self
        self._tabs.setTabVisible(tab, count > 0 or is_on_show)
