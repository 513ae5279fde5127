import datetime
from dataclasses import replace

import openpyxl
import pytest

import pcpt_petsc as pcpt
from pcpt_petsc.models.book import Leg, inspect_book, net_position, read_book

TODAY, EXPIRY = datetime.date(2026, 1, 1), datetime.datetime(2026, 3, 15)
HEADER = ["type", "strike", "expiry", "quantity"]
CALL = Leg(type="call", strike=52.5, expiry=0.2, quantity=4)
PUT = Leg(type="put", strike=48, expiry=0.2, quantity=-7)
OCC_CALL, OCC_PUT = "ABC   260315C00052500", "ABC   260315P00048000"


def beside(heading, first, second, sold=-7):
    return f"{','.join(HEADER)},{heading}\nC,52.5,0.2,4,{first}\nP,48,0.2,{sold},{second}\n"


@pytest.fixture
def inspect(tmp_path):
    def from_text(text, **keywords):
        (path := tmp_path / "book.csv").write_text(text, encoding="utf-8")
        return inspect_book(path, as_of=TODAY, **keywords)

    return from_text


@pytest.fixture
def workbook(tmp_path):
    def from_sheets(**sheets):
        file = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = file.create_sheet(name)
            for row in rows:
                sheet.append(row)
        file.save(path := tmp_path / "book.xlsx")
        return path

    return from_sheets


@pytest.mark.parametrize(
    "text",
    [
        beside("Side", "Buy", "Sell", 7),
        beside("Side", "BOT", "SLD", 7),
        beside("Side", "Buy", "Sell"),
        beside("Action", "B", "S", 7),
        beside("Action", "Buy to Cover", "SELL_TO_OPEN", 7),
        beside("Action", "YOU BOUGHT OPENING TRANSACTION", "YOU SOLD CLOSING TRANSACTION", 7),
        beside("Trans Code", "BTO", "STO", 7),
        beside("Position", "Long", "Short", 7),
        beside("Richtung", "Kauf", "Verkauf", 7),
        beside("売買", "買", "売", 7),
        beside("Exercise Style", "E", "European"),
        beside("Barrier", "", "none"),
        beside("Underlying", "ABC", "abc"),
        beside("Trade Price", "1.20", "0.85"),
        beside("Unheard of", "", ""),
        beside("Sec Type", "OPT", "Equity Option"),
        "Symbol,Right,Strike,Exp,Position\nABC,C,52.5,15MAR26,+4\nABC,P,48,20260315,-7\n",
        "Type,Side,Strike,DTE,Qty\nBuy,Call,52.5,73,4\nSell,Put,48,73,7\n",
        "Typ;Basispreis;Fälligkeit;Stück\nCall;52,5;15.03.2026;4\nPut;48;15.03.2026;-7\n",
        ",type,strike,expiry,quantity\n0,call,52.5,73d,4\n1,put,48,2026-03-15T16:00:00,-7\n",
        f"Symbol,Qty,Mult\n{OCC_CALL},2,2\n{OCC_PUT},-1,7\nAccount Total,1,\n",
        "Symbol,Qty,Mult\n-ABC260315C52.5,4,1\nABC 03/15/2026 48.00 P,-7,1\n",
        f"Symbol,Qty,Mult,Strike,Expiry\n{OCC_CALL},4,1,52.5,3/15/26\n{OCC_PUT},-7,1,48,3/15/26\n",
    ],
)
def test_exports_give_the_same_legs_with_no_warning(inspect, text):
    found = inspect(text)
    assert (found.legs, found.warnings) == ([CALL, PUT], [])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (beside("Współczynnik", 100, 100), "column Współczynnik (100) is not understood"),
        (beside("매매구분", "매수", "매도"), "column 매매구분 (매수, 매도) is not understood"),
        (beside("Geschäft", "Kauf", "Verkauf", 7), "column Geschäft is read as the side"),
        (beside("X", "B", "S"), "column X (B, S) is not understood"),
        (beside("Size", 100, 10), "column Size (100, 10) is not understood"),
        (beside("", 100, 10), "column 5 (100, 10) is not understood"),
        (beside("Kind", "Cash", "Margin"), "column Kind (Cash, Margin) is not understood"),
        (beside("Symbol", "A MAR26 C", "B MAR26 P"), "column Symbol (A MAR26 C, B MAR26 P) is not"),
        (beside("Note", "up-and-out at 60", ""), "row 2, column Note"),
        (beside("Note", "sold on Friday", "sold too"), "row 2, column Note"),
        (beside("Currency", "USD", "EUR"), "currencies USD, EUR"),
        (f"Symbol,Qty\n{OCC_CALL},4\n{OCC_PUT},-7\n", "--multiplier 100"),
    ],
)
def test_what_could_change_the_price_draws_one_warning(inspect, text, warning):
    found = inspect(text)
    assert found.legs == [CALL, PUT]
    assert len(found.warnings) == 1 and warning in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (beside("Side", "Buy", "Buy"), "row 3, column Side.*quantity is negative"),
        (beside("Side", "", "Sell"), "row 2, column Side.*empty"),
        (beside("Action", "Buy", "Assigned"), "row 3, column Action.*neither"),
        (beside("Action", "Close long", "Sell"), "row 2, column Action.*neither"),
        (beside("Side,L/S", "Buy,Long", "Sell,Long", 7), "row 3, column L/S.*disagrees"),
        (beside("Multiplier", 100, ""), "row 3, column Multiplier.*empty"),
        (beside("Multiplier", 100, 0), "row 3, column Multiplier.*above 0"),
        (beside("Multiplier", "1e308", 1), "row 2, column quantity.*overflows"),
        (beside("Style", "E", "A"), "row 3, column Style.*not European"),
        (beside("Whatever", "American", ""), "row 2, column Whatever.*not European"),
        (beside("Knock-out", 60, ""), "row 2, column Knock-out.*barrier"),
        (beside("Underlying", "ABC", "DEF"), "row 3.*ABC, DEF.*--underlying"),
        (beside("Symbol", OCC_CALL, OCC_PUT.replace("ABC ", "ABC1")), "ABC, ABC1"),
        (beside("Symbol", OCC_PUT, OCC_PUT), "row 2, column type.*disagrees"),
        (beside("Symbol", OCC_CALL.replace("525", "530"), OCC_PUT), "column strike.*disagrees"),
        (beside("Sec Type", "OPT", "FUT"), "row 3, column Sec Type.*none of"),
        (f"Symbol,Qty,Expiry\n{OCC_CALL},1,2026-04-15\n", "column Expiry.*disagrees"),
        ("Symbol,Qty\nABC   261345C00052500,1\n", "not an option's symbol"),
        ("Symbol,Qty,Laji\nABC,1,osto\n", "no column gives the type"),
        ("Symbol,Type,Strike,Expiry,Qty\nABC,,50,1,1\n", "column Type.*empty"),
        ("type,strike,expiry,quantity\nstock,50,,1\n", "column strike.*stock"),
        ("type,strike,expiry,quantity,mult\nstock,,,1,100\n", "column mult.*stock"),
    ],
)
def test_what_would_be_priced_as_something_else_is_refused(inspect, text, message):
    with pytest.raises(pcpt.ProblemError, match=message):
        inspect(text)


def test_stock_is_counted_in_shares_and_options_in_contracts(inspect):
    legs = inspect(f"Symbol,Qty\n{OCC_CALL},4\n{OCC_CALL},-1\nABC,-150\n", multiplier=100).legs
    assert legs[2] == Leg(type="stock", strike=0, expiry=0, quantity=-150)
    assert net_position(legs)["call"] == {"long": 400, "short": 100, "net": 300}


def test_a_leg_may_expire_today(inspect):
    assert inspect("type,strike,expiry,qty\nC,52.5,2026-01-01,4\n").legs == [
        replace(CALL, expiry=0)
    ]


def test_numbers_that_look_like_days_need_a_unit(inspect):
    text = "type,strike,expiry,quantity\nC,100,7,2\nP,95,30,-3\n"
    assert "30, 7 are read as years" in inspect(text).warnings[0]
    for unit, expiries in (("days", [7 / 365, 30 / 365]), ("years", [7, 30])):
        found = inspect(text, expiry_unit=unit)
        assert ([leg.expiry for leg in found.legs], found.warnings) == (expiries, [])
        assert found.columns[2].meaning == f"expiry: {unit}"


def test_one_underlying_can_be_chosen(inspect):
    text = beside("Underlying", "SPX", "SPXW")
    found = inspect(text, underlying="spx")
    assert (found.legs, found.left_out) == ([CALL], 1)
    assert inspect(text, underlying=["SPX", "SPXW"]).legs == [CALL, PUT]
    with pytest.raises(pcpt.ProblemError, match="no leg is on NDX"):
        inspect(text, underlying="NDX")


def test_the_user_can_say_what_a_column_is(inspect):
    text = "Laji,Hinta,Päivä,Määrä,Style\nC,52.5,0.2,4,A\nP,48,0.2,-7,A\n"
    roles = dict(zip(["Laji", "Hinta", "Päivä", "Määrä"], HEADER, strict=True))
    found = inspect(text, columns=roles | {"style": "ignore"})
    assert (found.legs, found.warnings) == ([CALL, PUT], [])
    assert inspect(beside("", 2, 2), columns={"5": "multiplier"}).legs[0].quantity == 8
    with pytest.raises(pcpt.ProblemError, match="no column is headed 'Stile'"):
        inspect(text, columns=roles | {"Stile": "ignore"})


def test_a_workbook_keeps_its_numbers_and_dates(workbook):
    rows = [["Desk 4"], [], HEADER, ["call", 52.125, EXPIRY, 4], ["put", "48", 0.2, -7, 100]]
    with pytest.warns(pcpt.PcptWarning, match=r"column 5 \(100\)"):
        legs = read_book(workbook(Cover=[["Positions"]], Legs=rows), as_of=TODAY)
    assert legs == [replace(CALL, strike=52.125), PUT]


def test_one_sheet_of_several_must_be_chosen(workbook):
    path = workbook(May=[HEADER, ["C", 52.5, 0.2, 4]], June=[HEADER, ["P", 48, 0.2, -7]])
    assert read_book(path, sheet="June") == [PUT]
    with pytest.raises(pcpt.ProblemError, match="May, June.*--sheet"):
        read_book(path)


def test_a_formula_that_was_never_computed_is_not_an_empty_cell(workbook):
    path = workbook(Legs=[[*HEADER, "multiplier"], ["C", 52.5, 0.2, 4, "=10*10"]])
    with pytest.raises(pcpt.ProblemError, match="row 2, column multiplier: '=10"):
        read_book(path)


@pytest.mark.parametrize(
    "words",
    ["ABC MAR 15 2026 48 PUT", "PUT ABC $48 EXP 03/15/26", "ABC 3/15/2026 Put $48.00"],
)
def test_an_option_that_only_its_description_names_is_no_stock(inspect, words):
    text = f"Symbol,Description,Qty\n{OCC_CALL},,4\nABC,{words},-7\nABC,Abc Inc,5\n"
    assert inspect(text).legs == [CALL, PUT, Leg(type="stock", strike=0, expiry=0, quantity=5)]


@pytest.mark.parametrize(
    ("text", "quantities"),
    [
        (f"Symbol,Qty,Notes\n{OCC_CALL},4,\nABC,100,Total\n", [4, 100]),
        (f"Symbol,{','.join(HEADER)}\nTOTAL,C,50,1,4\nTOTAL,,,,300\n", [4, 300]),
        (f"Symbol,Qty,Security Type\n{OCC_CALL},4,Option\nCash & more,--,Cash\n", [4]),
        (beside("Sens", "A", "V", 7), [4, -7]),
        (beside("C/V", "C", "V", 7), [4, -7]),
        ("type,strike,expiry,qty,C/V\nP,50,2026年3月15日,4,C\n", [4]),
    ],
)
def test_legs_are_told_from_totals_and_cash(inspect, text, quantities):
    assert [leg.quantity for leg in inspect(text).legs] == quantities


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (f"Symbol,Description,Qty\n{OCC_CALL},,4\nABC,Abc Inc March put,3\n", "March put"),
        (beside("Description", "Binary call", ""), "Binary"),
        (beside("Notiz", "verkauft", ""), "verkauft"),
        (beside("Open/Close", "Open", "Close", 7), "Close"),
        ("Short positions\n" + beside("Notes", "", "", 7), "every leg is long"),
        ("put,90,1,5\n" + beside("Notes", "", ""), "skipped as a title"),
        (f"Notes,{','.join(HEADER)}\n# 1,C,50,1,1\nx,P,50,1,2\n", "skipped as a comment"),
        (f"Symbol,{','.join(HEADER)}\n,C,50,1,1\nCASH,,,,5000\n", "CASH is priced as +5000"),
        (f"{','.join(HEADER)}\nC,€50,1,1\nP,$50,1,1\n", "currencies"),
    ],
)
def test_what_hints_at_another_reading_is_warned_of(inspect, text, doubt):
    (warning,) = inspect(text, multiplier=1).warnings
    assert doubt in warning


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("type,Strike %,expiry,qty\nC,105,1,5\n", "strike cannot be read in %"),
        ("type,strike,expiry,Quantity ($)\nC,105,1,5\n", "quantity cannot be read in"),
        (beside("LevelOfDetail", "SUMMARY", "LOT"), "count twice"),
        (beside("Description", "PUT ABC $52.5 EXP 03/15/26", "x"), "disagrees"),
    ],
)
def test_other_units_and_double_counts_are_refused(inspect, text, fault):
    with pytest.raises(pcpt.ProblemError, match=fault):
        inspect(text)


def test_a_strike_that_a_workbook_shows_in_per_cent_is_refused(workbook):
    file = openpyxl.load_workbook(path := workbook(book=[HEADER, ["C", 1.05, 1, 1]]))
    file["book"]["B2"].number_format = "0%"
    file.save(path)
    with pytest.raises(pcpt.ProblemError, match="105%"):
        inspect_book(path)
