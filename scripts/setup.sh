# Sourced by the other scripts. `prepare [EXTRAS]` moves to the project's root and puts a Python with
# fstshap on the PATH: the one named by FSTSHAP_PYTHON as it is, or else .venv, made and filled here.

# Without cached bytecode, every process that a test or benchmark starts compiles its imports anew.
unset PYTHONDONTWRITEBYTECODE

prepare() {
    cd "$(dirname "$0")/.." || exit 2
    if [ -n "${FSTSHAP_PYTHON:-}" ]; then
        PATH="$(dirname "$FSTSHAP_PYTHON"):$PATH"
        return
    fi
    if [ ! -x .venv/bin/pip ]; then
        python3 -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
            stop "fstshap needs Python 3.10 or later as python3."
        python3 -m venv .venv || stop "Python cannot make a venv; on Debian, install python3-venv."
    fi
    stamp=".venv/installed-${1:-core}"
    if ! cmp -s pyproject.toml "$stamp"; then
        echo "Installing fstshap${1:+[$1]} in .venv; pynini alone is a 170 MB download." >&2
        .venv/bin/pip install --quiet --editable ".${1:+[$1]}" >&2 ||
            stop "The install failed. pynini has wheels only for Linux on x86-64; see README.md."
        cp pyproject.toml "$stamp"
    fi
    PATH="$PWD/.venv/bin:$PATH"
}

stop() {
    echo "$1" >&2
    exit 2
}
