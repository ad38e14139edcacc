"""YAML as people save it, with every value left as text for the settings' own types to read."""

import codecs
import re
from typing import Any, ClassVar

import yaml

from rebuild.common.errors import InputError

_INDENT = re.compile(r"^[ \t]+", re.MULTILINE)
# What a word processor or a web page puts in place of spaces and quotation marks.
_BLANKS = str.maketrans({"\xa0": " ", "\u202f": " ", "\u3000": " ", "\ufeff": "", "\u200b": "", "\x1a": ""})
# Bytes that are not UTF-8, as `surrogateescape` leaves them. Western words seldom have three in a row.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_OTHER_CODE_PAGE = re.compile("^[^#\n]*?[\udc80-\udc9f\udca1-\udcff][^\0-\x7f]{2}", re.MULTILINE)
_CURLY_QUOTES = re.compile(r"""(?<=[\s\[{,])[“„‘]([^“”‘’"\n]*)[”“’](?=[\s\]},]|$)""")


class _TextLoader(yaml.SafeLoader):
    """YAML itself would make NO false and 007 seven, and let a repeated key hide the first."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"{key.value} is given twice", key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_TextLoader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile(r"^(?:~|null|)$"), ["~", "n", ""])
_TextLoader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile(r"^<<$"), ["<"])


def decoded(content: bytes, source: str) -> str:
    """A saved file's text: UTF-8, UTF-16 or UTF-32, else Windows-1252; with plain blanks and quotes."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = "utf-16-be" if content[:1] == b"\0" else "utf-16-le" if content[1:2] == b"\0" else "utf-8"
    text = content.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    text = re.sub(r"\r\n?", "\n", text)
    if foreign := _OTHER_CODE_PAGE.search(text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(f"{source}, line {line}: its letters are in an unknown code page; save it as UTF-8")
    text = text.translate(_WESTERN).translate(_BLANKS)
    text = _INDENT.sub(lambda indent: indent[0].expandtabs(4), text).replace("\t", " ")
    return _CURLY_QUOTES.sub(lambda quoted: "'" + quoted[1].replace("'", "''") + "'", text)


def parse(text: str, source: str) -> Any:
    try:
        return yaml.load(text, _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{line}: not valid YAML: {error.problem}") from None
    except RecursionError:
        raise InputError(f"{source}: not valid YAML: nested too deeply") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, IndexError, OverflowError):
        raise InputError(f"{source}: not valid YAML: a character or a tagged value cannot be read") from None
