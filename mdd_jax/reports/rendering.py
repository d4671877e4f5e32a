"""A figure as PNG and SVG, whatever letters the names in it have."""

import contextlib
import functools
import io
import re
import threading
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from ..panels import Figure
from ..runtime.later import agg, matplotlib

_DRAWING = threading.Lock()  # matplotlib keeps its style and fonts for the whole process
_DPI = 150
_STYLE: Any = {
    "svg.fonttype": "none",  # text stays text, which an editor can change
    "svg.hashsalt": "mdd_jax",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a file name may hold a dollar sign
}
_NOT_IN_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")


class Rendered(NamedTuple):
    png: bytes
    svg: bytes
    undrawn: set[str]  # letters that no font has


def render(draw: Callable[[Figure], None], size: tuple[float, float], stamp: str) -> Rendered:
    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = matplotlib.figure.Figure(size, dpi=_DPI, layout="compressed")
        draw(figure)
        if stamp:
            figure.supxlabel(stamp, x=0.99, ha="right", color="#9a6700", fontsize=8)
        canvas, undrawn = agg.FigureCanvasAgg(figure), _find_fonts(figure)
        # Laid out once, and not by a dry run before each file.
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        png, svg = io.BytesIO(), io.BytesIO()
        canvas.print_png(png, pil_kwargs={"compress_level": 3})
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return Rendered(png.getvalue(), _NOT_IN_XML.sub("\ufffd".encode(), svg.getvalue()), undrawn)


def _find_fonts(figure: Figure) -> set[str]:
    """Gives each text the installed fonts that it needs. It returns the letters that have none."""
    fonts, undrawn = matplotlib.font_manager, set()
    for text in figure.findobj(matplotlib.text.Text):
        if text.get_text().isascii():
            continue
        usual = fonts.get_font(fonts.findfont(text.get_fontproperties()))
        letters = {
            s for s in text.get_text() if s.isprintable() and not usual.get_char_index(ord(s))
        }
        families = {letter: _family_with(letter) for letter in letters}
        undrawn |= {letter for letter, family in families.items() if not family}
        text.set_fontfamily([*text.get_fontfamily(), *sorted({*filter(None, families.values())})])
    return undrawn


@functools.cache
def _family_with(letter: str) -> str | None:
    fonts = matplotlib.font_manager
    for path in _installed():
        with contextlib.suppress(OSError, RuntimeError):  # such as a font of bitmaps
            font = fonts.get_font(path)
            if font.get_char_index(ord(letter)) and "lastresort" not in path.lower():
                fonts.fontManager.addfont(path)
                return font.family_name
    return None


@functools.cache
def _installed() -> list[str]:
    """Not matplotlib's stored list, which lacks any font that was installed after it."""
    return sorted(matplotlib.font_manager.findSystemFonts())
