import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from convexinf.app.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command line in a scratch folder, returning its status and both streams."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        document = json.loads(out) if "--json" in arguments and status == 0 else None
        results = [item["result"] for item in document["analyses"]] if document else None
        return SimpleNamespace(out=out, err=err, document=document, results=results)

    return run


@pytest.fixture
def returns(tmp_path):
    """Three daily series, also saved as returns.csv."""
    values = np.random.default_rng(0).normal([0.0, 0.3, 0.1], 1, size=(300, 3)).round(4)
    frame = pd.DataFrame(values, pd.bdate_range("2020", periods=300, name="Date"), ["a", "b", "c"])
    frame.to_csv(tmp_path / "returns.csv")
    return frame
