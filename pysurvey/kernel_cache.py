"""Keep compiled kernels on disk, and use one only if it is whole and made from this very source.

Numba's own cache watches just the file that a kernel is in, although the functions and constants
of other files are compiled into it. It also hands a damaged file to LLVM, which ends the process.
"""

import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.serialize import dumps

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^ *from (pysurvey[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_TOOLS = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
_SEAL_BYTES = 32


@cache
def source_of(module: str) -> tuple[str, frozenset[str]]:
    """A hash of the module's file, and what it imports from the package. Empty if it is no file."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return "", frozenset()
    text, imported = path.read_bytes(), set()
    for origin, names in _IMPORT.findall(text):
        imported |= {origin, *(origin + b"." + name for name in re.findall(rb"\w+", names))}
    return hashlib.sha256(text).hexdigest(), frozenset(name.decode() for name in imported)


@cache
def sources_behind(module: str) -> dict[str, str]:
    """The hash of this module and of each that it imports, directly or not."""
    hashes, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in hashes:
            hashes[name], imported = source_of(name)
            waiting += imported
    return {name: hashes[name] for name in sorted(hashes) if hashes[name]}


class KernelCache(NullCache):
    """One file for each signature and processor: a hash of the source and the code, then the code.

    Making one raises RuntimeError if no folder can be written to, or the source cannot be read.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._sources = sources_behind(function.__module__)
        if not self._sources:
            raise RuntimeError(f"The source of {self._name} is not at hand.")
        self._packer = CompileResultCacheImpl(function)

    @property
    def cache_path(self) -> str:
        return self._packer.locator.get_cache_path()

    def load_overload(self, sig: object, target_context: Any) -> object:
        target_context.refresh()
        path = self._path(sig, target_context.codegen())
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        code = stored[_SEAL_BYTES:]
        if stored[:_SEAL_BYTES] != self._seal(path, code):
            return None
        return self._packer.rebuild(target_context, pickle.loads(code))

    def save_overload(self, sig: object, cres: Any) -> None:
        if not self._packer.check_cachable(cres):
            return
        path, code = self._path(sig, cres.codegen), dumps(self._packer.reduce(cres))
        scratch = path.with_suffix(f".{os.getpid()}")
        with suppress(OSError):  # With a full disk, the kernel is compiled again next time.
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                scratch.write_bytes(self._seal(path, code) + code)
                scratch.replace(path)
            finally:
                scratch.unlink(missing_ok=True)

    def _path(self, signature: object, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), sys.implementation.cache_tag)).encode()
        return Path(self.cache_path, f"{self._name}.{hashlib.sha256(key).hexdigest()[:16]}.nbc")

    def _seal(self, path: Path, code: bytes) -> bytes:
        return hashlib.sha256(repr((path.name, self._sources, _TOOLS)).encode() + code).digest()
