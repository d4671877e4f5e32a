"""A figure as PNG and SVG, whatever letters the names in it have."""

import io
import re
import threading
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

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
# A letter comes from the first installed one that has it. matplotlib brings the first two.
_FONTS = (
    *("DejaVu Sans", "STIXGeneral", "Noto Sans", "Noto Sans CJK JP", "Noto Sans CJK SC"),
    *("Arial Unicode MS", "PingFang SC", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI"),
)
_MISSING_GLYPH = r"Glyph (\d+) .* missing"
_NOT_IN_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")


class Rendered(NamedTuple):
    png: bytes
    svg: bytes
    undrawn: set[str]  # letters that no font has


def render(draw: Callable[[Figure], None], size: tuple[float, float], stamp: str) -> Rendered:
    installed = set(font_manager.get_font_names())
    fonts = [name for name in _FONTS if name in installed]
    style = _STYLE | {"font.family": [*fonts, "sans-serif"]}
    with _DRAWING, matplotlib.rc_context(style), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _MISSING_GLYPH)
        figure = Figure(size, dpi=_DPI, layout="compressed")
        draw(figure)
        if stamp:
            figure.supxlabel(stamp, x=0.99, ha="right", color="#9a6700", fontsize=8)
        canvas = FigureCanvasAgg(figure)
        # Laid out once, and not by a dry run before each file.
        engine: Any = figure.get_layout_engine()
        engine.execute(figure)
        figure.set_layout_engine(None)
        png, svg = io.BytesIO(), io.BytesIO()
        canvas.print_png(png, pil_kwargs={"compress_level": 3})
        figure.savefig(svg, format="svg", metadata={"Date": None})
    glyphs = (re.match(_MISSING_GLYPH, str(warning.message)) for warning in caught)
    undrawn = set(filter(str.isprintable, (chr(int(glyph[1])) for glyph in glyphs if glyph)))
    return Rendered(png.getvalue(), _NOT_IN_XML.sub("\ufffd".encode(), svg.getvalue()), undrawn)
