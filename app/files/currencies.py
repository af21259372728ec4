"""Currency signs and codes, in cells and in headings."""

import re
import unicodedata

_ISO_4217 = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF CHF CLP CNY
COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HTG HUF IDR ILS INR
IQD IRR ISK JMD JOD JPY KES KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR
MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP
SLE SOS SRD SSP STN SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XOF XPF YER
ZAR ZMW ZWG
"""  # but for KGS, which lists use for kilograms
CODES = frozenset(_ISO_4217.split())
_ALSO_WORDS = {"ALL", "AMD", "BAM", "BOB", "COP", "CUP", "GEL", "MAD", "MOP", "PEN", "RUB", "SHP", "SOS", "TOP", "TRY"}
_SIGNS = {  # and the currencies that each can stand for
    "$": "USD CAD AUD NZD SGD HKD MXN ARS CLP COP TWD BRL",
    "US$": "USD",
    "A$": "AUD",
    "AU$": "AUD",
    "C$": "CAD",
    "CA$": "CAD",
    "NZ$": "NZD",
    "S$": "SGD",
    "HK$": "HKD",
    "R$": "BRL",
    "€": "EUR",
    "£": "GBP EGP",
    "¥": "JPY CNY",
    "RMB": "CNY",
    "₹": "INR",
    "RS": "INR PKR LKR NPR",
    "KR": "SEK NOK DKK ISK",
    "ZŁ": "PLN",
    "KČ": "CZK",
    "FR": "CHF",
    "FT": "HUF",
    "RM": "MYR",
    "RP": "IDR",
    "KSH": "KES",
    "TL": "TRY",
    "LEI": "RON",
    "₺": "TRY",
    "₽": "RUB",
    "₩": "KRW",
    "₪": "ILS",
    "₱": "PHP",
    "₦": "NGN",
    "₫": "VND",
    "฿": "THB",
}
_AT_AN_END = re.compile(r"^[^\W\d_]{1,3}[$.]?|^[^\w\s(+.,-]|(?<![^\W\d_])[^\W\d_]{2,3}[$.]?$|[^\w\s).,%]$")


_KNOWN = CODES | _SIGNS.keys() - {"FT"}  # Ft is the forint, but ft is feet


def _is_currency(text: str) -> bool:
    is_sign = len(text) == 1 and unicodedata.category(text) == "Sc"
    return is_sign or text.upper().removesuffix(".") in _KNOWN or text == "Ft"


def split(text: str) -> tuple[str, str | None]:
    """`SAR 4.00` or `4,00 €` as the rest of the text, and the currency."""
    found = [match for match in _AT_AN_END.finditer(text) if _is_currency(match[0])]
    for match in reversed(found):
        text = text[: match.start()] + text[match.end() :]
    return text.strip(), found[-1][0] if found else None


def out_of_heading(text: str) -> tuple[str, str | None]:
    """A code that is also an English word counts only in brackets."""
    found = None
    for match in reversed(list(re.finditer(r"[A-Z]{0,2}\$|[^\W\d_]+|[^\w\s]", text))):
        is_bracketed = text[max(match.start() - 1, 0)] in "(["
        is_plain = match[0].upper() in CODES - _ALSO_WORDS or not match[0].isalpha()
        if _is_currency(match[0]) and (is_plain or is_bracketed):
            text, found = f"{text[: match.start()]} {text[match.end() :]}", match[0]
    return text, found


def could_be(currency: str) -> set[str]:
    name = currency.upper().removesuffix(".")
    return set(_SIGNS.get(name, name).split())
