"""Reading users' YAML, with line numbers and without YAML 1.1's surprises."""

import re
from pathlib import Path
from typing import Any

import yaml

from vi_bench.problems.readers.text import read_text

MAX_BYTES = 1_000_000


class Lined(dict[str, Any]):
    """A mapping that knows where each of its keys stands."""

    def __init__(self) -> None:
        self.origin: dict[str, str] = {}


class _Loader(yaml.SafeLoader):
    """Reads numbers as the command line does: 1e-6 is a number, 010 is ten and 2024-01-02 is text."""

    source = ""

    def mapping(self, node: yaml.MappingNode) -> Lined:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise yaml.MarkedYAMLError(problem="a key must be a name", problem_mark=key.start_mark)
            if key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value!r} is set twice", problem_mark=key.start_mark)
            seen.add(key.value)
        self.flatten_mapping(node)
        mapping = Lined()
        for key, value in node.value:
            mapping[key.value] = self.construct_object(value, deep=True)
            mapping.origin[key.value] = f"{self.source}, line {key.start_mark.line + 1}"
        return mapping

    def integer(self, node: yaml.ScalarNode) -> int:
        return int(node.value) if re.fullmatch(r"[-+]?\d+", node.value) else self.construct_yaml_int(node)


_TAG = "tag:yaml.org,2002:"
_Loader.add_constructor(_TAG + "map", _Loader.mapping)
_Loader.add_constructor(_TAG + "int", _Loader.integer)
_Loader.add_constructor(_TAG + "timestamp", _Loader.construct_yaml_str)
_Loader.add_implicit_resolver(_TAG + "int", re.compile(r"[-+]?\d+$"), list("-+0123456789"))
_Loader.add_implicit_resolver(
    _TAG + "float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"), list("-+.0123456789")
)


def read_yaml(path: Path) -> Lined:
    """The mapping in a YAML file, or a ValueError that names the file, the line and the cause."""
    source = shown(path)
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{source}: a YAML file may have at most {MAX_BYTES:,} bytes.")
    # Text pasted from a web page or a word processor has spaces that only look like spaces.
    text = read_text(source).translate({0xA0: " ", 0x202F: " ", 0x200B: None})
    text = re.sub(r"[ \t]+$", "", text, flags=re.MULTILINE)
    try:
        loader = _Loader(text)
        loader.source = source
        content = loader.get_single_data()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        where = f"{source}, line {mark.line + 1}" if mark else source
        raise ValueError(f"{where}: {_explain(error)}.") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ValueError(f"{source}, line {line}: remove the control character from this line.") from None
    except RecursionError:
        raise ValueError(f"{source}: the values are nested too deeply.") from None
    if not isinstance(content, Lined) or not content:
        found = "is empty" if not content else "holds something else"
        raise ValueError(f"{source}: expected lines of the form 'key: value', but the file {found}.")
    return content


def _explain(error: yaml.MarkedYAMLError) -> str:
    problem = error.problem or "this is not YAML"
    if r"'\t'" in problem:
        return "YAML takes spaces, not tabs"
    if "mapping values are not allowed" in problem:
        return "check the indentation, and put quotes round text that holds a colon"
    if error.context and error.context_mark:
        return f"{problem} ({error.context}, from line {error.context_mark.line + 1})"
    return problem


def plain(value: Any) -> Any:
    """The same value in ordinary dicts and lists."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list) else value


def shown(path: Path) -> str:
    """A path as short as it can be given from the working folder."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
