"""Machine code kept on disk between runs.

An entry is one file: a checksum, then an archive of what numba wrote. It appears by an atomic
rename, and numba only ever reads a private copy whose checksum was right.
"""

import contextlib
import hashlib
import io
import os
import tempfile
import zipfile
from pathlib import Path

import platformdirs

_CHECKSUM_BYTES = 32
#: A folder that cannot be read or written, and a user without a home, only cost a compile.
_NO_FOLDER = (OSError, RuntimeError)


def _folder() -> Path:
    if chosen := os.environ.get("SYMDEMOG_CACHE_DIR"):
        return Path(chosen)
    # platformdirs heeds this variable on some systems only.
    if shared := os.environ.get("XDG_CACHE_HOME"):
        return Path(shared, "symdemog")
    return platformdirs.user_cache_path("symdemog", appauthor=False)


def restore(key: str, target: Path) -> None:
    """Put the entry's files into `target`, if there is a sound entry."""
    with contextlib.suppress(*_NO_FOLDER):
        entry = (_folder() / key).read_bytes()
        checksum, archive = entry[:_CHECKSUM_BYTES], entry[_CHECKSUM_BYTES:]
        if hashlib.sha256(key.encode() + archive).digest() == checksum:
            zipfile.ZipFile(io.BytesIO(archive)).extractall(target)


def store(key: str, source: Path) -> None:
    """Make an entry of the files in `source`, if the folder can be written."""
    with contextlib.suppress(*_NO_FOLDER):
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in source.glob("*.nb?"):
                archive.write(file, file.name)
        folder, content = _folder(), packed.getvalue()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as drafts:
            draft = Path(drafts, key)
            draft.write_bytes(hashlib.sha256(key.encode() + content).digest() + content)
            draft.replace(folder / key)
