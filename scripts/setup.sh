# Sourced by the other scripts: installs what is missing, and nothing if all is there.
# It prints only on standard error, so that a command's own output stays clean.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
venv=$root/.venv

# Mesa's EGL draws with no display.
DRAWING_PACKAGES=(libegl1 libegl-mesa0 libgl1 libgl1-mesa-dri)
# A virtual screen, and the libraries that a window on it loads.
SCREEN_PACKAGES=(xvfb xauth libglx-mesa0 libx11-xcb1 libxcursor1 libxi6 libxinerama1 libxrandr2)

say() { printf 'setup: %s\n' "$*" >&2; }
fail() { say "$*"; exit 1; }
have() { command -v "$1" > /dev/null; }

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif [ -t 0 ]; then
        sudo "$@"
    else
        sudo -n "$@"
    fi
}

# Debian packages. Where there is no apt this does nothing, and `stimcli doctor` says what is missing.
need_packages() {
    have apt-get && have dpkg-query || return 0
    local name missing=() installed
    installed=$(dpkg-query -W -f '${db:Status-Status}:${Package};' "$@" 2> /dev/null || true)
    for name in "$@"; do
        [[ ";$installed" == *";installed:$name;"* ]] || missing+=("$name")
    done
    [ ${#missing[@]} != 0 ] || return 0
    if as_root true 2> /dev/null; then
        say "installing ${missing[*]} with apt"
        local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
        # One unreachable source fails the update, though the others may have all that is needed.
        as_root "${apt[@]}" update >&2 || true
        as_root "${apt[@]}" install -y --no-install-recommends "${missing[@]}" > /dev/null && return 0
    fi
    say "could not install system packages. As root, run: apt-get install ${missing[*]}"
    return 1
}

# Prints the first Python that is at least 3.11, and whose minor version is below $1.
find_python() {
    local name check="import sys; sys.exit(not (3, 11) <= sys.version_info < (3, ${1:-99}))"
    for name in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11 python3.14 python; do
        if "$name" -c "$check" 2> /dev/null; then
            echo "$name"
            return 0
        fi
    done
    return 1
}

can_make_environment() {
    local python
    python=$(find_python) && "$python" -c "import ensurepip" 2> /dev/null
}

make_environment() {
    local folder=$1 below=${2:-} python
    python=$(find_python "$below") || { need_packages python3 python3-venv && python=$(find_python "$below"); } ||
        fail "needs Python 3.11 or later${below:+, but before 3.$below}. Install it, or name it in PYTHON."
    if ! "$python" -c "import ensurepip" 2> /dev/null; then
        need_packages "$("$python" -c 'import sys; print("python3.%d-venv" % sys.version_info[1])')" || true
    fi
    say "making $folder"
    "$python" -m venv --clear "$folder" >&2 || fail "could not make $folder."
}

# need_environment FOLDER STAMP_NAME CONTENT PYTHON_BELOW PIP_ARGUMENTS...
# Runs pip unless the stamp holds CONTENT. The stamp is written last, so an interrupted install is done again.
need_environment() {
    local folder=$1 stamp=$1/.installed-$2 content=$3 below=$4
    shift 4
    is_current() { [ -x "$folder/bin/python" ] && [ -f "$stamp" ] && [ "$(< "$stamp")" = "$content" ]; }
    is_current && return 0
    (
        # Jobs that start together wait for the first one's install.
        if have flock; then flock 9 || true; fi
        is_current && exit 0
        # An environment that was moved, or whose Python is gone, cannot be mended.
        if ! "$folder/bin/python" -m pip --version > /dev/null 2>&1 ||
            { [ -f "$folder/.place" ] && [ "$(< "$folder/.place")" != "$folder" ]; }; then
            make_environment "$folder" "$below"
        fi
        echo "$folder" > "$folder/.place"
        say "installing Python packages into $folder; this takes a minute or two, once"
        "$folder/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile "$@" >&2 ||
            fail "pip failed. Check the network and the message above, then run this again."
        # pip would compile on one core, and the packages' own tests too. Like pip, pass over what fails.
        (cd "$folder" && bin/python -W ignore -m compileall -qq -j 0 -x /tests/ lib) || true
        echo "$content" > "$stamp"
    ) 9< "$root/scripts/setup.sh" < /dev/null
}

# The checkout, installed editable in .venv, with the extra $1 if given.
need_stimcli() {
    local content
    content="$root $(cksum < "$root/pyproject.toml")"
    need_environment "$venv" "${1:-stimcli}" "$content" "" --editable "$root${1:+[$1]}"
    [ -z "${1:-}" ] || echo "$content" > "$venv/.installed-stimcli"
}
