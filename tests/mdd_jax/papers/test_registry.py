import shutil

from mdd_jax import METHODS
from tests import quick
from tests.support import ROOT, finish, slow, start


def test_each_method_is_listed_under_its_own_name():
    assert [cls.name for cls in METHODS.values()] == list(METHODS)


@slow
def test_a_new_paper_is_its_folder_and_one_list(tmp_path):
    for name in ("mdd_jax", "kernels", "experiments"):
        shutil.copytree(ROOT / name, tmp_path / name)
    papers = tmp_path / "mdd_jax/papers"
    shutil.copytree(papers / "ours", papers / "new_2027")
    for file, old, new in (
        ("new_2027/method.py", '"band_covariance"', '"novel"'),
        ("__init__.py", "USUAL = {", 'USUAL = {"novel": "new_2027.method.BandCovariance",'),
    ):
        (papers / file).write_text((papers / file).read_text().replace(old, new))
    program = ("-c", "from experiments.cli import main; main()")
    flags = ("--experiment=novel", "--budget=smoke", "--workdir=w")
    finish(start(*flags, program=program, cwd=tmp_path, env=quick.environment()))
    assert "Each window gave a covariance matrix" in (tmp_path / "w/report.html").read_text()
