# shellcheck shell=bash
# Sourced by the other scripts. `use_environment` puts an environment with this checkout installed first on PATH:
#   1. the active virtual or conda environment, if it has DOLFINx;
#   2. else .venv or .conda, whichever is already here;
#   3. else a new .conda if mamba or conda is present, or a new .venv with the DOLFINx wheels.
# BIOHEAT_ROUTE=conda or BIOHEAT_ROUTE=wheels asks for .conda or .venv instead.

root=$(CDPATH='' cd -- "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)

# What the Gmsh wheel loads from the system, by Debian's names.
gmsh_packages=(libglu1-mesa libgl1 libgomp1 libfontconfig1 libx11-6 libxcursor1 libxext6 libxfixes3 libxft2
    libxinerama1 libxrender1)

say() { printf 'bioheat: %s\n' "$*" >&2; }

fail() {
    say "$@"
    exit 1
}

has_dolfinx() {
    local folder path
    IFS=: read -ra path <<<"${PYTHONPATH:-}"
    for folder in "$1"/lib/python3*/site-packages ${path[@]+"${path[@]}"}; do
        [[ -d $folder/dolfinx ]] && return
    done
    return 1
}

find_conda() { type -P mamba || type -P conda || type -P "${CONDA_EXE:-micromamba}"; }

# Sets `kind` and `prefix`.
choose_environment() {
    case ${BIOHEAT_ROUTE:-} in
    conda) kind=conda prefix=$root/.conda && return ;;
    wheels) kind=wheels prefix=$root/.venv && return ;;
    ?*) fail "BIOHEAT_ROUTE must be conda or wheels, not $BIOHEAT_ROUTE." ;;
    esac
    for prefix in "${VIRTUAL_ENV:-}" "${CONDA_PREFIX:-}"; do
        [[ $prefix -ef $root/.venv || $prefix -ef $root/.conda ]] && continue
        if [[ -n $prefix ]] && has_dolfinx "$prefix"; then
            kind=active
            return
        fi
    done
    if [[ ! -d $root/.venv ]] && { [[ -d $root/.conda ]] || find_conda >/dev/null; }; then
        kind=conda prefix=$root/.conda
    else
        kind=wheels prefix=$root/.venv
    fi
}

# Everything whose change calls for installing again.
fingerprint() {
    echo "$root"
    cat "$root/pyproject.toml" "$root/constraints.txt" "$root/environment.yml" | cksum
}

is_ready() {
    [[ -x $prefix/bin/python && -x $prefix/bin/bioheat && -f $prefix/.bioheat-ready ]] &&
        [[ $(<"$prefix/.bioheat-ready") == "$(fingerprint)" ]]
}

# The kernel frees the lock when its holders die, so a killed set-up leaves none behind.
lock() {
    exec 9>"$root/.setup.lock"
    if ! type -P flock >/dev/null; then
        perl -e 'open(my $file, ">&=", 9) or die; flock($file, 2) or die'
    elif ! flock -n 9; then
        say "waiting for another set-up to finish"
        flock 9
    fi
}

is_recent_python() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }

# Each is tried, because a pyenv shim exists even when its version is not selected.
find_python() {
    local python
    for python in python3.{12..15} python3 "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.*/bin/python3; do
        if is_recent_python "$python" && "$python" -c 'import ensurepip' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    fail "found no Python 3.12 or newer with its venv module (Debian: python3-venv), on PATH or in pyenv." \
        "Install one, or conda."
}

install_checkout() {
    local extras=$1
    shift
    (cd "$root" && "$prefix/bin/python" -m pip install --quiet --disable-pip-version-check -e ".[$extras]" "$@") ||
        fail "pip could not install into $prefix; its message is above."
    # An editable install is not compiled, and Python may have been told not to cache what it compiles.
    "$prefix/bin/python" -m compileall -q "$root/fem" "$root/meshes" || true
}

set_up_wheels() {
    local python record
    [[ $(uname -sm) == "Linux x86_64" ]] ||
        fail "the DOLFINx wheels are for Linux x86-64 only. Here, use conda or mamba with environment.yml."
    if ! is_recent_python "$prefix/bin/python"; then
        python=$(find_python) || exit
        "$python" -m venv --clear --without-pip "$prefix"
    fi
    # pip writes INSTALLER after a package's files: without it the package is partial, yet counts as installed.
    for record in "$prefix"/lib/python3*/site-packages/*.dist-info; do
        [[ -f $record/INSTALLER ]] || rm -rf "$record"
    done
    compgen -G "$prefix/lib/python3*/site-packages/pip-*.dist-info" >/dev/null ||
        "$prefix/bin/python" -m ensurepip --default-pip >/dev/null
    install_checkout wheels,dev --constraint constraints.txt
}

set_up_conda() {
    local conda action=(create --yes) log=$root/.conda.log
    conda=$(find_conda) || fail "setting up $prefix needs conda, mamba or micromamba, and none is on PATH."
    # Only an environment that was once complete can be updated.
    if [[ -f $prefix/.bioheat-created ]]; then action=(update); else rm -rf "$prefix"; fi
    if MAMBA_ALWAYS_YES=true "$conda" env "${action[@]}" --prefix "$prefix" --file "$root/environment.yml" >"$log" 2>&1; then
        touch "$prefix/.bioheat-created"
        # Each version of a linter finds other faults, so those are pinned. Other pins would replace conda's packages.
        grep -E '^(ruff|mypy|import-linter)==' "$root/constraints.txt" >"$prefix/linters.txt"
        install_checkout dev --constraint "$prefix/linters.txt"
    elif [[ ${action[0]} == create && -z ${BIOHEAT_ROUTE:-} ]]; then
        say "$conda failed, and $log says why; trying the wheels instead"
        rm -rf "$prefix"
        kind=wheels prefix=$root/.venv
        set_up_wheels
    else
        tail -n 20 "$log"
        fail "$conda could not set up $prefix; all that it said is in $log."
    fi
}

# No constraints here: the pins could replace packages that this DOLFINx was built against.
set_up_active() {
    "$prefix/bin/python" -c 'import sys, mpi4py.MPI, dolfinx; sys.exit(not dolfinx.__version__.startswith("0.11."))' ||
        fail "the active environment, $prefix, has no working DOLFINx 0.11. Deactivate it to have one set up here."
    install_checkout dev
}

# Names all that is missing at once, so that one visit to the package manager is enough.
check_system() {
    local compiler=${CC:-cc} headers libraries complete=true
    if ! type -P "${compiler%% *}" >/dev/null; then
        say "missing: a C compiler ($compiler), for the weak forms. Debian: apt-get install gcc libc6-dev"
        complete=false
    fi
    headers=$("$prefix/bin/python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
    if [[ ! -f $headers/Python.h ]]; then
        say "missing: Python's C headers, for the weak forms. Debian: apt-get install python3-dev"
        complete=false
    fi
    libraries=$(ldd "$prefix"/lib/libgmsh.so* 2>/dev/null | awk '/not found/ && !seen[$1]++ { printf " %s", $1 }') || true
    if [[ -n $libraries ]]; then
        say "missing: libraries that Gmsh loads:$libraries. Debian: apt-get install ${gmsh_packages[*]}"
        complete=false
    fi
    $complete || exit 1
    "$prefix/bin/python" -c 'import mpi4py.MPI, dolfinx, petsc4py, gmsh' ||
        fail "DOLFINx, petsc4py or Gmsh does not load in $prefix; the reason is above."
}

activate() {
    local hook
    export PATH=$prefix/bin:$PATH
    case $kind in
    wheels) export VIRTUAL_ENV=$prefix ;;
    conda)
        # conda's packages set the compiler and its flags in hooks, which are not written for strict mode.
        export CONDA_PREFIX=$prefix
        set +eu
        for hook in "$prefix"/etc/conda/activate.d/*.sh; do
            # shellcheck disable=SC1090
            [[ -f $hook ]] && source "$hook" >&2
        done
        set -eu
        ;;
    esac
}

set_up() {
    trap 'exit 130' INT
    lock
    # Another set-up may have done the work in the meantime.
    choose_environment
    is_ready && return
    say "setting up $prefix; the first time takes a few minutes"
    rm -f "$prefix/.bioheat-ready"
    "set_up_$kind"
    activate
    check_system
    fingerprint >"$prefix/.bioheat-ready"
}

use_environment() {
    choose_environment
    if ! is_ready; then
        # A subshell drops the lock at its end. The command's own input and output stay untouched.
        (set_up) </dev/null >&2
        choose_environment
    fi
    activate
}
