"""Parse TOML, JSON or YAML into plain data, with one clear message for anything malformed."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from fuzzylot.files import limits
from fuzzylot.models import InstanceError

SUFFIXES = (".toml", ".json", ".yaml", ".yml")
_TOO_DEEP = f"it is nested more than {limits.NESTING} levels deep; an instance needs at most 5"
_NUMBER = re.compile(r"[-+]?(\d[\d_]*\.?[\d_]*|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None, ".nan": float("nan"), ".inf": float("inf")}


def parse(text: str, path: Path) -> Any:
    reader = dict(zip(SUFFIXES, (_toml, _json, _yaml, _yaml))).get(path.suffix.lower())
    if reader is None:
        raise InstanceError("an instance file ends in .toml, .json or .yaml; for a table, use `fuzzylot batch`")
    if not text.strip():
        raise InstanceError("the file is empty; `fuzzylot new MODEL` writes a starter")
    try:
        data = reader(text.lstrip("\ufeff").rstrip("\x1a\0"))
    except RecursionError:
        raise InstanceError(_TOO_DEEP) from None
    except InstanceError:
        raise
    except ValueError:  # Python's limit on the digits of an integer
        raise InstanceError("a number has thousands of digits; write it as 1.5e6") from None
    _check_depth(data, 0)
    return data


def _check_depth(data: Any, depth: int) -> None:
    if depth > limits.NESTING:
        raise InstanceError(_TOO_DEEP)
    if isinstance(data, dict | list):
        for inner in data.values() if isinstance(data, dict) else data:
            _check_depth(inner, depth + 1)


def _syntax(kind: str, reason: str, text: str, line: int) -> InstanceError:
    shown = "".join(text.split("\n")[line - 1 : line]).strip()
    fix = "correct that line"
    if re.search("[“”‘’]", shown):
        fix = "use straight quotes"
    elif "\xa0" in shown:
        fix = "replace its no-break spaces with ordinary ones"
    elif re.search(r"[=:]\s*[-\d.]+,\d", shown):
        fix = "write numbers with a decimal point and no thousands separators"
    return InstanceError(f"not valid {kind} at {shown[:60]!r} ({reason}); {fix}", place=f"line {line}")


def _duplicate(key: Any, line: int | None = None) -> InstanceError:
    return InstanceError("this key is given twice; keep one", [str(key)], place=f"line {line}" if line else "")


def _toml(text: str) -> Any:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        reason, _, where = str(error).partition(" (at ")
        line = int(found[1]) if (found := re.search(r"line (\d+)", where)) else text.rstrip().count("\n") + 1
        if reason.startswith(("Cannot overwrite", "Cannot declare")):
            raise _duplicate(text.split("\n")[line - 1].partition("=")[0].strip(), line) from None
        raise _syntax("TOML", reason, text, line) from None


def _json(text: str) -> Any:
    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise _duplicate(key)
            found[key] = value
        return found

    try:
        return json.loads(text, object_pairs_hook=table)
    except json.JSONDecodeError as error:
        raise _syntax("JSON", error.msg, text, error.lineno) from None


def _yaml(text: str) -> Any:
    """Only the parser is PyYAML's. Its YAML 1.1 types would read 010 as 8, 1e3 as text and the name `no` as false."""
    import yaml

    budget = limits.VALUES
    sizes: dict[int, int] = {}

    def size(node: Any, depth: int) -> int:
        """How many values the node is once its aliases are written out, found without writing them out."""
        if depth > limits.NESTING:
            raise InstanceError(_TOO_DEEP)
        if id(node) not in sizes and not isinstance(node, yaml.ScalarNode):
            inner = (
                node.value if isinstance(node, yaml.SequenceNode) else [part for pair in node.value for part in pair]
            )
            sizes[id(node)] = 1 + sum(size(part, depth + 1) for part in inner)
        return sizes.get(id(node), 1)

    def build(node: Any, is_text: bool = False) -> Any:
        if isinstance(node, yaml.SequenceNode):
            return [build(part) for part in node.value]
        if isinstance(node, yaml.ScalarNode):
            if node.style or is_text:
                return node.value
            if _NUMBER.fullmatch(node.value):
                digits = node.value.replace("_", "")
                return int(digits) if digits.lstrip("+-").isdigit() else float(digits)
            return _WORDS.get(node.value.lower(), node.value)
        table: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _syntax("YAML", "a key must be a word", text, key.start_mark.line + 1)
            if key.value in table:
                raise _duplicate(key.value, key.start_mark.line + 1)
            if key.value != "<<":
                table[key.value] = build(value, key.value.lower() in ("name", "title"))
                continue
            for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                if not isinstance(source, yaml.MappingNode):
                    raise _syntax("YAML", "<< merges only tables", text, key.start_mark.line + 1)
                merged = build(source) | merged
        return merged | table

    try:
        depth = 0  # counted first, since composing recurses
        for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > limits.NESTING:
                raise InstanceError(_TOO_DEEP)
        root = yaml.compose(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        reason = getattr(error, "problem", None) or getattr(error, "reason", "")
        if "nesting" in str(reason):  # some builds of the parser have a limit of their own
            raise InstanceError(_TOO_DEEP) from None
        raise _syntax("YAML", str(reason), text, mark.line + 1 if mark else 1) from None
    if root is not None and size(root, 0) > budget:
        raise InstanceError(f"its aliases expand to more than {budget:,} values; write the instance out plainly")
    return None if root is None else build(root)


def line_of(text: str, key: tuple[str | int, ...]) -> int | None:
    """The line on which a key is written, if that can be told for certain."""
    names = [part for part in key if isinstance(part, str)]
    if not names:
        return None
    pattern = re.compile(rf"""^[^#\n]*?(?<![\w.])["']?{re.escape(names[-1])}["']?[ \t]*[=:]""", re.MULTILINE)
    found = [match.end() for match in pattern.finditer(text)] if len(text) < 2**20 else []
    return text.count("\n", 0, found[0]) + 1 if len(found) == 1 and len(names) == len(key) else None
