"""The bulk parser gives what reading line by line gives, or steps aside."""

import warnings

import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.data.reading.formats import bulk, delimited

HEAD = "Monthly stock file\n\nPERMNO,date,TICKER,DLRET,PRC,RET,SHROUT\n"


def rows(number=2600):
    rng, months = np.random.default_rng(0), pd.date_range("2000", periods=100, freq="ME")
    returns = [repr(x) for x in rng.normal(0, 0.1, number).tolist()]
    returns[::100] = ["C"] * len(returns[::100])
    tickers = ["NA", '"A, B"', " XYZ", "0012"]
    return [
        f"{10000 + i // 100},{months[i % 100]:%Y%m%d},{tickers[i // 100 % 4]},"
        f"{'S' if i % 900 == 99 else ''},{20 + i % 7 - 40 * (i % 50 == 0)}.25,{returns[i]},{i}"
        for i in range(number)
    ]


@pytest.fixture
def both(tmp_path, monkeypatch):
    """Read a text both ways, require one outcome, and tell whether the bulk parser took it."""

    def outcome(large, options):
        monkeypatch.setattr(delimited, "_LARGE", large)
        try:
            with warnings.catch_warnings(action="ignore"):
                return ci.read_table(tmp_path / "a.csv", **options)
        except ci.InputError as error:
            return str(error)

    def read(text, **options):
        (tmp_path / "a.csv").write_bytes(text.encode())
        taken = []

        def record(*arguments):
            taken.append(bulk.read_body(*arguments))
            return taken[-1]

        monkeypatch.setattr(delimited, "read_body", record)
        monkeypatch.setattr(bulk, "_BLOCK_BYTES", 30_000)
        slow, fast = outcome(10**9, options), outcome(1000, options)
        if isinstance(slow, str):
            assert fast == slow
        else:
            pd.testing.assert_frame_equal(fast, slow, check_exact=True)
            assert fast.attrs == slow.attrs
        return slow, taken == [True]

    return read


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "options", [{}, {"columns": ["RET"]}, {"text_columns": "prc"}, {"na_values": [21.25]}]
)
def test_a_regular_file_is_read_in_bulk(both, end, options):
    frame, taken = both((HEAD + "\n".join(rows()) + "\n").replace("\n", end), **options)
    assert taken and len(frame) == 2600
    assert frame["RET"].isna().sum() == frame.attrs["reading"]["letter_codes"]["RET"] == 26


@pytest.mark.parametrize("position", [2300, 2600])
@pytest.mark.parametrize(
    "row",
    [
        "",
        ",,,,,,",
        HEAD.splitlines()[-1],
        "Total,,,,1.5,2.5,3",
        "Source: a vendor",
        "1,20000131,A,,1.5,0.1",
        "1,20000131,A,,1.5,oops,2",
        '1,20000131,A,,"1,234.5",0.1,2',
        '1,20000131,A,,"1,5",0.1,2',
        "1,20000131,A,,1.5,5%,2",
        "1,20000131,A,,1e999,NA,2",
        "1,20000131,A,,-9999,.,2",
        '1,20000131, "A",,1.5,0.1,2',
        '1,20000131,"A\nB",,1.5,0.1,2',
        "1,20001341,A,,1.5,0.1,2",
        "1,20000131,Zürich,,1.5,0.1,2",
        "\nOther table\ndate,x\n2000-01-01,1.5",
    ],
)
def test_an_odd_row_has_the_same_outcome(both, row, position):
    lines = rows()
    lines.insert(position, row)
    both(HEAD + "\n".join(lines).rstrip() + "\n")
