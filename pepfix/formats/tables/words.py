"""What a cell that is no number is: a label, or something that stands where a number was meant."""

import re
from typing import Any

from pepfix.methods.notation import VULGAR_FRACTIONS
from pepfix.methods.numbers import is_number

STARTS_AS_NUMBER = re.compile(
    rf"""[\s",;|($]*+[-+−]?[(]*+(?:[.\d√∛{VULGAR_FRACTIONS}]|\\(?:[td]?frac|sqrt)|(?:\w+\.)?(?:[sS]qrt|Rational|Fraction)[(\[])"""
)
ELISION = re.compile(r"\.{2,}|[…⋮⋯⋱]|\. \. \.|\\[cdlv]?dots|<<\d+>>|Skeleton\[")
INDEX_NAME = re.compile(
    r"\$?[ijkn]\$?|no\.?|nr\.?|id|idx|index|row|step|iter|iteration|epoch|unnamed: 0|.*\\(?!alpha|gamma|lambda).*",
    re.IGNORECASE,
)
STEP_NAME = re.compile(
    r"\$?\\?(?:steps?(?:[ _-]?(?:size|length)s?)?|learning[ _-]?rates?|lr|relaxation|schedule"
    r"|(?:[thαγλη]|alpha|gamma|lambda|eta)(?:_?\{?[ijkn]\}?)?)\$?(?: ?[(\[].*[)\]])?",
    re.IGNORECASE,
)
PARAMETER_NAME = re.compile(r"[nNqLKμ]|mu|rho|dim|n?_?steps")

_MONTH = r"[^\W\d_]{3,10}\.?"
_ENGLISH_MONTH = r"(?:jan|feb|m[aä]r|mrz|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    rf"\d\d?[-. /]+{_ENGLISH_MONTH}(?:[- /]\d+)?|{_ENGLISH_MONTH}[- /]\d\d?(?:, \d+)?"
    rf"|\d\d?[-./](?!step|sqrt){_MONTH}(?:[-./]\d+)?|\d+([-./]) ?\d\d?\1 ?\d+\.?(?:[ T][\d:]+)?"
    r"|(?:\d+[年月日년월일] ?){2,3}",
    re.IGNORECASE,
)
_FUNCTION = r"sqrt|cbrt|root|wurzel|racine|log\d*|ln|exp|a?(?:sin|cos|tan)h?|abs|pow|min|max|rational|fraction|frac"
_NUMBER_WORD = (
    r"zero|one|two|three|four|five|six|seven|eight|nine|ten|half|halves|(?:third|quarter|fourth|fifth|tenth)s?"
    r"|(?:ein)?halb|hälfte|eins|zwei|drittel|viertel|demi|moitié|tiers|medio|mitad|mezzo|pi|π|golden(?:_?ratio)?"
)
_NO_VALUE = (
    r"s?nan|inf|infinity|∞|n[/.]?a\.?|null|nil|none|nothing|true|false|wahr|falsch|missing|undef(?:ined)?|unknown|empty"
    r"|error|err:\d+|invalid|indeterminate|complexinfinity|overflow|ditto|same|todo|tb[ad]|fixme|\?+|[-−–—]+"
)
# What stands where a number was meant must be refused, and never dropped as a label.
_FAILED_NUMBER = re.compile(
    rf"[-+−<$\\]*(?:an? )?(?:{_NO_VALUE}|(?:(?:{_NUMBER_WORD})[- ]?)+)[>$]?$|[=#]|[-+−]?[ol][.,]\d|[-+−]?\w+[/*^]\d"
    rf"|[-+−]?[\w.]{{2,}}\([\d'\"]|[-+−('$]*[.,]?\d(?!.*[^\W\d]{{3}})|[-+−]?\d*[./]\d|\w+ [-+−]?\d*\.\d+$"
    rf"|[^=:]*?(?:(?<![a-z_])(?:{_FUNCTION})[(\[{{]|[√∛{VULGAR_FRACTIONS}])[^ ]*$"
    r"|[-+−(]*[\d.]+ ?[-+−*/^] ?\W*\w+[^\w ]",
    re.IGNORECASE,
)
_STEP_WORD = re.compile(
    r"(?<![^\W\d_])(?:step|size|sched|table|matrix|method|value|val|coef|weight|rate|data|col|var|row|iter|index|name"
    r"|title|label|head|param|relax|length|entr[iy]|list|sheet|run|test|result|sep=|alpha|beta|gamma|delta|lambda|theta"
    r"|sigma|omega|eta|tau|wert|pas|étape|stap|krok|шаг)|步|ステップ"
    r"|(?<![^\W\d_])(?:km|mann|lr|gd|ogm|ohm|lam|ts|hs|ans|out)(?![^\W\d_])",
    re.IGNORECASE,
)
_SYMBOL = re.compile(
    r"\$?[a-dfhkmnp-zA-DF-HK-NP-Zα-ορ-υχ-ω](?:[ijknt]|\d{1,4}|_\w{1,8}|[₀-₉ᵢⱼₖₙ]+|_?[(\[{][\w, +]{1,8}[)\]}])?\$?"
)
_LONG_WORD = re.compile(r"[^\W\d_]{6}|[^\W\d_]{2,} [^\W\d_]{3}|[\u3040-\ud7af]{2}")
_SETTING = re.compile(rf"(?:(?:{PARAMETER_NAME.pattern}) ?[=:] ?[^ ,;]+[ ,;]*)+|\$?[ijk] ?= ?\d+\$?")
_NUMBERED_WORD = re.compile(rf"(?!{_FUNCTION})[^\W\d_]{{2,}}_?\d+", re.IGNORECASE)
# `h_k = 1/(k+2)` says how the entries were made.
_RULE = re.compile(r"[^=]*_\{?[ijkn][^=]*=")


def is_date(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) < 40 and bool(_DATE.fullmatch(cell))


def may_be_label(cell: Any) -> bool:
    return isinstance(cell, str) and not (is_number(cell) or _FAILED_NUMBER.match(cell[:300]) or is_date(cell))


def is_clear_label(text: str) -> bool:
    """Whether text is a label even in a place where an entry could stand."""
    text = text[:300]
    if _SETTING.fullmatch(text) or _NUMBERED_WORD.fullmatch(text) or _RULE.match(text):
        return True
    if re.fullmatch(r"[^=:]*[=:≈]\s*(.+)", text) and STARTS_AS_NUMBER.match(re.split("[=:≈]", text)[-1]):
        # `t0 = 0.5` is an entry with its name. `Halpern, q = 0.9` and `Created: 2024-01-02` are titles.
        name, value = re.split("[=:≈]", text, maxsplit=1)
        words = re.findall(r"\w+", name)
        is_phrase = len(words) > 1 and not words[-1].isdigit()
        return is_phrase or any(map(PARAMETER_NAME.fullmatch, words[-1:])) or is_date(value.strip())
    if re.match(r"[-+−(]*[\d.]+ ?[-+−*/^] ?(?!step)", text):
        return False
    if text.endswith((":", "=")) and text[:1].isalpha():
        return True
    if re.search(r"^\S*[\w)][-+−*/^][\d(]\S*$| [-+−*/^] [\d(]\S*$|^(?:about|approx|circa|roughly)", text):
        return bool(re.fullmatch(r"[^\W\d_]{6,}-\d+", text))
    return bool(_SYMBOL.fullmatch(text) or _STEP_WORD.search(text) or _LONG_WORD.search(text))


def whole(cell: Any) -> int | None:
    text = str(cell)
    return int(text.partition(".")[0]) if re.fullmatch(r"[0-9]{1,9}(\.0+)?", text) else None


def first_count(cells: list[Any]) -> int | None:
    """The first cell, if the cells count up in ones."""
    first = whole(cells[0]) if cells else None
    return first if first is not None and all(whole(cell) == first + i for i, cell in enumerate(cells)) else None
