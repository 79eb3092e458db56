"""Runs the manual's Python. A pycon block must print what it shows."""

import doctest
import re
import shutil

import pytest
from conftest import PROJECT, cube

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FRACTION = re.compile(r"-?\d+\.\d+")
PAGES = [page for page in [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))] if "```py" in page.read_text()]


class NearlySame(doctest.OutputChecker):
    """Lets fractions differ by 2%, for other processors round differently."""

    def check_output(self, want, got, optionflags):
        if FRACTION.sub("#", want).split() != FRACTION.sub("#", got).split():
            return False
        numbers = [[float(text) for text in FRACTION.findall(output)] for output in (got, want)]
        return numbers[0] == pytest.approx(numbers[1], rel=0.02)


def test_the_checker_can_fail():
    same = NearlySame().check_output
    assert same("a  0.501", "a 0.5", 0) and not same("a 0.6", "a 0.5", 0) and not same("b 0.5", "a 0.5", 0)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_python_runs(page, movielens, tmp_path, monkeypatch, request):
    for name in ("ratings.csv", "movies.csv"):
        shutil.copyfile(movielens / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    blocks = BLOCK.findall(page.read_text())
    names = {"spark": request.getfixturevalue("spark")} if page.stem == "spark" else {}
    for at, (language, text) in enumerate(blocks):
        if language == "python":  # It reads what the commands before it wrote.
            for command in re.findall(r"^\$ cube (.*)", blocks[at - 1][1], re.MULTILINE):
                cube(*command.split())
            exec(text, names)  # noqa: S102
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert doctest.DocTestRunner(NearlySame(), verbose=False).run(example, clear_globs=False).failed == 0
            names = example.globs
