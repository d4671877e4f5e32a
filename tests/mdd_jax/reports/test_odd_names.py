"""Names stay text in every file of a report, and its LaTeX compiles and fits the page."""

import csv
import re
import shutil
import subprocess
import xml.etree.ElementTree as ET

import openpyxl
import pytest

import mdd_jax
from mdd_jax.panels import Table
from mdd_jax.reports import rendering
from mdd_jax.reports.latex_table import as_latex
from tests.mdd_jax.studies import Power
from tests.support import eeg, write_edf

CLASSES = ["_ctl", "Депрессия ## x", "抑郁症"]
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("odd")
    rows = [["file", "subject", "label", "=2+2", "age", "sex"]]
    for i in range(18):
        write_edf(root / f"{i}.edf", eeg(i, 8) * (1 + i % 3))
        rows.append([f"{i}.edf", f"s\x0bx{i}", CLASSES[i % 3], i % 5, 20 + i, "fm"[i % 2]])
    with (root / "m.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    cohort = mdd_jax.load_cohort(root / "m.csv", classes=CLASSES, covariates=["=2+2"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rendering, "_FONTS", ["DejaVu Sans"])
        mdd_jax.evaluate(cohort, Power, folds=2, workdir=root / "run")
    return root / "run"


def test_no_header_is_a_formula_and_the_table_is_read_back(folder):
    with (folder / "cohort.csv").open(encoding="utf-8") as file:
        assert "'=2+2" in next(csv.reader(file))
    cohort = mdd_jax.load_cohort(folder / "cohort.csv")
    assert cohort.covariates.matrix(cohort.recordings)[:6, 0].tolist() == [0, 1, 2, 3, 4, 0]
    sheet = openpyxl.load_workbook(folder / "predictions.xlsx").active
    assert {cell.data_type for cell in sheet[1]} == {"s"}


def test_figures_stay_well_formed_and_name_every_class(folder):
    texts = ["".join(ET.parse(svg).getroot().itertext()) for svg in folder.glob("figures/*.svg")]
    assert any("_ctl against the rest" in text for text in texts)
    assert any("s\ufffdx" in text for text in texts)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "No installed font has 抑症郁" in page and "<h2>x" not in page


def test_a_letter_is_taken_from_a_font_that_has_it():
    def drawn(letter):
        return rendering.render(lambda figure: figure.add_subplot(title=letter), (1, 1), "")

    first, second = drawn("𝒜"), drawn("𝒞")  # which the usual font lacks
    assert not first.undrawn and first.png != second.png and drawn("\U00020000").undrawn


HARD = [
    Table("Wide", [f"sensitivity {n}" for n in range(14)], [["0.912 (0.81–0.97)"] * 14]),
    Table("Long", ["file", "reason"], [["a_b/" * 30, "it is in no format; " * 9]] * 120),
    Table(
        "Пациенты 抑郁症", ["имя", "α ≤ é ą ß"], [["Щёлково [1] \x0b ~^\\{}$#", "→ 🙂 İ Δ"]], "Жук"
    ),
]


@needs_tex
@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_tables_compile_and_fit_the_page(size, folder, tmp_path):
    tables = [path.read_text(encoding="utf-8") for path in sorted(folder.glob("tables/*.tex"))]
    assert len(tables) > 5
    tables += [as_latex(table, "simulated data").decode() for table in HARD]
    packages = tables[-1].splitlines()[0].partition("It needs ")[2]
    preamble = rf"\documentclass[{size}]{{article}}{packages}"
    body = "\\clearpage\n".join([r"\begin{document}\listoftables", *tables, r"\end{document}"])
    (tmp_path / "a.tex").write_text(preamble + body, encoding="utf-8")
    for _ in range(2):  # the second reads the list of tables
        command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "a.tex"]
        log = subprocess.run(command, cwd=tmp_path, capture_output=True).stdout.decode("latin-1")
        assert "Transcript written" in log
        assert re.findall(r"(?m)^(?:!|Overfull).*|Float too large.*", log) == []


def test_a_table_can_be_edited():
    rows = [["a_b", "0.912 (0.81–0.97)", "≤ 5 µV"]]
    latex = as_latex(Table("Scores", ["method", "accuracy", "limit"], rows), "").decode()
    assert r"a\_b & 0.912 (0.81--0.97) & " in latex and latex.isascii()
    assert "allowbreak" not in as_latex(HARD[0], "").decode()
