"""The codes and signs that may stand beside an amount."""

import re

# ISO 4217, with the codes withdrawn lately enough to be in a history. Three capitals are not
# enough: 5 MIO is five million.
_ISO_CODES = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN
BYR BZD CAD CDF CHF CLF CLP CNY COP CRC CUC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP
GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS
KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LTL LVL LYD MAD MDL MGA MKD MMK MNT MOP MRO MRU
MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB
RWF SAR SBD SCR SDG SEK SGD SHP SLE SLL SOS SRD SSP STD STN SVC SYP SZL THB TJS TMT TND TOP TRY
TTD TWD TZS UAH UGX USD UYU UZS VED VEF VES VND VUV WST XAF XCD XCG XDR XOF XPF YER ZAR ZMW ZWG
ZWL
"""
CODES = frozenset(_ISO_CODES.split())
_CODE_OF_SIGN = {"€": "EUR", "£": "GBP", "₹": "INR", "zł": "PLN", "Kč": "CZK", "Ft": "HUF"}
_CODE_OF_SIGN |= {"US$": "USD", "R$": "BRL", "A$": "AUD", "C$": "CAD", "NZ$": "NZD", "kr.": "kr"}
_NAME = r"[A-Z]{0,2}\$|[£¥฿₠-₿]|[A-Za-z]{3}|kr\.?|zł|Kč|Ft"
_BEFORE = re.compile(rf"(?P<sign>[-+]?)(?P<name>{_NAME}) ?")
_AFTER = re.compile(rf" ?(?P<sign>)(?P<name>{_NAME})$")


def currency_named(text: str) -> str | None:
    """The currency's code or, for a sign that several share, that sign."""
    if len(text) == 3 and text.isalpha():
        return text.upper() if text.upper() in CODES else None
    return _CODE_OF_SIGN.get(text, text) if re.fullmatch(_NAME, text) else None


def split_currency(text: str) -> tuple[str, str | None]:
    """An amount without its currency, and the currency if it has one."""
    match = _BEFORE.match(text) or _AFTER.search(text, len(text) - 4)
    if match and (currency := currency_named(match["name"])):
        return text[: match.start()] + match["sign"] + text[match.end() :], currency
    return text, None
