"""Topic patterns such as `plant/{line}/{machine}/error`, and the names that fill them."""

import contextlib
import re
from collections.abc import Iterable, Mapping

MAX_NAME = 256
PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)\}")
_SEVERAL_LEVELS = re.compile(r"(?<![^/])\{([A-Za-z_]\w*)\.\.\.\}(?![^/])")

# A broker hangs up on a topic with a control character or a non-character in it.
_UNSAFE = re.compile(
    "[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef"
    + "".join(f"{chr(plane << 16 | 0xFFFE)}{chr(plane << 16 | 0xFFFF)}" for plane in range(17))
    + "]"
)
_ESCAPES = str.maketrans({"%": "%25", "/": "%2F", "+": "%2B", "#": "%23"})
_ESCAPED = re.compile("%(25|2F|2B|23|24)")


def check_name(name: str) -> str:
    if not 0 < len(name) <= MAX_NAME or _UNSAFE.search(name):
        raise ValueError(f"a name needs 1 to {MAX_NAME} characters, none of them a control")
    return name


def escape_level(name: str) -> str:
    """Make any name one topic level."""
    return name.translate(_ESCAPES)


def escape_levels(name: str) -> str:
    """Make any name part of a topic, and keep its levels."""
    return "/".join(map(escape_level, name.split("/")))


def unescape_level(level: str) -> str:
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), level)


class Pattern:
    """A topic with the wildcards `+` and `#`, and placeholders.

    `{name}` is within one level, and `{name...}` is one or more whole levels.
    """

    def __init__(self, text: str, deep: str | None = None) -> None:
        """`deep` names a placeholder that has several levels even when written without dots."""
        if not 0 < len(text) <= 1024 or _UNSAFE.search(text):
            raise ValueError("needs 1 to 1024 characters, none of them a control")
        if text.startswith("$share/"):
            raise ValueError("is shared, which would split an asset's slots; remove the prefix")
        dotted: list[str] = _SEVERAL_LEVELS.findall(text)
        self.text = text = _SEVERAL_LEVELS.sub(r"{\1}", text)
        self.names: list[str] = PLACEHOLDER.findall(text)
        if len(set(self.names)) < len(self.names):
            raise ValueError("uses a placeholder twice; give each its own name, like {site}/{unit}")
        deep_names = {*dotted, deep} & set(self.names)
        levels = text.split("/")
        if len(deep_names) + (levels[-1] == "#") > 1:
            raise ValueError("has two parts that take several levels; keep one {name...} or #")
        self.deep = deep_names.pop() if deep_names else None
        """The placeholder that takes one or more levels."""
        for position, level in enumerate(levels, 1):
            wildcard = level == "+" or (level == "#" and position == len(levels))
            if not wildcard and set(PLACEHOLDER.sub("", level)) & set("+#{}"):
                raise ValueError(
                    f"has the level {level!r}; write a placeholder as {{name}}, "
                    "+ or {name...} as a whole level, and # as the last"
                )
        self.has_wildcards = "+" in levels or "#" in levels
        filters = ["+" if "{" in level else level for level in levels]
        if self.deep:
            filters[text[: text.index(f"{{{self.deep}}}")].count("/") :] = ["#"]
        self.filter = "/".join(filters)
        expression = "/".join(_expression(level, self.deep) for level in levels)
        self._expression = re.compile(expression.replace("/.*", "(?:/.*)?"), re.DOTALL)

    def match(self, topic: str) -> dict[str, str] | None:
        found = self._expression.fullmatch(topic)
        return found.groupdict() if found else None

    def deeper_to_match(self, topic: str) -> str | None:
        """This pattern with one `{name}` made `{name...}`, if it would then match the topic."""
        for name in reversed(self.names):
            text = self.text.replace(f"{{{name}}}", f"{{{name}...}}")
            with contextlib.suppress(ValueError):
                if not self.deep and Pattern(text).match(topic) is not None:
                    return text
        return None

    def split_name(self, name: str) -> dict[str, str]:
        """What each placeholder was in the topic that gave this name."""
        parts = name.split("/")
        if self.deep and (extra := len(parts) - len(self.names)) > 0:
            at = self.names.index(self.deep)
            parts[at : at + extra + 1] = ["/".join(parts[at : at + extra + 1])]
        # A name stored under an earlier pattern may have fewer parts than this one has levels.
        return dict(zip(self.names, parts + ["_"] * len(self.names), strict=False))

    def takes_in(self, other: "Pattern") -> bool:
        sample = other.fill(dict.fromkeys(other.names, "x"))
        return cover(self.filter, other.filter) == self.filter and self.match(sample) is not None

    def fill(self, levels: Mapping[str, str]) -> str:
        topic = PLACEHOLDER.sub(lambda found: levels[found[1]], self.text)
        # Topics that begin with $ are the broker's own.
        return "%24" + topic[1:] if topic[0] == "$" != self.text[0] else topic


def _expression(level: str, deep: str | None) -> str:
    if level in ("+", "#"):
        return "[^/]*" if level == "+" else ".*"
    pieces = PLACEHOLDER.split(level)
    # The bound keeps several placeholders in one level from backtracking over a huge topic.
    return "".join(
        f"(?P<{piece}>{'.' if piece == deep else '[^/]'}{{1,{3 * MAX_NAME}}}?)"
        if index % 2
        else re.escape(piece)
        for index, piece in enumerate(pieces)
    )


def cover(first: str, second: str) -> str | None:
    """A filter that takes in both, or None if no topic matches both."""
    if {first[0], second[0]} in ({"$", "+"}, {"$", "#"}):
        return None
    ours, theirs = first.split("/"), second.split("/")
    levels: list[str] = []
    for index in range(max(len(ours), len(theirs))):
        pair = {*ours[index : index + 1], *theirs[index : index + 1]}
        if "#" in pair:
            return "/".join([*levels, "#"])
        if index >= min(len(ours), len(theirs)) or len(pair - {"+"}) > 1:
            return None
        levels.append(pair.pop() if len(pair) == 1 else "+")
    return "/".join(levels)


def without_overlap(filters: Iterable[tuple[str, int]]) -> dict[str, int]:
    """Widen filters that overlap into one, since a broker may deliver once for each that fits."""
    merged: dict[str, int] = {}
    for topic_filter, qos in filters:
        while other := next((f for f in merged if cover(f, topic_filter)), None):
            topic_filter = cover(other, topic_filter) or topic_filter
            qos = max(qos, merged.pop(other))
        merged[topic_filter] = qos
    return merged


class OwnTopics:
    """The topics of one instance of the daemon."""

    def __init__(self, instance: str) -> None:
        self.prefix = f"update-scheduler/{instance}/"
        self.state = f"{self.prefix}state"
        self.probe = f"{self.prefix}probe"
        self.request = f"{self.prefix}request/"
        self.response = f"{self.prefix}response/"
