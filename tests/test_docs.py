"""The manual's examples work.

Every Python block is run, after the blocks before it on its page. The tutorials' commands are run too, on
smaller scenes. Any other command names files of the reader's, so only its options and methods are checked.
"""

import re
import shlex
import shutil
import sys
import textwrap
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from unittest import mock

import pytest

from trackrppg.cli import options
from trackrppg.cli.main import _parsers, main
from trackrppg.methods import table
from trackrppg.simulator import Scene, simulate
from trackrppg.steps import Step

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "CHANGELOG.md",
    *sorted(ROOT.glob("docs/**/*.md")),
]
SMALL = {"size": (144, 112), "fps": 10, "duration_s": 11}
SHORTCUTS = {
    "simulate": ["--duration=11", "--size=144,112", "--fps=10"],
    "evaluate": ["--no-report", "--where=condition=still"],
}
BLOCK = re.compile(
    r"(?P<skip><!-- not run -->\n+)?"
    r"(?:^```(?P<language>.*)\n(?P<fenced>(?s:.*?))^```|(?<=\n\n)(?P<indented>(?:    .*\n)+))",
    re.MULTILINE,
)


def examples(page):
    """Each Python block as text, and each command of ours as a list of its arguments."""
    for block in BLOCK.finditer(page.read_text("utf-8")):
        text = textwrap.dedent(block["fenced"] or block["indented"] or "")
        if block["skip"]:
            continue
        if block["language"] == "python":
            yield text
        elif block["language"] in (None, "", "sh"):
            for line in re.findall(r"^trackrppg (.*)", text.replace("\\\n", ""), re.MULTILINE):
                yield shlex.split(line, comments=True)


def pages_with(kind):
    found = [page for page in PAGES if any(isinstance(example, kind) for example in examples(page))]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.stem)


def shrunk(arguments, page):
    """The command with a small scene, and in one process. A fit to other subjects needs two."""
    subjects = 2 if "--fit reference" in page.read_text("utf-8") else 1
    text = re.sub(r"--jobs \d+", "--jobs 1", shlex.join(arguments))
    text = re.sub(r"--study \d+", f"--study {subjects}", text)
    return shlex.split(text) + SHORTCUTS.get(arguments[0], [])


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    """The files that a page may take for granted."""
    folder = tmp_path_factory.mktemp("stand-ins")
    simulate(Scene(**SMALL, bitrate_kbps=2000), folder / "scene")
    shutil.copy(folder / "scene/still-01/video.mp4", folder / "clip.mp4")
    shutil.copy(folder / "scene/still-01/reference.csv", folder / "ppg.csv")
    rows = [f"{subject},clip.mp4,ppg.csv,{subject},still\n" for subject in ("s1", "s2")]
    (folder / "manifest.csv").write_text("name,video,reference,subject,condition\n" + "".join(rows))
    return folder


@pytest.fixture
def _small_scenes(monkeypatch):
    for name, value in SMALL.items():
        monkeypatch.setitem(Scene.__init__.__kwdefaults__, name, value)


@pytest.fixture
def _names_forgotten():
    """Steps and methods that an example registers are not left for other tests to find."""
    with ExitStack() as stack:
        for names in [table._methods, *(stage._named_steps for stage in Step.__subclasses__())]:
            stack.enter_context(mock.patch.dict(names))
        yield


@pages_with(str)
@pytest.mark.usefixtures("_small_scenes", "_names_forgotten")
def test_a_page_can_be_followed(page, stand_ins, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(stand_ins, tmp_path / "reader"))
    monkeypatch.setitem(sys.modules, "reader", script := ModuleType("reader"))
    for example in examples(page):
        if isinstance(example, str):
            exec(compile(re.sub(r"jobs=\d+", "jobs=1", example), page.name, "exec"), vars(script))
        elif page.parent.name == "tutorials":
            assert main(shrunk(example, page)) == 0, example


@pages_with(list)
def test_commands_have_valid_options_and_methods(page):
    for arguments in examples(page):
        if isinstance(arguments, list):
            args = _parsers(arguments[:1])[0].parse_args(arguments)
            if "face" in args and not (args.plugin or args.config or args.weights or args.mask):
                assert options.chosen_methods(args)
