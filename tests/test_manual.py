"""The manual's examples run and print what it says, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from tests.samples import survey, themed_texts
from tfjd.applications.cli.app import app
from tfjd.datasets import planted, planted_latent

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))


def commands(page):
    lines = (shlex.split(line, comments=True) for line in blocks(page, "sh").splitlines())
    return [words[1:] for words in lines if words[:1] == ["tfjd"]]


def pages(wanted):
    return pytest.mark.parametrize(
        "page", list(filter(wanted, PAGES)), ids=lambda page: page.relative_to(ROOT).as_posix()
    )


def links(page):
    return re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))


@pytest.fixture
def users_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"review": themed_texts()}).to_csv("reviews.csv")
    Path("new-reviews.txt").write_text("A piano by the river\n")
    nx.to_pandas_edgelist(nx.karate_club_graph()).to_csv("edges.csv", index=False)
    np.save("tensor.npy", np.einsum("ir,jr,kr", *np.random.default_rng(0).random((3, 8, 3))))
    np.save("matrices.npy", planted.planted_matrices(8, 5, orthogonal=True).matrices)
    votes, _ = planted_latent.planted_crowd(planted_latent.contrary_confusions(8, 2), 60, 6)
    votes.to_csv("votes.csv", index=False)
    np.savetxt("signals.csv", planted_latent.planted_sources(500, 3, True)[0], delimiter=",")
    survey()[0].to_csv("survey.csv", index=False)
    np.savetxt("sensor.csv", planted_latent.planted_series(300, 2, 3, 6)[0], delimiter=",")
    yield
    plt.close("all")


@pytest.mark.usefixtures("users_files")
@pages(lambda page: blocks(page, "python"))
def test_python_examples_print_what_they_say(page, capsys):
    program = blocks(page, "python")
    exec(compile(program, page.name, "exec"), {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"# → (.*)", program)


@pytest.mark.usefixtures("users_files")
@pages(commands)
def test_commands_succeed(page):
    for arguments in commands(page):
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.stderr


@pages(links)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in links(page):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w ]", "", h).lower().replace(" ", "-") for h in headings]
