"""What scripts/run, scripts/test and .ci/run do, on every system.

Each installs what is missing into .venv, and then starts its program there. This file
runs before anything is installed, and on a Python as old as 3.8, to find a newer one.
"""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
WINDOWS = sys.platform == "win32"
PROGRAMS = VENV / ("Scripts" if WINDOWS else "bin")
PYTHON = PROGRAMS / ("python.exe" if WINDOWS else "python")

#: Debian's names.
QT_LIBRARIES = (
    "libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libglib2.0-0 libdbus-1-3 libfontconfig1 "
    "fonts-dejavu-core libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 "
    "libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 "
    "libxcb-xfixes0"
)
#: Tests read figures and movies back with these, and skip where they are missing.
TEST_PROGRAMS = "poppler-utils ffmpeg fonts-noto-cjk git"


def run(arguments):
    """Open napari on a file or a sample, with the Workbench."""
    install_package("all")
    install_system_packages(QT_LIBRARIES)
    if lacks_display() and not os.environ.get("QT_QPA_PLATFORM"):
        sys.exit(
            "Installed, but there is no display to open napari on. Run this from a desktop,"
            f" or use the command line, which needs none: {PROGRAMS}/napari-histeq --help"
        )
    become([PYTHON, "-m", "napari_histeq", *arguments])


def test(arguments):
    """Run the tests on all cores, and on a virtual screen if there is no other."""
    install_package("all", "test")
    install_system_packages(f"{QT_LIBRARIES} {TEST_PROGRAMS}")
    screen = []
    if lacks_display():
        install_system_packages("xvfb xauth")
        if not shutil.which("xvfb-run"):
            sys.exit("The tests need a display. Install Xvfb.")
        screen = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24"]
    if data := os.environ.get("HISTEQ_DATA"):  # tests change folder
        os.environ["HISTEQ_DATA"] = str(Path(data).absolute())
    os.environ["PATH"] = os.pathsep.join([str(PROGRAMS), *os.get_exec_path()])  # dcm2niix
    os.chdir(ROOT)
    pytest = [PYTHON, "-m", "pytest", "-n", "auto", "--dist", "worksteal"]
    become([*screen, *pytest, *arguments])


def ci(arguments):
    """Lint, check types and run every test, those on outside data included."""
    data = os.environ.get("HISTEQ_DATA") or str(ROOT.parent / "shared" / "data")
    if not Path(data, "real").is_dir():
        sys.exit(f"No test data in {data}. Set HISTEQ_DATA to its folder.")
    os.environ["HISTEQ_DATA"] = data
    install_package("all", "test", "lint")
    for check in ("ruff check .", "ruff format --check .", "mypy --strict src"):
        if status := subprocess.call([PYTHON, "-m", *check.split()], cwd=ROOT):
            sys.exit(status)
    test(arguments)


def become(command):
    """Run a command in place of this process, or on Windows as if so."""
    words = [str(word) for word in command]
    if not WINDOWS:
        os.execvp(words[0], words)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the command to answer
    sys.exit(subprocess.call(words))


def succeeds(*command):
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def lacks_display():
    screens = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return sys.platform == "linux" and not screens


def install_system_packages(names):
    """Install those of the named Debian packages that are missing. Elsewhere, nothing."""
    if not (shutil.which("apt-get") and shutil.which("dpkg-query")):
        return
    query = ["dpkg-query", "-W", "-f", "${db:Status-Status} ${Package}\n"]
    listed = set(subprocess.check_output(query, text=True).splitlines())
    # Since Debian 13 and Ubuntu 24.04, some libraries have "t64" after their name.
    missing = [
        name
        for name in names.split()
        if not {f"installed {name}", f"installed {name}t64"} & listed
    ]
    if not missing:
        return
    print("Installing system packages:", *missing, file=sys.stderr)
    sudo = ["sudo"] if os.geteuid() and shutil.which("sudo") else []
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.call([*apt, "update"])  # one stale source need not stop the others
    install = [*apt, "install", "-y", "--no-install-recommends", *missing]
    if subprocess.call(install, stdout=subprocess.DEVNULL):
        print("Going on without them. If something fails, install them.", file=sys.stderr)


def find_python():
    """Return the command of a Python that is new enough; only $PYTHON, if that is set."""
    commands = [[sys.executable]]
    if not os.environ.get("PYTHON"):
        for version in ("3.13", "3.12", "3.11", "3"):
            commands.append(["py", f"-{version}"] if WINDOWS else [f"python{version}"])
    for command in commands:
        if succeeds(*command, "-c", "import sys; sys.exit(sys.version_info < (3, 11))"):
            return command
    sys.exit(
        f"napari-histeq needs Python 3.11 or newer, and {sys.executable} is "
        f"{sys.version.split()[0]}. Install a newer one, or set PYTHON to its path."
    )


def make_venv():
    python = find_python()
    if not succeeds(*python, "-c", "import ensurepip"):  # Debian ships it apart
        install_system_packages("python3-venv")
    if subprocess.call([*python, "-m", "venv", VENV]):
        sys.exit(f"Could not make {VENV}. Install Python's venv module.")
    for stamp in VENV.glob(".installed-*"):
        stamp.unlink()


def install_package(*extras):
    """Install the package with some extras, unless pyproject.toml is as it was."""
    if not succeeds(PYTHON, "-c", "import pip"):
        make_venv()
    wanted = (ROOT / "pyproject.toml").read_bytes()
    stamps = [VENV / f".installed-{extra}" for extra in extras]
    if all(stamp.exists() and stamp.read_bytes() == wanted for stamp in stamps):
        return
    print(f"Installing into {VENV}. The first time takes a few minutes.", file=sys.stderr)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # An older wheel is better than a newer release that needs a compiler.
    package = ["--prefer-binary", "--editable", f".[{','.join(extras)}]"]
    if subprocess.call([*pip, *package], cwd=ROOT):
        sys.exit("The install failed, for the reason above. Run this again to resume it.")
    for stamp in stamps:
        stamp.write_bytes(wanted)


if __name__ == "__main__":
    try:
        {"run": run, "test": test, "ci": ci}[sys.argv[1]](sys.argv[2:])
    except KeyboardInterrupt:
        sys.exit(130)
