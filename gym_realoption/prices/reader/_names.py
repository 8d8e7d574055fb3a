"""What the names of columns say about their content."""

import re
import unicodedata
from functools import lru_cache

# Each list runs from the most telling name to the least.
DATE_NAMES = (
    r"dates?|datum|fecha|data|(?:observation|trade|trading) ?date|date ?time|tarih|дата"
    r"|(?:交易)?日期|日付け?|날짜|일자",
    r"(?:.* )?(?:date|datum|time ?stamp)(?: .*)?|day|week|month|quarter|period|tag|monat",
    r"time|year|jahr|año|ano|anno|année|yyyy ?mm(?: ?dd)?|year ?mo(?:nth)?",
)
PRICE_NAMES = (
    r"price|close(?: last| price)?|closing(?: price)?|preis|kurs|schluss(?:kurs)?"
    r"|prix|cl[oô]ture|precio|cierre|prezzo|chiusura|preço|fechamento"
    r"|prijs|slot(?:koers)?|cena|zamkni[eę]cie|fiyat|kapan\u0131ş|цена(?: закрытия)?|закрытие"
    r"|收[盘盤市][价價]?|[价價価]格|終値|종가|가격",
    r"sett(?:le?|lement)?(?: ?price)?|abrechnungspreis|结算价?|結算價?|清算値",
    r"(?:px )?last(?: price)?|zuletzt|dernier|[uú]ltimo|laatste|ostatnio|senaste|şimdi|最新[价價]?",
    r"adj(?:usted)? ?close|rrp",
)
#: A contract that was not traded has no close, but has a settlement price.
CURVE_PRICE_NAMES = (PRICE_NAMES[1], *PRICE_NAMES)
#: The parts of a date that may each have a column.
_PARTS = {
    "year": "year|jahr|año|ano|anno|année",
    "quarter": "quarter|qtr|quartal|trimestre",
    "half": "half(?: year)?",
    "season": "season|period",
    "month": "month|monat|mes|mês|mese|mois",
    "week": "week|wk|kw",
    "day": "day|tag|d[ií]a|giorno|jour",
}
_FLAG = r"(?:repeated ?hour|dst) ?(?:flag)?"
#: What a name may say. Each pattern must match whole words of it.
_KINDS = {
    **{part: f"^(?:delivery |contract )?(?:{names})$" for part, names in _PARTS.items()},
    "date": f"^(?:{'|'.join(DATE_NAMES)})$",
    "plain date": f"^(?:{DATE_NAMES[0]})$",
    "other date": r"expir\w+|maturity|contract|created\w*|updated?|modified|published|released?"
    r"|realtime|ex",
    "time": r"^(?:time|zeit|uhrzeit|heure|hora|hours?|interval|时间)$",
    "hour": r"(?:delivery)?hour(?:s|ending)?|hr|he|stunde|heure|hora|ora|uur|time|godzina"
    r"|godz|hodina|óra|tunti|timme|saat|час",
    "period": r"^(?:(?:settlement|trading|delivery)? ?(?:per[ií]od[eo]?(?: ?id)?|interval)|sp|tp"
    r"|mtu|ptu|isp|quarter(?: hour)?|時刻コード)$",
    "part of an hour": r"(?:delivery|opr)?(?:interval|quarter(?: hour)?|period|minute)$",
    "repeat flag": f"^{_FLAG}$",
    "calendar": f"weekday|day|week|month|quarter|year|period|season|time ?zone|{_FLAG}",
    "start": r"\w*(?:start|begin)\w*|from|von|anfang|d[eé]but|desde|inicio|van|fra",
    "end": r"\w*end|end(?:e|ing|date|time)|to|until|bis|fin|hasta|tot|till?",
    "ending": r"^(?:(?:hour|interval|period|time) ?ending|he)$",
    "delivery": r"\w*(?:contract|deliver|expir|maturity|month|period|product|strip|tenor)\w*",
    # Under these, a curve's plain numbers, such as 2028, are dates.
    "delivery date": r"^(?:(?:delivery|contract|expiry|maturity)"
    r"(?: (?:start|end|month|year|period))?|start|begin|end)$",
    "price": f"^(?:{'|'.join(PRICE_NAMES)})$",
    # Prices, but not the ones to take while there is another.
    "side price": r"open|high|low|adj|adjusted|prev|previous"
    r"|[开開][盘盤市][价價]?|最?[高低][价價]?|[始高安]値|[시고저]가",
    "no price": r"vol|volumen?|change|chg|return|interest|turnover|dividends?|splits?|quantity"
    r"|count|id|成交[量额額]|交易量|[涨漲]跌幅?|出来高|거래량"
    r"|^(?:year|month|day|week|quarter|time|row|no|nr|unnamed \d+)$",
    # Columns that say which series a row belongs to, and columns that only remark on it.
    "series": r"(?:ticker|tic|symbol|series|instrument|security|isin|cusip|ric|permno|gvkey|code|id"
    r"|name|commodity|product|item|asset|contract|grade|market|hub|node|zone|area|region|country"
    r"|location|indicator|variable|currency|units?|secid|wkn|sedol|figi|company|tenor)$"
    r"|\w*(?:代[码碼]|名[称稱]|銘柄|종목)\w*",
    "market": r"^(?:hub|market|zone|area|region|country|location|commodity|currency"
    r"|units?|uom)$",
    "expiry": r"expir\w+|last trad\w+|ltd",
    "remark": r"notes?|footnotes?|comments?|remarks?|status|flags?|quality|source|bemerkung"
    r"|kommentar",
}


@lru_cache(4096)
def says(name: str, *kinds: str) -> bool:
    """Whether a name is of one of the kinds."""
    return any(re.search(rf"\b(?:{_KINDS[kind]})\b", words(name)) for kind in kinds)


def words(name: str) -> str:
    """Reduce a name to its lower-case words, without a unit in brackets: "Close (USD)"."""
    # Names are short, and a cell of any length must not make the patterns slow.
    bare = re.sub(r"[(\[][^)\]]*[)\]]", " ", name[:200].casefold())
    return " ".join(re.findall(r"[^\W_]+", bare))


def best_named(columns: list[int], names: list[str], known: tuple[str, ...]) -> list[int]:
    """Return the columns that share the most telling of the known names."""
    found = ([c for c in columns if re.fullmatch(pattern, words(names[c]))] for pattern in known)
    return next(filter(None, found), [])


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
