"""The words that programs and spreadsheets write in place of a number."""

import math
import re
import unicodedata

# A spreadsheet saves its error values in the language of its menus.
_ERRORS = {
    "en": "#N/A #DIV/0! #VALUE! #REF! #NAME? #NUM! #NULL! #SPILL! #CALC! #FIELD! #BLOCKED! "
    "#CONNECT! #BUSY! #UNKNOWN! #GETTING_DATA #ERROR!",
    "de": "#NV #WERT! #BEZUG! #ZAHL! #ÜBERLAUF!",
    "fr": "#VALEUR! #NOM? #NOMBRE! #NUL!",
    "es": "#N/D #¡DIV/0! #¡VALOR! #¡REF! #¿NOMBRE? #¡NUM! #¡NULO!",
    "pt": "#VALOR! #NOME? #NÚM! #NULO!",
    "it": "#VALORE! #RIF! #NULLO!",
    "nl": "#N/B #DEEL/0! #DELING.DOOR.0! #WAARDE! #VERW! #NAAM? #GETAL! #LEEG!",
    "sv": "#SAKNAS! #DIVISION/0! #VÄRDEFEL! #REFERENS! #NAMN? #OGILTIGT!",
    "da, no": "#I/T #VÆRDI! #VERDI! #REFERENCE! #NAVN?",
    "fi": "#PUUTTUU! #JAKO/0! #ARVO! #VIITTAUS! #NIMI? #LUKU!",
    "pl": "#N/D! #DZIEL/0! #ARG! #ADR! #NAZWA? #LICZBA!",
    "ru": "#Н/Д #ДЕЛ/0! #ЗНАЧ! #ССЫЛКА! #ИМЯ? #ЧИСЛО! #ПУСТО!",  # noqa: RUF001
}
ERRORS = tuple(" ".join(_ERRORS.values()).split())

# How a missing number is written. In a column of text these are text.
MISSING = ("NA", "NaN", "nan", "NULL", ".", *ERRORS)

# TRUE and FALSE in those languages and others.
_PAIRS = (
    "TRUE/FALSE WAHR/FALSCH VRAI/FAUX VERDADERO/FALSO VERDADEIRO/FALSO VERO/FALSO WAAR/ONWAAR "
    "SANT/FALSKT SAND/FALSK SANN/USANN TOSI/EPÄTOSI PRAWDA/FAŁSZ PRAVDA/NEPRAVDA IGAZ/HAMIS "
    "DOĞRU/YANLIŞ ИСТИНА/ЛОЖЬ"
)
_TRUTHS = {word: pair.startswith(word) for pair in _PAIRS.split() for word in pair.split("/")}
_FULL_WIDTH = re.compile(r"[-+\uff0b\uff0d]?[0-9\uff10-\uff19]+([.\uff0e][0-9\uff10-\uff19]+)?")


def meaning_of(word: str) -> bool | float | None:
    """A truth value, NaN for a missing number, the value of full-width digits, or else None."""
    if word in MISSING:
        return math.nan
    if _FULL_WIDTH.fullmatch(word):
        return float(unicodedata.normalize("NFKC", word))
    return _TRUTHS.get(word.upper())
