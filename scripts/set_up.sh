#!/bin/sh
# The Makefile's set-up steps: set_up.sh petsc|latest-petsc|package|extra VENV [EXTRA]
set -eu
step=$1
venv=$2

SYSTEM_PYTHON=/usr/bin/python3
DEBIAN_PETSC="python3-petsc4py-real python3-mpi4py openmpi-bin python3-scipy python3-venv"
COMPILER="gcc libc6-dev"

fail() {
    echo "error: $* See docs/installation.md." >&2
    exit 1
}

install_system_packages() {
    command -v apt-get >/dev/null || fail "This is not Debian or Ubuntu, and it needs: $*."
    missing=
    for package; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    sudo=
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null || fail "There is no sudo. As root, run: apt-get install$missing."
        sudo=sudo
    fi
    echo "Installing with ${sudo:+sudo }apt-get:$missing"
    $sudo apt-get update -qq || echo "The package lists were not all updated; going on."
    # shellcheck disable=SC2086
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
}

has_petsc() {
    "$1" -c 'from mpi4py import MPI; from petsc4py import PETSc' >/dev/null 2>&1
}

is_debians() {
    "$1" -c 'import petsc4py; print(petsc4py.__file__)' | grep -q '^/usr/lib/'
}

make_venv() {
    python=$1
    shift
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
        fail "$python is older than Python 3.10."
    "$python" -c 'import ensurepip' 2>/dev/null || install_system_packages python3-venv
    echo "Making $venv from $(command -v "$python")"
    "$python" -m venv "$@" "$venv"
}

# Writes stdin to a .pth file, which extends the environment's import path.
add_to_path() {
    cat >"$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/petsc.pth"
}

use_existing_petsc() {
    echo "Using the petsc4py that $1 already has"
    make_venv "$1" --system-site-packages
    # An environment made from another inherits neither its packages nor an MPI wheel's library.
    "$1" -c '
import pathlib, sys, mpi4py, numpy, petsc4py
folders = (pathlib.Path(module.__file__).parent.parent for module in (numpy, petsc4py, mpi4py))
print(*dict.fromkeys(folders), sep="\n")
for library in sorted(pathlib.Path(sys.prefix).glob("lib/libmpi.so.*"))[:1]:
    print(f"import os; os.environ.setdefault(\"MPI4PY_LIBMPI\", {str(library)!r})")' | add_to_path
}

use_debian_petsc() {
    # shellcheck disable=SC2086
    install_system_packages $DEBIAN_PETSC $COMPILER
    # Its petsc4py is built for the system's Python, which need not be the python3 on PATH.
    make_venv "$SYSTEM_PYTHON" --system-site-packages
    printf '%s\n' /usr/lib/petscdir/petsc[0-9]*/*-real/lib/python3/dist-packages |
        sort -V | tail -n 1 | add_to_path
}

# A wrapper, unlike lines in `activate`, serves every shell and is gone after `deactivate`.
wrap_launcher() {
    [ ! -e "$venv/bin/$1" ] || return 0
    if is_debians "$venv/bin/python"; then
        real=$(command -v "$1.openmpi" || command -v "$1") || return 0
    else
        real=$(PATH="$(dirname "$(command -v "$python")"):$PATH" command -v "$1") || return 0
    fi
    cat >"$venv/bin/$1" <<END
#!/bin/sh
# Open MPI 4 and 5 refuse root, and more ranks than cores, until told.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe="\${OMPI_MCA_rmaps_base_oversubscribe-1}"
export PRTE_MCA_rmaps_default_mapping_policy="\${PRTE_MCA_rmaps_default_mapping_policy-:oversubscribe}"
exec "$real" "\$@"
END
    chmod +x "$venv/bin/$1"
}

set_up_petsc() {
    python=${PYTHON:-python3}
    if has_petsc "$venv/bin/python"; then
        echo "Using the PETSc that $venv already has"
    elif has_petsc "$python" && ! is_debians "$python"; then
        use_existing_petsc "$python"
    elif [ -n "${PYTHON:-}" ] && [ "$PYTHON" != "$SYSTEM_PYTHON" ]; then
        fail "$PYTHON does not import petsc4py and mpi4py."
    else
        use_debian_petsc
    fi
    has_petsc "$venv/bin/python" || fail "PETSc does not import in $venv. Remove it, and try again."
    wrap_launcher mpirun
    wrap_launcher mpiexec
}

set_up_latest_petsc() {
    has_petsc "$venv/bin/python" && return 0
    if command -v apt-get >/dev/null; then
        # shellcheck disable=SC2086
        install_system_packages $COMPILER make libblas-dev liblapack-dev python3-dev python3-venv
    fi
    [ -x "$SYSTEM_PYTHON" ] || SYSTEM_PYTHON=python3
    make_venv "${PYTHON:-$SYSTEM_PYTHON}"
    echo "Installing from PyPI: mpich, mpi4py, then petsc and petsc4py, which compile (15 to 25 min)"
    pip_install mpich mpi4py numpy cython setuptools wheel
    # Without this MPI's mpicc on PATH, PETSc would silently be built for one rank.
    PATH="$PWD/$venv/bin:$PATH"
    export PETSC_CONFIGURE_OPTIONS="${PETSC_CONFIGURE_OPTIONS:---with-fc=0 --with-cxx=0 --with-debugging=0}"
    pip_install petsc petsc4py
    has_petsc "$venv/bin/python" || fail "PETSc was built, but does not import."
}

pip_install() {
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@"
}

# petsc4py was compiled against this major version of NumPy.
same_numpy() {
    "$venv/bin/python" -c 'import numpy; print("numpy==" + numpy.__version__.split(".")[0] + ".*")'
}

requirements() {
    "$venv/bin/python" -c '
import configparser, sys
settings = configparser.ConfigParser()
settings.read("setup.cfg")
print(*settings[sys.argv[1]][sys.argv[2]].split())' "$@"
}

case $step in
petsc) set_up_petsc ;;
latest-petsc) set_up_latest_petsc ;;
package)
    echo "Installing into $venv: this package, and where missing $(requirements options install_requires)"
    pip_install --editable . "$(same_numpy)"
    ;;
extra)
    wanted=$(requirements options.extras_require "$3")
    echo "Installing into $venv, where missing: $wanted"
    # shellcheck disable=SC2086
    pip_install $wanted "$(same_numpy)"
    ;;
*) fail "There is no step $step." ;;
esac
