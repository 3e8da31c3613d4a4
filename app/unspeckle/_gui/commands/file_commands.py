"""The File menu's commands that open files, folders, recent files and samples."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QMenu, QWidget

from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.dialogs import questions
from unspeckle._gui.files import io_queue
from unspeckle._gui.files.dialog_folder import real_echo_sample, remember_place, working_folder
from unspeckle._gui.files.opening import OpenController
from unspeckle._gui.files.saving import SaveController
from unspeckle._gui.session import Session
from unspeckle._locations import SAMPLE_LOOP, SAMPLE_PHANTOM
from unspeckle._pipeline.workspace.file import WORKSPACE_SUFFIX
from unspeckle._pipeline.workspace.preferences import load_preferences, update_preferences
from unspeckle._readers.registry import SUFFIXES

# All files come first, because scanners often write DICOM with no suffix.
_KINDS = (
    "All files (*);;"
    f"Ultrasound ({' '.join(f'*{suffix}' for suffix in SUFFIXES)} DICOMDIR);;"
    f"Workspaces (*{WORKSPACE_SUFFIX} *.json)"
)


def add_file_commands(
    window: QWidget,
    commands: Commands,
    session: Session,
    opening: OpenController,
    saving: SaveController,
) -> None:
    def open_file() -> None:
        if path := questions.choose_file(window, "Open", working_folder(session), _KINDS):
            opening.open(path)

    def open_folder() -> None:
        if path := questions.choose_folder(window, "Open folder", working_folder(session)):
            opening.open(path)

    def forget_kept() -> None:
        question = (
            "Forget the measurements and settings kept for all other clips? Saved workspaces stay."
        )
        if questions.ask(window, question, "Forget them"):
            saving.smoothing.forget_clips()
            saving.autosave.forget_all()
            saving.keep(even_if_unchanged=True)

    def refresh() -> None:
        for name in ("save", "save_as", "import_choices"):
            commands[name].setEnabled(session.has_file)
        commands["reference"].setEnabled(session.has_file and not session.plane)
        commands["no_reference"].setEnabled(session.workspace.reference is not None)

    add = commands.add
    add("open", "Open…", open_file, "Ctrl+O", "Open a loop, a still, an I/Q file or a workspace")
    add("open_folder", "Open folder…", open_folder, "Ctrl+Shift+O")
    add("import_choices", "Import choices…", opening.review_import_choices)
    add("save", "Save workspace", saving.save, "Ctrl+S")
    add("save_as", "Save workspace as…", saving.save_as, "Ctrl+Shift+S")
    add("reference", "Compare with a reference file…", opening.choose_reference)
    add("no_reference", "Drop the reference file", lambda: session.set_reference(None, None))
    add("forget_kept", "Forget work on other clips…", forget_kept)
    add("quit", "Quit", window.close, "Ctrl+Q")
    add("sample_loop", "Beating heart (simulated)", partial(opening.open, SAMPLE_LOOP))
    add("sample_phantom", "Phantom, I/Q (simulated)", partial(opening.open, SAMPLE_PHANTOM))
    real = real_echo_sample()
    add("sample_echo", "Real echo loop (from pydicom)", partial(opening.open, real or Path()))
    commands["sample_echo"].setEnabled(real is not None)
    session.changed.connect(refresh)
    refresh()


def recent_menu(window: QWidget, session: Session, opening: OpenController) -> QMenu:
    def reopen(path: Path) -> None:
        remember_place(path)
        opening.open(path)

    def fill() -> None:
        menu.clear()
        for number, path in enumerate(load_preferences().recent_files, 1):
            name = f"File {number}" if session.patient_hidden else f"{path.parent.name}/{path.name}"
            menu.addAction(name.replace("&", "&&").replace("\t", " "), partial(reopen, path))
        menu.addSeparator()
        menu.addAction(
            "Clear this list", lambda: io_queue.start(update_preferences, recent_files=())
        )

    menu = QMenu("Open recent", window)
    menu.aboutToShow.connect(fill)
    return menu
