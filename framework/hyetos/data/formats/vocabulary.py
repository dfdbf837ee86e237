"""The words that tables use, in the languages of their commonest sources. Patterns match a column's `key`."""

import re
import unicodedata
from functools import lru_cache

TIME = (
    r"((obs\w*|valid|local|utc|init\w*|issue|mess|prec) )?"
    r"(dates?|times?|date ?time|time ?stamp|fecha|datum|data)( \w+){0,4}"
    r"|yyyy ?mm ?dd\w*|aaaammjj|zeit\w*"
)
YEAR = r"y|years?|yr|yy|yyyy|ano|anio|anno|jahr|jaar|annee|an|rok"
MONTH = r"m|months?|mo|mon|mth|mm|mes|mese|monat|maand|mois"
DAY = r"d|days?|dy|dd|da|dia|giorno|tag|dag|jour"
DAY_OF_YEAR = r"doy|y ?day|j ?day|day of (the )?year|julian( day)?"
CLOCK = r"h|hours?|hr|hh|hhmm|hh mm|time( \w+)?|hora|ora|heure|stunde|uhrzeit|zeit"
MINUTE = r"min|minutes?|mi|mn|minuto"
STATION = (
    r"(\w+ ){0,3}(stations?|stn|site|gauge|gage|location|estacion|poste?) ?(id|ids|no|nr|number|code|codigo)"
    r"|stations?|stn|site|gauge|gage|location|estacion|estacao|stazione|staid|indicativo|num poste|id|code|codigo"
)
NAME = r"((stations?|stn|site|gauge|location) ?)?(name|nombre|nom|nome|staname)"
POSITION = {
    "lat": r"(station )?(lat|latitude?|breite|geobreite)( \w+)?",
    "lon": r"(station )?(lon|long|lng|longitude?|laenge|geolaenge)( \w+)?",
    "elevation": r"(station )?(elev|elevation|alt|altitude?|hght|stationshoehe)( m)?",
}
ELEMENT = r"element|variable|parameter|param|datatype|data type"
MEMBER = r"member|ens(emble)?( member)?|number|realization"
LEAD = r"(lead( ?time)?|horizon|step|f(orecast )?hour)( \w+)?"
OBSERVED = r"(\w+ )?(obs|observed|observations?)( \w+)?"
ROW_NUMBER = r"x|row|index|no|nr|n|obs|tobs|unnamed 0|column 1"
_RAIN = re.compile(
    r"\b(pr|rr|rain(fall)?|a?pcpn?|prcp|ppt|tp|prec|precip\w*|prectot\w*|niederschlag\w*|regen\w*|neerslag|nedbor|lluvia|"
    r"chuva|pluie|pioggia|pluvio\w*|opad\w*|srazky)(\d+ ?h?)?(mm)?\b|^p( mm)?$|осадки|降水|降雨|雨量|강수"
)
_ABOUT_RAIN = re.compile(
    r"\b(q|qc|qn|\w?flag|flags|quality|attributes|code|type|form|indicator|ind|time|date|days|hours|period|duration|"
    r"prob\w*|source|status|cum\w*|running)\b"
)
_OTHER_WEATHER = re.compile(
    r"\b(t ?(max|min|avg|mean|med|obs)|temp\w*|t[xngm]|tas\w*|snow\w*|snwd|wind\w*|awnd|hum\w*|rh|pres\w*|sun\w*|"
    r"evap\w*|pet|et0?|rad\w*|cloud\w*|flow|discharge|runoff|q|level|stage|\w?flag|quality)\b"
)
_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "nat",
    "inf",
    "<na>",
    "missing",
    "m",
    "nd",
    "n/d",
    "s/d",
    "?",
    ".",
}
_TRACE = re.compile(r"t|tr|trace|ip|< ?0?[.,]\d+", re.I)
_UNIT = re.compile(
    r"(?:(?:0[.,]0?1|1/100?|tenths?(?: of)?(?: an?)?|hundredths?(?: of)?(?: an?)?) ?)?"
    r"(?:mm|millimet(?:er|re)s?|cm|inch(?:es)?|in|l/m\^?2|kg/m\^?2|kg m-2)"
    r"(?:(?: ?/ ?| per )(?:\d+ ?)?(?:day|d|hour|hr|h|min|s)| (?:day|d|hr|h|s)-1)?"
)


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name in lower-case words, without accents and punctuation."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", plain).lower()))


def names_rain(name: str) -> bool:
    words = key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return bool(_RAIN.search(words)) and not _ABOUT_RAIN.search(words)


def names_other_weather(name: str) -> bool:
    return bool(_OTHER_WEATHER.search(key(name)) or (_RAIN.search(key(name)) and _ABOUT_RAIN.search(key(name))))


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING or bool(re.fullmatch(r"[-–—*/]+|#[A-Z/0]+[!?]?", text))


def is_trace(text: str) -> bool:
    return bool(_TRACE.fullmatch(text))


def is_coded(text: str) -> bool:
    return is_missing(text) or is_trace(text)


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(unicodedata.normalize("NFKC", text).lower().strip(" ()[]")))


def unit_in(name: str) -> str | None:
    """The unit that a column's name states, if it leaves no doubt."""
    text = unicodedata.normalize("NFKC", name).lower().replace("_", " ").strip()
    text = re.sub(r"\b(mm|in) ?(day|d|hr|h)$", r"\1/\2", text)
    bracketed = [inner.strip() for inner in re.findall(r"[(\[]([^)\]]*)[)\]]", text)]
    found = [re.sub(r"^in (?=.)", "", inner) for inner in bracketed]
    found = [unit for unit in found if _UNIT.fullmatch(unit) or unit == "m"]
    if not found and (last := re.search(rf"(?:^|[ .,])({_UNIT.pattern})$", text)):
        found = [last[1]]
    scaled = found and re.search(
        r"(?<![\d.])(x ?)?(100?|0[.,]?0?1)(th|ths)?(?! ?(min|\d))\b|tenth|hundredth", text.replace(found[0], "")
    )
    return found[0] if len(found) == 1 and not scaled else None
