"""Users' text in LaTeX and Markdown, where it must stay text."""

import re
import unicodedata

from backhaul_userinput import printable, warn

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_GREEK += " omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_IN_MATH = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", (f"\\{name}" for name in _GREEK.split()), strict=True))
_IN_MATH |= {"µ": r"\mu", "°": r"^\circ", "±": r"\pm", "×": r"\times", "∞": r"\infty", "→": r"\to", "−": "-"}
_IN_MATH |= {"≤": r"\le", "≥": r"\ge", "²": "^2", "³": "^3", "·": r"\cdot"}
_WORDS = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless", ">": "textgreater"}
_WORDS |= {"|": "textbar", "…": "dots", "–": "textendash", "—": "textemdash", "’": "textquoteright", "ß": "ss"}
_WORDS |= {"ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ı": "i"}
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"}
_LATEX |= {character: f"{{{character}}}" for character in "[]*"}  # or they would be options of the \\ before them
_LATEX |= {character: f"\\{word}{{}}" for character, word in _WORDS.items()}
_LATEX |= {character: f"${formula}$" for character, formula in _IN_MATH.items()}
_LATEX |= {'"': r"\texttt{\char34}", "`": "{}`"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def latex(text: str) -> str:
    """In ASCII, for any engine and with no package. A character that such a LaTeX lacks is given by its code."""
    written = "".join(map(_latex_character, unicodedata.normalize("NFC", _one_line(text))))
    return re.sub("-(?=-)", "-{}", written)


def markdown(text: str) -> str:
    return re.sub(r"([\\`*_<>|&~$#]|\[(?![-+]\d)|(?<=\])\()", r"\\\1", _one_line(text))


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ")


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    warn("plain LaTeX lacks some characters of the table, which stand as their codes; --label renames a value")
    return f"(U+{ord(character):04X})"
