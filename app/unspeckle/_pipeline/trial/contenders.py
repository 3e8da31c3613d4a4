"""What a trial can compare."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from unspeckle._filters.registry import METHODS
from unspeckle._filters.user_method import (
    MethodError,
    UserMethod,
    changed_sentence,
    missing_sentence,
)
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.trial.trial import Contender, Trial


def name_of(settings: Settings) -> str:
    label = settings.declaration.label
    if settings.preset and settings == Settings.of(settings.declaration, settings.preset):
        if not settings.declaration.presets:
            return label
        return f"{label}, {settings.preset.title()}"
    return f"{label}, own settings"


def contenders_from(
    on_screen: Sequence[Settings], own: Mapping[str, Settings], loaded: Sequence[UserMethod] = ()
) -> list[Contender]:
    """The original, those on screen, the user's presets, then each method at Medium."""
    presets = {settings.using(loaded): f"{name} (my preset)" for name, settings in own.items()}
    at_medium = (Settings.of(method, "medium") for method in (*loaded, *METHODS.values()))
    shown = [replace(settings, uniform_roi=None) for settings in on_screen]
    contenders = [Contender("Original")]
    for settings in dict.fromkeys([*shown, *presets, *at_medium]):
        if settings.user_method and settings.user_method.is_missing:
            continue
        name = presets.get(settings) or name_of(settings)
        twins = sum(each.name.startswith(name) for each in contenders)
        contenders.append(Contender(f"{name} {twins + 1}" if twins else name, settings))
    return contenders


def with_loaded_methods(trial: Trial, loaded: Sequence[UserMethod]) -> Trial:
    """The trial with its users' methods. Raises MethodError if their code has changed since."""

    def bound(contender: Contender) -> Contender:
        if contender.settings is None or (saved := contender.settings.user_method) is None:
            return contender
        settings = contender.settings.using(loaded)
        if settings.user_method and settings.user_method.is_missing:
            raise MethodError(missing_sentence(saved.origin))
        if changed_sentence(saved, settings.user_method):
            raise MethodError(
                f"{saved.label} has changed since this trial began, so start a new one."
            )
        return replace(contender, settings=settings)

    return replace(trial, contenders=tuple(map(bound, trial.contenders)))
