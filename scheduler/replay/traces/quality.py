"""Rows that an export itself marks as bad, by a column of quality or by a word for a fault."""

import re
from collections.abc import Sequence

import numpy as np

from scheduler.replay.traces import names
from scheduler.replay.traces.labels import LabelColumn
from scheduler.replay.traces.messages import listed, quoted
from scheduler.replay.traces.numbers import Floats

_VALIDITY = re.compile(
    r"(is)?(v[aá]lid\w*|g(ü|ue)ltig\w*|plausib\w*|geldig\w*|giltig|geçerli|ok|good|достоверн\w*|有效)"
)
_INVALIDITY = re.compile(
    r"(is)?(inv[aá]lid\w*|ung(ü|ue)ltig|bad|error|err|fault|fehler|questionable|suspect|missing)"
)
_QUALITY = re.compile(
    r"(data|opc)?(qualit\w*|qual|q[acf]|qflag|qaqc|g(ü|ue)te|calidad|qualidade|kwaliteit|kvalitet"
    r"|laatu|jako[sś][cć]|качество|质量|品質)|datenqualit\w*"
)
# Words that do not say which column is judged.
_COMPANY = names.word_set(
    "is has data code flag status value opc var tag q id detail meta "
    "sensor reading read measurement sample record crc checksum"
)
_TRUE = re.compile(r"1|true|yes|y|t|ja|oui|s[ií]|wahr|vrai")
_FALSE = re.compile(r"0|false|no|n|f|nein|non|falsch|faux|none|null|")
_GOOD = re.compile(
    r"(good|ok|valid|gut|g(ü|ue)ltig|bon|buen|buon|goed|no (error|fault)|normal|正常"
    r"|approved|provisional).*"
)
_FAULT = re.compile(
    r"\b(bad(?!\w*(room|en|ge))|inv[aá]lid|not ?(valid|ok|connected)|nok\b|err(or|eur)?\b|fault"
    r"|fail|time ?out|offline|disconnected|no ?data|comm\w* (loss|lost)|uncertain|stale|missing"
    r"|rejected|ung(ü|ue)ltig|schlecht|fehler|störung|gestört|mauvais|défaut|mal[oa]\b|guasto"
    r"|errore|ongeldig|ошибка|故障|无效)"
)
_STOPPED = re.compile(r"off|aus|idle|stand ?by|stop\w*|sleep\w*|night|closed")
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


def _is_fault(word: str) -> bool:
    if re.fullmatch(r"0x8\w{7}|21[4-9]\d{7}", word):
        return True  # OPC UA's codes for bad.
    return bool(_FAULT.search(word)) and not _GOOD.fullmatch(word)


def _is_good(word: str) -> bool:
    is_opc = word.isdecimal() and len(word) == 3 and int(word) in _OPC_GOOD
    return is_opc or bool(_GOOD.fullmatch(word))


def _good_words(name: str, words: Sequence[str], usual: str, *, clear: bool) -> set[str]:
    """The codes of a column of quality that mean good. Empty where that cannot be told."""
    good, parts = set(filter(_is_good, words)), names.words(name)
    two_valued = clear or len(words) == 2
    if any(map(_INVALIDITY.fullmatch, parts)):
        good |= set(filter(_FALSE.fullmatch, words)) if two_valued else set()
    elif any(map(_VALIDITY.fullmatch, parts)) or {"true", "false"} & set(words):
        good |= set(filter(_TRUE.fullmatch, words))
    if not good and usual.isdecimal() and len(usual) < 4 and 10 < int(usual) <= 100:
        return set(words) - {"0"}  # A percentage.
    # Codes differ from one system to the next, but most rows of an export are good.
    return {usual} if not good and clear and not _is_fault(usual) else good


def bad_codes(
    name: str, column: LabelColumn, values: Floats, *, is_flag: bool, named: bool, notes: list[str]
) -> list[int]:
    """The labels that mark a row as bad. A doubt is added to `notes`.

    `is_flag` means that the column states quality, and `named` that the user said so.
    """
    if not is_flag and not 1 < len(column.labels) <= _MOST_CODES:
        return [code for code, label in enumerate(column.labels) if _STATUS_ROW.fullmatch(label)]
    words = [names.folded(label).removesuffix(".0") for label in column.labels]
    codes = column.codes()
    counts = np.bincount(codes)
    usual = int(counts.argmax())
    is_status = is_flag or names.is_status(name)
    is_opc = is_status and words[usual].isdecimal() and _is_good(words[usual])
    is_http = bool({"200", "201", "204"} & set(words))
    if named or ((is_flag or (is_opc and not is_http)) and not any(map(_RATING.fullmatch, words))):
        clear = named or counts[usual] >= 0.8 * len(codes)
        if good := _good_words(name, words, words[usual], clear=clear):
            return [code for code, word in enumerate(words) if word and word not in good]

    def is_placeholder(code: int) -> bool:
        """The label's rows all have one value, which the usual rows do not come near."""
        own, others = (values[(codes == c) & ~np.isnan(values)] for c in (code, usual))
        if len(own) < 2 or len(others) < 2 or np.ptp(own) > 0 or np.ptp(others) == 0:
            return False
        return not others.min() <= own[0] <= others.max() or own[0] == 0 > others.min()

    # A machine that is off reads zero too, and that is a true reading.
    is_mark = is_flag or (is_status and not names.is_mode(name))
    rest_is_marked = is_mark and (words[usual] in ("", "0") or _is_good(words[usual]))
    # A part that fails its test was measured well. Labels that take even turns name series.
    in_turns = counts.min() >= 0.9 * counts.max() and np.mean(np.diff(codes) != 0) > 0.9
    faults_are_bad = is_status and not in_turns and not {"pass", "passed"} & set(words)
    bad, doubtful = [], []
    for code, word in enumerate(words):
        rare = counts[code] < counts[usual] / 2
        if _STATUS_ROW.fullmatch(column.labels[code]) or (faults_are_bad and _is_fault(word)):
            bad.append(code)
        elif code != usual and (rare or faults_are_bad) and not _STOPPED.fullmatch(word):
            fixed = is_placeholder(code)
            is_code = is_mark and re.fullmatch(r"[a-z]|0x\w+", word)
            if fixed and (rest_is_marked or is_code or (rare and _is_fault(word))):
                bad.append(code)
            elif fixed or (is_mark and rare):
                doubtful.append(column.labels[code])
    if doubtful:
        notes.append(
            f"rows with {listed(doubtful, 5)} in {quoted(name)} are taken as readings; "
            f"if they are bad, give --quality-column {quoted(name)}"
        )
    return bad
