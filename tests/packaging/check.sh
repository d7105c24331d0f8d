#!/usr/bin/env bash
# Uses csbsd as a stranger would, in a folder outside the checkout.
# Usage: check.sh <one of the functions below> [its arguments]. CXX names the compiler.
set -euo pipefail

source_dir=$(realpath "$(dirname "$0")/../..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset CSBSD_CUDA_MODULE

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

needs() {
  command -v "$1" >/dev/null && return
  echo "Skipped: $1 is not installed."
  exit 77
}

# run_user <folder of csbsd> <command...>: it must succeed, and find the CUDA module if there is one.
run_user() {
  local output
  output=$("${@:2}") || fail "${*:2}"
  echo "$output"
  if [[ -n $(find "$1" -name libcsbsd_cuda.so) && $output == *"CUDA part"* ]]; then
    fail "${*:2} cannot load the CUDA module"
  fi
}

readme() {
  local example
  example=$(<"$source_dir/examples/quickstart.cpp")
  [[ $(<"$source_dir/README.md") == *'```cpp'$'\n'"$example"$'\n''```'* ]] ||
    fail "README.md does not quote examples/quickstart.cpp as it is"
}

exports() {
  nm --dynamic --defined-only --demangle --format=just-symbols "$@" | sed 's/(.*//' >symbols
  grep -q '^csbsd::read_matrix$' symbols || fail "the readers are not exported"
  grep -q '^csbsd::Solver::solve$' symbols || fail "the solver is not exported"
  if grep -Ev '^((typeinfo|typeinfo name|vtable) for )?csbsd::' symbols ||
    grep -E '::(detail|cuda|State|Storage)\b' symbols; then
    fail "the symbols above are not part of the public API"
  fi
  if nm --dynamic --undefined-only --demangle "$@" | grep csbsd::detail; then
    fail "a library needs the symbols above, which the other hides"
  fi
}

moved_install() {
  needs pkg-config
  cmake --install "$1" --prefix first
  mv first moved
  local prefix=$work/moved flags libdir
  if grep -rlF -e "$source_dir" -e "$1" -e "$work" --include='*.cmake' --include='*.pc' moved; then
    fail "the files above hold an absolute path"
  fi
  run_user moved moved/bin/csbsd info

  cp -r "$source_dir/examples" "$source_dir/tests/packaging/consumer" .
  cmake -S examples -B examples/build -DCMAKE_PREFIX_PATH="$prefix"
  cmake --build examples/build --target quickstart
  examples/build/quickstart

  cmake -S consumer -B consumer/build -DCMAKE_PREFIX_PATH="$prefix"
  cmake --build consumer/build
  run_user moved consumer/build/consumer

  PKG_CONFIG_PATH=$(dirname "$(find "$prefix" -name csbsd.pc)")
  export PKG_CONFIG_PATH
  read -ra flags <<<"$(pkg-config --cflags --libs csbsd)"
  libdir=$(pkg-config --variable=libdir csbsd)
  "${CXX:-c++}" -std=c++20 consumer/consumer.cpp "${flags[@]}" -o by_pkg_config
  run_user moved env LD_LIBRARY_PATH="$libdir:${LD_LIBRARY_PATH:-}" ./by_pkg_config

  "${CXX:-c++}" -std=c++20 consumer/consumer.cpp -I"$prefix/include" -L"$libdir" \
    -lcsbsd -lhwy -lz -ldl -pthread -o by_hand
  LD_LIBRARY_PATH="$libdir:${LD_LIBRARY_PATH:-}" ./by_hand
}

# build_solver_only <folder of csbsd>: the program must run, and load no file library.
build_solver_only() {
  cmake --build solver --target solver_only
  run_user "$1" solver/solver_only
  ldd solver/solver_only >loaded
  if grep -E 'lib(z|zip|matio|csbsd_io|g?omp)\.' loaded; then
    fail "a program that only solves loads the libraries above"
  fi
}

configure_solver_only() {
  cmake -S "$source_dir/tests/packaging/solver_only" -B solver --no-warn-unused-cli \
    -DCMAKE_DISABLE_FIND_PACKAGE_ZLIB=ON "$@"
}

solver_only() {
  cmake --install "$1" --prefix installed
  configure_solver_only -DCMAKE_PREFIX_PATH="$work/installed"
  build_solver_only installed
}

# Configures csbsd without the file formats, which must not even look for their libraries.
without_io() {
  configure_solver_only -DCSBSD_SOURCE="$source_dir" -DCSBSD_CUDA=OFF "$@"
  if grep -E '^(ZLIB|CSBSD_ZIP|CSBSD_MATIO)_' solver/CMakeCache.txt; then
    fail "configuring looked for the above"
  fi
}

# finds <version>: whether the install answers a request for that version.
finds() {
  cmake -S asking -B asking/build -DCMAKE_PREFIX_PATH="$work/installed" -DWANTED="$1"
}

versions() {
  cmake --install "$1" --prefix installed
  mkdir asking
  cat >asking/CMakeLists.txt <<'END'
cmake_minimum_required(VERSION 3.22)
project(asking LANGUAGES CXX)
find_package(csbsd ${WANTED} REQUIRED)
END
  finds 0.1 || fail "a request for 0.1 is refused"
  if finds 99.0 2>/dev/null; then fail "a request for a later release is accepted"; fi
  # The same rule, in a release with another major version.
  find installed -name csbsd-config-version.cmake \
    -exec sed -Ei 's/"[0-9]+\.[0-9]+\.[0-9]+"/"99.1.0"/g' {} +
  finds 99.0 || fail "the install was not given a later version"
  finds 0.1 || fail "a later release would refuse a request for 0.1"
}

debian_package() {
  needs dpkg-checkbuilddeps
  cpack --config "$1/CPackConfig.cmake" -B "$work"
  local depends
  depends=$(dpkg-deb --field csbsd_*.deb Depends)
  echo "Depends: $depends"
  [[ $depends == *libmatio* && $depends == *libzip* ]] || fail "a dependency is missing"
  [[ ! $depends =~ cuda|nvidia|libcu ]] || fail "the package demands CUDA"
  [[ ! $depends =~ libg?omp ]] || fail "the package demands OpenMP"
  printf 'Source: csbsd\n' >control
  dpkg-checkbuilddeps -I -d "$depends" control || fail "this machine cannot install it"
  dpkg-deb --extract csbsd_*.deb root
  root/usr/bin/csbsd demo
  run_user root root/usr/bin/csbsd info
}

# Configures a project that fetches csbsd, as if the tests' and programs' dependencies were absent.
fetch_content() {
  needs git
  mkdir origin
  cp -r "$source_dir"/{CMakeLists.txt,LICENSE,bench,cmake,examples,include,src,tests} origin
  git -C origin init --quiet --initial-branch=main
  git -C origin add .
  git -C origin -c user.name=test -c user.email=test@example.invalid -c commit.gpgSign=false \
    commit --quiet --no-verify --message=Snapshot
  cmake -S origin/tests/packaging/consumer -B fetched -DCSBSD_URL="file://$work/origin" \
    --no-warn-unused-cli -DCSBSD_CUDA=OFF "$@" \
    -DCMAKE_DISABLE_FIND_PACKAGE_{GTest,benchmark,Boost,CLI11,nlohmann_json}=ON
  cmake --build fetched --target help >targets
  grep -q csbsd_solver targets || fail "there is no library"
  if grep -E 'test|bench|quickstart|csbsd_commands' targets | grep -vF "$work"; then
    fail "FetchContent adds the targets above"
  fi
}

missing_dependencies() {
  local message
  if message=$(cmake -S "$source_dir" -B build -DCMAKE_DISABLE_FIND_PACKAGE_{GTest,benchmark}=ON 2>&1); then
    fail "configuring succeeded without the tests' dependencies"
  fi
  echo "$message"
  [[ $message == *"apt-get install libgtest-dev"*libbenchmark-dev*-DCSBSD_BUILD_TESTS=OFF* ]] ||
    fail "the message does not say what to do"
}

# expect_no_gpu <command...>: it must load the module, look for a GPU, say why there is none, and fail.
expect_no_gpu() {
  local output cause="the NVIDIA driver is missing"
  if [[ $(PATH=$PATH:/sbin ldconfig -p) == *libcuda.so.1* ]]; then cause="NVIDIA driver"; fi
  if output=$(CUDA_VISIBLE_DEVICES="" "$@" 2>&1); then fail "$* passes without a GPU"; fi
  [[ $output == *"$cause"* ]] || fail "$* does not say \"$cause\", but: $output"
}

# gpu_kit <build> <a Python with the tests' packages> <nvcc>
gpu_kit() {
  needs patchelf
  local kit="$work/another place/csbsd-gpu-kit" file
  "$source_dir/scripts/gpu-kit" kit.tar.xz "$1"
  (($(stat --format=%s kit.tar.xz) < 40 << 20)) || fail "the kit has grown past 40 MiB"
  mkdir "another place"
  tar --extract --file kit.tar.xz --directory "another place"
  export PYTHON=$2 CSBSD_REQUIRE_GPU=1
  unset PYTHONPATH

  expect_no_gpu "$kit/check"
  grep -q '^device *FAILED' "$kit/results/summary.txt" || fail "check leaves no summary"
  expect_no_gpu "$kit/run" gpu_test
  expect_no_gpu "$kit/run" csbsd-bench gpu --kinds 40-dB
  expect_no_gpu "$kit/run" "$PYTHON" -m pytest "$kit/tests"
  [[ $(CSBSD_CUDA_MODULE=$work/absent.so "$kit/bin/gpu_test" || true) == *absent.so* ]] ||
    fail "gpu_test ignores CSBSD_CUDA_MODULE"
  [[ $(CSBSD_DATA_DIR=$work "$kit/bin/csbsd-bench" gpu --kinds ecg 2>&1 || true) == \
    *"ecg needs real data"* ]] || fail "a named kind without its data is not refused"
  "$kit/run" "$PYTHON" -c 'import sys, array_api_compat as a, csbsd as c
assert a.__file__.startswith(sys.argv[1]) and c._core.__file__.startswith(sys.argv[1])' "$kit"

  # This machine has the build and its packages, so a library left out would not show otherwise.
  for file in "$kit"/bin/* "$kit"/lib/* "$kit"/python/csbsd/*.so; do
    if ldd "$file" | grep -F '=>' | grep -vF "=> $kit/" |
      grep -Ev '^\s*lib((c|m|dl|rt|pthread|resolv|gcc_s|stdc\+\+)\.so|cu(blas|fft|solver|sparse)|nv)'; then
      fail "$file takes the libraries above from outside the kit"
    fi
  done
  seq 40 >x.txt
  for file in A.npz A.mat; do
    "$kit/bin/csbsd" matrix --kind bernoulli --rows 20 --columns 40 --weight 4 --seed 1 --output $file
    LD_DEBUG=libs "$kit/bin/csbsd" measure --matrix $file --signal x.txt --snr 40 \
      --output z.txt 2>loaded
    grep -Eq "calling init: $kit/.*lib(zip|matio)" loaded || fail "$file is read from outside the kit"
  done

  rm "$kit/lib/libcsbsd_cuda.so"
  CUDACXX=$3 "$kit/rebuild" 90 -O0
  expect_no_gpu "$kit/check"
}

# Those below compile the library again, so CI leaves them out. All take options for CMake.

slow_fetch_content() {
  fetch_content "$@"
  cmake --build fetched --target consumer
  run_user fetched fetched/consumer
}

slow_without_io() {
  without_io "$@"
  build_solver_only solver
}

slow_install() {
  cmake -S "$source_dir" -B build -DCSBSD_BUILD_{TESTS,BENCH}=OFF -DCSBSD_WERROR=ON "$@"
  cmake --build build
  if [[ -e build/libcsbsd_io.so ]]; then exports build/libcsbsd_{solver,io}.so; fi
  moved_install "$work/build"
  solver_only "$work/build"
  debian_package "$work/build"
}

"$@"
