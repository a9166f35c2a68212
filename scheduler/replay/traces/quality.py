"""Rows that an export itself marks as bad, by a column of quality or by a word for a fault."""

import re
from collections.abc import Sequence

import numpy as np

from scheduler.replay.traces import names
from scheduler.replay.traces.labels import LabelColumn
from scheduler.replay.traces.messages import listed, quoted
from scheduler.replay.traces.numbers import Floats

_VALIDITY = re.compile(r"(is)?(v[aá]lid\w*|g(ü|ue)ltig\w*|geldig\w*|giltig|ok|good|有效)")
_INVALIDITY = re.compile(
    r"(is)?(inv[aá]lid\w*|ung(ü|ue)ltig|bad|error|err|fault|fehler|questionable|suspect)"
)
_QUALITY = re.compile(
    r"(data|opc)?(qualit\w*|qual|q[acf]|qflag|qaqc|g(ü|ue)te|calidad|qualidade|kwaliteit|kvalitet"
    r"|laatu|jako[sś][cć]|качество|质量|品質)|datenqualit\w*"
)
_COMPANY = frozenset({"is", "has", "data", "code", "flag", "status", "value", "opc", "var", "tag"})
_TRUE = re.compile(r"1|true|yes|y|t|ja|oui|s[ií]|wahr|vrai")
_FALSE = re.compile(r"0|false|no|n|f|nein|non|falsch|faux|none|null|")
_GOOD = re.compile(
    r"(good|ok|valid|gut|g(ü|ue)ltig|bon|buen|buon|goed|no (error|fault)"
    r"|approved|provisional).*"
)
_FAULT = re.compile(
    r"\b(bad(?!\w*(room|en|ge))|inv[aá]lid|not ?(valid|ok|connected)|nok\b|err(or|eur)?\b|fault"
    r"|fail|time ?out|offline|disconnected|no ?data|comm\w* (loss|lost)|ung(ü|ue)ltig|schlecht"
    r"|fehler|störung|gestört|mauvais|défaut|mal[oa]\b|ongeldig)"
)
_RATING = re.compile(r"moderate|unhealthy|excellent|very good|medium|high|low")
# WinCC writes rows such as $RT_OFF$ among the readings.
_STATUS_ROW = re.compile(r"\$\w+\$")
_OPC_GOOD = range(192, 220)
_MOST_CODES = 12


def flag_columns(
    header: Sequence[str], columns: Sequence[int], samples: Sequence[Sequence[str]]
) -> dict[int, int | None]:
    """Those of `columns` that state quality, each with the column that it judges, if only one."""
    found: dict[int, int | None] = {}
    plain = []
    for at in columns:
        words = names.words(re.sub(r" #\d+$", "", header[at]))
        rest = [word for word in words if not _is_flag_word(word)]
        if words[-1:] == ("q",) and {"true", "192"} & set(map(str.lower, samples[at])):
            rest = []  # With other values, q is a flow or a charge.
        if len(rest) == len(words) or len(set(samples[at])) > _MOST_CODES:
            continue
        # `temp_qc` judges `temp`. `air_quality`, with no column `air`, is a measurement.
        subject = set(rest) - _COMPANY
        owners = (
            c for c, name in enumerate(header) if set(names.words(name)) - _COMPANY == subject
        )
        if not subject:
            plain.append((at, words))
            found[at] = None
        elif (owner := next(owners, None)) is not None:
            found[at] = owner
    for at, words in plain:
        if at and sum(words == other for _, other in plain) > 1:
            found[at] = at - 1
    return found


def _is_flag_word(word: str) -> bool:
    return any(kind.fullmatch(word) for kind in (_QUALITY, _VALIDITY, _INVALIDITY))


def _words(column: LabelColumn) -> list[str]:
    return [names.folded(label).removesuffix(".0") for label in column.labels]


def _is_fault(word: str) -> bool:
    if re.fullmatch(r"0x8\w{7}|21[4-9]\d{7}", word):
        return True  # OPC UA's codes for bad.
    return bool(_FAULT.search(word)) and not _GOOD.fullmatch(word)


def _is_opc_good(word: str) -> bool:
    return word.isdecimal() and len(word) == 3 and int(word) in _OPC_GOOD


def bad_codes(name: str, column: LabelColumn, *, named: bool) -> list[int]:
    """In a column of quality, all codes but the good ones. `named` means that the user chose it."""
    words, parts = _words(column), names.words(name)
    counts = np.bincount(column.codes())
    # Codes differ from one system to the next, but most rows of an export are good.
    usual = words[int(counts.argmax())]
    clear = named or counts.max() >= 0.6 * counts.sum()
    good = {word for word in words if _GOOD.fullmatch(word) or _is_opc_good(word)}
    if not named and any(map(_RATING.fullmatch, words)):
        return []
    if any(map(_INVALIDITY.fullmatch, parts)):
        # Numbers that are spread around zero are a measured error.
        good |= set(filter(_FALSE.fullmatch, words)) if clear or len(words) == 2 else set()
    elif any(map(_VALIDITY.fullmatch, parts)) or {"true", "false"} & set(words):
        good |= set(filter(_TRUE.fullmatch, words))
    if not good and usual.isdecimal() and len(usual) < 4 and 10 < int(usual) <= 100:
        good = set(words) - {"0"}  # A percentage.
    if not good and clear and not _is_fault(usual):
        good = {usual}
    return [
        code
        for code, word in enumerate(words)
        if word and (word not in good if good else _is_fault(word))
    ]


def fault_codes(name: str, column: LabelColumn, values: Floats, notes: list[str]) -> list[int]:
    """In any other column, the labels that mean a fault. A doubt is added to `notes`."""
    bad = [code for code, label in enumerate(column.labels) if _STATUS_ROW.fullmatch(label)]
    if not 1 < len(column.labels) <= _MOST_CODES:
        return bad
    words, codes, is_status = _words(column), column.codes(), names.is_status(name)
    counts = np.bincount(codes)
    usual = int(counts.argmax())
    if is_status and _is_opc_good(words[usual]) and not {"200", "201", "204"} & set(words):
        return bad_codes(name, column, named=False)

    def is_placeholder(code: int) -> bool:
        own, others = (values[(codes == c) & ~np.isnan(values)] for c in (code, usual))
        return len(own) > 1 and np.ptp(own) == 0 and len(others) > 1 and np.ptp(others) > 0

    doubtful = []
    for code, word in enumerate(words):
        if code not in bad and _is_fault(word):
            # With as many rows as the others, it may be a series that counts faults.
            if is_status or (counts[code] < counts[usual] / 2 and is_placeholder(code)):
                bad.append(code)
        elif is_status and is_placeholder(code):
            # A machine that is off reads zero too, and that is a true reading.
            if words[usual] in ("", "0") and np.nanmax(values[codes == code]) <= 0:
                bad.append(code)
            else:
                doubtful.append(column.labels[code])
    if doubtful:
        notes.append(
            f"rows with {listed(doubtful, 5)} in {quoted(name)} all have one value; "
            f"if they are not readings, give --quality-column {quoted(name)}"
        )
    return bad
