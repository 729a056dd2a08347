# shellcheck shell=bash
# What scripts/run, scripts/test and .ci/run share. It is sourced, not run.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

fail() {
    echo "$*" >&2
    exit 1
}

lacks_display() {
    [ "$(uname)" = Linux ] && [ -z "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]
}

# Install those of the named Debian packages that are missing. Elsewhere, do nothing.
install_system_packages() {
    command -v apt-get >/dev/null && command -v dpkg-query >/dev/null || return 0
    local installed name missing=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n')
    for name in "$@"; do
        # Since Debian 13 and Ubuntu 24.04, some libraries have "t64" after their name.
        grep -qxE "installed $name(t64)?" <<<"$installed" || missing+=("$name")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing system packages: ${missing[*]}" >&2
    [ "$(id -u)" = 0 ] || apt=(sudo "${apt[@]}")
    "${apt[@]}" update || true # one stale source need not stop the others
    "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null ||
        echo "Going on without them. If napari does not start, have them installed." >&2
}

install_qt_libraries() {
    install_system_packages \
        libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libglib2.0-0 libdbus-1-3 \
        libfontconfig1 fonts-dejavu-core libxkbcommon-x11-0 libxcb-cursor0 \
        libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 \
        libxcb-shape0 libxcb-xinerama0 libxcb-xfixes0
}

# Print the first Python that is new enough; $PYTHON, if set, is the only one tried.
find_python() {
    local name names=(python3 python3.13 python3.12 python3.11 python)
    [ -z "${PYTHON:-}" ] || names=("$PYTHON")
    for name in "${names[@]}"; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    fail "napari-histeq needs Python 3.11 or newer, and ${names[0]} is" \
        "$("${names[0]}" --version 2>&1 | grep '^Python' || echo missing)." \
        "Install a newer one, or name it: PYTHON=/path/to/python3.12 $0"
}

make_venv() {
    local python
    python=$(find_python) || exit 1
    # Debian ships venv's installer apart from Python.
    "$python" -c 'import ensurepip' 2>/dev/null || install_system_packages python3-venv
    "$python" -m venv "$venv" || fail "Could not make $venv. Install Python's venv module."
    rm -f "$venv"/.installed-*
}

# Install the package with the named extras, unless pyproject.toml is as it was last time.
install_package() {
    local extra stale=
    "$venv/bin/python" -c 'import pip' 2>/dev/null || make_venv
    for extra in "$@"; do
        cmp -s "$root/pyproject.toml" "$venv/.installed-$extra" || stale=yes
    done
    [ -n "$stale" ] || return 0
    echo "Installing into $venv. The first time takes a few minutes." >&2
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --editable "${root}[$(IFS=,; echo "$*")]"
    for extra in "$@"; do
        cp "$root/pyproject.toml" "$venv/.installed-$extra"
    done
}
