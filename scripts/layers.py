"""Fails if an #include under src/, include/ or python/binding/ breaks the order of layers.

Usage: layers.py [ROOT OF THE REPOSITORY]
"""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

PUBLIC = "include/csbsd/"
BASE = "src/host/base/"
MODEL = "src/host/model/"
EDGE = "src/host/edge/"
SUPPORT = "src/host/support/"
POLICY = "src/host/policy/"
EP = "src/host/ep/"
DENSE = "src/host/dense/"
BINDING = "python/binding/"

# The one header of each algorithm that the solver may include.
ENTRY_HEADERS = (
    EDGE + "edge_propagation.hpp",
    DENSE + "dense_algorithm.hpp",
    SUPPORT + "pool_algorithm.hpp",
)
# What a back end needs to run the steps of an algorithm.
BACK_END_HEADERS = (
    *(f"{EDGE}{name}.hpp" for name in ("steps", "engine", "graph", "resident", "cuda_kernels")),
    EDGE + "rules/",
)

# Each layer's folder, and the folders and files that it may include besides its own.
RULES: dict[str, tuple[str, ...]] = {
    PUBLIC: (),
    BASE: (PUBLIC,),
    MODEL: (PUBLIC, BASE),
    POLICY: (PUBLIC, BASE, MODEL),
    EDGE: (PUBLIC, BASE, MODEL, POLICY),
    EP: (PUBLIC, BASE, MODEL),
    SUPPORT: (PUBLIC, BASE, MODEL, POLICY),
    DENSE: (PUBLIC, BASE, MODEL, POLICY, EP, SUPPORT),
    "src/host/solver/": (PUBLIC, BASE, MODEL, POLICY, *ENTRY_HEADERS),
    "src/host/io/": (PUBLIC, BASE),
    "src/cuda/": (PUBLIC, BASE, MODEL, *BACK_END_HEADERS),
    "src/plot/": (PUBLIC,),
    "src/cli/": (PUBLIC, "src/plot/"),
    BINDING: (PUBLIC,),
}

SEARCH_PATH = ("include", "src")
# Highway includes the file that HWY_TARGET_INCLUDE names.
INCLUDE = re.compile(r'\s*#\s*(?:include|define\s+HWY_TARGET_INCLUDE)\s*(["<])([^">]+)[">]')
NOT_CODE = {".txt", ".cmake", ".map", ".md"}


def resolve(root: Path, source: Path, name: str, quoted: bool) -> str | None:
    """The path from the root of the file that an #include names, or None if it is not ours."""
    folders = [root / folder for folder in SEARCH_PATH]
    for folder in [source.parent, *folders] if quoted else folders:
        if (folder / name).is_file():
            return os.path.relpath(folder / name, root)
    # A header that is missing, or that the build makes, still belongs to a layer.
    for folder in folders:
        path = os.path.relpath(folder / name, root)
        # The CUDA Toolkit has headers in <cuda/...> too.
        if path.startswith(tuple(RULES)) and (quoted or not name.startswith("cuda/")):
            return path
    return None


def allows(permitted: str, path: str) -> bool:
    return path.startswith(permitted) if permitted.endswith("/") else path == permitted


def check_file(root: Path, source: Path) -> Iterator[str]:
    path = source.relative_to(root).as_posix()
    layer = next((folder for folder in RULES if path.startswith(folder)), None)
    if layer is None:
        yield f"{path}:1: {os.path.dirname(path)}/ has no rule; add one to scripts/layers.py"
        return
    permitted = (layer, *RULES[layer])
    lines = source.read_text(encoding="utf-8", errors="replace").split("\n")
    for number, line in enumerate(lines, start=1):
        if not (match := INCLUDE.match(line)):
            continue
        target = resolve(root, source, match[2], quoted=match[1] == '"')
        if target is not None and not any(allows(each, target) for each in permitted):
            rule = f"{layer} may include only {', '.join(permitted)}"
            yield f"{path}:{number}: includes {target}, but {rule}"


def main() -> int:
    root = (Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent.parent).resolve()
    sources = sorted(
        path
        for folder in (*SEARCH_PATH, BINDING)
        for path in (root / folder).rglob("*")
        if path.is_file() and path.suffix not in NOT_CODE and not path.name.startswith(".")
    )
    problems = [problem for source in sources for problem in check_file(root, source)]
    if not sources:
        problems.append(f"{root} has no sources in src/ or include/")
    for problem in problems:
        print(problem, file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
