"""The printed forms of a result: words for headings, tables for a paper, and escaping."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import convexinf as ci
from convexinf.results import Description, Result, frozen

HOSTILE = [
    r"\input{secret} 5% & $x_1^2$ #1 ~",
    "[a](b) <i>x</i> a|b *c* `d` &amp;",
    "(a) β ≥ é --",
    "line\nbreak",
]


@frozen
class Shown(Result):
    table: pd.DataFrame
    text: str = "Plain"

    def _describe(self):
        facts = [(self.text, self.text)]
        return Description(
            title=self.text, facts=facts, tables={"T": self.table}, conclusion=f"{self.text}."
        )


def hostile():
    table = pd.DataFrame(np.eye(4) - 0.5, pd.Index(HOSTILE, name=HOSTILE[0]), HOSTILE[::-1])
    return Shown(table=table.assign(label=HOSTILE), text=" ".join(HOSTILE), notes=tuple(HOSTILE))


def test_our_headings_become_words_and_the_users_stay():
    table = pd.DataFrame({"hit_rate": [0.05], "pvalue": [0.2], "log_gdp": [1.0]}, ["hit_rate"])
    result = Shown(table=table)
    for text in (result.summary(), result._repr_html_(), result.to_markdown().replace("\\", "")):
        assert re.search(r"(?s)Hit rate.*p-value.*log_gdp.*hit_rate", text)
    assert result.to_dict()["table"]["columns"] == ["hit_rate", "pvalue", "log_gdp"]


def test_errors_stand_in_parentheses_under_estimates():
    table = pd.DataFrame(
        {"estimate": [-1.23456, 0.00031416], "std_error": [0.2, 0.000021], "pvalue": [1e-9, 0.25]},
        ["a", "b"],
    )
    latex = Shown(table=table).to_latex()
    assert "a & $-$1.235 & $<$0.001 \\\\\n & (0.200) &  \\\\" in latex
    assert "b & 0.000314 & 0.250 \\\\\n & (0.000021) &  \\\\" in latex
    assert "$-$1.23456" in Shown(table=table).to_latex(digits=5)
    ratios = Shown(table=pd.DataFrame({"alpha": [0.5], "alpha_t": [-2.345]})).to_markdown()
    assert "(-2.35)" in ratios and "t-ratios in parentheses" in ratios
    with pytest.raises(ci.InputError, match="digits"):
        Shown(table=table).to_latex(digits=0)


def test_a_cut_table_says_so_and_a_wide_one_loses_no_column():
    table = pd.DataFrame(np.arange(2000).reshape(100, 20) + 0.5).add_prefix("column")
    latex = Shown(table=table).to_latex()
    assert "The first and last 30 of 100 rows" in latex and "(continued)" in latex
    assert all(f"{value:,.3f}" in latex or f"{value:,.0f}" in latex for value in table.iloc[-1])


def test_markdown_shows_user_text_as_text():
    page = MarkdownIt("commonmark").enable("table").render(hostile().to_markdown())
    tags = set(re.findall(r"<(\w+)", page))
    assert tags == {"p", "strong", "em", "table", "thead", "tbody", "tr", "th", "td"}
    assert page.count("<td") == 4 * 6
    assert "[a](b) &lt;i&gt;x&lt;/i&gt; a|b *c* `d` &amp;amp;" in page


def test_latex_has_no_command_of_the_users():
    latex = hostile().to_latex()
    assert r"\input" not in latex
    assert r"\textbackslash{}input\{secret\} 5\% \& \$x\_1\textasciicircum{}2\$ \#1" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
def test_latex_compiles(tmp_path):
    extremes = Shown(table=pd.DataFrame({"estimate": [1e-12, -3e15], "std_error": [1e-13, 1e14]}))
    names = [
        "Zamknięcie",
        "Þórð «x»",
        "Đồng Nội Thưởng",
        "Ştiință",
        "Τιμές Άλφα",
        "σ₁ ≠ ₹",
        "e\u0328",
    ]
    foreign = Shown(table=pd.DataFrame({"Łączne": 1.0}, names)).to_latex()
    assert r"Zamkni{\fontencoding{T1}\selectfont\k{e}}cie" in foreign
    body = hostile().to_latex() + extremes.to_latex() + foreign
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(start + body + r"\end{document}", encoding="utf-8")
    command = [
        "pdflatex",
        "-halt-on-error",
        "-no-shell-escape",
        "-interaction=nonstopmode",
        "a.tex",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout


def test_fits_stand_side_by_side_with_their_own_errors():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 3)), columns=["a", "b_1", "y"])
    y = X.pop("y") + X["a"]
    plain, lasso = ci.Model().fit(X, y), ci.Model(penalty=ci.Lasso(0.01)).fit(X, y)
    held = ci.Model(constraints=["a <= 0.5"]).fit(X[["a"]], y)
    table = ci.side_by_side({"OLS": plain, "Lasso": lasso, "Held": held})
    assert table.std_errors.loc["a", "OLS"] == plain.inference().table.loc["a", "std_error"]
    assert table.std_errors["Lasso"].isna().all() and np.isnan(table.estimates.loc["b_1", "Held"])
    latex = table.to_latex()
    assert f"({table.std_errors.loc['a', 'OLS']:.3f})" in latex and r"b\_1" in latex
    assert "R-squared" in latex and "constraints a" in latex and "Observations & 80 & 80" in latex
    assert ci.side_by_side([plain], terms=["b_1", "a"]).estimates.index.tolist() == ["b_1", "a"]
    for bad in ({"fits": []}, {"fits": [1]}, {"fits": [plain], "terms": ["c"]}):
        with pytest.raises(ci.InputError):
            ci.side_by_side(**bad)


def test_a_table_of_pvalues_never_shows_zero():
    y = np.random.default_rng(0).normal(size=300)
    latex = ci.backtest(y, {"low": y * 0 - 1.64, "high": y * 0 - 0.5}).to_latex()
    pvalues = latex.split(": p-values}")[1]
    assert "$<$0.001" in pvalues and "0.000" not in pvalues


def test_t_ratios_stand_under_their_means_on_screen():
    table = pd.DataFrame({"1": [0.5], "1_t": [2.0], "2": [0.7], "2_t": [-3.126]}, ["small"])
    lines = [line.split() for line in Shown(table=table).summary().splitlines()]
    assert lines[lines.index(["small", "0.5", "0.7"]) + 1] == ["(2.00)", "(-3.13)"]


def test_large_numbers_lose_their_decimals_and_small_ones_beside_them_do_not():
    rows = [[42808.228, 1237.002, 40383.7], [0.328, 0.01, 0.308], [1500.123, 0.2, 1499.731]]
    latex = Shown(table=pd.DataFrame(rows, columns=["estimate", "std_error", "lower"])).to_latex()
    assert "42,808 & 40,384 \\\\\n{}(1,237) & " in latex
    assert "0.328 & 0.308" in latex and "1,500.12 & 1,499.73" in latex
