"""Writes the fuzzer's first inputs into a folder."""

import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from helpers import binary_nl, hs71_file, nl_text
from test_derivatives import check_random_model

os.chdir(sys.argv[1])
for seed in range(30):
    check_random_model(seed)
    os.replace("model.nl", f"random{seed}.nl")
hs71_file()
for letter in "bzh":
    Path(f"{letter}.nl").write_bytes(binary_nl(letter, ">" if letter == "z" else "<"))
extra = "F0 1 -1 f\nS4 1 scaling_factor\n0 2\nS1 1 other\n0 3\nd1\n0 1\nk1\n1\nJ0 1\n1 2.5\nG0 1\n0 1"
rows = [("o64 2 n-1 n0 n1 v0", "5 1 2"), ("o35 o70 2 o22 v0 n1 o34 v1 o56 v0 n2 o4 v1 n2", "0 1 2")]
Path("rare.nl").write_text(
    nl_text(2, "fX v2 h2:ab", rows=rows, defined=["o41 v0"], extra=extra, functions=1).replace("fX", "f0 2")
)
