"""The colours of plots."""

import numpy as np

INK, ACCENT, GREY, PALE = "#1f3b57", "#b5482a", "#6b7280", "#e5e7eb"
BLACK, WHITE = "#1c2733", "#ffffff"
OF_LINES = (ACCENT, INK, "#c98f12", "#2a8c7a", "#7a4fa3", "#5b9bd5", GREY, "#d16ba5")
_RAMP = ((253, 240, 190), (168, 212, 160), (72, 165, 172), (42, 104, 160), (24, 42, 90))


def shades(count: int) -> list[str]:
    """Colours from pale to dark, which keep their order when printed in grey."""
    places = np.linspace(0, len(_RAMP) - 1, count) if count > 1 else [len(_RAMP) / 2]
    channels = [np.interp(places, range(len(_RAMP)), ramp) for ramp in zip(*_RAMP, strict=True)]
    return [f"#{bytes(map(round, colour)).hex()}" for colour in zip(*channels, strict=True)]


def readable_on(colour: str) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return BLACK if 0.3 * red + 0.6 * green + 0.1 * blue > 125 else WHITE
