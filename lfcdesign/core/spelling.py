"""Text for an output that is not Unicode, such as a pipe or a log file on Windows. Each sign keeps its meaning."""

from __future__ import annotations

import codecs
import io
import re
import sys
import unicodedata

_HANDLER = "lfcdesign.spelled"
_SIGNS = {
    **dict.fromkeys("−–—‐‑─", "-"),
    **dict.fromkeys("·⋅×", "*"),
    **dict.fromkeys("′‘’", "'"),
    **dict.fromkeys("“”", '"'),
    "≤": "<=",
    "≥": ">=",
    "≻": ">",
    "≠": "!=",
    "≈": "~",
    "±": "+/-",
    "→": "->",
    "←": "<-",
    "‖": "||",
    "∂": "d",
    "½": "(1/2)",
    "✓": "(ok)",
    "✗": "(x)",
    "ẋ": "dx/dt",
    "ẏ": "dy/dt",
    "ż": "dz/dt",
}
_WORDS = {"∫": "integral", "Σ": "sum", "√": "sqrt", "∞": "inf", "°": "deg", "€": "EUR", "£": "GBP"}
# Unicode's own names for these are not the usual ones.
_WORDS |= {"λ": "lambda", "µ": "mu"}
_PREFIX_MICRO = re.compile(r"[μµ](?:s|Hz)\b")
# These are Python's own choices. Any other was made by the user, and stays.
_DEFAULT_HANDLERS = ("strict", "surrogateescape", "backslashreplace")


def is_unicode(encoding: str) -> bool:
    return codecs.lookup(encoding).name.startswith("utf")


def spelled(text: str, encoding: str) -> str:
    """The text in characters that the encoding has.

    Signs are spelled in ASCII even where it has them, for Windows often reads a pipe in another code page than the
    one in which it was written. The letters of a name stay wherever they can.
    """
    if text.isascii() or is_unicode(encoding):
        return text
    signs_spelled = "".join(_sign(text, place) or letter for place, letter in enumerate(text))
    return signs_spelled.encode(encoding, _HANDLER).decode(encoding)


def spell_on_standard_streams() -> None:
    """Where `print` would fail on a sign, or a warning would show its code, spell it. Other output does not change."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper) or stream.closed:
            continue
        if stream.errors in _DEFAULT_HANDLERS and not is_unicode(stream.encoding):
            stream.reconfigure(errors=_HANDLER)


def _sign(text: str, place: int) -> str | None:
    """The ASCII for a sign, and None for any other character."""
    character, before, after = text[place], text[place - 1 : place], text[place + 1 : place + 2]
    if character.isascii():
        return None
    if character in _SIGNS:
        return _SIGNS[character]
    for position, mark in (("<super>", "^"), ("<sub>", "_")):
        if unicodedata.decomposition(character).startswith(position):
            goes_on = before and unicodedata.decomposition(before).startswith(position)
            return ("" if goes_on else mark) + spelled(unicodedata.normalize("NFKC", character), "ascii")
    if _PREFIX_MICRO.match(text, place):
        return "u"
    if _is_greek(character) and sum(map(_is_greek, _word_around(text, place))) > 2:
        # This is a word in Greek, and no formula.
        return None
    word = _WORDS.get(character) or _greek_name(character)
    if word is None:
        return None
    is_followed = (after.isalnum() and not unicodedata.decomposition(after).startswith("<su")) or after in _WORDS
    return " " * (before.isalnum() and before.isascii()) + word + " " * is_followed


def _word_around(text: str, place: int) -> str:
    return re.split(r"\W", text[max(place - 2, 0) : place])[-1] + re.split(r"\W", text[place : place + 3])[0]


def _is_greek(character: str) -> bool:
    return unicodedata.name(character, "").startswith("GREEK")


def _greek_name(character: str) -> str | None:
    name = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)", unicodedata.name(character, ""))
    if name is None:
        return None
    return name[2].lower() if name[1] == "SMALL" else name[2].capitalize()


def _letter(character: str) -> str:
    """Without its accent; or else by its code, so that two names stay distinct."""
    bare = "".join(part for part in unicodedata.normalize("NFKD", character) if not unicodedata.combining(part))
    return bare if bare.isascii() else character.encode("ascii", "backslashreplace").decode()


def _spell_what_failed(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = error.object
    return "".join(_sign(text, place) or _letter(text[place]) for place in range(error.start, error.end)), error.end


codecs.register_error(_HANDLER, _spell_what_failed)
