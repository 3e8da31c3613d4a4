"""Where each command appears. A dash is a separator."""

from functools import partial

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMainWindow, QMenu, QToolBar, QToolButton

from unspeckle._gui.canvas.widget import Canvas
from unspeckle._gui.commands.actions import Commands

MENUS = {
    "&File": "open open_folder archive_open live recent import_choices third_axis - "
    "previous_clip next_clip - save save_as - "
    "export figure batch archive_send - export_table export_loop export_profiles - quit",
    "&Edit": "undo redo - copy_roi copy_table - delete clear forget_kept",
    "&View": "side_by_side wipe grid single layers - "
    "original losses removed edges edges_alone - "
    "zoom_in zoom_out fit fit_tissue reset_grey scanner_look - "
    "hide_patient black_box no_black_boxes uncover cover_again - "
    "measurements information full_screen controls",
    "&Play": "play previous next first last - slower faster loop - trim_start trim_end untrim - "
    "freeze disconnect",
    "Vol&ume": "plane_A plane_B plane_C next_plane - next_slice previous_slice - "
    "three_planes crosshair",
    "Sm&oothing": "light medium strong published - smoother rougher - add_own reload_own",
    "&Compare": "add_tile remove_tile add_results - match blind - rank find_setting trial",
    "&Measure": "caliper area caliper_list - line row column - "
    "ellipse ellipsoid rectangle polygon load_masks - "
    "calibrate own_calibration - mask replace add remove automatic_mask whole_picture - "
    "reference no_reference",
    "&Samples": "sample_loop sample_phantom sample_volume sample_echo",
    "&Help": "shortcuts about",
}
# Commands that are seldom used fold into a submenu, where the first of them would stand.
_SUBMENUS = {
    "Measurements as CSV": "export_table export_loop export_profiles",
    "Zoom": "zoom_in zoom_out fit fit_tissue",
    "Black boxes": "black_box no_black_boxes uncover cover_again",
    "Tissue mask": "mask replace add remove automatic_mask",
}
# Groups of buttons. A button is its commands with their captions: it shows the one that is on, or
# else the first, and has them all in its menu.
_TOOLBAR = (
    [{"open": "Open"}],
    [{"side_by_side": "Side by side", "single": "Alone"}, {"wipe": "Wipe"}, {"grid": "Grid"}],
    [
        {"original": "Original"},
        {"losses": "Losses", "removed": "Removed", "edges": "Edges", "layers": "Layers"},
    ],
    [
        {"caliper": "Caliper", "area": "Area"},
        {"line": "Line"},
        {"ellipse": "ROI", "rectangle": "ROI", "polygon": "ROI"},
        {"measurements": "Measurements"},
    ],
    [{"export": "Export"}],
)


def build_menus(window: QMainWindow, commands: Commands, recent: QMenu) -> None:
    folded = {name: title for title, names in _SUBMENUS.items() for name in names.split()}
    submenus: dict[str, QMenu] = {}
    for title, names in MENUS.items():
        menu = window.menuBar().addMenu(title)
        for name in names.split():
            if name == "-":
                menu.addSeparator()
            elif name == "recent":
                menu.addMenu(recent)
            elif subtitle := folded.get(name):
                if subtitle not in submenus:
                    submenus[subtitle] = menu.addMenu(subtitle)
                submenus[subtitle].addAction(commands[name])
            else:
                menu.addAction(commands[name])


def build_toolbar(window: QMainWindow, commands: Commands, canvas: Canvas) -> QToolBar:
    toolbar = window.addToolBar("Tools")
    toolbar.setMovable(False)
    toolbar.setIconSize(QSize(18, 18))
    toolbar.toggleViewAction().setVisible(False)
    toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    for group in _TOOLBAR:
        if toolbar.actions():
            toolbar.addSeparator()
        for captions in group:
            for name, caption in captions.items():
                commands[name].setIconText(caption)
            actions = [commands[name] for name in captions]
            if "original" in captions:
                toolbar.addWidget(_held_button(commands, canvas))
            elif len(actions) > 1:
                toolbar.addWidget(_menu_button(actions))
            else:
                toolbar.addAction(actions[0])
    return toolbar


def _menu_button(actions: list[QAction]) -> QToolButton:
    def follow(action: QAction, is_on: bool) -> None:
        still_on = (each for each in actions if each.isChecked())
        made.setDefaultAction(action if is_on else next(still_on, actions[0]))

    made = QToolButton()
    made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    made.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
    made.setProperty("role", "split")
    made.addActions(actions)
    widths_px = []  # so that its neighbours stay put when its caption changes
    for action in reversed(actions):
        action.toggled.connect(partial(follow, action))
        made.setDefaultAction(action)
        widths_px.append(made.sizeHint().width())
    made.setMinimumWidth(max(widths_px))
    return made


def _held_button(commands: Commands, canvas: Canvas) -> QToolButton:
    action, held = commands["original"], QToolButton()
    held.setText("Original")
    held.setIcon(action.icon())
    held.setToolTip(action.toolTip())
    held.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    held.pressed.connect(lambda: canvas.show_original(True))
    held.released.connect(lambda: canvas.show_original(action.isChecked()))
    return held
