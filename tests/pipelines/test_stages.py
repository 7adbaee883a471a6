import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from pipelines.options import Options
from surrogate.record import Recipe

ROOT = Path(__file__).parents[2]
STAGES = yaml.safe_load((ROOT / "dvc.yaml").read_text())["stages"]
PARAMETERS = yaml.safe_load((ROOT / "params.yaml").read_text())


def imported_files(module, found):
    path = Path(*module.split(".")).with_suffix(".py")
    if (ROOT / path).exists() and path not in found:
        found.add(path)
        for node in ast.walk(ast.parse((ROOT / path).read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                for name in (node.module, *(f"{node.module}.{each.name}" for each in node.names)):
                    imported_files(name, found)
    return found


@pytest.mark.parametrize("name", STAGES)
def test_a_stage_lists_all_the_code_that_it_imports(name):
    stage = STAGES[name].get("do", STAGES[name])
    files = imported_files(stage["cmd"].split()[2], set())
    assert len(files) > 10
    assert not [file for file in files if not any(file.is_relative_to(d) for d in stage["deps"])]


def test_the_pipeline_uses_the_commands_own_defaults():
    training = PARAMETERS["train"] | {"hidden": tuple(PARAMETERS["train"]["hidden"])}
    assert Recipe(**PARAMETERS["sample"], **training) == Recipe()
    assert Options(**PARAMETERS["solve"]) == Options()


def test_repro_redoes_only_what_changed(tmp_path):
    for name in ("redplant", "pipelines", "gdp", "surrogate", "plant", "data/cases"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("dvc.yaml", "requirements.lock", ".dvcignore"):
        shutil.copy(ROOT / name, tmp_path)
    case = tmp_path / "data/cases/mine.yaml"
    example = (ROOT / "data/cases/example.yaml").read_text()
    case.write_text(example + "surrogate: {refinements: 0}\n")
    small = {
        "cases": ["mine", "rigorous"],
        "sample": {"points": 1024, "seed": 0},
        "train": {"hidden": [8, 8], "iterations": 30, "test_points": 100},
    }
    (tmp_path / "params.yaml").write_text(yaml.safe_dump(PARAMETERS | small))
    environment = os.environ | {
        "PATH": str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"],
        "PYTHONPATH": "",
        "DVC_NO_ANALYTICS": "1",
        "DVC_SITE_CACHE_DIR": str(tmp_path / "site"),
    }

    def dvc(*arguments):
        command = [sys.executable, "-m", "dvc", *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return [line.split("'")[1] for line in done.stdout.splitlines() if "Running stage" in line]

    def npv_usd():
        return json.loads((tmp_path / "data/out/mine/metrics.json").read_text())["npv_usd"]

    dvc("init", "--no-scm")
    dvc("config", "core.check_update", "false")
    assert len(dvc("repro", "report@mine")) == 6
    assert (tmp_path / "data/out/mine/report/report.html").exists()
    assert npv_usd() == pytest.approx(-16_251, abs=250)
    assert dvc("repro", "report@mine") == []
    case.write_text(case.read_text().replace("0.12 USD/kWh", "0.3 USD/kWh"))
    assert dvc("repro", "validate@mine") == ["specify@mine", "solve@mine", "validate@mine"]
    assert npv_usd() > 0
