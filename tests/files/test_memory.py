"""A small file cannot take much memory, and a lack of memory is an error."""

import gzip
import sys

import pytest

from known import BAKERY, python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")

# Reads a file with only so many megabytes more than the process has already.
CAPPED = """
import resource, sys, warnings
import superbasic as sb
bakery, kind, path, room = sb.read(sys.argv[1]), *sys.argv[2:]
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + (int(room) << 20),) * 2)
warnings.showwarning = lambda text, *_: print(text)
try:
    print(getattr(sb, kind)(path) if hasattr(sb, kind) else sb.solve(bakery, **{kind: path}).status)
except ValueError as error:
    print(error)
"""
ROOM = 24
MPS = "NAME\nROWS\n N c\n L r\nCOLUMNS\n x r 1\n y r 1\n"
LP = "min x\nst\n x + y"


def nl(variables=1, rows=0, defined=0):
    sizes = f"g3 1 1 0\n {variables} {rows} 1 0 0\n"
    return f"{sizes} 0 1\n 0 0\n 1 1 1\n 0 0 0 1\n 0 0 0 0 0\n 0 0\n 0 0\n {defined} 0 0 0 0\n"


def packed(head, filler, tail="", encoding="utf-8", megabytes=2 * ROOM):
    """A small file, in which the filler repeats until it is larger than the room."""
    head, filler, tail = (part.encode(encoding) for part in (head, filler, tail))
    block = gzip.compress(filler * ((1 << 20) // len(filler)))
    return gzip.compress(head) + block * megabytes + gzip.compress(tail)


@pytest.fixture
def read(tmp_path):
    def capped(content, kind="read", room=ROOM):
        (tmp_path / "file").write_bytes(content)
        run = python("-c", CAPPED, BAKERY, kind, tmp_path / "file", str(room))
        assert run.returncode == 0, run.stderr
        return run.stdout

    return capped


@pytest.mark.parametrize(
    ("kind", "parts", "words"),
    [
        ("read", (MPS, " x r 1\n"), "line 8: the entry ('x', 'r') was already given on line 6"),
        ("read", (MPS + "QUADOBJ\n", " x y 1\n y x 1\n"), "line 11: the entry"),
        ("read", (MPS, " ", "\nENDATA"), "with 2 variables"),
        ("read", (MPS + "*", "remark", "\nENDATA"), "with 2 variables"),
        ("read", (MPS, f"*{'é' * 999}\n", "ENDATA", "latin-1"), "with 2 variables"),
        ("read", (MPS, f"*{'é' * 999}\n", "ENDATA", "utf-16-le"), "with 2 variables"),
        ("read", (MPS + " ", "x"), "line 8: it is longer than"),
        ("read", (LP + " >= 1\n\\", "remark", "\nend"), "with 2 variables"),
        ("read", (LP, "\n + x"), "not enough memory"),
        ("read", (LP, "\n>= 1\n x"), "not enough memory"),
        ("read", (LP, "\n\\@row a b"), "not enough memory"),
        ("read", (nl(variables=40_000_000), " "), "cannot hold 40000000 variables"),
        ("read", (nl(defined=40_000_000), f"#{' ' * 999}\n"), "cannot hold 40000000 defined"),
        ("read", (nl(rows=1_000_000), "3\n"), "not enough memory"),
        ("read", (nl() + "O0 0\n", "o16\n"), "not enough memory"),
        ("read", (nl() + "O0 0\no54\n99999999\n", "v0\n"), "not enough memory"),
        ("read", (nl() + "G0 99999999\n", "0 1\n"), "not enough memory"),
        ("read_options", ("Iterations 5\n", f"*{' ' * 999}\n"), "{'iterations_limit': 5}"),
        ("insert_file", ("NAME\n", f" LL ROLLS{' ' * 999}\n", "ENDATA"), "optimal"),
    ],
)
def test_compressed_repetition(read, kind, parts, words):
    assert words in read(packed(*parts), kind)


def test_a_small_file_is_refused_though_memory_is_plenty(read):
    content = packed(nl() + "O0 0\n", "o16\n", megabytes=1000)
    assert "decompress it first" in read(content, room=2000)


def test_a_large_model_that_does_not_fit(read):
    columns = "".join(f" z{j} r 1\n" for j in range(300_000))
    assert "not enough memory" in read(f"{MPS}{columns}ENDATA".encode())
    assert "not enough memory" in read(b" " * ((ROOM + 8) << 20))


@pytest.mark.parametrize("use", ["", "o41\n"])
def test_defined_variables_that_expand(read, use):
    n = 2000
    text = nl(n, n, 1) + f"V{n} {n} 0\n" + "".join(f"{j} 1\n" for j in range(n)) + "n0\nO0 0\nn0\n"
    text += "".join(f"C{i}\n{use}v{n}\n" for i in range(n)) + "b\n" + "3\n" * n + "r\n" + "3\n" * n
    assert "not enough memory" in read(text.encode())
