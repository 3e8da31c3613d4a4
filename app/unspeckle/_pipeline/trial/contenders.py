"""What a trial can compare."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from unspeckle._filters.registry import METHODS
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.trial.trial import Contender


def name_of(settings: Settings) -> str:
    label = settings.declaration.label
    if settings.preset and settings == Settings.of(settings.method, settings.preset):
        return f"{label}, {settings.preset.title()}"
    return f"{label}, own settings"


def contenders_from(on_screen: Sequence[Settings], own: Mapping[str, Settings]) -> list[Contender]:
    """The original, those on screen, the user's presets, then each method at Medium."""
    presets = {settings: f"{name} (my preset)" for name, settings in own.items()}
    shown = [replace(settings, uniform_roi=None) for settings in on_screen]
    contenders = [Contender("Original")]
    for settings in dict.fromkeys([*shown, *presets, *(Settings.of(m, "medium") for m in METHODS)]):
        name = presets.get(settings) or name_of(settings)
        twins = sum(each.name.startswith(name) for each in contenders)
        contenders.append(Contender(f"{name} {twins + 1}" if twins else name, settings))
    return contenders
