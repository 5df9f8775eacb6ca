"""Dates and times of other locales, respelled as the grammar knows them. The digits keep their order."""

import re
import unicodedata

_MONTHS = [
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janner feber mrz april mai juni juli august september oktober november desember",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari mrt april maj juni juli augusti september oktober november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia wrzesnia pazdziernika listopada grudnia",
    "ocak subat mart nisan mayıs haziran temmuz agustos eylul ekim kasım aralık",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
]
_HALF_DAYS = {"am": "午前|上午|오전|π\\.?μ\\.?|ص", "pm": "午後|下午|오후|μ\\.?μ\\.?|م"}
_CLOCK = r"0+:0+(?::0+(?:\.0+)?)?"
_RESPELLINGS = [
    (rf" ?\(([ap]m|utc|gmt|{'|'.join(_HALF_DAYS.values())})\)", r" \1"),
    (r"^'|\([^0()]*\)", " "),
    (r" *[年년] *(0+) *[月월] *(0+) *[日일]", r"-\1-\2 "),
    (r"(0) *[时時시] *(0+) *[分분] *(0+) *[秒초]", r"\1:\2:\3"),
    (r"(0) *[时時시] *(0+) *[分분]", r"\1:\2"),
    *((rf"(?:{words}) ?({_CLOCK})|({_CLOCK}) ?(?:{words})", rf" \1\2 {half}") for half, words in _HALF_DAYS.items()),
    (r"\b(?:de|del|um|om|kl|klo|uhr|uur|alle|ore|as|a las?|a(?= 0)|г)\b\.?", " "),
    (r"(?<=0 )(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*(?= 0+:)", " "),
    (r"\. (?=00?\. |00?\.$)", "."),
    (r" +", " "),
    (r" ,", ","),
]


def _unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFD", text.lower())
    return unicodedata.normalize("NFC", "".join(letter for letter in letters if not unicodedata.combining(letter)))


def respell(shape: str) -> str:
    text = _unaccented(shape)
    for pattern, plain in _RESPELLINGS:
        text = re.sub(pattern, plain, text)
    return text.strip()


def month_number(word: str) -> int | None:
    """From a name or its beginning, in any language whose months do not contradict another's."""
    numbers = {number for names in _MONTHS for number, name in enumerate(names.split(), 1) if name.startswith(word)}
    return numbers.pop() if len(numbers) == 1 else None
