"""What is committed is complete, current and consistent."""

import re
import tomllib
from pathlib import Path

import nbformat
import pytest
import yaml
from packaging.requirements import Requirement

from lattice_lib.tooling import ledger
from lattice_lib.tooling.notebooks import find_notebooks
from lattice_lib.tooling.parameters import read_parameters

ROOT = Path(__file__).parents[1]
SCREEN = 42


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("path", find_notebooks(ROOT), ids=lambda path: path.stem)
def test_a_notebook_is_committed_as_run_from_top_to_bottom(path):
    """nbval skips a cell that has no execution count, so this is what catches one."""
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert not any(
        o.output_type in ("error", "execute_result") or o.get("name") == "stderr" for o in outputs
    )
    assert max(len(cell.source.splitlines()) for cell in cells) <= SCREEN
    assert "seed" in read_parameters(path)


def test_the_ledger_is_current_and_leaves_nothing_out():
    records = ledger.all_records(ROOT)
    assert read("docs/claims.md") == ledger.ledger_page(ROOT), "run ./run figures"
    assert ledger.unaccounted(records) == []
    assert ledger.unaccounted([r for r in records if "Eq. 17" not in r.get("places", [])]) == [
        "Eq. 17"
    ]
    assert ledger.tally(records) in read("README.md")


def test_each_figure_has_one_notebook_and_both_formats():
    names = [record["name"] for record in ledger.all_records(ROOT) if record["kind"] == "figure"]
    expected = [f"{name}.{suffix}" for name in names for suffix in ("pdf", "png")]
    assert sorted(path.name for path in (ROOT / "figures").glob("[!.]*")) == sorted(expected)


def test_conda_and_the_pins_are_in_step_with_pyproject():
    project = tomllib.loads(read("pyproject.toml"))["project"]
    extras = [
        names for extra, names in project["optional-dependencies"].items() if extra != "bench"
    ]
    wanted = sum(extras, project["dependencies"])
    *conda, pip = yaml.safe_load(read("environment.yml"))["dependencies"]
    assert set(conda + pip["pip"]) - {"pip", "python>=3.11,<3.14"} == set(wanted)
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", read("requirements.txt"), re.MULTILINE))
    for requirement in map(Requirement, wanted):
        assert pins[requirement.name] in requirement.specifier
