# Sourced by the other scripts. Moves to the repository's root.
# shellcheck shell=bash disable=SC2034

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

solver_packages=(g++ cmake ninja-build libhwy-dev libeigen3-dev libopenblas-serial-dev)
program_packages=("${solver_packages[@]}" pkg-config zlib1g-dev libzip-dev libmatio-dev libcli11-dev
  nlohmann-json3-dev)
python_packages=(python3-dev python3-venv)
test_packages=(git file dpkg-dev libgtest-dev libbenchmark-dev libboost-context-dev
  coinor-libclp-dev patchelf xz-utils)
lint_packages=(clang-format clang-tidy shellcheck "${python_packages[@]}")

cores=$(nproc)
export CMAKE_GENERATOR=${CMAKE_GENERATOR:-Ninja}
export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$cores}

# Prints those of the packages that are not installed. Without dpkg, CMake says what is missing.
missing() {
  command -v dpkg-query >/dev/null || return 0
  local package
  for package; do
    [[ $(dpkg-query --show --showformat='${db:Status-Status} ' "$package" 2>/dev/null) == \
      installed* ]] || echo "$package"
  done
}

install_missing() {
  local packages as_root=()
  mapfile -t packages < <(missing "$@")
  ((${#packages[@]} > 0)) || return 0
  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "Packages are missing. As root, run: apt-get install ${packages[*]}" >&2
      return 1
    fi
    as_root=(sudo)
  fi
  echo "Installing ${packages[*]}"
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --yes --no-install-recommends "${packages[@]}"
}

# configure_with_python <arguments of cmake...> fetches nanobind, and adds the Python package.
configure_with_python() {
  scripts/venv .venv-build python/requirements.txt &&
    cmake "$@" -DCSBSD_BUILD_PYTHON=ON -DPython_EXECUTABLE="$PWD/.venv-build/bin/python"
}

# stage <name> <command...> runs the command and prints how long it took.
stage() {
  local TIMEFORMAT="== $1: %0R s, with %0U s of user and %0S s of system CPU time"
  shift
  time "$@"
}
