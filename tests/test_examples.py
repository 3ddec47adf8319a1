"""The scripts in examples/ answer their questions, and draw a plot."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from sklearn.metrics import homogeneity_score

EXAMPLES = Path(__file__).parents[1] / "examples"

ANSWERS = {
    "antibodies": lambda v: (
        (v["means"].loc["Severe"] - v["means"].loc["Negative"]).abs().max()
        > 5 * v["errors"].max().max()
    ),
    "handwriting": lambda v: homogeneity_score(v["digits"], v["coarse"]) > 0.8,
    "scipy_manual": lambda v: "matrix" in v["names"][v["shares"]["linalg"].argmax()],
    "wines": lambda v: homogeneity_score(v["cultivars"], v["kinds"]) > 0.8,
}


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore:No word of the model")
def test_an_example_finds_its_answer(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables = runpy.run_path(str(script))
    plt.close("all")
    assert ANSWERS[script.stem](variables)
    assert plt.imread(f"{script.stem}.png").std() > 0.05
