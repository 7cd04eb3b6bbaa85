"""The tools that refresh, check and build the book, on a small chapter."""

import base64
import io
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from unittest.mock import Mock

import click
import matplotlib.pyplot as plt
import nbformat
import nbval.kernel
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from plain import REFERENCE

from shrinkdesign import book
from shrinkdesign._course import notebook, page
from shrinkdesign._course.chapters import Chapter
from tools import kernels, shape, site, teaching, words

SAMPLE = (REFERENCE / "sample_chapter.txt").read_text("utf-8")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("chapter") / "notebooks/01-sample.py"
    path.parent.mkdir()
    path.write_text(SAMPLE, "utf-8")
    nbformat.write(notebook.execute(Chapter(path), {}, path.parent), path.with_suffix(".ipynb"))
    return path


@pytest.fixture
def chapter(original, tmp_path):
    shutil.copytree(original.parent, tmp_path / "notebooks")
    return Chapter(tmp_path / "notebooks" / original.name)


@pytest.fixture
def executed(original):
    return nbformat.read(original.with_suffix(".ipynb"), 4)


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def test_executing_again_gives_the_same_bytes(chapter, executed):
    again = notebook.execute(chapter, {}, chapter.path.parent)
    assert nbformat.writes(again) == nbformat.writes(executed)
    assert list(shape.faults(chapter)) == []


@pytest.mark.parametrize(
    ("suffix", "old", "new", "fault"),
    [
        (".py", "A trialist", "A doctor", "out of step"),
        (".py", ' tags=["parameters"]', "", "one cell tagged parameters"),
        (".py", "shrinkdesign run", "shrinkdesign walk", "needs a re-run command"),
        (".py", "-p strata 30", "-p strata 2", "at least 3"),
        (".py", "noise: float = 1.0", "noise: float = 0.0", "above 0"),
        (".py", "file: str = None", "file: str | None = None", "name: type = literal"),
        (".py", "number of groups", "K = groups", "papermill cannot read the parameter strata"),
        (".py", "book.setup()", "# %%\nbook.setup()", "or in the next code cell"),
        (".py", "**Time:**", "Time", "lacks **Time:**"),
        (".py", "## Key ideas", "## Summary", "lacks ## Key ideas"),
        (".py", "(judgement)", "(computation)", "no judgement exercise"),
        (".py", "Exercise 2", "Exercise 5", "Exercise 2: Title"),
        (".py", ' tags=["solution"]\n# Not', "\n# Not", "exercise 3 has no solution"),
        (".py", "# Not without", "# ### Not without", "heading inside a solution"),
        (".py", "Move the slider", "{eval}`n`", "MyST syntax"),
        (".py", "# > $$ E", "# > $$\n# > E", "must be on one line"),
        (".py", "Theorem 1.1", "Theorem 1", "number its theorems from 1.1, not 1"),
        (".py", "Theorem 1.1", "Theorem 2.1", "number its theorems from 1.1, not 2.1"),
        (".py", "Move the slider", "By Theorem 1.2", "refers to Theorem 1.2"),
        (".py", "# %%\nimport w", '# %% tags=["hide-input"]\nimport w', "import out of sight"),
        (".py", "def draw(weight):", "def draw(weight):\n    import os", "sight: import os"),
        (".py", "ideal = noise**2", "ideal = best**2", "uses best, defined only out of sight"),
        (".py", "    miss = np.abs(", "    miss = ax.abs(", "uses ax, defined only out of sight"),
        (".ipynb", "equation (1)", "equation (3)", "refers to equation 3"),
        (".ipynb", "equation (1)", "Equations (1), (2) and (4)", "refers to equation 4"),
        (".ipynb", "tag{2}", "tag{1}", "number its equations from 1"),
        (".ipynb", "Figure 1 shows", "Figure 3 shows", "refers to figure 3"),
        (".ipynb", "Of these weights", "In Figures 2 and 5", "refers to figure 5"),
        (".ipynb", '"stdout"', '"stderr"', "standard error"),
        (".ipynb", "Weight 0.50", "/home/me/x.py", "holds a path"),
        (".ipynb", '"figure": "spread"', '"other": 1', "use book.show"),
        (".ipynb", '"figure": "spread"', '"figure": "closing-in"', "the same name"),
    ],
)
def test_each_fault_of_shape_is_found(chapter, suffix, old, new, fault):
    edit(chapter.path.with_suffix(suffix), old, new)
    assert fault in "\n".join(shape.faults(chapter))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Figure 1 shows", "the paper's Figure 7 shows"),
        ("equation (1)", "equation (7) of chapter 3"),
        ("equation (1)", "equation (7) in [the risk](04-risk.ipynb)"),
        ("equation (1)", "[equation (7)](04-risk.ipynb)"),
        ("Move the slider", "By Theorem 1.1, Theorem 9c.1 and Stein's Theorem 1.7"),
        ("miss", "ax"),  # a function's own variable, with the name of a folded cell's
    ],
)
def test_what_only_resembles_a_fault_is_allowed(chapter, old, new):
    for suffix in (".py", ".ipynb"):
        edit(chapter.path.with_suffix(suffix), old, new)
    assert list(shape.faults(chapter)) == []


@pytest.mark.parametrize(
    ("silenced", "faults"),
    [(1, []), (2, ["only 2 of 4 visible cells show an output; two thirds must"])],
)
def test_two_thirds_of_the_visible_cells_must_show_an_output(chapter, executed, silenced, faults):
    showing = [cell for cell in executed.cells if cell.get("outputs") and not notebook.tags(cell)]
    for cell in showing[:silenced]:
        cell.outputs = []
    nbformat.write(executed, chapter.path.with_suffix(".ipynb"))
    assert list(shape.faults(chapter)) == faults


@pytest.mark.parametrize(
    ("tags", "lines", "allowed"),
    [
        ("[]", 22, True),
        ("[]", 23, False),
        ('["solution"]', 23, False),
        ('["hide-input"]', 23, True),
    ],
)
def test_a_visible_cell_may_have_22_lines(chapter, tags, lines, allowed):
    chapter.path.write_text(f"{SAMPLE}\n# %% tags={tags}\n" + "extra = 1\n" * lines, "utf-8")
    assert any("lines, and may have 22" in one for one in shape.faults(chapter)) is not allowed


@pytest.mark.parametrize(("gap", "allowed"), [("\n", True), ("", False)])
def test_long_settings_need_a_blank_line_after_which_they_are_folded(chapter, gap, allowed):
    rarer = "".join(f"extra{i}: int = 1  # one more\n" for i in range(20))
    edit(chapter.path, "# fmt: on", f"{gap}{rarer}# fmt: on")
    assert any("lines, and may have 22" in one for one in shape.faults(chapter)) is not allowed


def test_words_are_counted_in_prose_and_computed_sentences_but_not_solutions(chapter, monkeypatch):
    prose = "# One\n\nTwo $a + b$ - [four](a b.md)\n\n$$ c + d $$\n\n```bash\nnot this\n```"
    said = nbformat.v4.new_output("display_data", {"text/markdown": "Five, six."})
    cells = [
        nbformat.v4.new_markdown_cell(prose),
        nbformat.v4.new_code_cell("nor = this", outputs=[said]),
        nbformat.v4.new_markdown_cell("Nor this.", metadata={"tags": ["solution"]}),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), chapter.path.with_suffix(".ipynb"))
    monkeypatch.setattr(words, "MOST_WORDS", 6)
    assert list(words.faults([chapter])) == []
    monkeypatch.setattr(words, "MOST_WORDS", 5)
    assert list(words.faults([chapter])) == ["The chapters have 6 words, and may have 5 (1: 6)."]


def test_a_figure_that_is_shown_again_keeps_its_number(monkeypatch, capsys):
    monkeypatch.setattr(book, "_figure_numbers", {})
    for name in "abac":
        book.show(plt.figure(figsize=(1, 1)), name=name, caption=name, alt="")
    captions = [line for line in capsys.readouterr().out.splitlines() if line]
    assert captions == ["**Figure 1.** a", "**Figure 2.** b", "**Figure 1.** a", "**Figure 3.** c"]


def test_nbval_finds_a_stale_sentence_slider_and_solution_but_ignores_pixels(chapter):
    stored = chapter.path.with_suffix(".ipynb")
    edit(stored, "**37%**", "**38%**")
    edit(stored, "Weight 0.4: the error is", "Weight 0.4: the error is 1")
    edit(stored, "Weight 0.50 gives", "Weight 0.51 gives")
    edit(stored, '"image/png": "', '"image/png": "AAAA')
    check = [sys.executable, "-m", "tools", "check", chapter.path]
    done = subprocess.run(check, cwd=site.ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert "3 failed, 6 passed" in done.stdout


def test_nbval_starts_a_kernel_again_if_the_first_one_dies(monkeypatch):
    start = Mock(side_effect=[RuntimeError("Kernel died"), "a kernel"])
    monkeypatch.setattr(kernels, "_start_once", start)
    monkeypatch.setattr(nbval.kernel, "start_new_kernel", start)
    kernels.pytest_configure()
    assert nbval.kernel.start_new_kernel(kernel_name="python") == "a kernel"


def test_a_small_palette_keeps_the_colours():
    figure = plt.figure(figsize=(4, 1))
    colours = ["white", "#ccece3", "#cce3f0", *book.COLOURS.values()]
    figure.add_axes((0, 0, 1, 1)).imshow([list(map(to_rgb, colours))], aspect="auto")
    picture = Image.open(io.BytesIO(base64.b64decode(book._encode(figure, "webp", 64))))
    across = ((np.arange(len(colours)) + 0.5) / len(colours) * picture.width).astype(int)
    found = np.asarray(picture.convert("RGB"))[picture.height // 2, across] / 255
    np.testing.assert_allclose(found, list(map(to_rgb, colours)), atol=0.004)


@pytest.mark.parametrize("label", ["<b>x</b>", "$5 to $10", "*a*_b_", "[a](b.md)", "`a` &lt; \\"])
def test_a_label_stays_text(label):
    escaped = label.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    assert page.markdown(book.literal(label)) == f"<p>{escaped}</p>\n"


def test_the_student_pack_has_exercises_and_the_package_but_no_solutions(executed, tmp_path):
    project = tmp_path / "project"
    shutil.copytree(site.ROOT / "shrinkdesign", project / "shrinkdesign")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(site.ROOT / name, project)
    (project / "book").mkdir()
    (project / "book/bibliography.md").write_text("# Bibliography")
    executed.cells[0].source += " [A](../book/bibliography.md#a), [B](02-b.ipynb#c)"
    teaching.write_pack({"01-sample": executed}, project, tmp_path / "pack.zip")
    with zipfile.ZipFile(tmp_path / "pack.zip") as pack:
        (wheel,) = [Path(name).name for name in pack.namelist() if name.endswith(".whl")]
        assert wheel in pack.read("pack/README.md").decode()
        assert "pack/bibliography.ipynb" in pack.namelist()
        text = pack.read("pack/01-sample.ipynb").decode()
    nbformat.validate(nbformat.reads(text, 4))
    assert text.count("### Exercise") == text.count("Your answer") == 3
    assert text.count("# Your code") == 1
    assert "[A](bibliography.ipynb), [B](02-b.ipynb)" in text
    for hidden in ("Not without saying so", "ideal", "Weight 0.50", "contributing.md"):
        assert hidden not in text


def test_slides_reuse_figures_and_refuse_an_unknown_one(executed):
    source = "# Talk\n\n---\n\n![](01-sample#spread)\n\n---\n\n![](01-sample#closing-in)\n"
    deck = teaching.slides(source, {"01-sample": executed})
    assert deck.count("<section>") == 3
    assert "Noise moves each estimate" in deck
    assert 'type="range"' in deck
    assert "Figure" not in deck
    with pytest.raises(click.ClickException, match="ask for 01-sample#absent"):
        teaching.slides("![](01-sample#absent)", {"01-sample": executed})


def test_a_page_folds_solutions_and_gets_launch_buttons_from_an_address(chapter, tmp_path):
    address = "https://github.com/OWNER/REPOSITORY"
    assert site.preview(chapter.path.with_suffix(".ipynb"), tmp_path, address) == 0
    built = (tmp_path / "html/notebooks/01-sample.html").read_text("utf-8")
    assert built.count('<details class="solution">') == 3
    assert built.count('<blockquote class="theorem">') == 1
    assert "tag_imports" in built and "# fmt:" not in built
    assert '<p class="figure-note"><strong>Figure 2.</strong>' in built
    assert r"\tag{1}" in built and r"\begin{split}" not in built
    assert 'alt="Dots for the estimates' in built
    assert "mybinder.org/v2/gh/OWNER/REPOSITORY/main?urlpath=lab/tree/notebooks/01-s" in built


def test_an_address_on_another_host_builds_without_buttons(chapter, tmp_path, capsys):
    address = "https://git.example.org/OWNER/REPOSITORY"
    assert site.preview(chapter.path.with_suffix(".ipynb"), tmp_path, address) == 0
    assert "no repository or launch buttons" in capsys.readouterr().err
    assert "mybinder" not in (tmp_path / "html/notebooks/01-sample.html").read_text("utf-8")


def test_a_warning_fails_the_build_and_no_address_means_no_buttons(chapter, tmp_path, capsys):
    stored = chapter.path.with_suffix(".ipynb")
    edit(stored, "contributing.md#layout", "contributing.md#absent")
    assert site.preview(stored, tmp_path) != 0
    assert "absent" in capsys.readouterr().err
    assert "mybinder" not in (tmp_path / "html/notebooks/01-sample.html").read_text("utf-8")
