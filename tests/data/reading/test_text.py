"""Layouts, dates, numbers and messages, on small text files."""

import re

import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.data.reading import layout

pytestmark = pytest.mark.filterwarnings("error::convexinf.errors.ConvexinfWarning")

LIBRARY = """This file was made up. It has 2 portfolios, sorted on size, and 3 tables.

Missing data are indicated by -99.99 or -999.


  Value Weight Returns -- Monthly
,Lo 10,Hi 10
192607,  -99.99,    3.25
192608,    1.50,   -2.00


  Equal Weight Returns -- Monthly
,Lo 10,Hi 10
192607,    -999,    4.25
192608,    2.50,   -1.00

  Value Weight Returns -- Annual
,Lo 10,Hi 10
  1927,   30.10,   12.00
  1928,   -5.00,    7.75

Copyright 2024 Nobody
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.csv").write_bytes(text.encode())
        return ci.read_table(tmp_path / "a.csv", **options)

    return read


def days(frame):
    return frame.index.strftime("%Y-%m-%d").tolist()


def dated(cells, name="date"):
    return f"{name},x\n" + "".join(f'"{cell}",0.5\n' for cell in cells.split("|"))


@pytest.mark.parametrize("padded", [False, True])
def test_several_tables(read, padded):
    text = LIBRARY
    if padded:  # as a spreadsheet saves it again
        text = "".join(s + "," * (2 - s.count(",")) + "\n" for s in LIBRARY.splitlines())
    first = read(text)
    assert days(first) == ["1926-07-01", "1926-08-01"]
    np.testing.assert_array_equal(first, [[np.nan, 3.25], [1.5, -2]])
    reading = first.attrs["reading"]
    assert reading["title"] == "Value Weight Returns -- Monthly"
    assert reading["other_tables"][1] == "Value Weight Returns -- Annual"
    assert (reading["header_line"], reading["missing"]) == (7, {"-99.99": 1})
    assert reading["skipped"][0] == {"first": 1, "last": 6, "why": "above the table"}
    for table in (2, "2", "equal  WEIGHT"):
        np.testing.assert_array_equal(read(text, table=table), [[np.nan, 4.25], [2.5, -1]])
    assert days(read(text, table="annual")) == ["1927-01-01", "1928-01-01"]
    assert read(text, na_values=[]).iloc[0, 0] == -99.99
    with pytest.raises(ci.InputError, match="matches several.*1 'Value.*3 'Value"):
        read(text, table="value")
    with pytest.raises(ci.InputError, match="matches none"):
        read(text, table=4)


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("Price,Close,Open\nTicker,^X,^X\nDate,,", ["Close", "Open"]),
        ("Ticker,^X,^X\nPrice,Close,Open\nDate,,", ["Close", "Open"]),
        ("Price,Close,Close\nTicker,AA,BB\nDate,,", ["AA", "BB"]),
        ("sasdate,RPI,CPI\nTransform:,5,6", ["RPI", "CPI"]),
        ("sasdate,RPI,CPI\nfactors,0,1\ntransform,5,6", ["RPI", "CPI"]),
        (",AA,BB\nDate,Close,Close", ["AA Close", "BB Close"]),
        ("About,one,two\nUnit:,%,%\nMultiplier:,1,1\nTime Period,A,B", ["A", "B"]),
        ("Security,X\nStart Date,1/1/2020\n\nDate,A,B", ["A", "B"]),
        ("Date,10001,10002", ["10001", "10002"]),
        ("Deciles\n,1,2", ["1", "2"]),
        ("Portfolios,low,high\nDate,0.05,0.95", ["0.05", "0.95"]),
        ("Date,NA,NULL", ["NA", "NULL"]),
        ("Date,<script>alert(1)</script>,=1+1", ["<script>alert(1)</script>", "=1+1"]),
        ('Date,"Adj\nClose",[bold]', ["Adj Close", "[bold]"]),
        ("Date,a,", ["a", "column3"]),
        ("", ["column2", "column3"]),
    ],
)
def test_headers(read, head, names):
    frame = read(head + "\n2020-01-02,1.5,2.5\n2020-01-03,3.5,4.5\n")
    assert list(frame.columns) == names
    assert frame.to_numpy().tolist() == [[1.5, 2.5], [3.5, 4.5]]
    assert days(frame) == ["2020-01-02", "2020-01-03"]


def test_several_tickers_and_fields(read):
    frame = read("Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2020-01-02,1,2,3,4\n")
    assert frame.iloc[0].to_dict() == {"Close A": 1, "Close B": 2, "Open A": 3, "Open B": 4}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ret\n0,5\n-1,25\n", {"ret": [0.5, -1.25]}),
        ("a,b\n0,5\n1,25\n", {"a": [0, 1], "b": [5, 25]}),
        ('My returns\n\nret\n0.5\n""\n1.5\n', {"ret": [0.5, np.nan, 1.5]}),
        ("ret\nNA\n0.5\nNA\n", {"ret": [np.nan, 0.5, np.nan]}),
        ("a,b\nNA,NA\n1,2\nNA,NA\n", {"a": [np.nan, 1, np.nan], "b": [np.nan, 2, np.nan]}),
        ("0,1\n0.5,0.25\n", {"0": [0.5], "1": [0.25]}),
        ("# a,b\n1,2\n# half way\n3,4\n", {"a": [1, 3], "b": [2, 4]}),
        ('"a" "b"\n"1" 0.5 1.5\n"2" 2.5 3.5\n', {"a": [0.5, 2.5], "b": [1.5, 3.5]}),
        ("model,loss\nHAR,0.5\nmean,1.5\n", {"model": ["HAR", "mean"], "loss": [0.5, 1.5]}),
        (
            "model,loss\nHAR,NA\nAR,1.5\nTotal,1.5\n",
            {"model": ["HAR", "AR"], "loss": [np.nan, 1.5]},
        ),
        ("period,x\n1,0.5\n2,1.5\n", {"period": [1, 2], "x": [0.5, 1.5]}),
        ("level,x\n1999,0.5\n2001,1.5\n", {"level": [1999, 2001], "x": [0.5, 1.5]}),
        (",x\n1701,0.5\n1702,1.5\n", {"x": [0.5, 1.5]}),
        ("x,high\n1,TRUE\n2,FALSE\n", {"x": [1, 2], "high": [True, False]}),
        ("term,volume\n3M,1.25B\n6M,0.5K\n", {"term": ["3M", "6M"], "volume": [1.25e9, 500]}),
        ('x,y\n"1,234",0.5\n"1,23,456",1\n', {"x": [1234, 123456], "y": [0.5, 1]}),
        ("x;y\n1.234;0,5\n987;1\n", {"x": [1234, 987], "y": [0.5, 1]}),
        ("x;y\n1,234;0,5\n987;1\n", {"x": [1.234, 987], "y": [0.5, 1]}),
        ("pnl,y\n-99.99,1\n-250,2\n", {"pnl": [-99.99, -250], "y": [1, 2]}),
    ],
)
def test_undated_tables(read, text, expected):
    pd.testing.assert_frame_equal(read(text), pd.DataFrame(expected), check_dtype=False)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("ticker", ["NA", "NULL"]),
        ("ticker", ["7203", "130A"]),
        ("ticker", ["TRUE", "SUM"]),
        ("firm", ["12", "13"]),
        ("PERMNO", ["10001", "10002"]),
        ("who", ["0001", "1234"]),
        ("who", ["INF", "ABC"]),
        ("who", ["two\nlines", "tab\there"]),
    ],
)
def test_labels_stay_text(read, name, labels):
    rows = "".join(f'"{label}",{month},0.5\n' for label in labels for month in (202001, 202002))
    frame = read(f"{name},date,ret\n{rows}")
    assert frame[name].tolist() == labels * 2
    assert days(frame) == ["2020-01-01"] * 2 + ["2020-02-01"] * 2
    assert frame.attrs["reading"]["repeated_dates"] == 2


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        *((cell, "2020-10-01") for cell in ("202010", "202010.0", "2020-10", "2020M10", "10/2020")),
        *(
            (cell, "2020-10-01")
            for cell in ("Oct 2020", "2020Q4", "Q4 2020", "2020.1", "1. Okt. 2020")
        ),
        ("2020", "2020-01-01"),
        ("1601510400", "2020-10-01"),
        ("01.02.2020", "2020-02-01"),
        ("11/01/2019|12/01/2019|01/01/2020", "2019-11-01"),
        ("01/11/2019|01/12/2019|01/01/2020", "2019-11-01"),
        ("Nov-19|Dec-19|Jan-20", "2019-11-01"),
        ("|".join(f"12/31/{year % 100:02}" for year in range(1926, 2024)), "1926-12-31"),
        ("2020-03-06 00:00:00-05:00|2020-03-09 00:00:00-04:00", "2020-03-06"),
    ],
)
def test_date_spellings(read, cells, expected):
    frame = read(dated(cells))
    assert frame.index[0] == pd.Timestamp(expected)
    assert not frame.attrs["reading"]["reordered"]


def test_times_of_day(read):
    frame = read(dated("2020-03-06 09:30:00-05:00|2020-03-09T09:30:00.5+0530"))
    assert frame.index.tolist() == [
        pd.Timestamp("2020-03-06 14:30", tz="UTC"),
        pd.Timestamp("2020-03-09 04:00:00.5", tz="UTC"),
    ]
    assert read(dated("1/13/2020 4:05 PM")).index[0] == pd.Timestamp("2020-01-13 16:05")


def test_dates_in_parts(read):
    assert days(read("year,month,x\n2020,01,1\n2020,02,2\n")) == ["2020-01-01", "2020-02-01"]
    assert days(read("Year,Quarter,x\n2020,Q2,1\n")) == ["2020-04-01"]
    assert days(read("day,month,year,x\n3,2,2020,1\n")) == ["2020-02-03"]
    assert days(read("id,eom,x\n1,20200131,1\n2,20200131,1\n")) == ["2020-01-31"] * 2
    assert read("Date,Time,x\n2020-01-02,9:31,2\n2020-01-02,9:30,1\n")["x"].tolist() == [1, 2]
    assert days(read("yyyyq,x\n20204,1\n")) == ["2020-10-01"]


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        (dated("01/02/2020|01/03/2020"), "dayfirst=true or", {"dayfirst": True}, "2020-02-01"),
        (
            dated("01/02/2020|01/03/2020"),
            "line 2, column 'date'",
            {"dayfirst": False},
            "2020-01-02",
        ),
        (dated("20/01/30|20/02/03"), "date_format=", {"date_format": "%y/%m/%d"}, "2020-01-30"),
        (dated("Jan-20|Jan-21"), "date_format=", {"date_format": "%b-%y"}, "2020-01-01"),
        (dated("21915|21916"), '"stata"', {"date_format": "stata"}, "2020-01-01"),
        (dated("2020-01-02|oops|2020-01-06"), "line 3", {"skip_lines": 3}, "2020-01-02"),
    ],
)
def test_an_option_settles_doubtful_dates(read, text, message, options, expected):
    with pytest.raises(ci.InputError, match=message):
        read(text)
    assert days(read(text, **options))[0] == expected


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ('x,y\n"1,234",1\n', 'decimal=","', {"decimal": ","}, 1.234),
        ('x,y\n"1,234",1\n', 'decimal="."', {"thousands": ","}, 1234),
        ("x;y\n1.234;1\n", "line 2, column 'x'", {"decimal": "."}, 1.234),
        ("x;y\n1.234;1\n", "thousands separator", {"thousands": "."}, 1234),
        ("x,y\nC,1\n0.5,2\n", r'na_values=\["C"\]', {"na_values": "C"}, np.nan),
        ("x,y\n-inf,1\n0.5,2\n", r'na_values=\["-inf"\]', {"na_values": ["-inf"]}, np.nan),
        ("x,y\n12,1\n13,2\n13A,3\n", r'text_columns=\["x"\]', {"text_columns": "X"}, "12"),
        ("x,y\n1,2\n3,4\n5,?!\n", "columns to leave", {"columns": "x"}, 1),
        ("date,x\n1,5\n2,6\n", "date_column=false", {"date_column": False}, 1),
        ("x,y\n#REF!,#REF!\n1,2\n3,4\n", "line 2", {"na_values": "#REF!"}, np.nan),
        ("x,y\n1,2\n#REF!,\n3,4\n", "line 3", {"na_values": "#REF!"}, 1),
        ("x,y\n1.5,2\nnot known yet,4\n", "line 3", {"skip_lines": 3}, 1.5),
        ("x:y\n1:2\n", "separator", {"separator": ":"}, 1),
        ("x,y\na,b\n", "set header", {"header": 1}, "a"),
    ],
)
def test_an_option_settles_doubtful_cells(read, text, message, options, expected):
    with pytest.raises(ci.InputError, match=message):
        read(text)
    np.testing.assert_equal(read(text, **options).iloc[0, 0], expected)


@pytest.mark.parametrize(
    ("text", "message", "options", "rows"),
    [
        ("1,2\n0.5,0.25\n", "header=false", {"header": False}, 2),
        ("1,2\n0.5,0.25\n", "header=1", {"header": 1}, 1),
        ("a,b\nc,d\n1,2\n", "header=2", {"header": 2}, 1),
        ("a,b\n1,2\n,\n3,4\n", r"skip_lines=\[3\]", {"skip_lines": [3]}, 2),
        ("a\noops\n1\n", "header=1", {"header": 2}, 1),
        ("a\n1\n\n3\n", "line 3 has no values", {"skip_lines": [3]}, 2),
        ("a,b\n1,2\n\na,b\n3,4\n5,6\n", "table=2", {"table": 2}, 2),
        ("P 1\nyear,b\n2001,2\n\nP 2\nyear,b\n2002,4\n", "another table", {"table": 2}, 1),
        ("a,b\n-99.99,2\n3,4\n", "read as missing", {"na_values": [-99.99]}, 2),
    ],
)
def test_a_guess_warns_until_an_option_confirms_it(read, text, message, options, rows):
    with pytest.warns(ci.ConvexinfWarning, match=message) as caught:
        frame = read(text)
    assert frame.attrs["reading"]["warnings"] == [str(caught[0].message)]
    assert len(read(text, **options)) == rows


BAD_ROWS = [
    ("2020-01-03,about 2,1", "column 'x': 'about 2' is not a number"),
    ("2020-01-03,#DIV/0!,1", "column 'x': '#DIV/0!' is not a number"),
    ("2020-01-03,1_0,1", "column 'x': '1_0' is not a number"),
    ("2020-01-03,(-2),1", "column 'x': '(-2)' is not a number"),
    ("2020-01-03,1e999,1", "column 'x': the number is infinite"),
    ('2020-01-03,"0,5",1', "column 'x': '0,5' is not written like the other numbers"),
    ("2020-01-03,2%,1", "column 'x': '2%' is in a column where only some"),
    ("2020-02-30,2,1", "column 'date': '2020-02-30' is not a date"),
    ("03/01/2020,2,1", "column 'date': '03/01/2020' is not a date"),
    ("soon,2,1", "column 'date': 'soon' is not a date"),
    (",2,1", "column 'date': an empty cell is not a date"),
    ("2020-01-03,0,5,1", "found 4 fields where the table has 3"),
    ("2020-01-03,2", "found 2 fields where the table has 3"),
    ('2020-01-03,"2,1', "a quotation mark is not closed"),
]


@pytest.mark.parametrize("position", [0, 2, 4])
@pytest.mark.parametrize(("row", "message"), BAD_ROWS)
def test_a_bad_row_is_named_wherever_it_stands(read, row, message, position):
    rows = [f"2020-01-1{i},{i}.5,1" for i in range(4)]
    rows.insert(position, row)
    if position == 4 and "quotation" in message:
        message = "found 2 fields"
    where = rf"a\.csv, line {position + 4}[,:] "
    with pytest.raises(ci.InputError, match=where + re.escape(message)):
        read("Title\n\ndate,x,y\n" + "\n".join(rows) + "\n")


def test_lines_are_counted_across_blocks_and_quoted_breaks(read, monkeypatch):
    monkeypatch.setattr(layout, "_BLOCK_CELLS", 1)
    text = 'name,x\n"a\nb",0.5\n' + "".join(f"c{i % 7},{i}.5\n" for i in range(1, 100))
    frame = read(text)
    assert frame["x"].tolist() == [i + 0.5 for i in range(100)]
    assert frame["name"].tolist()[1:] == [f"c{i % 7}" for i in range(1, 100)]
    with pytest.raises(ci.InputError, match="line 103, column 'x'"):
        read(text + "d,1..5\n")


def test_percent_is_kept_as_written_and_recorded(read):
    frame = read("date,a,b,c\n,,%,USD\n2020-01-02,1.5%,2,3\n2020-01-03,(0.5%),2,3\n")
    assert frame["a"].tolist() == [1.5, -0.5]
    assert frame.attrs["reading"]["percent_columns"] == ["a", "b"]


def test_date_column_chooses_among_several(read):
    text = "made,due,x\n2020-01-02,2020-02-03,1\n"
    assert days(read(text)) == ["2020-01-02"]
    assert days(read(text, date_column=" DUE")) == ["2020-02-03"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["retrun"]}, "Did you mean 'return'"),
        ({"columns": []}, "at least one"),
        ({"columns": {"a": 1}}, "columns must be text"),
        ({"table": 0}, "table must be an integer"),
        ({"table": [1, 1]}, "one entry for each level"),
        ({"header": 0}, "header"),
        ({"header": 10**12}, "header must be a line"),
        ({"dayfirst": "yes"}, "dayfirst must be"),
        ({"decimal": ",", "thousands": ","}, "must differ"),
        ({"thousands": ""}, "not written like"),
        ({"separator": ",,"}, "separator must be"),
        ({"encoding": "nonsense"}, "encoding must name"),
        ({"encoding": "hex"}, "encoding must name"),
        ({"date_format": "mixed"}, "date_format must be"),
        ({"date_format": "%Y%Q"}, "date_format must be"),
        ({"date_column": 1}, "date_column must be"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(ci.InputError, match=message):
        read('date,return\n2020-01-02,"1,000.5"\n', **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "empty"),
        ("date,x\n", "no rows of numbers"),
        ("date,x,x\n2020-01-02,1,2\n", "'x' 2 times"),
        ("date\n2020-01-02\n", "no column besides"),
        ("date,x\n2020-01-02,1\0\0005\n", "binary data"),
        ("<!DOCTYPE html>\n<html>1,2</html>", "web page"),
    ],
)
def test_files_without_a_usable_table(read, text, message):
    with pytest.raises(ci.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "top",
    [
        '"Data Source","World Development Indicators",\n\n' + more
        for more in ("", '"Last Updated Date","2024-06-28",\n\n')
    ]
    + [""],
)
@pytest.mark.parametrize("first", ['"1.5","2.5","3.5",', '"","","",'])
def test_years_as_column_names(read, top, first):
    frame = read(
        f'{top}"Country Name","Country Code","Indicator Name","2000","2001","2002",\n'
        f'"Aruba","ABW","GDP",{first}\n"Albania","ALB","GDP","4.5","","6",\n'
        '"Andorra","AND","GDP","","","",\n"Angola","AGO","GDP","","","",\n'
        '"Korea, Rep.","KOR","GDP","7","8","9",\n"Zimbabwe","ZWE","GDP","","","",\n'
    )
    assert list(frame.columns[2:]) == ["Indicator Name", "2000", "2001", "2002"]
    assert frame["Country Code"].tolist() == ["ABW", "ALB", "AND", "AGO", "KOR", "ZWE"]
    assert frame["2002"].iloc[[1, 4]].tolist() == [6, 9]


def test_years_as_values_stay_values(read):
    frame = read("firm,founded,listed\nA,2000,2001\nB,1990,2005\n")
    assert frame["founded"].tolist() == [2000, 1990]
