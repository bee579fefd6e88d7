"""The C header declares what the Rust source does. If not, run `make -C rust/c header`."""

import re

from known import ROOT

FOLDER = ROOT / "rust" / "c"
RUST = "".join(path.read_text() for path in sorted((FOLDER / "src").glob("*.rs")))
RUST, HEADER = (
    re.sub(r"//.*", "", text) for text in (RUST, (FOLDER / "include/superbasic.h").read_text())
)
C_TYPES = {"c_int": "int", "c_char": "char", "c_void": "void", "f64": "double", "i64": "int64_t"}


def from_rust(items):
    """Fields or parameters, each as C would write it without blanks."""
    found = re.findall(r"(\w+): (?:\*(const|mut) )?(\w+)", items)
    return [
        f"{pointer.replace('mut', '')}{C_TYPES.get(kind, kind)}{'*' * bool(pointer)}{name}"
        for name, pointer, kind in found
    ]


def from_c(items):
    parts = re.split(r"[,;]", re.sub(r"\b(struct|enum) |\s", "", items))
    return [part for part in parts if part not in ("", "void")]


def test_functions_callbacks_and_structs():
    for rust, c in [
        (r'extern "C" fn (\w+)\((.*?)\)', r"[ *](sb_\w+)\((.*?)\);"),
        (r"pub type (sb_\w+) =.*?fn\((.*?)\)", r"\(\*(sb_\w+)\)\((.*?)\);"),
        (r"repr\(C\)\]\s+(?:#\S+\s+)?pub struct (\w+) \{(.*?)\}", r"struct (\w+) \{(.*?)\}"),
    ]:
        wanted = {name: from_rust(items) for name, items in re.findall(rust, RUST, re.DOTALL)}
        found = {name: from_c(items) for name, items in re.findall(c, HEADER, re.DOTALL)}
        assert wanted and found == wanted


def test_constants():
    wanted = dict(re.findall(r"(SB_\w+)(?:: c_int)? = (\d+)", RUST))
    assert wanted and dict(re.findall(r"(SB_\w+) (?:= )?(\d+)", HEADER)) == wanted
