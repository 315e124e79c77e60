"""The meanings of columns that several kinds of file share, with their usual names."""

from nyharbor.files.header import Meaning, TableHeader

_SETTLE_WORDS = (
    r"final|daily|official|exchange|cme|nymex|ice|futures?|today|s|current|px|price|value|"
    r"usd|\$|in|us|cents|c|per|/|gal|gallon|bbl|barrel"
)
_SIZE_WORDS = "net|total|signed|open|order|no|num|number|of|in|us|k|000|s|thousands?"
_SIZES = (
    "quantity|qty|positions?|pos|lots|contracts|gal(lon)?s?|usg|k?bbls?|barrels|kb|mt|tonnes|tons"
)
_ZONE = r"( (utc|gmt|[ecp][sd]?t|cet|local|chicago|london|new york|exchange))?"
_OF_A_BAR = "(bar |bar (start|end) |start |end |open |close )time"
SETTLED = "sett|setl|settl|settle|settlement|stl"

DATE = Meaning(
    "date",
    "tradedate tradingdate businessdate date settlementdate settledate pricedate assessdate "
    "bizdt observationdate asofdate asof tradingday day period dates tsevent datetime "
    "timestamp time",
    rf"(date|dt|(date )?time( ?stamp)?|datetime){_ZONE}|(utc|gmt|local|exchange) (date|time)|"
    rf"{_OF_A_BAR}",
)
TIME = Meaning("time", "time timestamp datetime tsevent", rf"time( ?stamp)?{_ZONE}|{_OF_A_BAR}")
ZONE = Meaning("zone", "timezone tz")
ACCOUNT = Meaning(
    "account",
    "account accountid accountname acct acctid clientaccountid * portfolio trader customer client "
    "book",
    r"((client|customer|trading) )?(account|acct|acc|a / c)( (no|nbr|num|number|code|id|name))?|"
    r"(client|customer|portfolio) (no|nbr|num|number|code|id|name)",
)
SYMBOL = Meaning(
    "symbol",
    "symbol contract instrument ticker contractsymbol tickersymbol localsymbol rawsymbol ric "
    "security financialinstrument",
)
PRODUCT = Meaning("product", "product productsymbol productcode root commodity cccode code sym")
TITLE = Meaning("title", "productname")
MONTH = Meaning(
    "month", "month contractmonth deliverymonth periodcode contractperiod monthyear mmy"
)
EXPIRY = Meaning(
    "expiry", "expirymonth delivery maturity expiry expiration expirydate expirationdate"
)
YEAR = Meaning("year", "contractyear year")
RIGHT = Meaning("right", "putcall callput right pc cp putorcall callorput optiontype opttype")
STRIKE = Meaning("strike", "strike strikeprice k", r"(.* )?(strike|strk|exercise p\w+)( .*)?")
SIDE = Meaning(
    "side",
    "side direction buysell bs longshort ls ps sign",
    r"(side|buy (/ )?sell|long (/ )?short|b / s) (code|flag|ind|indicator|id)",
)
ASSET = Meaning("asset", "assetclass assetcategory sectype sectyp securitytype")
UNIT = Meaning("unit", "unit uom units quantityunit qtyunit unitofmeasure priceunit")
QUANTITY = Meaning(
    "quantity",
    "lots netlots contracts net netquantity netqty netposition netpositions quantity qty orderqty "
    "position * size units volume",
    rf"(({_SIZE_WORDS}|volume|vol|size) )*({_SIZES})( ({_SIZE_WORDS}|{_SIZES}))*",
)
CURRENCY = Meaning("currency", "currency ccy currencyprimary crncy", r"\w+ (currency|ccy)")

# One rule for prices and bars: a settlement, then a mean, a close, a price and a last trade.
SETTLE = Meaning(
    "settle",
    "settle settlement settlementprice settleprice pxsettle trsettlementprice * "
    "officialclose offclose unadjustedclose",
    rf"(({_SETTLE_WORDS}) )*({SETTLED})( ({_SETTLE_WORDS}))*",
)
CLOSE = Meaning(
    "close",
    "mean close closelast closeprice closingprice pxclose mid midpoint price value pxlast last "
    "lastprice latest *",
    r"(px )?(close|last|price)( (px|price|usd|\$|in|us|cents|c|per|/|gal|gallon|bbl|barrel))*",
)
OPEN = Meaning("open", "open openprice openingprice pxopen")
HIGH = Meaning("high", "high highprice pxhigh")
LOW = Meaning("low", "low lowprice pxlow")
VOLUME = Meaning("volume", "volume vol totalvolume pxvolume totalvol")

NAMING = (SYMBOL, PRODUCT, TITLE, MONTH, EXPIRY, YEAR, RIGHT, STRIKE)

# Words in the name of a column that no reader needs. Its values are looked at all the same.
HARMLESS = (
    "name|description|desc|notes?|comments?|remarks?|exchange|index|unnamed|currency|ccy|"
    "timezone|zone|tz|conid|isin|cusip|figi|underlying|mult|multiplier|change|chg|chge|pct|percent|%|source|final"
)
HARMLESS_BESIDE_PRICES = (
    f"{HARMLESS}|open|high|low|close|last|latest|price|bid|ask|vol|volume|oi|int|interest|"
    "prior|prev|previous|vwap|wave|dividends|splits|gains|repaired|count|trades|basis|method|"
    "ts|rtype|id|sequence|quantity|stat|update|time|x|yesterday|indicator|mid"
)


def date_column(header: TableHeader) -> int | None:
    """The dates' column. pandas leaves its name empty, and yfinance calls it Price."""
    if (column := header.find(DATE)) is not None:
        return column
    is_yfinance = header.names[:1] == ["price"] and header.has_names("close open")
    is_index = header.labels[:1] == [""] and len(header.labels) > 1 and all(header.labels[1:])
    return 0 if is_yfinance or (is_index and 0 not in header.told.values()) else None
