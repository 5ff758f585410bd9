"""String functions. The plain ones count bytes and know only ASCII; those with u know Unicode."""

import math
import re
import unicodedata
import warnings
from collections.abc import Callable
from typing import AnyStr

from mobrep.errors import ExpressionError, MobrepWarning
from mobrep.expressions.functions import Function, on_each, to_number


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")


def _times(count: float) -> int:
    """How many replacements to make; missing means all."""
    return -1 if math.isnan(count) else int(min(max(count, 0), 2**31))


def _slice(text: AnyStr, start: float, length: float) -> AnyStr:
    """A negative start counts from the end."""
    if not 1 <= abs(start) <= len(text) or length < 0:
        return text[:0]
    rest = text[int(start) - (start > 0) :]
    return rest[: int(length)] if length < len(rest) else rest


def _substr(text: str, start: float, length: float) -> str:
    """Counts bytes, as Stata does."""
    part = _slice(_bytes(text), start, length)
    try:
        return part.decode()
    except UnicodeDecodeError:  # Stata keeps the loose bytes, which can be joined again
        message = "substr() cut through a character, which is lost. usubstr() counts characters."
        warnings.warn(message, MobrepWarning, stacklevel=2)
        return part.decode(errors="replace")


def _subinstr(text: str, old: str, new: str, count: float) -> str:
    return text.replace(old, new, _times(count)) if old else text


def _words(text: str) -> list[str]:
    """Unlike str.split(), Stata takes a no-break space for part of a word."""
    return re.findall(r"\S+", text, re.ASCII)


def _word(text: str, number: float) -> str:
    words = _words(text)
    return words[int(number) - (number > 0)] if 1 <= abs(number) <= len(words) else ""


def _subinword(text: str, old: str, new: str, count: float) -> str:
    if not old or not _times(count):
        return text
    return re.sub(
        rf"(?<![^ ]){re.escape(old)}(?![^ ])", lambda _: new, text, count=max(_times(count), 0)
    )


def _strmatch(text: str, pattern: str) -> bool:
    pieces = [".".join(map(re.escape, piece.split("?"))) for piece in pattern.split("*")]
    # Each middle piece takes its first place for good, so that many stars cannot stall the match.
    middle = "".join(f"(?>.*?{piece})" for piece in pieces[1:-1])
    last = f".*{pieces[-1]}" if len(pieces) > 1 else ""
    return re.fullmatch(pieces[0] + middle + last, text, re.DOTALL) is not None


def _char(code: float) -> str:
    if 127 < code < 256:
        raise ExpressionError(f"char({code:.0f}) is half a character in UTF-8. Use uchar().")
    return chr(int(code)) if 0 <= code < 128 else ""


def _uchar(code: float) -> str:
    return chr(int(code)) if 0 <= code < 0xD800 or 0xE000 <= code <= 0x10FFFF else ""


def _abbrev(text: str, width: float) -> str:
    if math.isnan(width) or len(text) <= (width := max(int(width), 8 if "." in text else 5)):
        return text
    return f"{text[: int(width) - 2]}~{text[-1]}"


def _indexnot(text: str, allowed: str) -> int:
    return next((at for at, byte in enumerate(_bytes(text), 1) if byte not in _bytes(allowed)), 0)


def _name(allowed: str) -> Callable[..., str]:
    def convert(text: str, prefix: float = 1) -> str:
        name = re.sub(rf"[^{allowed}]", "_", text)
        return ("_" * bool(prefix and name[:1].isdigit()) + name)[:32]

    return convert


def _normalize(text: str, form: str) -> str:
    if form not in ("nfc", "nfd", "nfkc", "nfkd"):
        raise ExpressionError(f'ustrnormalize() does not support "{form}".')
    return unicodedata.normalize(form.upper(), text)  # type: ignore[arg-type]


def _ustrto(text: str, encoding: str, mode: float) -> str:
    if encoding.lower() != "ascii" or mode != 2:
        raise ExpressionError('ustrto() is supported only as ustrto(s, "ascii", 2).')
    return text.encode("ascii", errors="ignore").decode()


def _plural(count: float, word: str, other: str = "+s") -> str:
    if abs(count) == 1:
        return word
    return {"+": word + other[1:], "-": word.removesuffix(other[1:])}.get(other[:1], other)


def _strdup(text: str, count: float) -> str:
    if count * len(text) > 2e9:
        raise ExpressionError("That string would be longer than 2,000,000,000 characters.")
    return text * int(count) if count > 0 else ""


# Each function of single values, with s or n for each of its arguments.
_TEXTS: dict[str, tuple[Function, str]] = {
    "abbrev": (_abbrev, "sn"),
    "char": (_char, "n"),
    "plural": (_plural, "nss"),
    "strdup": (_strdup, "sn"),
    "stritrim": (lambda text: re.sub(r"(?<=[^ ]) {2,}(?=[^ ])", " ", text), "s"),
    "strlower": (lambda text: _bytes(text).lower().decode(), "s"),
    "strltrim": (lambda text: text.lstrip(" "), "s"),
    "strproper": (lambda text: _bytes(text).title().decode(), "s"),
    "strreverse": (lambda text: _bytes(text)[::-1].decode(errors="replace"), "s"),
    "strrtrim": (lambda text: text.rstrip(" "), "s"),
    "strtoname": (_name("A-Za-z0-9_\x80-\U0010ffff"), "sn"),
    "strtrim": (lambda text: text.strip(" "), "s"),
    "strupper": (lambda text: _bytes(text).upper().decode(), "s"),
    "subinstr": (_subinstr, "sssn"),
    "subinword": (_subinword, "sssn"),
    "substr": (_substr, "snn"),
    "uchar": (_uchar, "n"),
    "ustrleft": (lambda text, count: _slice(text, 1, count), "sn"),
    "ustrlower": (lambda text: text.lower(), "s"),
    "ustrltrim": (lambda text: text.lstrip(), "s"),
    "ustrnormalize": (_normalize, "ss"),
    "ustrreverse": (lambda text: text[::-1], "s"),
    "ustrright": (lambda text, count: _slice(text[::-1], 1, count)[::-1], "sn"),
    "ustrrtrim": (lambda text: text.rstrip(), "s"),
    "ustrto": (_ustrto, "ssn"),
    "ustrtoname": (_name(r"\w"), "sn"),
    "ustrtrim": (lambda text: text.strip(), "s"),
    "ustrupper": (lambda text: text.upper(), "s"),
    "usubinstr": (_subinstr, "sssn"),
    "usubstr": (_slice, "snn"),
    "word": (_word, "sn"),
}
_NUMBERS: dict[str, tuple[Function, str]] = {
    "indexnot": (_indexnot, "ss"),
    "real": (to_number, "s"),
    "strlen": (lambda text: len(_bytes(text)), "s"),
    "strmatch": (_strmatch, "ss"),
    "strpos": (lambda text, part: _bytes(text).find(_bytes(part)) + 1, "ss"),
    "strrpos": (lambda text, part: _bytes(text).rfind(_bytes(part)) + 1 if part else 1, "ss"),
    "ustrlen": (lambda text: len(text), "s"),
    "ustrpos": (lambda text, part: text.find(part) + 1, "ss"),
    "ustrrpos": (lambda text, part: text.rfind(part) + 1 if part else 1, "ss"),
    "wordcount": (lambda text: len(_words(text)), "s"),
}
FUNCTIONS: dict[str, Function] = {
    **{name: on_each(function, kinds) for name, (function, kinds) in _TEXTS.items()},
    **{name: on_each(function, kinds, float) for name, (function, kinds) in _NUMBERS.items()},
}
