"""The headings and the words that books use, in several languages."""

from __future__ import annotations

import functools
import re
import unicodedata


@functools.lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Letters and digits alone, without case or accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text.casefold()))


def _words(listed: str) -> frozenset[str]:
    return frozenset(map(plain, listed.split()))


DAY_HEADINGS = _words("""dte days days-to-expiry days-to-expiration days-to-maturity days-left
    expiry-days expiration-days maturity-days""")
YEAR_HEADINGS = _words("years expiry-years expiration-years maturity-years years-to-expiry")

# A role's own name goes before these, and these go before the loose headings.
HEADINGS = {
    "type": _words("""type option-type opt-type put-call call-put c-p p-c put-or-call call-or-put
        right option-right kind sec-type security-type instrument-type asset-type asset-class
        asset-category typ optionstyp art tipo soort 種類 类型 тип"""),
    "strike": _words("""strike strike-price exercise-price basispreis ausübungspreis
        prix-d'exercice precio-de-ejercicio preço-de-exercício prezzo-di-esercizio uitoefenprijs
        権利行使価格 行权价 страйк"""),
    "expiry": YEAR_HEADINGS
    | _words("""expiry expiry-date expiration expiration-date exp exp-date expires maturity
        maturity-date verfall verfallstag verfallsdatum fälligkeit échéance vencimiento vencimento
        scadenza expiratie 満期 満期日 到期日 экспирация"""),
    "quantity": _words("""quantity qty qty-quantity net-quantity net-qty anzahl menge stück
        quantité cantidad quantidade quantità aantal 数量 количество"""),
    "side": _words("""side action direction buy-sell b-s long-short l-s trans-code transaction-code
        transaction-type trade-type instruction kauf-verkauf richtung sens achat-vente compra-venta
        compra-venda c-v 売買 买卖 направление"""),
    "multiplier": _words("""multiplier mult contract-multiplier contract-size lot-size
        shares-per-contract point-value multiplikator kontraktgröße multiplicateur quotité
        multiplicador moltiplicatore 乗数 乘数 множитель"""),
    "symbol": _words("""symbol option-symbol occ occ-symbol osi osi-symbol local-symbol
        contract-symbol ticker instrument contract financial-instrument symbole símbolo 銘柄"""),
    "underlying": _words("""underlying underlying-symbol underlying-ticker underlier root
        root-symbol basiswert sous-jacent subyacente sottostante 原資産 标的"""),
    "style": _words("style exercise exercise-style exercise-type option-style ausübungsart"),
    "barrier": _words("""barrier barrier-level barrier-type knock-out knock-in knock-out-level
        knock-in-level ko ki barriere barrera barreira barriera"""),
    "currency": _words("currency ccy currency-primary währung devise divisa moneda valuta 通貨"),
}
LOOSE_HEADINGS = {
    "quantity": _words("position pos net-position contracts lots units size shares"),
    "expiry": DAY_HEADINGS | _words("tenor time-to-expiry last-trading-day"),
}
# Records of who, when and at what cost, and figures that the broker derived.
HARMLESS_HEADINGS = DAY_HEADINGS | _words("""id no nr row line index ref reference trade-id order-id
    order order-number exec-id conid account account-id account-name account-number portfolio book
    desk trader broker counterparty exchange strategy name description note notes comment comments
    memo remark remarks date time date-time timestamp trade-date run-date activity-date process-date
    settle-date settlement-date open-date price trade-price avg-price average-price open-price
    close-price last last-price mark mark-price market-price underlying-price bid ask mid premium
    cost cost-basis avg-cost average-cost value market-value mkt-value proceeds commission
    commissions fee fees fees-comm p-l pnl p-l-open p-l-day unrealized-p-l unrealised-p-l
    realized-p-l gain-loss delta gamma vega theta rho iv implied-vol implied-volatility
    open-interest open-close pos-effect konto datum kurs preis kommentar bemerkung notiz compte prix
    commentaire cuenta fecha precio underlying-last-price current-value exec-time cost-price
    net-price amount client-account-id order-type""")
DESCRIPTION_HEADINGS = _words("description name security-description beschreibung bezeichnung")
EFFECT_HEADINGS = _words("open-close pos-effect")

TYPES = {
    "call": _words("call calls c call-option call-options european-call kaufoption コール 认购"),
    "put": _words("put puts p put-option put-options european-put verkaufsoption プット 认沽"),
    "forward": _words("forward forwards fwd"),
    "digital-call": _words("""digital digitals digital-call digital-calls call-digital binary
        binary-call binary-calls"""),
    "digital-put": _words("digital-put digital-puts put-digital binary-put binary-puts"),
    "stock": _words("stock stocks stk share shares common-stock underlying aktie aktien"),
}
# These leave the type to another column. An asset class alone means the asset itself.
ANY_OPTION = _words("""option options opt optn equity-option index-option stock-option
    equity-and-index-options vanilla""")
ASSET_CLASSES = _words("equity equities etf")
EUROPEAN = _words("european euro eur eu e europäisch européenne européen europea europeo vanilla")
EARLY_EXERCISE = _words("american bermudan amerikanisch américaine américain americana americano")
NO_BARRIER = _words("none no n na nan null false 0 00 000") | {""}
TOTALS = _words("total totals subtotal grand-total account-total sum summe gesamt totale 合計 合计")

_BUYING = "|".join(
    _words("""buy bought bot purchase kauf kaufen achat compra acquisto koop 買 買い
    买入 покупка""")
)
_SELLING = "|".join(
    _words("""sell sold sld sale write written verkauf verkaufen vente venta venda
    vendita verkoop 売 売り 卖出 продажа""")
)
# Achat, Kauf, compra; Verkauf, vente, venta. Only a column of sides settles what they stand for.
SIDE_INITIALS = {"a": 1, "k": 1, "c": 1, "v": -1}
_EFFECT = "(to)?(open|opening|close|closing|cover|short)?"
_SIDES = {
    1: re.compile(f"({_BUYING}){_EFFECT}|youbought.*|long|bto|btc|b|l"),
    -1: re.compile(f"({_SELLING}){_EFFECT}|yousold.*|short(sell|sale)?|sto|stc|ss|s"),
}
_EXOTIC = re.compile(
    r"\b(american|bermudan|asian|barrier|lookback|quanto|knock.?(in|out)|(up|down).and.(in|out)"
    r"|cancell?ed|rejected)\b"
)
_SOLD = re.compile(
    rf"\b({_SELLING}|short|sto|stc|verkauft|vendue?s?|vendid[oa]s?|vendut[oa]|verkocht)\b"
)
_KINDS = re.compile(r"\b(call|put|binary|digital)\b")


@functools.lru_cache(maxsize=256)
def side_of(cell: str) -> int | None:
    """1 for a purchase or a long position, and −1 for a sale or a short one."""
    return next((sign for sign, form in _SIDES.items() if form.fullmatch(plain(cell))), None)


@functools.lru_cache(maxsize=256)
def type_of(cell: str) -> str | None:
    return next((kind for kind, spellings in TYPES.items() if plain(cell) in spellings), None)


def is_blank(cell: str) -> bool:
    return cell.lower() in ("", "-", "--", "—", "n/a")


def speaks_of_a_sale(remark: str) -> bool:
    return bool(_SOLD.search(remark.lower()))


def casts_doubt(remark: str, kind: str, is_long: bool) -> bool:
    """Whether free text says that a leg is not what its columns make it."""
    named = set(_KINDS.findall(text := remark.lower()))
    rights, own = named & {"call", "put"}, kind.split("-")
    other_kind = (rights and own[-1] not in rights) or (named - rights and own[0] != "digital")
    return bool(other_kind or _EXOTIC.search(text) or (is_long and speaks_of_a_sale(text)))
