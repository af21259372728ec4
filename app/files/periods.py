"""Periods as people write them."""

import re

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365 / 12, "quarter": 365 / 4, "year": 365.0}
_SPELLINGS = {
    "hour": "hours hourly hr hrs",
    "day": "days daily",
    "week": "weeks weekly wk wks",
    "month": "months monthly mo mos mth mths",
    "quarter": "quarters quarterly qtr",
    "year": "years yearly annual annually annualised annualized annum yr yrs pa",
}
WORDS = {word: period for period, words in _SPELLINGS.items() for word in (period, *words.split())}
WORKING_DAY = 7 / 5
WORKING_DAYS = re.compile(r"(?:working|business|trading|work)[\s_-]*days?|\b[wb]d\b", re.IGNORECASE)
_LETTERS = {"d": "day", "w": "week", "m": "month", "q": "quarter", "y": "year"}
_IN_WEEKS = {"fortnight": "2", "fortnightly": "2", "continuous": "0"}
_ALONE = re.compile(r"(?:every |each )?([a-z]+)", re.IGNORECASE)
_AT_END = re.compile(
    r"(.*?[^a-z\s/])\s*([a-z]+\b\s*)??(?:(?:/|per|an?)\s*(?:unit\s*(?:/|per)\s*)?)?(?:calendar\s+)?"
    rf"({'|'.join(WORDS)}|workday|[dwmqy]|p\.a)\.?",
    re.IGNORECASE,
)


def period_of(word: str) -> str | None:
    return WORDS.get(word.strip().lower())


def days_in(word: str, letters: str = "") -> float | None:
    """The length of the period that a word names, or one of these letters."""
    word = word.lower().replace("p.a", "pa")
    period = _LETTERS[word] if word in set(letters) else WORDS.get(word)
    return WORKING_DAY if word == "workday" else DAYS.get(period or "")


def split(text: str, is_duration: bool = False) -> tuple[str, float | None]:
    """`14 days` or `100 cases per week` as the rest of the text, and the period's days. `2M` is a period only if the
    value `is_duration`."""
    if is_duration and (alone := _ALONE.fullmatch(text)):  # such as `weekly`
        period, weeks = period_of(alone[1]), _IN_WEEKS.get(alone[1].lower())
        if period or weeks:
            return weeks or "1", DAYS[period or "week"]
    if not (text[-1:].isalpha() or text.endswith(".")) or len(text) > 200:
        return text, None
    found = _AT_END.fullmatch(WORKING_DAYS.sub("workday", text))
    if not (days := found and days_in(found[3], "dwmqy" if is_duration else "dw")):
        return text, None
    return f"{found[1]} {found[2] or ''}".strip(), days


def name(days: float) -> str:
    lengths = {**DAYS, "working day": WORKING_DAY}
    return next((period for period, length in lengths.items() if abs(days - length) < 1e-9), f"{days:.0f} days")


def span(count: int, days: float, kind: str = "") -> str:
    """So many periods in words: `12 months`, or `26 whole periods of 14 days`."""
    period, plural = name(days), "" if count == 1 else "s"
    return f"{count} {kind}{period}{plural}" if period in DAYS else f"{count} {kind}period{plural} of {period}"
