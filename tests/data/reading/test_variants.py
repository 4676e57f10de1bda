"""A file as people save it gives the same table as the clean one."""

import csv
import datetime
import io
import json
import unicodedata

import numpy as np
import pandas as pd
import pytest

import convexinf as ci

pytestmark = pytest.mark.filterwarnings("error::convexinf.errors.ConvexinfWarning")

DAYS = pd.DatetimeIndex(["2020-01-02", "2020-01-13", "2020-02-14", "2020-03-17"], name="date")
TABLES = {
    "returns": pd.DataFrame(
        {
            "Small": [0.012, -0.007, np.nan, 0.06],
            "Société": [-0.0051, 0.0123, 0.002, -0.09],
            "Index": [3257.85, 3288.13, 980.5, 1234567.25],
        },
        index=DAYS,
    ),
    "losses": pd.DataFrame({"HAR": [0.191, 1.25, 4e-4, 1200.5], "AR 1": [1.125, 24.0, -2.5, 0.75]}),
    "panel": pd.DataFrame(
        {"ticker": ["NA", "0001", "Nestlé", "NA"], "ret": [0.012, -0.02, 0.5, -0.031]},
        index=DAYS[[1, 1, 1, 3]],
    ),
}


def spell(frame, *, number=repr, date="%Y-%m-%d", missing="", **dialect):
    def cell(value):
        if isinstance(value, pd.Timestamp):
            return date(value) if callable(date) else value.strftime(date)
        if isinstance(value, float):
            return missing if np.isnan(value) else number(value)
        return value

    flat = frame.reset_index(drop=frame.index.name is None)
    rows = [list(flat.columns), *(map(cell, row) for row in flat.to_numpy(dtype=object))]
    out = io.StringIO()
    csv.writer(out, lineterminator="\n", **dialect).writerows(rows)
    return out.getvalue()


def insert(frame, position, line):
    lines = spell(frame).splitlines()
    lines.insert(position, line)
    return "\n".join(lines) + "\n"


def commas(frame):
    return "," * (frame.shape[1] - (frame.index.name is None))


def grouped(thousands, decimal):
    return lambda x: f"{x:,}".translate({ord(","): thousands, ord("."): decimal})


def negatives(form):
    return lambda x: form.format(-x) if x < 0 else repr(x)


VARIANTS = {
    "clean": spell,
    "bom": lambda f: spell(f).encode("utf-8-sig"),
    "utf-16": lambda f: spell(f).encode("utf-16"),
    "utf-16 without a mark": lambda f: spell(f).encode("utf-16-be"),
    "utf-32": lambda f: spell(f).encode("utf-32"),
    "excel unicode text": lambda f: spell(f, delimiter="\t").encode("utf-16"),
    "decomposed accents": lambda f: unicodedata.normalize("NFD", spell(f)),
    "nul padding": lambda f: spell(f).replace("\n", "\0\0\n"),
    "crlf": lambda f: spell(f).replace("\n", "\r\n"),
    "cr": lambda f: spell(f).replace("\n", "\r"),
    "mixed line ends": lambda f: spell(f).replace("\n", "\r\n", 2),
    "no final newline": lambda f: spell(f).rstrip("\n"),
    "tabs": lambda f: spell(f, delimiter="\t"),
    "bars": lambda f: spell(f, delimiter="|"),
    "semicolons": lambda f: spell(f, delimiter=";"),
    "spaces": lambda f: spell(f, delimiter=" ", missing="NA"),
    "sep line": lambda f: "sep=;\n" + spell(f, delimiter=";"),
    "all quoted": lambda f: spell(f, quoting=csv.QUOTE_ALL),
    "padded": lambda f: spell(f).replace(",", " , "),
    "trailing separator": lambda f: spell(f).replace("\n", ",\n"),
    "trailing separator in data": lambda f: spell(f).replace("\n", ",\n").replace(",\n", "\n", 1),
    "empty first column": lambda f: "".join("," + line for line in spell(f).splitlines(True)),
    "decimal comma": lambda f: spell(f, delimiter=";", number=grouped("", ",")),
    "quoted decimal comma": lambda f: spell(f, number=grouped("", ",")),
    "thousands commas": lambda f: spell(f, number=grouped(",", ".")),
    "thousands points": lambda f: spell(f, delimiter=";", number=grouped(".", ",")),
    "thousands spaces": lambda f: spell(f, delimiter=";", number=grouped("\xa0", ",")),
    "thousands apostrophes": lambda f: spell(f, number=grouped("’", ".")),
    "exponents": lambda f: spell(f, number="{:.10E}".format),
    "typographic minus": lambda f: spell(f, number=negatives("−{}")),
    "brackets": lambda f: spell(f, number=negatives("({})")),
    "trailing minus": lambda f: spell(f, number=negatives("{}-")),
    "currency": lambda f: spell(f, number="${}".format),
    "percent signs": lambda f: spell(f, number="{} %".format),
    "full-width digits": lambda f: spell(f, number=lambda x: repr(x).replace("1", "１")),
    **{
        f"missing as {word}": lambda f, word=word: spell(f, missing=word)
        for word in ("NA", "n/a", "#N/A", "NaN", ".", "null")
    },
    "title": lambda f: "Results, by day\n\n" + spell(f),
    "padded title": lambda f: f"2020{commas(f)}\n{commas(f)}\n" + spell(f),
    "export details": lambda f: "Source,Desk 4\nExported,2024-01-31\nRows,4\n\n" + spell(f),
    "export details, no gap": lambda f: "Date:,2024-01-31\nRows,4\n" + spell(f),
    "comments": lambda f: "# Exported: 2024-01-31\n# a, b, 3\n" + spell(f),
    "code fence": lambda f: "```csv\n" + spell(f) + "```\n",
    "group names": lambda f: f"Values{commas(f)}\n" + spell(f),
    "units": lambda f: insert(f, 1, "(unit)" + commas(f).replace(",", ",USD")),
    "dashes for units": lambda f: insert(f, 1, commas(f).replace(",", ",-")),
    "empty line": lambda f: insert(f, 3, ""),
    "line of spaces": lambda f: insert(f, 2, "   "),
    "header again": lambda f: insert(f, 3, spell(f).splitlines()[0]),
    "bare separators below": lambda f: spell(f) + f"{commas(f)}\n\n{commas(f)}\n",
    "totals": lambda f: spell(f) + "Total" + commas(f).replace(",", ",1.5") + "\n",
    "footnotes": lambda f: spell(f) + "\nSource: our desk, 2024\nAll rights reserved\n",
    "row numbers": lambda f: f.reset_index(drop=f.index.name is None).to_csv(),
    **{
        f"dates {form}": lambda f, form=form: spell(f, date=form)
        for form in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%Y/%m/%d", "%Y%m%d", "%m/%d/%y"),
            *("%d %b %Y", "%d-%b-%y", "%b %d, %Y", "%A, %B %d, %Y", "%d%b%Y", "%Y年%m月%d日"),
            *("%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00+09:00", "%m/%d/%Y 12:00:00 AM"),
        )
    },
    "excel serial": lambda f: spell(f, date=lambda d: (d - datetime.datetime(1899, 12, 30)).days),
}


def assert_same(frame, expected):
    if expected.index.name:
        expected = expected.set_axis(expected.index.as_unit("us"))
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)


@pytest.mark.parametrize("variant", VARIANTS)
def test_variant_reads_as_the_clean_table(tmp_path, variant):
    for name, expected in TABLES.items():
        content = VARIANTS[variant](expected)
        path = tmp_path / f"{name} (copy é).CSV"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        frame = ci.read_table(path)
        assert_same(frame, expected)
        assert json.loads(json.dumps(frame.attrs, allow_nan=False)) == frame.attrs


@pytest.mark.parametrize("name", ["returns", "panel"])
def test_western_code_page_is_read_with_a_warning(tmp_path, name):
    path = tmp_path / "a.csv"
    path.write_bytes(spell(TABLES[name]).encode("cp1252"))
    with pytest.warns(ci.ConvexinfWarning, match="read as cp1252"):
        assert_same(ci.read_table(path), TABLES[name])
    assert_same(ci.read_table(path, encoding="cp1252"), TABLES[name])


@pytest.mark.parametrize(
    ("page", "word"),
    [("cp1251", "Газпром"), ("gbk", "中国银行"), ("cp932", "日本銀行"), ("cp949", "삼성전자")],
)
def test_other_code_pages_are_offered(tmp_path, page, word):
    path = tmp_path / "a.csv"
    path.write_bytes(f"date,ticker,ret\n2020-01-31,{word},0.5\n".encode(page))
    with pytest.raises(ci.InputError, match=f"line 2.*'{word}' with encoding=\"{page}\""):
        ci.read_table(path)
    assert ci.read_table(path, encoding=page)["ticker"].tolist() == [word]


def test_stray_byte_is_located(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes("name,x\nNestlé,1\n".encode() + b"Cr\xe9dit,2\n")
    with pytest.raises(ci.InputError, match="line 3: the file mixes UTF-8"):
        ci.read_table(path)


def test_column_order_and_newest_first(tmp_path):
    expected = TABLES["returns"]
    expected.reset_index().iloc[::-1, ::-1].to_csv(tmp_path / "a.csv", index=False)
    frame = ci.read_table(tmp_path / "a.csv", columns=[" small", "SOCIÉTÉ ", "index", "date"])
    assert_same(frame, expected)
    assert frame.attrs["reading"]["reordered"]


def test_random_tables_come_back_exactly(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(25):
        rows, width = rng.integers(20, 60), rng.integers(1, 5)
        values = rng.standard_normal((rows, width)) * 10.0 ** rng.integers(-6, 7, width)
        values[rng.random(values.shape) < 0.15] = np.nan
        days = pd.DatetimeIndex(list(pd.bdate_range("1999-12-10", periods=rows)), name="date")
        expected = pd.DataFrame(values, days, [f"x{j}" for j in range(width)])
        text = spell(
            expected.iloc[rng.permutation(rows)],
            delimiter=rng.choice([",", ";", "\t"]),
            number=grouped(*[("", "."), (",", "."), (".", ","), (" ", ",")][rng.integers(4)]),
            date=rng.choice(["%d/%m/%Y", "%m/%d/%y", "%Y%m%d", "%d %B %Y"]),
            missing=rng.choice(["", "NA", "."]),
        )
        (tmp_path / "a.csv").write_text(text)
        assert_same(ci.read_table(tmp_path / "a.csv"), expected)
