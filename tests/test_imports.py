"""Imports point one way, and heavy libraries load only where they are used."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import trackrppg

PACKAGE = Path(trackrppg.__file__).parent
LAYERS = [
    {"_core", "_version"},
    {"_io"},
    {"steps"},
    {"video", "dsp"},
    {"face"},
    {"channels"},
    {"regions"},
    {"pulse"},
    {"rate", "fusion", "datasets", "networks"},
    {"quality", "simulator"},
    {"methods"},
    {"_study"},
    {"evaluation"},
    {"heatmaps", "training"},
    {"report"},
    {"batch"},
    {"cli", "__init__", "__main__"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}


def imported_parts(file):
    tree = ast.parse(file.read_text(encoding="utf-8"))
    if file.name == "__init__.py":  # a package may tell type checkers of names that it serves lazily
        tree.body = [node for node in tree.body if not isinstance(node, ast.If)]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "trackrppg":
            for name in node.names:  # `from trackrppg import plugins` names a part
                yield [*node.module.split("."), name.name if name.name in RANK else "__init__"][1]


def test_no_part_imports_one_above_it():
    upward = [
        (str(file.relative_to(PACKAGE)), part)
        for file in PACKAGE.rglob("*.py")
        for part in imported_parts(file)
        if RANK[part] > RANK[file.relative_to(PACKAGE).parts[0].removesuffix(".py")]
    ]
    assert upward == []


def test_the_architecture_page_lists_every_part_in_its_layer():
    page = (Path(__file__).parents[1] / "docs" / "reference" / "architecture.md").read_text(encoding="utf-8")
    section = page.partition("## Layers")[2].partition("\n## ")[0]
    rows = [line.split("|")[1] for line in section.splitlines() if line[:3] == "| `"]
    listed = [{name.strip(" `") for name in row.split(",")} for row in rows]
    unlisted = {"_version", "__init__", "__main__", "__pycache__", "py"}
    assert listed == [layer - unlisted for layer in LAYERS]
    assert {path.stem for path in PACKAGE.iterdir()} - unlisted == set().union(*listed)


def imported_modules(file, known):
    """The modules that a file imports, when it is loaded or later, or for type checkers."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    if file.name == "__init__.py":
        tree.body = [node for node in tree.body if not isinstance(node, ast.If)]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for name in node.names:
                yield inner if (inner := f"{node.module}.{name.name}") in known else node.module


def test_no_modules_import_each_other():
    files = {
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): file
        for file in PACKAGE.rglob("*.py")
    }
    imports = {module: set(imported_modules(file, files)) for module, file in files.items()}
    assert "trackrppg._core.plugins" in imports["trackrppg.steps"]
    graphlib.TopologicalSorter(imports).prepare()  # raises, naming the circle


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=PACKAGE.parent)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def test_help_does_not_load_numpy():
    code = "from trackrppg.cli.main import main\ntry: main(['--help'])\nexcept SystemExit: pass"
    assert "numpy" not in modules_after(code)


def test_the_default_method_loads_no_heavy_library(tmp_path):
    from trackrppg.simulator import Scene, simulate

    simulate([Scene(duration_s=5, fps=15)], tmp_path)
    loaded = modules_after(f"import trackrppg; trackrppg.estimate({str(next(tmp_path.glob('*/video.*')))!r})")
    heavy = {"mediapipe", "torch", "dask", "pandas", "matplotlib", "skimage", "sklearn"}
    assert loaded & heavy == set()


@pytest.mark.parametrize("part", ["pulse", "rate", "fusion", "regions", "datasets"])
def test_each_stage_can_be_imported_first(part):
    assert f"trackrppg.{part}" in modules_after(f"import trackrppg.{part}")
