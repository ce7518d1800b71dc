"""Writing a file so that a reader sees the old content or the new, never a part."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from pepfix.errors import InputError

FilePath = str | os.PathLike[str]


def check_writable(path: FilePath) -> None:
    """Refuse an output path before the work that it is meant to keep."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError("cannot write: it is a folder", path)
    if not target.parent.is_dir():
        raise InputError("cannot write: its folder does not exist", path)
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError("cannot write: permission denied", path)


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """Open a stream whose content replaces `path` when the block ends without an error."""
    try:
        if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
            # A device or a pipe, such as /dev/null, must be written to and not replaced.
            with open(path, "wb") as stream:
                yield stream
            return
        check_writable(path)
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".pepfix-{secrets.token_hex(6)}.tmp")
        try:
            with open(draft, "xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror or error}", path) from error


def write_text(path: FilePath, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode())
