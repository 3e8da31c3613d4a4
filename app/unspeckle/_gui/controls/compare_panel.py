"""The grid of methods: adding tiles, matching their smoothing, and choosing blind."""

from collections.abc import Hashable
from typing import Literal

from PySide6.QtWidgets import QWidget

from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.canvas.tools import Tools
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import action_button, column, label, row
from unspeckle._pipeline.analysis.matching import Match, match_smoothing
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.workspace import MOST_TILES, Workspace

_TILES_AT_FIRST = 3


class ComparePanel(QWidget):
    def __init__(self, session: Session, tools: Tools, commands: Commands, banner: Banner) -> None:
        super().__init__()
        self._session, self._tools, self._banner = session, tools, banner
        self._awaits_roi = False
        self._places: list[int] = []  # that the tiles had before they were shuffled
        self._spoken_of: Hashable = None
        self.matching = LatestTask(self)
        self.matching.failed.connect(banner.report)
        self.matching.progressed.connect(self._show_progress)
        add = commands.add
        self._add = add("add_tile", "Add method", self._add_tile, "+", "Add a method to the grid")
        self._remove = add(
            "remove_tile",
            "Remove method",
            lambda: session.set(edits.without_main_tile(session.workspace)),
            "-",
            "Take the chosen tile out of the grid",
        )
        self._match = add(
            "match",
            "Match smoothing",
            self._start_match,
            "Ctrl+M",
            "Set every tile to remove as much speckle as the chosen tile does, in the selected ROI",
        )
        self._blind = add(
            "blind",
            "Blind choice",
            self._toggle_blind,
            "B",
            "Shuffle the tiles and hide their names until you pick a favourite",
        )
        self._hint = label(role="hint", wraps=True)
        self._buttons = [action_button(a) for a in (self._add, self._remove, self._match)]
        self.setLayout(
            column(
                label("Compare", "heading"),
                self._hint,
                row(*self._buttons[:2], spacing_px=3),
                row(self._buttons[2], action_button(self._blind), spacing_px=3),
                spacing_px=4,
            )
        )
        session.changed.connect(self._refresh)
        session.opened.connect(self._stop_matching)
        tools.changed.connect(self._forget_roi_unless_drawing)
        tools.drawn.connect(lambda: self._start_match() if self._awaits_roi else None)
        self._refresh()

    def show_grid(self) -> None:
        workspace = self._session.workspace
        for _ in range(_TILES_AT_FIRST - 1 if len(workspace.tiles) == 1 else 0):
            workspace = edits.with_new_tile(workspace)
        self._session.set(workspace.with_view(mode="grid"))

    def _add_tile(self) -> None:
        added = edits.with_new_tile(self._session.workspace)
        self._session.set(added.with_view(mode="grid"))
        self._session.edit(main=len(added.tiles) - 1)

    def _toggle_blind(self) -> None:
        workspace = self._session.workspace
        self._banner.dismiss("news")
        if not workspace.view.blind:
            self.show_grid()
            blind, self._places = edits.blinded(self._session.workspace)
            self._session.set(blind)
            return
        tiles = range(len(workspace.tiles))
        places = self._places if len(self._places) == len(tiles) else list(tiles)
        revealed = edits.unblinded(workspace, places)
        self._session.set(revealed)
        self._places = []
        names = [f"{workspace.tile_name(t)} was {revealed.tile_title(places[t])}" for t in tiles]
        self._say(f"You picked {revealed.tile_title(revealed.main)}. {'; '.join(names)}.")

    def _say(self, text: str, tone: Literal["notice", "warning"] = "notice") -> None:
        """Show a notice about the tiles, until they change or leave the screen."""
        self._banner.dismiss("news")
        self._banner.say(text, tone, "tiles")
        self._spoken_of = self._tiles_on_show()

    def _tiles_on_show(self) -> Hashable:
        workspace = self._session.workspace
        return workspace.source.path, workspace.tiles, workspace.view.mode, workspace.view.blind

    def _forget_roi_unless_drawing(self) -> None:
        if self._tools.tool not in (None, "ellipse"):
            self._awaits_roi = False

    def _start_match(self) -> None:
        self.show_grid()
        processor, workspace = self._session.processor, self._session.workspace
        self._awaits_roi = not workspace.rois
        if self._awaits_roi or processor is None:
            self._tools.choose("ellipse", "Drag an ellipse on uniform tissue, to match them there.")
            return
        roi = self._session.selected_roi or workspace.rois[-1]
        self.matching.start(
            lambda report, is_cancelled: match_smoothing(
                processor, workspace, roi, report, is_cancelled
            ),
            lambda matches: self._apply(workspace, roi.name, matches),
        )

    def _stop_matching(self) -> None:
        if self.matching.is_busy:
            self.matching.cancel()
            self._banner.dismiss("news")

    def _show_progress(self, done: int, total: int) -> None:
        self._banner.say(
            f"Matching the smoothing: method {done + 1} of {total}…",
            answers={"Cancel": self.matching.cancel},
        )

    def _apply(self, before: Workspace, roi_name: str, matches: tuple[Match, ...]) -> None:
        if self._session.workspace.tiles != before.tiles:
            self._say("The tiles changed while they were being matched; match them again.")
            return
        self._session.edit(tiles=tuple(match.settings for match in matches))
        text = (
            f"Matched to {before.tile_title(before.main)}, which leaves a speckle SD of "
            f"{matches[before.main].speckle_db:.2f} dB in {roi_name} on frame {before.frame + 1}."
        )
        misses = [
            f"{before.tile_title(tile)} ({match.speckle_db:.2f} dB)"
            for tile, match in enumerate(matches)
            if not match.is_close
        ]
        if misses:
            text += f" No setting of the slider comes within 5 % for {', '.join(misses)}."
        self._say(text, "warning" if misses else "notice")

    def _refresh(self) -> None:
        workspace = self._session.workspace
        if self._spoken_of != self._tiles_on_show():
            self._banner.dismiss("tiles")
        is_blind, name = workspace.view.blind, workspace.tile_name(workspace.main)
        self.setVisible(workspace.view.mode == "grid" or is_blind)
        self._add.setEnabled(len(workspace.tiles) < MOST_TILES and not is_blind)
        self._remove.setEnabled(len(workspace.tiles) > 1 and not is_blind)
        self._blind.setText(f"Pick {name}" if is_blind else "Blind choice")
        for made in self._buttons[:2]:
            made.setVisible(not is_blind)
        self._hint.setText(
            "Click the tile that looks best, then pick it to see the names."
            if is_blind
            else "Click a tile to change it below; double-click to make it the main pane."
        )
