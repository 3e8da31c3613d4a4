"""Shows an opened clip with its own saved work, and no other clip's."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, Signal

from unspeckle._errors import ReadError
from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.files import io_queue
from unspeckle._gui.files.dialog_folder import is_sample
from unspeckle._gui.files.saving import SaveController
from unspeckle._gui.session import Session
from unspeckle._pipeline.export.clip_request import SharedBoxes
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.autosave import AutosavedWork, autosave_path, fingerprint_of
from unspeckle._pipeline.workspace.preferences import remember_file
from unspeckle._pipeline.workspace.workspace import Workspace


class OpenedClip(NamedTuple):
    processor: ClipProcessor
    workspace: Workspace
    fingerprint: str
    kept: AutosavedWork | None  # the work last done on this very picture

    @classmethod
    def of(
        cls, processor: ClipProcessor, workspace: Workspace, kept: AutosavedWork | None
    ) -> "OpenedClip":
        """Wrap a clip and draw its original now, since later that might wait for the compiler."""
        with suppress(ReadError):
            processor.original_picture(workspace.frame)
        fingerprint = fingerprint_of(processor)
        is_its_own = kept and kept.fingerprint == fingerprint
        return cls(processor, workspace, fingerprint, kept if is_its_own else None)


class ClipPresenter(QObject):
    shown = Signal()
    clip_shown = Signal()  # after `shown`, if it is neither a workspace nor the same picture again
    declined = Signal()

    def __init__(self, session: Session, saving: SaveController, banner: Banner) -> None:
        super().__init__(session)
        self._session, self._saving, self._banner = session, saving, banner
        self._autosave = saving.autosave
        self._comparing = LatestTask(self)

    def show_workspace(
        self,
        opened: OpenedClip,
        name: Path | None,
        saved: Workspace | None,
        then: Callable[[], object],
    ) -> None:
        def show() -> None:
            if not self._autosave.is_of_this_run(opened.workspace):
                self._autosave.start_from(opened.workspace, opened.kept)
            self._show(opened, opened.workspace, name, saved)
            self.shown.emit()
            self._offer_kept(opened)
            then()

        self._leave(show)

    def show_clip(self, opened: OpenedClip) -> None:
        processor, now = opened.processor, self._session.workspace
        is_same_file = autosave_path(now) == autosave_path(opened.workspace)
        if self._is_same_picture(processor, opened.workspace):
            again = edits.reimported(now, opened.workspace, len(processor.clip))
            self._autosave.fingerprints[processor.clip] = opened.fingerprint
            self._session.open(processor.corrected(again.corrections), again)
            self._saving.keep(even_if_unchanged=True)
            self.shown.emit()
        elif is_same_file and not opened.kept:  # what is drawn does not fit the new picture
            self._leave(partial(self._show_fresh, opened), always_asks=True)
        elif self._autosave.is_working:
            self._show_fresh(opened)
        else:
            self._leave(partial(self._show_fresh, opened))

    def _leave(self, then: Callable[[], object], always_asks: bool = False) -> None:
        if not self._saving.before_leaving(then, always_asks):
            self.declined.emit()

    def _show(
        self, opened: OpenedClip, workspace: Workspace, name: Path | None, saved: Workspace | None
    ) -> None:
        self._autosave.fingerprints[opened.processor.clip] = opened.fingerprint
        self._saving.open(opened.processor.corrected(workspace.corrections), workspace, name, saved)
        self._banner.dismiss("kept")
        self._banner.dismiss("boxes")
        self._comparing.cancel()

    def _show_fresh(self, opened: OpenedClip) -> None:
        shown, now, kept = self._session.processor, self._session.workspace, opened.kept
        workspace = edits.carried_over(now, opened.workspace)
        is_from_last_time = not self._autosave.is_of_this_run(workspace)
        memory = self._saving.smoothing
        if kept:
            workspace = edits.resumed(workspace, kept.workspace)
            is_untouched = now.tiles == (memory.at_launch,) and not memory.is_overridden
            if is_untouched and (not shown or is_sample(shown.clip.path)):
                workspace = replace(workspace, tiles=kept.workspace.tiles, main=kept.workspace.main)
        workspace = memory.restored(workspace, opened.fingerprint)
        self._autosave.start_from(workspace, kept)
        self._show(opened, workspace, kept.name if kept else None, None)
        if shown and now.black_boxes and self._session.patient_hidden and not workspace.black_boxes:
            self._offer_boxes(shown, now, opened.processor)
        if kept and is_from_last_time:
            text = "Your earlier work on this clip is back."
            self._banner.say(text, topic="kept", answers={"Start afresh": self._unmark})
        elif workspace.settings != replace(now.settings, uniform_roi=None):
            self._banner.say("This clip has the smoothing that you chose for it.", topic="kept")
        self.shown.emit()  # last, so that the reader's warnings are the notice on top
        self.clip_shown.emit()
        if not is_sample(workspace.source.path):
            io_queue.start(remember_file, workspace.source.path)

    def _offer_boxes(self, last: ClipProcessor, boxed: Workspace, processor: ClipProcessor) -> None:
        """Offer the last clip's black boxes, since a scanner puts every name in the same place."""

        def use() -> None:
            self._session.edit(
                black_boxes=(*self._session.workspace.black_boxes, *boxed.black_boxes)
            )
            self._session.checkpoint()

        def offer(do_fit: bool) -> None:
            if do_fit:
                text = "This clip is laid out like the last, but has no black boxes."
                self._banner.say(text, topic="boxes", answers={"Use the same boxes": use})

        self._comparing.start(lambda *_unused: SharedBoxes.of(last, boxed).fit(processor), offer)

    def _unmark(self) -> None:
        self._session.set(edits.unmarked(self._session.workspace))
        self._session.checkpoint()

    def _offer_kept(self, opened: OpenedClip) -> None:
        """Offer later autosaved work on the clip of a workspace, which opens as it was saved."""
        session, kept = self._session, opened.kept
        if self._autosave.is_of_this_run(opened.workspace):  # it may just have been given up
            kept = self._autosave.last_shown(opened.workspace)
        is_other = kept and edits.markings(kept.workspace) != edits.markings(opened.workspace)
        if not (kept and is_other) or kept.is_saved or kept.fingerprint != opened.fingerprint:
            self._saving.keep(even_if_unchanged=True)
            return

        def show_instead() -> None:
            session.set(edits.resumed(session.workspace, kept.workspace))
            session.checkpoint()

        text = "Other work on this clip was never saved. Changing this workspace will drop it."
        self._banner.say(text, "warning", "kept", {"Show that work": show_instead})

    def _is_same_picture(self, processor: ClipProcessor, fresh: Workspace) -> bool:
        """Whether only import choices have changed, and what is drawn still lies where it did."""
        shown, now = self._session.processor, self._session.workspace
        if shown is None or now.reference or now.import_options == fresh.import_options:
            return False
        old, new = (
            (each.clip.path, each.projection.shape, each.grid.shape, each.place)
            for each in (shown, processor.showing(now.view.cut))
        )
        flips = (now.import_options.flip, fresh.import_options.flip)
        # A caliper is tied to a frame, which other choices of axes or fields would renumber.
        is_renumbered = len(shown.clip) != len(processor.clip) and now.calipers
        return old == new and flips[0] == flips[1] and not is_renumbered
