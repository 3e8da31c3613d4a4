"""The typeface of captions and reports, and fitting text to a width."""

from pathlib import Path

from PIL.ImageFont import FreeTypeFont, truetype


def shipped_font(size_px: int) -> FreeTypeFont:
    """The font that Matplotlib ships and draws with, so that text looks the same everywhere."""
    import matplotlib

    return truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), size_px)


def wrapped(text: str, font: FreeTypeFont, width_px: float) -> list[str]:
    """Break between words, or inside one that is wider than a line."""
    lines: list[str] = []
    for word in text.split():
        if lines and font.getlength(f"{lines[-1]} {word}") <= width_px:
            lines[-1] += f" {word}"
        elif font.getlength(word) <= width_px:
            lines.append(word)
        else:
            lines.append(word[0])
            for letter in word[1:]:
                if font.getlength(lines[-1] + letter) > width_px:
                    lines.append("")
                lines[-1] += letter
    return lines
