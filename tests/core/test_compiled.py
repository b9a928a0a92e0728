"""A cached kernel is renewed when anything built into it changes, and only then."""

import json
import os
import subprocess
import sys

import pytest

from tests.helpers import ROOT

HEAD = "from geocoloc.core.compiled import kernel\n"
FILES = {
    "sizes": "STEP = 1\n",
    "inner": HEAD + "@kernel\ndef fade(x):\n    return x * x\n",
    "middle": HEAD + "import inner\n@kernel\ndef twice(x):\n    return 2 * inner.fade(x)\n",
    "outer": HEAD + "from middle import twice\n@kernel\ndef total(x):\n    return twice(x) + 1\n",
    "stepped": HEAD + "from sizes import STEP\n@kernel\ndef step(x):\n    return x + STEP\n",
    "apart": HEAD + "@kernel\ndef half(x):\n    return x // 2\n",
}
SCRIPT = """
from outer import total
from stepped import step
from apart import half
print([[each(3), len(each.stats.cache_hits)] for each in (total, step, half)])
"""
IN_LLVM = """
from numba import types
from geocoloc.core.compiled import instruction
@instruction
def fade(typing, x):
    return types.int64(x), lambda context, builder, signature, given: builder.mul(*given, *given)
"""


@pytest.fixture
def values_and_hits(tmp_path):
    def run(script=SCRIPT):
        # The cache lies apart from the code, as it does for a read-only install.
        places = {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", script]
        return json.loads(subprocess.check_output(command, cwd=tmp_path, env=os.environ | places))

    return run


@pytest.mark.parametrize("inner", [FILES["inner"], IN_LLVM], ids=["python", "llvm"])
def test_a_change_renews_its_callers_and_no_others(inner, write, values_and_hits):
    for name, text in (FILES | {"inner": inner}).items():
        write(f"{name}.py", text)
    assert values_and_hits() == [[19, 0], [4, 0], [1, 0]]
    assert values_and_hits() == [[19, 1], [4, 1], [1, 1]]
    write("inner.py", inner.replace("x * x", "x + x").replace(".mul", ".add"))
    write("sizes.py", "STEP = 5\n")
    assert values_and_hits() == [[13, 0], [8, 0], [1, 1]]


def test_a_damaged_cache_is_made_again(write, tmp_path, values_and_hits):
    for name, text in FILES.items():
        write(f"{name}.py", text)
    values_and_hits()
    for pattern, damage in {
        "outer.*.nbi": lambda content: b"",
        "stepped.*.nbc": lambda content: content[:100],
        "apart.*.nbc": lambda content: content[:400] + bytes(600) + content[1000:],
    }.items():
        (file,) = (tmp_path / "cache").rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
    assert values_and_hits() == [[19, 0], [4, 0], [1, 0]]
    assert values_and_hits() == [[19, 1], [4, 1], [1, 1]]


def test_a_full_disk_stops_no_run_and_revives_no_old_code(write, values_and_hits):
    room_for_the_index_alone = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    )
    for name, text in FILES.items():
        write(f"{name}.py", text)
    values_and_hits()
    write("apart.py", FILES["apart"].replace("x // 2", "x * 100"))
    assert values_and_hits(room_for_the_index_alone + SCRIPT)[2] == [300, 0]
    assert values_and_hits()[2] == [300, 0]


def test_a_module_needs_no_loader_of_its_own(write, values_and_hits):
    for name, text in FILES.items():
        write(f"{name}.py", "del __loader__\n" + text)
    assert values_and_hits() == [[19, 0], [4, 0], [1, 0]]
    assert values_and_hits() == [[19, 1], [4, 1], [1, 1]]
