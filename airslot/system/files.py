"""Changes one file, or several of a folder, whole or not at all, even if we are killed midway.

A rename changes only one name, and the folder may hold other files, be a mount point or be
someone's working directory. So each name is first made a link to its own old content, through one
link `current`. Turning that to the new content changes all of them at once. Then the real files
take the links' places.

    summary.json -> .airslot-saving/current/summary.json        current -> old, and then new
"""

import errno
import fcntl
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

_STAGING = ".airslot-saving"
_NO_LINKS = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS, errno.EXDEV)


def replace_file(path: Path, content: bytes) -> None:
    """Write one file, whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        _write(draft, content)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def replace_files(folder: Path, files: Mapping[str, bytes], stale: Iterable[str] = ()) -> None:
    """Write `files` and remove the `stale` ones. Names are relative to `folder`.

    Where there are no links, as on FAT, a kill can leave a part, but without the last file.
    """
    gone = [name for name in stale if name not in files and (folder / name).is_file()]
    staging = folder / _STAGING
    with _locked(folder):
        _finish_staging(folder)  # What a killed process left.
        try:
            for name, content in files.items():
                if (folder / name).is_dir():
                    raise IsADirectoryError(errno.EISDIR, f"Its {name} is a folder")
                _write(_with_parent(staging / "new" / name), content)
                _with_parent(folder / name)
            try:
                _switch(folder, [*files, *gone])
            except OSError as error:
                if error.errno not in _NO_LINKS:
                    raise
                for name in [*files][-1], *gone:
                    (folder / name).unlink(missing_ok=True)
                for name in files:
                    _move(staging / "new" / name, folder / name)
        finally:
            # Whichever content the names lead to is whole, so failing to tidy up loses nothing.
            with suppress(OSError):
                _finish_staging(folder)


@contextmanager
def lock_file(path: Path) -> Iterator[None]:
    """Hold a lock on a file that exists only for this. Raises `BlockingIOError` if it is held.

    The system releases the lock of a killed process, so a file that is left behind blocks nobody.
    A file can be locked across the hosts of a network file system, which a folder cannot.
    """
    while True:
        with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666), "rb") as file:
            with suppress(OSError):
                os.fchmod(file.fileno(), 0o666)  # Another user may have to take it over.
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise
            except OSError:
                pass  # Some network file systems have no locks.
            if not _is_at(path, file.fileno()):
                continue  # Its last holder removed it after we had opened it.
            try:
                yield
            finally:
                with suppress(OSError):
                    path.unlink()
            return


def _is_at(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except FileNotFoundError:
        return False


def _switch(folder: Path, names: list[str]) -> None:
    staging = folder.resolve() / _STAGING
    for name in names:
        kept = _with_parent(staging / "old" / name)
        if (folder / name).exists():
            kept.hardlink_to((folder / name).resolve())
    (staging / "names").write_text("\n".join(names), encoding="utf-8")
    _link(staging / "current", staging / "old", staging)
    for name in names:
        _link(folder / name, staging / "current" / name, staging)
    _link(staging / "current", staging / "new", staging)


def _finish_staging(folder: Path) -> None:
    """Put real files in the place of our links, and remove the stage."""
    staging = folder / _STAGING
    if (staging / "current").exists():
        for name in (staging / "names").read_text(encoding="utf-8").split("\n"):
            path = folder / name
            if path.is_symlink() and _STAGING in path.readlink().parts:
                if path.exists():
                    _move(path.resolve(), path)
                else:
                    path.unlink()
        (staging / "current").unlink()
    if staging.exists():
        shutil.rmtree(staging)


def _link(path: Path, target: Path, staging: Path) -> None:
    (staging / "link").symlink_to(os.path.relpath(target, path.parent.resolve()))
    (staging / "link").replace(path)


def _move(source: Path, path: Path) -> None:
    try:
        source.replace(path)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        replace_file(path, source.read_bytes())  # A subfolder can lead to another disk.


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _with_parent(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems have no locks.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
