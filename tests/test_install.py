"""What is accepted, what is pinned and what the docs install all agree."""

import re
import tomllib

from packaging.requirements import Requirement
from packaging.version import Version

from tests.support import ROOT

BOUNDED = {"jax", "jaxlib", "flax", "optax", "orbax-checkpoint"}


def requirements(name):
    lines = (line.partition("#")[0].strip() for line in (ROOT / name).read_text().splitlines())
    return [Requirement(line) for line in lines if line]


def pins(name):
    """One for each range of Pythons."""
    own = [pin for pin in requirements("constraints.txt") if pin.name == name.lower()]
    return [Version(exact.version) for pin in own for exact in pin.specifier]


def test_every_requirement_is_pinned_within_its_bounds():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    optional = [text for extra in extras["optional-dependencies"].values() for text in extra]
    for wanted in (*requirements("requirements.txt"), *map(Requirement, optional)):
        assert pins(wanted.name), f"renew constraints.txt for {wanted}"
        assert all(version in wanted.specifier for version in pins(wanted.name)), wanted


def test_jax_and_its_libraries_end_at_the_newest_that_is_tested():
    bounds = {wanted.name: str(wanted.specifier) for wanted in requirements("requirements.txt")}
    for name in BOUNDED:
        assert f"<={max(pins(name))}" in bounds[name].split(",")


def test_the_pins_name_no_registry_and_the_notes_give_their_command():
    text = (ROOT / "constraints.txt").read_text()
    assert not re.search(r"://|index-url|find-links", text)
    command = re.search(r"uv pip compile .*", text)[0]
    notes = re.sub(r"\\\n\s*", "", (ROOT / "BUILD_NOTES.md").read_text("utf-8"))
    assert f"{command} --upgrade" in notes


def test_every_documented_install_of_the_project_takes_the_pins():
    files = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
    text = "\n".join(file.read_text("utf-8") for file in files)
    assert re.findall(r'pip install "?\.(?!/kernels).*', text) == []
