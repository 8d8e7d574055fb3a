"""What the names of columns say about their content."""

import re
import unicodedata

Headings = tuple[re.Pattern[str], ...]

# Lists run from the most telling name to the least.
DATE_NAMES = (
    re.compile(
        r"dates?|datum|fecha|data|(?:observation|trade|trading) ?date|date ?time|tarih|дата"
        r"|(?:交易)?日期|日付け?|날짜|일자"
    ),
    re.compile(
        r"(?:.* )?(?:date|datum|time ?stamp)(?: .*)?|day|week|month|quarter|period|tag|monat"
    ),
    re.compile(r"time|year|jahr|año|ano|anno|année|yyyy ?mm(?: ?dd)?|year ?mo(?:nth)?"),
)
TIME_NAME = re.compile(r"time|zeit|uhrzeit|heure|hora|hours?|interval|时间")
HOUR_NAME = re.compile(
    r"\b(?:(?:delivery)?hour(?:s|ending)?|hr|he|stunde|heure|hora|ora|uur|time|godzina)\b"
)
PERIOD_NAME = re.compile(r"(?:settlement|trading|delivery)? ?(?:per[ií]od[eo]?|interval)|sp|tp")
#: The parts of a date that may each have a column, by their names.
_PARTS = {
    "year": "year|jahr|año|ano|anno|année",
    "quarter": "quarter|qtr|q|quartal|trimestre",
    "half": "half(?: year)?",
    "season": "season",
    "month": "month|monat|mes|mês|mese|mois",
    "day": "day|tag|d[ií]a|giorno|jour",
}
_PART = re.compile(
    f"(?:delivery |contract )?(?:{'|'.join(f'(?P<{k}>{v})' for k, v in _PARTS.items())})"
)
START_NAME = re.compile(r"start|begin|\b(?:from|von|anfang|d[eé]but|desde|inicio|van|fra)\b")
END_NAME = re.compile(r"\b(?:\w*end|end(?:e|ing|date|time)|to|until|bis|fin|hasta|tot|till?)\b")
ENDING_NAME = re.compile(r"(?:hour|interval|period|time) ?ending|he")
DELIVERY_NAME = re.compile(r"contract|deliver|expir|maturity|month|period|product|strip|tenor")
#: The names under which a curve's plain numbers, such as 2028, are dates.
DELIVERY_HEADING = re.compile(
    r"(?:delivery|contract|expiry|maturity)(?: (?:start|end|month|year|period))?|start|begin|end"
)
PRICE_NAMES = (
    re.compile(
        r"price|close(?: last| price)?|closing(?: price)?|preis|kurs|schluss(?:kurs)?"
        r"|prix|cl[oô]ture|precio|cierre|prezzo|chiusura|preço|fechamento"
        r"|prijs|slot(?:koers)?|cena|zamkni[eę]cie|fiyat|kapan\u0131ş|цена(?: закрытия)?|закрытие"
        r"|收[盘盤市][价價]?|[价價価]格|終値|종가|가격"
    ),
    re.compile(r"sett(?:le?|lement)?(?: ?price)?|abrechnungspreis|结算价?|結算價?|清算値"),
    re.compile(
        r"(?:px )?last(?: price)?|zuletzt|dernier|[uú]ltimo|laatste|ostatnio|senaste|şimdi"
        r"|最新[价價]?"
    ),
    re.compile(r"adj(?:usted)? ?close|rrp"),
)
#: A contract that was not traded has no close, but has a settlement price.
CURVE_PRICE_NAMES = (PRICE_NAMES[1], *PRICE_NAMES)
# Prices, but not the ones to take while there is another.
SIDE_PRICE = re.compile(
    r"\b(?:open|high|low|adj|adjusted|prev|previous"
    r"|[开開][盘盤市][价價]?|最?[高低][价價]?|[始高安]値|[시고저]가)\b"
)
NOT_A_PRICE = re.compile(
    r"\b(?:vol|volumen?|change|chg|return|interest|turnover|dividends?|splits?|quantity|count|id"
    r"|成交[量额額]|交易量|[涨漲]跌幅?|出来高|거래량)\b"
    r"|^(?:year|month|day|week|quarter|time|row|no|nr|unnamed \d+)$"
)
# Dates of something other than the price.
OTHER_DATE = re.compile(
    r"\b(?:expir\w+|maturity|contract|created\w*|updated?|modified|published|released?|realtime|ex)\b"
)
# Columns that say which series a row belongs to, and columns that only remark on it.
SERIES_NAME = re.compile(
    r"(?:^| )(?:ticker|tic|symbol|series|instrument|security|isin|cusip|ric|permno|gvkey|code|id"
    r"|name|commodity|product|item|asset|contract|grade|market|hub|node|zone|area|region|country"
    r"|location|indicator|variable|currency|units?|secid|wkn|sedol|figi|company|tenor)$"
    r"|代[码碼]|名[称稱]|銘柄|종목"
)
MARKET_NAME = re.compile(r"hub|market|zone|area|region|country|location|commodity|currency")
CALENDAR_NAME = re.compile(
    r"\b(?:weekday|day|week|month|quarter|year|period|season|time ?zone|dst ?(?:flag)?"
    r"|repeated ?hour ?(?:flag)?)\b"
)
REMARK_NAME = re.compile(
    r"\b(?:notes?|footnotes?|comments?|remarks?|status|flags?|quality|source|bemerkung|kommentar)\b"
    f"|{CALENDAR_NAME.pattern}"
)


def words(name: str) -> str:
    """Reduce a name to its lower-case words, without a unit in brackets: "Close (USD)"."""
    # Names are short, and a cell of any length must not make the patterns slow.
    bare = re.sub(r"[(\[][^)\]]*[)\]]", " ", name[:200].casefold())
    return " ".join(re.findall(r"[^\W_]+", bare))


def rank(name: str, known: Headings) -> int | None:
    key = words(name)
    return next((place for place, pattern in enumerate(known) if pattern.fullmatch(key)), None)


def best_named(columns: list[int], names: list[str], known: Headings) -> list[int]:
    """Return the columns that share the most telling of the known names."""
    ranks = {column: rank(names[column], known) for column in columns}
    best = min((place for place in ranks.values() if place is not None), default=-1)
    return [column for column in columns if ranks[column] == best]


def stem(name: str) -> str:
    """Return a name's words without the number that tells its repeats apart: "Date.1"."""
    return words(name).rstrip("0123456789 ")


def is_remark(name: str) -> bool:
    return REMARK_NAME.search(words(name)) is not None


def part_named(name: str) -> str | None:
    """Return the part of a date that a column's name stands for, such as "year"."""
    return match.lastgroup if (match := _PART.fullmatch(stem(name))) else None


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def same_name(one: str, other: str) -> bool:
    return folded(one) == folded(other)
