"""Run the code in the README, the manual and the examples."""

import contextlib
import io
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from convexinf.app.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# Ordinary input runs without warnings, so the manual must too.
pytestmark = pytest.mark.filterwarnings("error::convexinf.ConvexinfWarning", "ignore:FigureCanvas")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_python_blocks_run_and_print_what_the_page_shows(page):
    script = Path("page.py")
    script.write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path(str(script))
    for shown in blocks(page, "output"):
        assert " ".join(shown.split()) in " ".join(printed.getvalue().split())
    if page.parent.name == "tutorials":  # their commands read the files that their code wrote
        for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
            with pytest.raises(SystemExit, match="0"):
                main(shlex.split(line)[1:])


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "toml")], ids=lambda p: p.stem)
def test_problem_files_run(page):
    for text in blocks(page, "toml"):
        Path("page.toml").write_text(text, encoding="utf-8")
        command = ["simulate", "--replications", "1"] if "[simulation]" in text else ["run"]
        with pytest.raises(SystemExit, match="0"):
            main([*command, "page.toml"])


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.stem)
def test_example_runs(script, request, capsys):
    if "CONVEXINF_DATA" in script.read_text(encoding="utf-8"):
        request.getfixturevalue("data_dir")
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links_and_paths_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
    for path in re.findall(r"\b(?:problems|examples|tests)/[\w/]+\.\w+", text):
        assert (ROOT / path).exists(), path
