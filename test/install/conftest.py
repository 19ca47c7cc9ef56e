"""Copies of the package installed as a user would, away from the checkout."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]

# All through which the checkout, or the ROS that runs these tests, could reach another Python.
# With the last one inherited, the wheels of a new environment would never find their libraries.
LEAKS = {
    "AMENT_PREFIX_PATH",
    "CMAKE_PREFIX_PATH",
    "COLCON_PREFIX_PATH",
    "LD_LIBRARY_PATH",
    "PYTHONPATH",
    "RMW_IMPLEMENTATION",
    "ROS_DISTRO",
    "VIRTUAL_ENV",
    "_ROS_WHEELS_BOOTSTRAP_COMPLETE",
}


@dataclass(frozen=True)
class Shell:
    """Runs commands in one folder, with one environment."""

    folder: Path
    environment: dict[str, str]

    def run(self, *command, status=0):
        result = subprocess.run(
            [str(word) for word in command],
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
            check=False,
        )
        assert result.returncode == status, f"{command}\n{result.stdout}\n{result.stderr}"
        return result

    def python(self, code):
        return self.run("python3", "-c", code).stdout.strip()


def clean_shell(folder, path=None):
    # GIT_DIR and the like are set inside git hooks, and would aim git at the real repository.
    environment = {
        name: value
        for name, value in os.environ.items()
        if name not in LEAKS and not name.startswith("GIT_")
    }
    if path:
        environment["PATH"] = os.pathsep.join([str(path), environment["PATH"]])
    return Shell(folder, environment)


def new_venv(folder):
    clean_shell(folder).run(sys.executable, "-m", "venv", "--without-pip", "venv")
    return clean_shell(folder, folder / "venv" / "bin")


def reinstall(shell, requirement):
    """Replace the package, but keep its dependencies, which take far longer to install."""
    pip = [sys.executable, "-m", "pip", "--python", shell.folder / "venv"]
    shell.run(*pip, "uninstall", "--yes", "fault_detection_ros")
    shell.run(*pip, "install", "--no-compile", requirement)
    return shell


@pytest.fixture(scope="session")
def checkout():
    return CHECKOUT


@pytest.fixture(scope="session")
def repository(tmp_path_factory):
    """A git repository of the working tree as it is now, committed or not."""
    folder = tmp_path_factory.mktemp("repository")
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in clean_shell(CHECKOUT).run(*listing).stdout.split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    shell = clean_shell(folder)
    shell.run("git", "init")
    shell.run("git", "add", ".")
    settings = ["user.name=Test", "user.email=test@example.org", "commit.gpgsign=false"]
    options = [word for setting in settings for word in ("-c", setting)]
    shell.run("git", *options, "commit", "--message", "The working tree")
    return folder


@pytest.fixture(scope="session", params=["wheel", "git"])
def source(request, repository, tmp_path_factory):
    """A URL that pip can install the package from."""
    if request.param == "git":
        # Older pips refuse a requirement whose git URL has no host.
        return f"git+file://localhost{quote(str(repository))}"
    folder = tmp_path_factory.mktemp("dist")
    # This builds the wheel from the source distribution, and so tests that as well.
    clean_shell(folder).run(sys.executable, "-m", "build", "--outdir", folder, repository)
    (wheel,) = folder.glob("*.whl")
    return wheel.as_uri()


@pytest.fixture(scope="session")
def venv_without_ros(tmp_path_factory):
    return new_venv(tmp_path_factory.mktemp("without_ros"))


@pytest.fixture(scope="session")
def venv_with_ros(tmp_path_factory, venv_without_ros):
    check = [sys.executable, CHECKOUT / "scripts" / "prerequisites.py", "--wheels"]
    result = subprocess.run(check, capture_output=True, text=True, check=False)
    if result.returncode and not os.environ.get("CI"):
        pytest.skip(result.stderr.strip())
    shell = new_venv(tmp_path_factory.mktemp("with_ros"))
    # Whatever pip has put into the other environment need not be unpacked a second time.
    libraries = [each.folder / "venv" / "lib" for each in (venv_without_ros, shell)]
    shutil.copytree(*libraries, copy_function=os.link, dirs_exist_ok=True)
    return shell


@pytest.fixture(scope="session")
def without_ros(venv_without_ros, source):
    """A shell in which the package was installed by pip, with no extra."""
    return reinstall(venv_without_ros, f"fault_detection_ros @ {source}")


@pytest.fixture(scope="session")
def with_ros(venv_with_ros, source):
    """A shell in which the package was installed by pip, with the `ros` extra."""
    return reinstall(venv_with_ros, f"fault_detection_ros[ros] @ {source}")


@pytest.fixture(scope="session")
def colcon_prefix():
    """Where colcon installed the package."""
    for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep):
        if Path(prefix, "share/ament_index/resource_index/packages/fault_detection_ros").exists():
            return Path(prefix)
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    return stop("needs the colcon build: run `scripts/in-env pytest`")


@pytest.fixture
def colcon(colcon_prefix, tmp_path):
    """A shell that has ROS and the colcon install, and cannot see the checkout."""
    paths = os.environ["PYTHONPATH"].split(os.pathsep)
    outside = [path for path in paths if path and Path(path).resolve() != CHECKOUT]
    return Shell(tmp_path, {**os.environ, "PYTHONPATH": os.pathsep.join(outside)})
