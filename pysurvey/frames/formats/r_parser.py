"""rdata's parser, and the few kinds of R object that it lacks.

The file is one stream without lengths, so an object that is not wanted must still be parsed.
"""

import sys
import warnings
from typing import Any

from rdata import parser

# Codes of R's serialization format.
_WEAK_REFERENCE, _RAW, _BASE_NAMESPACE, _UNBOUND = 23, 24, 250, 252
_BY_NAME = (248, 249)  # A package and a namespace.
_IN_BYTE_CODE = (2, 6, 21, 239, 240, 243, 244)  # These have no flags to look at.
_HAS_ATTRIBUTES = 1 << 9
_DEEPEST = 100_000  # rdata goes one call deeper for each object of a workspace.


def parse(data: bytes) -> Any:
    """The tree of an unpacked file, with compact vectors left as they are."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of the ending of a name that it was not given.
            return parser.parse_data(data, expand_altrep=False)
    except (NotImplementedError, ValueError, AssertionError, LookupError):
        return _parse_further(data)
    finally:
        sys.setrecursionlimit(limit)


def _parse_further(data: bytes) -> Any:
    """This rests on rdata's private classes, so only files that need it come here."""
    from rdata.parser._ascii import ParserASCII
    from rdata.parser._xdr import ParserXDR

    data = data.partition(b"\n")[2] if data.startswith(b"RD") else data
    form, _, body = data.partition(b"\n")
    is_ascii = form.startswith(b"A")
    further = type("Parser", (_Further, ParserASCII if is_ascii else ParserXDR), {})
    reader = further(memoryview(body), expand_altrep=False, altrep_constructor_dict={})
    reader.is_ascii = is_ascii
    parsed = reader.parse_all()
    reader.check_complete()
    return parsed


class _Further:
    """Looks at the code of each object, and puts it back if rdata knows it."""

    is_ascii: bool
    _put_back: int | None = None

    def parse_int(self: Any) -> int:
        number, self._put_back = self._put_back, None
        return super().parse_int() if number is None else number  # type: ignore[misc]

    def parse_R_object(
        self: Any, references: Any = None, repeats: object = None, info_int: int | None = None
    ) -> Any:
        references = [] if references is None else references
        if info_int in _IN_BYTE_CODE:
            return super().parse_R_object(references, repeats, info_int)  # type: ignore[misc]
        flags = self.parse_int()
        code = flags & 0xFF
        if code not in (_WEAK_REFERENCE, _RAW, *_BY_NAME, _BASE_NAMESPACE, _UNBOUND):
            self._put_back = flags
            # Byte code's own form ends here, as where a function is one of its constants.
            return super().parse_R_object(references, None, None)  # type: ignore[misc]
        kind = parser.RObjectType.RAW if code == _RAW else parser.RObjectType.ENV
        node = parser.RObject(parser.RObjectInfo(kind, False, False, False, 0, 0), None, None)
        if code == _RAW:
            node.value = self._raw(self.parse_int())
        elif code in _BY_NAME:
            self.parse_int()
            node.value = [self.parse_R_object(references) for _ in range(self.parse_int())]
        if code in (_WEAK_REFERENCE, *_BY_NAME):
            references.append(node)
        if flags & _HAS_ATTRIBUTES:
            node.attributes = self.parse_R_object(references)
        return node

    def _raw(self: Any, count: int) -> bytes:
        if self.is_ascii:
            return bytes(int(self.file.readline(), 16) for _ in range(count))
        return self.parse_string(count)
