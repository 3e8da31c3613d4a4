"""Dark and quiet, for a reading room, with colours that colour-blind users can tell apart."""

from functools import cache

from PySide6.QtCore import QDir
from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication

from unspeckle._locations import RESOURCES

PANEL = "#1d2126"
WELL = "#121417"
TEXT = "#dfe3e8"
QUIET_TEXT = "#9aa3af"
WARNING = "#f0b640"
ACCENT = "#56b4e9"

# From Okabe and Ito's palette.
TILE_COLOURS = ("#56b4e9", "#e69f00", "#2fc495", "#cc79a7", "#f0e442")
ORIGINAL_COLOUR = "#b4bac2"
TARGET_COLOUR = "#e69f00"
BACKGROUND_COLOUR = "#56b4e9"
LINE_COLOUR = "#f0e442"
CALIPER_COLOUR = "#2fc495"
ERASED_COLOUR, ADDED_COLOUR = "#f07020", "#f08cc8"
BOX_COLOUR = "#4a515c"


def tile_colour(tile: int | None) -> str:
    return ORIGINAL_COLOUR if tile is None else TILE_COLOURS[tile]


@cache
def icon(name: str) -> QIcon:
    return QIcon(str(RESOURCES / "icons" / f"{name}.svg"))


def apply_theme(app: QApplication) -> None:
    role = QPalette.ColorRole
    palette = QPalette(QColor("#2b3038"), QColor(PANEL))
    for part, colour in {
        role.Base: WELL,
        role.AlternateBase: "#191c20",
        role.Text: TEXT,
        role.WindowText: TEXT,
        role.ButtonText: TEXT,
        role.PlaceholderText: QUIET_TEXT,
        role.Highlight: "#2f6f99",
        role.HighlightedText: "#ffffff",
        role.Link: ACCENT,
    }.items():
        palette.setColor(part, QColor(colour))
    for part in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor("#626a75"))
    app.setStyle("Fusion")
    app.setPalette(palette)
    QDir.setSearchPaths("icons", [str(RESOURCES / "icons")])  # for the style sheet
    app.setStyleSheet((RESOURCES / "theme.qss").read_text(encoding="utf-8"))
    app.setWindowIcon(icon("unspeckle"))
