"""Why a config is not valid TOML. The parser says only what it expected, and where."""

import re
import unicodedata

_PLACE = re.compile(r"\(at line (\d+), column (\d+)\)$")
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*""")
# Each is tried on the line without its strings and comment.
_MISTAKES = (
    (r"=\s*[+-]?[\d.]+,\d[\d.,]*\s*$", "a number has a comma; write it like 1234.5"),
    (r"=\s*[+-]?(?:\.\d+|\d+\.)\s*$", "a number needs a digit on each side of its point: 0.5"),
    (r"=\s*(?:True|False|TRUE|FALSE)\s*$", "write true and false in small letters"),
    (r"^\s*```", "``` is left from a page of text; remove it"),
    (r"^\s*(?:;|//)", "a comment begins with #"),
    (r"^\s*[\w.-]+\s*:", "write a key as key = value, not with a colon"),
    (r"=\s*$", "a key has no value; give one, or remove the line"),
    (r"""^[^=]*=\s*[^\s"'\[{][^"']*$""", "text needs quotes around it"),
)


def explain_toml(text: str, error: str) -> str:
    """The cause and the fix. It never repeats the line, which may hold a password."""
    if "\0" in text:
        return "it has NUL bytes, as UTF-16 does; save it as UTF-8"
    if re.search(r"\r(?!\n)", text):
        return "its lines end in CR (a carriage return) alone; save it with LF or CRLF line ends"
    lines = text.replace("\r\n", "\n").split("\n")
    if place := _PLACE.search(error):
        number, column = int(place[1]), int(place[2])
    elif error.endswith("(at end of document)") and lines[-1]:
        number, column = len(lines), len(lines[-1])
    else:
        return f"{error}; look for a quote or a bracket that is not closed"
    line = lines[number - 1]
    if re.match("Cannot (overwrite|declare)", error):
        return f"line {number} sets a key or a table for the second time; keep one of the two"
    if re.match("Unescaped|Invalid hex", error):
        return f"line {number} has a backslash in double quotes; use single quotes: 'C:\\state'"
    bare = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else '""', line)
    for character in bare:
        if fix := _fix_of_character(character):
            name = unicodedata.name(character, "control character").lower()
            return f"line {number} has a {name} (U+{ord(character):04X}); {fix}"
    for mistake, fix in _MISTAKES:
        if re.search(mistake, bare):
            return f"on line {number}, {fix}"
    if not line[column - 1 : column].isascii():
        return f"line {number} has a name with a letter beyond A to Z; put that name in quotes"
    return f"{error}; fix that line"


def _fix_of_character(character: str) -> str | None:
    """For the signs that word processors and web pages put in place of plain ones."""
    if character == "\t" or " " <= character <= "~":
        return None
    category = unicodedata.category(character)
    if category in ("Pi", "Pf") or "QUOTATION" in unicodedata.name(character, ""):
        return 'replace it with a straight quote (")'
    if category == "Pd" or character == "\N{MINUS SIGN}":
        return "replace it with a plain hyphen (-)"
    if category == "Zs":
        return "it looks like a space, so type that line's spaces again"
    return "it cannot be seen, so type that line again" if category[0] in "CZ" else None
