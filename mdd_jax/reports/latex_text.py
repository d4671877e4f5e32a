"""Any text in a form that LaTeX compiles without a further package."""

import itertools
import re
import unicodedata

# Unicode engines get the text itself. pdfLaTeX gets Cyrillic if it has T2A, and else a stand-in.
MACROS = (
    r"\protected\def\mddtext#1#2{\ifdefined\Umathchar#1\else#2\fi}",
    r"\protected\def\mddcyrillic#1#2{\mddtext{#1}{\ifcsname T@T2A\endcsname"
    r"{\fontencoding{T2A}\selectfont#1}\else#2\fi}}",
)
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{"[": "{[}", "*": "{*}", "–": "--", "−": "$-$", "±": r"$\pm$", "×": r"$\times$"},
    **{"≤": r"$\le$", "≥": r"$\ge$", "←": r"$\leftarrow$", "→": r"$\rightarrow$"},
    **{"²": "$^2$", "µ": r"$\mu$", "°": r"$^\circ$", "·": r"$\cdot$", "≈": r"$\approx$"},
    **{sign: sign for sign in "ßøØæÆœŒłŁı‘’“”—…"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_ROMAN = dict(zip("абвгґдеёзиійклмнопрстуўфъыьэ", "abvggdeeziiyklmnoprstuuf'y'e", strict=True))
_ROMAN |= {"є": "ye", "ж": "zh", "ї": "yi", "х": "kh", "ц": "ts", "ч": "ch", "ш": "sh"}
_ROMAN |= {"щ": "shch", "ю": "yu", "я": "ya"}
_GREEK = re.compile(r"GREEK SMALL LETTER (?!OMICRON)([A-Z]+)")


def escaped(text: str) -> str:
    runs = itertools.groupby(printable(text), lambda sign: sign.lower() in _ROMAN)
    parts = (
        _cyrillic("".join(run)) if cyrillic else "".join(map(_sign, run)) for cyrillic, run in runs
    )
    return re.sub(r"-(?=-[a-z]{2})", "-{}", "".join(parts))  # a flag's two hyphens are no dash


def printable(text: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", unicodedata.normalize("NFC", text)).split())


def ems(text: str) -> float:
    """Its width in Computer Modern, on the safe side."""
    return sum(map(_ems, text))


def _ems(sign: str) -> float:
    if sign.lower() in _ROMAN:
        return (0.85 if sign.isupper() else 0.6) * len(_ROMAN[sign.lower()])
    if _sign(sign).startswith(r"\mddtext"):
        return 5
    if sign in " .,:;'!ijl()[]-frt":
        return 0.39
    if sign in "MW—←→…":
        return 1.06
    return 0.56 if sign.isdigit() or (sign.islower() and sign not in "mwæœ") else 0.85


def _cyrillic(word: str) -> str:
    roman = (_ROMAN[s] if s.islower() else _ROMAN[s.lower()].capitalize() for s in word)
    return rf"\mddcyrillic{{{word}}}{{{''.join(roman)}}}"


def _sign(sign: str) -> str:
    if sign in _SIGNS or sign.isascii():
        return _SIGNS.get(sign, sign)
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    if greek := _GREEK.fullmatch(unicodedata.name(sign, "")):
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    bare = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    return rf"\mddtext{{{sign}}}{{{bare if bare.isalnum() else f'[U+{ord(sign):04X}]'}}}"
