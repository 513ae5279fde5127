import codecs
import datetime

import pytest

import pcpt_petsc as pcpt
from pcpt_petsc.models.book import Leg, read_book

HEADER = "type,strike,expiry,quantity\n"
PLAIN = HEADER + "call,90.5,1,1500\nput,1250.25,0.5,-2\n"
LEGS = [
    Leg(type="call", strike=90.5, expiry=1, quantity=1500),
    Leg(type="put", strike=1250.25, expiry=0.5, quantity=-2),
]
TODAY = datetime.date(2026, 1, 1)


@pytest.fixture
def read(tmp_path):
    def from_content(content, **flags):
        path = tmp_path / "book.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_book(str(path), **flags)

    return from_content


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + PLAIN.encode("utf-16-be"),
        PLAIN.encode("utf-32"),
        ("Müller’s book\n" + PLAIN).encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.upper(),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        PLAIN.replace(",", "   "),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        "Desk 4, options; draft\n\n" + PLAIN.replace("\n", "\n,,,\n\n") + "Total,,,1498\n# end\n",
        'id,Qty,Expiry (years),Strike,Type,note\n#1,1500,1,90.5,C,"a, b"\n#2,-2,0.5,1250.25,P\n',
        HEADER + 'call,$90.50,1,"1,500"\nput,"1,250.25",.5,(2)\n',
        "type;strike;expiry;quantity\ncall;90,5;1;1.500\nput;1\u00a0250,25;0,5;−2\n",
        HEADER + 'call,"90,5",1,1500\nput,"1250,25","0,5",-2\n',
    ],
)
def test_a_book_reads_alike_however_it_was_saved(read, content):
    assert read(content) == LEGS


@pytest.mark.parametrize(
    "date",
    ["2026-03-15", "2026/3/15", "15.03.2026", "3/15/26", "15-Mar-26", '"March 15, 2026"']
    + ["20260315", "2026-03-15 00:00:00"],
)
def test_dates_count_days_over_365(read, date):
    (leg,) = read(f"{HEADER}call,100,{date},1\n", as_of=TODAY)
    assert leg.expiry == 73 / 365


def test_a_flag_or_another_row_settles_the_order_of_day_and_month(read):
    book = HEADER + "call,100,01/02/2026,1\n"
    assert read(book, as_of=TODAY, date_order="day-first")[0].expiry == 31 / 365
    assert read(book, as_of=TODAY, date_order="month-first")[0].expiry == 1 / 365
    assert read(book + "put,100,25/02/2026,1\n", as_of=TODAY)[0].expiry == 31 / 365


def test_a_flag_settles_the_decimal_mark(read):
    book = "type;strike;expiry;quantity\ncall;1,250;1;1\n"
    assert read(book, decimal="comma")[0].strike == 1.25
    assert read(book, decimal="point")[0].strike == 1250


def test_digitals_and_forwards_have_several_names(read):
    names = ["Digital", "digital put", "DIGITAL_CALL", "binary-put", "Fwd"]
    legs = read(HEADER + "".join(f"{name},100,1,1\n" for name in names))
    assert [leg.type for leg in legs] == ["digital-call", "digital-put"] * 2 + ["forward"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "\ncall,100,01/02/2026,1\n", "row 3, column expiry.*--date-order"),
        (HEADER + "call,1,13/02/2026,1\ncall,1,02/13/2026,1\n", "row 2, column expiry.*order"),
        (HEADER + 'call,"1,250",1,1\n', "row 2, column strike.*--decimal"),
        ("type;strike;expiry;quantity\ncall;100;1;1.500\n", "row 2, column quantity.*--decimal"),
        ("type;strike;expiry;quantity\ncall;9,5;0.5;1\n", "row 2, column strike.*decimal mark"),
        (HEADER + "call,90,5,1,1\n", "row 2, column 5.*more cells"),
        (HEADER + "call,100,1\n", "row 2, column quantity.*empty"),
        (HEADER + "call,nan,1,1\n", "row 2, column strike.*not a number"),
        (HEADER + "call,1e999,1,1\n", "row 2, column strike.*not a number"),
        (HEADER + "call,-5,1,1\n", "row 2, column strike.*negative"),
        (HEADER + "swap,100,1,1\n", "row 2, column type"),
        (HEADER + "#REF!,100,1,1\n", "row 2, column type"),
        (HEADER + "call,100,2025-12-31,1\n", "row 2, column expiry.*expired"),
        (HEADER + "call,100,2026-02-30,1\n", "row 2, column expiry.*neither"),
        (HEADER + "call,100,46556,1\n", "row 2, column expiry.*day number"),
        ("style," + HEADER + "American,put,100,1,3\n", "row 2, column style"),
        (HEADER[:-1] + ',note\ncall,9,1,1,"a\nput,9,1,1,b\n', "row 2.*quote is not closed"),
        ("strike," + HEADER + "1,call,100,1,3\n", "two columns give the strike"),
        ("type,strike,expiry\ncall,100,1\n", "row 1.*no column quantity"),
        (HEADER, "no legs"),
        ("", "no row is a header"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_place(read, content, message):
    with pytest.raises(pcpt.ProblemError, match=message):
        read(content, as_of=TODAY)


def test_a_date_needs_today(read):
    with pytest.raises(pcpt.ProblemError, match="row 2, column expiry.*--as-of"):
        read(HEADER + "call,100,2026-06-01,1\n")
