"""Builds the manual as a site, and fails on a broken link or name: python -m manual"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from mdd_jax import __version__

from . import reference

ROOT = Path(__file__).parents[1]
_BESIDE_DOCS = {"README.md": "index.md", "BUILD_NOTES.md": "BUILD_NOTES.md"}


def pages() -> dict[str, str]:
    """The Markdown of each, by its path in the site, with links that hold there."""
    docs = ROOT / "docs"
    paths = {file: file.relative_to(docs).as_posix() for file in docs.rglob("*.md")}
    paths |= {ROOT / name: path for name, path in _BESIDE_DOCS.items()}
    moved = r"(?<=\]\()(docs/|\.\./(?=(\.\./)*BUILD_NOTES))"
    texts = {path: re.sub(moved, "", file.read_text("utf-8")) for file, path in paths.items()}
    return texts | reference.pages()


def build(texts: dict[str, str], site: Path) -> None:
    config = yaml.safe_load((ROOT / "manual" / "mkdocs.yml").read_text("utf-8"))
    listed = {path for section in config["nav"] for paths in section.values() for path in paths}
    if odd := listed ^ texts.keys():
        sys.exit(f"{', '.join(sorted(odd))} must both exist and stand in manual/mkdocs.yml.")
    config["site_name"] += f" {__version__}"
    python = config["plugins"]["mkdocstrings"]["handlers"]["python"]
    python["paths"], python["options"]["extensions"] = [str(ROOT)], ["manual.docstrings"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copytree(ROOT / "docs", folder / "docs", ignore=shutil.ignore_patterns("*.md"))
        shutil.copy(ROOT / "manual" / "style.css", folder / "docs")
        for path, text in texts.items():
            (folder / "docs" / path).parent.mkdir(exist_ok=True)
            (folder / "docs" / path).write_text(text, "utf-8")
        (folder / "mkdocs.yml").write_text(yaml.safe_dump(config, sort_keys=False), "utf-8")
        command = ["zensical", "build", "--strict", f"--config-file={folder / 'mkdocs.yml'}"]
        if subprocess.run([sys.executable, "-m", *command], cwd=ROOT, check=False).returncode:
            sys.exit("The site was not written.")
        shutil.copytree(folder / "site", site, dirs_exist_ok=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--site", type=Path, default=Path("site"), help="the folder to write")
    build(pages(), site := parser.parse_args().site)
    print(f"To browse and search it: python -m http.server --bind 127.0.0.1 --directory {site}")


if __name__ == "__main__":
    main()
