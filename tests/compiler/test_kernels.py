"""Machine code is that of the sources as they are now, and Python can be hung on it."""

import os
import subprocess
import sys

import pytest

from motorcade.compiler.kernels import Hook, Memory, kernel
from motorcade.compiler.kernels.fingerprint import fingerprint

SOURCES = {
    "constants.py": "SCALE = 2\n",
    "helpers.py": (
        "import constants\n"
        "from motorcade.compiler.kernels import Memory, inline\n"
        "class Pair(Memory):\n"
        "    one: int\n"
        "    other: int\n"
        "@inline\n"
        "def scaled(value):\n"
        "    return constants.SCALE * value\n"
    ),
    "kernels.py": (
        "from helpers import Pair, scaled\n"
        "from motorcade.compiler.kernels import kernel\n"
        "@kernel\n"
        "def first(pair: Pair) -> int:\n"
        "    return scaled(pair.one)\n"
    ),
}
SCRIPT = (
    "import sys, kernels; pair = kernels.Pair(); pair.one, pair.other = 10, 7;"
    "print(kernels.first(pair), 'numba' in sys.modules)"
)


def test_no_edit_that_a_kernel_can_reach_leaves_it_stale(tmp_path):
    def answer(name="constants.py", old="", new=""):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
        line = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.check_output(line, cwd=tmp_path, env=environment, text=True).split()

    for name, text in SOURCES.items():
        (tmp_path / name).write_text(text)
    assert answer() == ["20", "False"]
    assert answer("constants.py", "2", "3")[0] == "30"
    assert answer("helpers.py", "* value", "+ value")[0] == "13"
    assert answer("helpers.py", "one: int\n    other", "other: int\n    one")[0] == "13"
    files = list(tmp_path.glob("motorcade/kernels/*.o"))
    assert len(files) == 4
    for file in files:
        file.write_bytes(file.read_bytes()[:100])
    assert answer()[0] == "13"


class Counter(Memory):
    count: int
    each: Hook

    @kernel
    def up_to(self, end: int) -> None:
        while self.count < end:
            self.count += 1
            self.each()


UNHASHABLE = {"a": 1}


@kernel
def reads_a_dictionary(counter: Counter) -> int:
    return len(UNHASHABLE)


def test_what_the_hash_cannot_describe_is_refused():
    with pytest.raises(TypeError, match="cannot use"):
        fingerprint(reads_a_dictionary)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_what_python_raises_on_a_hook_stops_the_kernel(error):
    counter, seen = Counter(), []

    def look():
        seen.append(counter.count)
        if counter.count == 3:
            raise error

    counter.each.add(look)
    counter.link()
    with pytest.raises(error):
        counter.up_to(5)
    assert seen == [1, 2, 3]
    counter.up_to(5)
    assert seen == [1, 2, 3, 4, 5]
