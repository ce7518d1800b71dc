"""Solutions of conic programs, as NumPy .npz archives."""

import io
import zipfile
import zlib

import numpy as np

from pepfix.conic.result import Result, Solution
from pepfix.errors import InputError, excerpt
from pepfix.formats.atomic import FilePath, replacing
from pepfix.formats.text import read_bytes, source_name
from pepfix.machine import available_memory

FORMAT = "pepfix-solution"
VERSION = 1
_VECTORS = ("x", "y", "s", "s_nonnegative")


def write_solution(path: FilePath, result: Result) -> None:
    """Save the result's numbers, its solution and its ray, if it has one."""
    numbers = {key: value for key, value in result.summary().items() if value is not None}
    arrays = {"format": FORMAT, "version": VERSION, **numbers}
    for prefix, solution in (("", result.solution), ("ray_", result.ray)):
        if solution is not None:
            arrays |= {prefix + name: getattr(solution, name) for name in _VECTORS}
    with replacing(path) as stream:
        np.savez(stream, **arrays)


def read_solution(path: FilePath) -> Solution:
    """The solution in a file of `write_solution`, for a warm start."""
    name, memory = source_name(path), available_memory()
    content = io.BytesIO(read_bytes(path, limit=memory // 4))
    try:
        with np.lib.npyio.NpzFile(content) as archive:
            if str(archive["format"]) != FORMAT:
                raise KeyError("format")
            version = archive["version"].tolist()
            vectors = [archive[key] for key in _VECTORS] if version == VERSION else []
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, NotImplementedError, RuntimeError):
        raise InputError("this is not a solution that pepfix saved, or it is damaged", name) from None
    if not vectors:
        raise InputError(f"the solution has format version {excerpt(version)}, and this pepfix reads {VERSION}", name)
    return Solution(*vectors)
