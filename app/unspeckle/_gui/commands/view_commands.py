"""The commands that change how the frames are shown."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication

from unspeckle._gui.canvas.widget import Canvas
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.controls.display_panel import SCANNER_LOOK_TIP
from unspeckle._gui.session import Session

ORIGINAL_KEY = Qt.Key.Key_O
_MODES = {
    "side_by_side": ("Side by side", "1", "The original beside the filtered frame"),
    "wipe": ("Wipe", "2", "One picture, with a divider to drag"),
    "grid": ("Grid", "3", "Compare up to five methods"),
    "single": ("Filtered alone", "4", "One large picture"),
    "layers": ("Pyramid layers", "5", "Fine to coarse detail, before and after filtering"),
}


class _HeldKey(QObject):
    """Shows the original from a press of the key until its release, wherever the focus is."""

    def __init__(self, canvas: Canvas) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        shortcut = QShortcut(QKeySequence(ORIGINAL_KEY), canvas)
        shortcut.setAutoRepeat(False)
        shortcut.activated.connect(lambda: self._hold(True))

    def _hold(self, held: bool) -> None:
        app = QApplication.instance()
        assert app
        # Filtering every event of the application is slow, so do it only while the key is down.
        app.installEventFilter(self) if held else app.removeEventFilter(self)
        self._canvas.show_original(held)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent):
            if event.type() == QEvent.Type.KeyRelease and not event.isAutoRepeat():
                self._hold(event.key() != ORIGINAL_KEY)
        elif event.type() == QEvent.Type.WindowDeactivate:
            self._hold(False)
        return False


def add_view_commands(
    commands: Commands, session: Session, canvas: Canvas, show_grid: Callable[[], None]
) -> None:
    def refresh() -> None:
        view = session.workspace.view
        checked = {mode: view.mode == mode for mode in _MODES}
        checked |= {"edges": view.edges.shown != "off", "edges_alone": view.edges.shown == "alone"}
        checked |= {"removed": view.removed, "losses": view.losses, "mask": view.mask}
        for name, is_on in (checked | {"scanner_look": bool(view.scanner_look)}).items():
            commands[name].setChecked(is_on)
        processor = session.processor
        commands["scanner_look"].setEnabled(bool(processor and processor.clip.domain == "envelope"))

    def check_for_losses(is_on: bool) -> None:
        if is_on and session.processor and session.processor.has_file:
            session.freeze()
        session.edit_view(losses=is_on)

    def set_mode(mode: str, _is_on: bool) -> None:
        show_grid() if mode == "grid" else session.edit_view(mode=mode)
        refresh()

    def set_edges(on: str, is_on: bool) -> None:
        edges = replace(session.workspace.view.edges, shown=on if is_on else "off")  # type: ignore[arg-type]
        session.edit_view(edges=edges, removed=False)

    switch = commands.add_switch
    for mode, (text, key, tip) in _MODES.items():
        switch(mode, text, partial(set_mode, mode), key, tip)
    switch(
        "original",
        "Original only\tHold O",
        canvas.show_original,
        tip="Hold this button, or the O key, to see the original",
    )
    switch(
        "removed",
        "What was removed",
        lambda on: session.edit_view(removed=on),
        "D",
        "Original minus filtered. It should look like noise: any anatomy here was lost",
    )
    switch(
        "losses",
        "Check for losses",
        check_for_losses,
        "Shift+D",
        "Ring the spots that the filter has erased or added",
    )
    switch(
        "scanner_look",
        "Scanner look",
        lambda on: session.edit_view(scanner_look=on),
        tip=SCANNER_LOOK_TIP,
    )
    switch("edges", "Edges", partial(set_edges, "overlay"), "E", "Canny edges of every pane")
    switch("edges_alone", "Edges alone", partial(set_edges, "alone"), "Shift+E")
    switch("mask", "Show tissue mask", lambda on: session.edit_view(mask=on), "M")
    commands.add("zoom_in", "Zoom in", lambda: canvas.zoom_by(1), "Ctrl++; Ctrl+=")
    commands.add("zoom_out", "Zoom out", lambda: canvas.zoom_by(-1), "Ctrl+-")
    commands.add("fit", "Fit to window", canvas.fit, "F; Ctrl+0")
    commands.add("fit_tissue", "Fit the tissue", canvas.fit_tissue, "Shift+F")
    commands.add("reset_grey", "Reset grey window", lambda: session.edit_view(grey=None), "W")
    _HeldKey(canvas)
    session.changed.connect(refresh)
    refresh()
