"""Runs scripts/layers.py on made-up trees."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SCRIPT = Path(__file__).resolve().parents[2] / "scripts" / "layers.py"

ALLOWED = [
    ("include/csbsd/a.hpp", '"csbsd/b.hpp"'),
    ("src/host/base/a.cpp", "<vector>"),
    ("src/host/base/a.cpp", '"hwy/highway.h"'),
    ("src/host/base/a.cpp", "<cuda/std/span>"),
    ("src/host/model/a.cpp", '"host/base/b.hpp"'),
    ("src/host/edge/loop/a.cpp", '"host/edge/fit/b.hpp"'),
    ("src/host/dense/a.cpp", '"host/model/b.hpp"'),
    ("src/host/dense/a.cpp", '"host/support/b.hpp"'),
    ("src/host/solver/a.cpp", '"host/edge/edge_propagation.hpp"'),
    ("src/host/io/numpy/a.cpp", '"host/base/b.hpp"'),
    ("src/cuda/fit/a.cu", '"host/edge/steps.hpp"'),
    ("src/cli/a.cpp", '"plot/b.hpp"'),
    ("src/plot/a.cpp", "<csbsd/b.hpp>"),
]
FORBIDDEN = [
    ("include/csbsd/a.hpp", '"host/base/b.hpp"'),
    ("src/host/base/a.cpp", '"host/model/b.hpp"'),
    ("src/host/base/a.cpp", "<host/model/b.hpp>"),
    ("src/host/base/a.cpp", '"host/base/../model/b.hpp"'),
    ("src/host/model/a.cpp", '"host/edge/b.hpp"'),
    ("src/host/edge/a.cpp", '"host/dense/b.hpp"'),
    ("src/host/edge/a.cpp", '"cuda/module.hpp"'),
    ("src/host/support/a.cpp", '"host/dense/b.hpp"'),
    ("src/host/support/a.cpp", '"host/solver/b.hpp"'),
    ("src/host/solver/a.cpp", '"host/edge/graph.hpp"'),
    ("src/host/solver/a.cpp", '"host/io/b.hpp"'),
    ("src/host/io/a.cpp", '"host/model/b.hpp"'),
    ("src/cuda/a.cuh", '"host/edge/loop/b.hpp"'),
    ("src/cli/a.cpp", '"host/base/b.hpp"'),
    ("src/plot/a.cpp", '"cli/b.hpp"'),
    ("python/binding/a.cpp", '"host/base/b.hpp"'),
]


def check(files: dict[str, str]) -> tuple[int, str]:
    with tempfile.TemporaryDirectory() as root:
        for name, text in files.items():
            path = Path(root, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        run = subprocess.run([sys.executable, SCRIPT, root], capture_output=True, text=True)
    return run.returncode, run.stderr


class Layers(unittest.TestCase):
    def test_passes_includes_that_point_down(self) -> None:
        for source, header in ALLOWED:
            with self.subTest(source=source, header=header):
                self.assertEqual(check({source: f"#include {header}\n"}), (0, ""))

    def test_names_the_file_the_line_and_the_rule(self) -> None:
        for source, header in FORBIDDEN:
            with self.subTest(source=source, header=header):
                status, message = check({source: f"// A comment\n #  include {header}\n"})
                self.assertEqual(status, 1)
                self.assertRegex(message, f"^{source}:2: includes .* may include only ")

    def test_follows_a_relative_path(self) -> None:
        status, message = check(
            {"src/host/base/a.cpp": '#include "../edge/b.hpp"\n', "src/host/edge/b.hpp": ""}
        )
        self.assertEqual(status, 1)
        self.assertIn("includes src/host/edge/b.hpp", message)

    def test_refuses_a_folder_without_a_rule(self) -> None:
        status, message = check({"src/host/basement/a.cpp": ""})
        self.assertEqual(status, 1)
        self.assertIn("src/host/basement/ has no rule", message)

    def test_refuses_a_tree_without_sources(self) -> None:
        self.assertEqual(check({})[0], 1)


if __name__ == "__main__":
    unittest.main()
