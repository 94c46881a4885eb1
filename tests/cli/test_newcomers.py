"""`models --source` and `schema`."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

import ieqframe as ie
from ieqframe.cli import main
from ieqframe.modelfile import examples

ROOT = Path(__file__).parents[2]
EXAMPLES = Path(examples.__file__).parent


def test_an_example_is_printed_as_it_is_and_its_data_are_named(capsys, tmp_path):
    assert main(["models", "deblur", "--source"]) == 0
    out, err = capsys.readouterr()
    assert out == examples.deblur.read_text(encoding="utf-8")
    assert str(EXAMPLES / "deblur.csv") in err
    assert main(["models", "deblur", "--source", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    (tmp_path / "mine.toml").write_text(report["source"], encoding="utf-8")
    shutil.copy(*report["data"], tmp_path)
    assert ie.load(tmp_path / "mine.toml").fingerprint == ie.load("deblur").fingerprint


def test_a_model_in_python_gives_its_module(capsys):
    assert main(["models", "yangmills-torus", "--source"]) == 0
    assert "class YangMillsTorus(" in capsys.readouterr().out


@pytest.mark.parametrize(("words", "hint"), [([], "Name the model"), (["lowe"], "'love'")])
def test_the_source_of_no_model(words, hint, capsys):
    assert main(["models", *words, "--source"]) == 2
    assert hint in capsys.readouterr().err


@pytest.fixture
def faults(capsys):
    validator = pytest.importorskip("jsonschema").Draft202012Validator
    assert main(["schema"]) == 0
    validator.check_schema(schema := json.loads(capsys.readouterr().out))
    return lambda text: [fault.message for fault in validator(schema).iter_errors(tomllib.loads(text))]


def test_the_schema_accepts_every_model_file_here(faults):
    files = [
        *EXAMPLES.glob("*.toml"),
        *(ROOT / "tests").rglob("*.toml"),
        *(ROOT / "examples").rglob("*.toml"),
    ]
    texts = {file: file.read_text(encoding="utf-8") for file in files if file.name != "pyproject.toml"}
    assert len(texts) > 40
    assert {file: found for file, text in texts.items() if (found := faults(text))} == {}


@pytest.mark.parametrize(
    "wrong",
    [
        "[unknowns]\nu = { strat = 1 }",
        "[unknowns]\nu = { scale = 'logarithmic' }",
        "[unknowns]\nu = { start = true }",
        "[unknowns]\n[output]",
        "[unknowns]\n[data]\nd = { of = 'x' }",
        "[parameters]",
    ],
)
def test_the_schema_refuses_what_loading_refuses(faults, wrong, tmp_path):
    (tmp_path / "model.toml").write_text(text := f"{wrong}\n[equations]\ne = 'u = 1'")
    assert len(faults(text)) == 1
    with pytest.raises(ie.InputError):
        ie.load(tmp_path / "model.toml")
