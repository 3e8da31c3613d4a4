"""The Help menu: the shortcuts, read from the commands themselves, and About."""

from html import escape

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QMessageBox, QTextBrowser, QWidget

from unspeckle._gui import theme
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.commands.menus import MENUS
from unspeckle._gui.widgets import column
from unspeckle._version import VERSION

_GESTURES = (
    ("Hold O", "See the original"),
    ("Wheel", "Zoom"),
    ("Drag", "Pan, or move a drawing"),
    ("Right-drag", "Grey window"),
    ("Double-click", "Fit; in the grid, enlarge a tile"),
    ("Enter", "Finish outline"),
    ("Esc", "Stop drawing; leave full screen"),
)
_COLUMNS = (
    ("Mouse", "Play", "Smoothing", "Volume"),
    ("View", "Compare", "Help"),
    ("File", "Edit", "Measure"),
)
_ABOUT = f"""<h3>Unspeckle {VERSION}</h3>
<p>Removes speckle from medical ultrasound.</p>
<p><b>This is research software, not a certified medical device.</b> Filtering can hide or change
real structures, so do not base a diagnosis on a processed picture.</p>
<p>MIT licence. Built with Qt for Python (LGPL), pyqtgraph, NumPy, SciPy, Numba and pydicom. The
list of methods names the source of each.</p>"""


def shortcut_table(commands: Commands) -> dict[str, list[tuple[str, str]]]:
    table = {"Mouse": list(_GESTURES)}
    for title, names in MENUS.items():
        actions = [commands[name] for name in names.split() if name in commands]
        table[title.replace("&", "")] = [
            (action.shortcut().toString(QKeySequence.SequenceFormat.NativeText), action.text())
            for action in actions
            if not action.shortcut().isEmpty()
        ]
    return table


def add_help_commands(window: QWidget, commands: Commands) -> None:
    commands.add("shortcuts", "Shortcuts", lambda: _show_shortcuts(window, commands), "F1")
    commands.add("about", "About Unspeckle", lambda: QMessageBox.about(window, "Unspeckle", _ABOUT))


def _show_shortcuts(window: QWidget, commands: Commands) -> None:
    table, cells = shortcut_table(commands), []
    for titles in _COLUMNS:
        lines = []
        for title in titles:
            lines.append(f'<tr><td colspan="2" style="padding-top: 8px"><b>{title}</b></td></tr>')
            lines += [
                f'<tr><td style="color: {theme.ACCENT}; padding-right: 10px">{escape(keys)}</td>'
                f"<td>{escape(text)}</td></tr>"
                for keys, text in table[title]
            ]
        cells.append(f'<td valign="top"><table>{"".join(lines)}</table></td>')
    page = QTextBrowser()
    page.setHtml(f'<table width="100%" cellpadding="4"><tr>{"".join(cells)}</tr></table>')
    dialog = QDialog(window)
    dialog.setWindowTitle("Shortcuts")
    dialog.setLayout(column(page))
    dialog.resize(1080, 580)
    dialog.finished.connect(dialog.deleteLater)
    dialog.show()
