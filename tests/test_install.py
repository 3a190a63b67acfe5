"""The package as users get it: from a wheel or a git URL, outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from zipfile import ZipFile

import pytest

from support.machine import need

ROOT = Path(__file__).parents[1]
FOLDERS = ("calc", "config", "daemon", "drivers")
OFFLINE = "--no-deps", "--no-build-isolation", "--no-index"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(*arguments):
    run(sys.executable, "-m", "pip", "--disable-pip-version-check", *arguments, *OFFLINE)


def files_under(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, since building leaves files behind, and takes those of earlier builds."""
    source = tmp_path_factory.mktemp("source")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", ".gitignore", "README.md", "LICENSE"):
        if (ROOT / name).exists():
            shutil.copy(ROOT / name, source)
    return source


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", "--wheel-dir", folder, source)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    target = tmp_path_factory.mktemp("installed")
    pip("install", "--no-compile", "--target", target, wheel)
    return target


def test_the_wheel_holds_every_module_and_data_file_under_one_name(source, wheel):
    with ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == {f"heatledger/{folder}/{name}" for folder in FOLDERS for name in files_under(source / folder)}


def test_the_installed_demo_runs_with_no_sight_of_the_checkout(installed, tmp_path):
    # An interpreter of its own borrows the libraries by PYTHONPATH, which passes over the link to the checkout.
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare")
    python = tmp_path / "bare" / Path(sys.executable).parent.name / Path(sys.executable).name
    paths = os.pathsep.join([str(installed), sysconfig.get_path("purelib")])
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": paths}}
    assert run(python, "-c", "import heatledger.daemon as d; print(d.__file__)", **options).startswith(str(installed))
    said = run(python, installed / "bin" / "heatledger", "demo", "--port", "0", "--duration", "2s", **options)
    assert re.search(r"\d ± [\d.]+ MW", said), said
    assert not Path(re.search(r"Site file +(.*) \(removed", said)[1]).parent.exists()


def test_a_git_url_installs_the_same_files(source, installed, tmp_path):
    git = need("git"), "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        run(*git, *step)
    pip("install", "--no-compile", "--target", tmp_path, f"git+{source.as_uri()}")
    for folder in ("heatledger", "bin"):
        assert files_under(tmp_path / folder) == files_under(installed / folder)
