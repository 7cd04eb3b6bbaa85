"""The chapters under Jupytext's and papermill's own commands."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from click.testing import CliRunner
from nbclient import NotebookClient
from papermill.cli import papermill
from plain import REFERENCE

from shrinkdesign._course import notebook
from shrinkdesign._course.chapters import Chapter, chapters, find
from shrinkdesign._errors import InputError
from tools import site
from tools.pairing import notebook_path

SAMPLE = (REFERENCE / "sample_chapter.txt").read_text("utf-8")


def command(name, *arguments, cwd):
    # As in an active environment, so that papermill's kernel is this Python.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        [name, *arguments], cwd=cwd, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )


def shown(path):
    return list(notebook.outputs(nbformat.read(path, 4)))


@pytest.fixture
def clone(tmp_path):
    shutil.copy(site.ROOT / "pyproject.toml", tmp_path)
    return shutil.copytree(site.ROOT / "notebooks", tmp_path / "notebooks")


def make_newest(path):
    later = path.stat().st_mtime + 10**7
    os.utime(path, (later, later))


@pytest.mark.parametrize("newer", [".py", ".ipynb"])
def test_a_sync_changes_no_pair_that_is_in_step(clone, newer):
    def contents():
        sources = [path.read_text("utf-8") for path in sorted(clone.glob("*.py"))]
        return sources, [nbformat.read(path, 4).cells for path in sorted(clone.glob("*.ipynb"))]

    before, files = contents(), sorted(clone.glob(f"*{newer}"))
    for path in files:
        make_newest(path)
    done = command("jupytext", "--sync", *files, cwd=clone.parent)
    assert done.returncode == 0, done.stderr
    assert contents() == before


@pytest.mark.parametrize(("edited", "other"), [(".py", ".ipynb"), (".ipynb", ".py")])
def test_a_sync_takes_an_edit_to_the_other_file_and_keeps_the_outputs(clone, edited, other):
    chapter = find("1")
    path = clone / (chapter.name + edited)
    path.write_text(path.read_text("utf-8").replace(chapter.title, "Another title"), "utf-8")
    make_newest(path)
    done = command("jupytext", "--sync", path, cwd=clone.parent)
    assert done.returncode == 0, done.stderr
    assert "# Another title" in path.with_suffix(other).read_text("utf-8")
    assert shown(path.with_suffix(".ipynb")) == shown(notebook_path(chapter)) != []


@pytest.mark.parametrize("chapter", chapters(), ids=lambda chapter: chapter.name)
def test_papermill_lists_every_parameter(chapter):
    done = CliRunner().invoke(papermill, ["--help-notebook", str(notebook_path(chapter))])
    listing = " ".join(done.stdout.split())
    assert done.exit_code == 0
    assert listing.count("(default ") == len(chapter.parameters) > 0
    for name, parameter in chapter.parameters.items():
        assert f" {name}: " in listing and parameter.meaning in listing


def test_papermill_gives_a_real_chapter_a_list_and_a_switch(tmp_path):
    chapter = nbformat.read(notebook_path(find("plan-your-trial")), 4)
    marks = [i for i, cell in enumerate(chapter.cells) if "parameters" in notebook.tags(cell)]
    marks += [i for i, cell in enumerate(chapter.cells) if "book.setup()" in cell.source]
    opening = [chapter.cells[position] for position in sorted(marks)]
    chapter.cells = [*opening, nbformat.v4.new_code_cell("print(covariates, repr(alone))")]
    nbformat.write(chapter, tmp_path / "in.ipynb")
    values = ["-p", "covariates", "age,severity", "-p", "alone", "false"]
    done = command("papermill", "in.ipynb", "out.ipynb", *values, cwd=tmp_path)
    assert done.returncode == 0 and "unknown parameter" not in done.stderr, done.stderr
    assert shown(tmp_path / "out.ipynb")[-1].text == "['age', 'severity'] False\n"


@pytest.fixture(params=["setup after the parameters", "setup before the parameters"])
def sample(request, tmp_path):
    chapter = Chapter(tmp_path / "01-sample.py")
    early = "# %%\nfrom shrinkdesign import book\n\nbook.setup()\n\n" * ("before" in request.param)
    chapter.path.write_text(early + SAMPLE, "utf-8")
    nbformat.write(notebook.read(chapter), tmp_path / "in.ipynb")
    return chapter


def test_papermill_gives_the_results_that_run_gives(sample, tmp_path):
    values = [("weights", "0,0.5"), ("show_truth", "false"), ("strata", "2e1")]
    flags = [word for pair in values for word in ("-p", *pair)]
    done = command("papermill", "in.ipynb", "out.ipynb", *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    ours = notebook.execute(sample, sample.runs(values, [])[0], tmp_path)
    theirs = shown(tmp_path / "out.ipynb")
    assert [one.get("data") for one in theirs] == [
        one.get("data") for one in notebook.outputs(ours)
    ]


@pytest.mark.parametrize("pair", [("strata", "2"), ("show_truth", "maybe"), ("stratta", "4")])
def test_papermill_refuses_a_value_in_the_words_of_run(sample, tmp_path, pair):
    with pytest.raises(InputError) as refusal:
        sample.runs([pair], [])
    done = command("papermill", "in.ipynb", "out.ipynb", "-p", *pair, cwd=tmp_path)
    assert done.returncode == 1
    assert str(refusal.value).replace(sample.name, "This chapter") in done.stderr


SETUP = "from shrinkdesign import book\nbook.setup()"
SETTINGS = "n: int = 10  # people [at least 5]\nalone: bool = True  # whether alone"


def small_notebook(setup_first, *own):
    """A chapter's two opening cells, with the reader's own cells straight after the parameters."""
    settings = nbformat.v4.new_code_cell(SETTINGS, metadata={"tags": ["parameters"]})
    cells = [settings, *map(nbformat.v4.new_code_cell, own)]
    cells.insert(0 if setup_first else 2, nbformat.v4.new_code_cell(SETUP))
    return nbformat.v4.new_notebook(cells=cells, metadata=notebook.read(find("1")).metadata)


def test_a_readers_own_parameters_cells_are_left_alone_under_papermill(tmp_path):
    own = [
        "# Parameters\nmine = 2",
        "rate: float = 0.5  # in the style of the chapter's own",
        "# Parameters\nn = 1",
        "print(repr(alone), mine, n)",
    ]
    nbformat.write(small_notebook(True, *own), tmp_path / "in.ipynb")
    done = command("papermill", "in.ipynb", "out.ipynb", "-p", "alone", "false", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert shown(tmp_path / "out.ipynb")[-1].text == "False 2 1\n"


class AtTheKeyboard(NotebookClient):
    """Runs cells as JupyterLab does, which tells the kernel that someone can answer a prompt."""

    def on_notebook_start(self, notebook):
        self.kc.allow_stdin = True


@pytest.mark.parametrize("setup_first", [True, False])
@pytest.mark.parametrize(
    ("client", "cell", "printed"),
    [
        (NotebookClient, "# Parameters\nn = n // 5", "2 True"),
        (AtTheKeyboard, "# Parameters\nn = 2\nmine = 3", "2 True"),
        (AtTheKeyboard, '# Parameters\nalone = "false"\n', "10 False"),
    ],
    ids=["a calculation", "a new name", "papermill's notebook run again"],
)
def test_a_cell_in_the_place_of_papermills(setup_first, client, cell, printed):
    cells = small_notebook(setup_first, cell, "print(n, repr(alone))")
    executed = client(cells, kernel_manager_class=notebook._ThisPython).execute()
    assert executed.cells[-1].outputs[0].text == printed + "\n"
