"""One rule for all text: Unicode if it is that, and otherwise `--encoding` or cp1252."""

import math

import charset_normalizer


def codec_of(content: bytes, encoding: str | None = None) -> str:
    """Code pages are never guessed, since a wrong one garbles names without an error."""
    unmarked = ["utf_16_le", "utf_16_be"] if 0 in content else []
    unicode = ["utf_8", "utf_16", "utf_32", *unmarked]
    found = charset_normalizer.from_bytes(content, cp_isolation=unicode, threshold=math.inf).best()
    if found is None:
        return encoding or "cp1252"
    return "utf-8-sig" if found.encoding == "utf_8" else found.encoding


def decoded(content: bytes, encoding: str | None = None) -> str:
    """For text in which a damaged letter does no harm."""
    return content.decode(codec_of(content, encoding), "replace")
