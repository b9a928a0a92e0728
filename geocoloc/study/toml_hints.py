"""What to do about the line on which a study file stops being TOML."""

import re

# A pattern for the parser's message, one for the line, and the advice. The first that fits holds.
_HINTS = [
    ("", r"^[^\"'#]*[“”‘’]|=\s*\"[^\"]*[“”]\s*(#.*)?$", "Use straight quotation marks."),
    ("Cannot (overwrite|declare)", r"^\s*\[+\s*sources\s*\]", "Head each one [[sources]]."),
    (
        "Cannot (overwrite|declare)",
        r"^\s*\[+(?P<key>[^\]]+)",
        "[{key}] is there twice. Merge them.",
    ),
    ("Cannot overwrite", r"^\s*(?P<key>[\w.-]+)\s*=", "`{key}` is set twice. Keep one."),
    ("Duplicate inline", "", "A name is there twice between the braces. Keep one."),
    ("Invalid value", r"=\s*(#.*)?$", "Give the key a value, or take the line out."),
    ("Invalid value", r"(?i)=\s*(true|false|yes|no)\s*(#.*)?$", "Write true or false, just so."),
    ("", r"=\s*(-?\d+(,\d+)+|\.\d+)\s*(#.*)?$", "Write numbers like 0.05 or 1000."),
    ("Unescaped", "", "Put text that holds a backslash in single quotation marks."),
    ("", r"^[^\"'#]*(\"[^\"]*\"[^\"'#]*)*\"[^\"]*$", "The closing quotation mark is missing."),
    ("Expected '='", r"^[^=]*$", "Write key = value, or start a comment with #."),
    (
        "Invalid value|Expected newline|Unclosed",
        r"^[^\"'#]*=[^\"'#]*[^\W\d_]",
        'Text needs quotation marks, as in spacing = "1 km".',
    ),
]


def hint(message: str, text: str) -> str:
    """A sentence of advice that fits the parser's message and its line, or else nothing."""
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"at line (\d+)", message)
    line = lines[min(int(place[1]), len(lines)) - 1] if place else lines[-1]
    if not place and "Unclosed" in message:  # It may have been opened on any line.
        return ""
    for fault, pattern, advice in _HINTS:
        if re.match(fault, message) and (found := re.search(pattern, line)):
            return advice.format(**found.groupdict())
    return ""
