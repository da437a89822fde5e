"""Reading, decoding and safely writing files. Every failure is a PmarError with the path."""

from __future__ import annotations

import codecs
import difflib
import errno
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import BinaryIO

from causal_pmar.errors import PmarError, prefixed, warn

PathLike = str | os.PathLike[str]

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850"]
_CODE_PAGES += ["cp1252", "cp932", "cp949", "gb18030", "big5", "mac_roman"]
_NOT_WESTERN = re.compile(
    rb"[\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d\xa4\xa6\xa8\xaf\xb8]"
    rb"|[A-Za-z][\x82-\x89\x8b\xa1-\xae\xb3\xb9-\xbf][a-z]"
)
_SAVE_AS_UTF8 = "save the file as UTF-8"

_MENDS = {
    errno.EACCES: "check its permissions, and close any program that has it open",
    errno.EISDIR: "name a file inside it",
    errno.ENOSPC: "free some space or choose another disk",
    errno.ENOTDIR: "a part of the path is a file, so choose another folder",
    errno.EROFS: "choose another folder",
}


def read_bytes(path: PathLike, *, limit: int | None = None) -> bytes:
    """The file's content, which may be at most `limit` bytes."""
    file = _as_path(path)
    with _explained("read", path):
        try:
            with file.open("rb") as stream:
                data = stream.read(-1 if limit is None else limit + 1)
        except FileNotFoundError:
            raise PmarError(f"There is no file {path}; {_nearest(file)}") from None
    if limit is not None and len(data) > limit:
        raise PmarError(f"{path} is over the limit of {limit // 10**6} MB; is it the right file?")
    return data


def read_text(path: PathLike, *, limit: int | None = None) -> str:
    """The file's text, in whichever encoding it was saved."""
    data = read_bytes(path, limit=limit)
    with about(path):
        return decode(data, source=str(path))


def decode(
    data: bytes, *, encoding: str | None = None, source: str = "The file", mend: str = _SAVE_AS_UTF8
) -> str:
    """Turn bytes into text. A byte-order mark decides, then `encoding`, then the content.

    A legacy code page can only be guessed, so a warning names `source`, the guess and `mend`.
    """
    chosen = marked_encoding(data) or encoding or _wide_encoding(data)
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise PmarError(f"Unknown encoding {encoding!r}; try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if chosen or b"\0" in data or not (guess := _code_page(data)):
            start = getattr(error, "start", 0)
            line = data.count(b"\n", 0, start) + 1
            raise PmarError(
                f"Line {line} is not {(chosen or 'utf-8').upper()} text; check that this is the "
                f"right file, and {mend}."
            ) from None
        text = data.decode(guess)
        # The Windows code pages agree on these signs, so they alone leave nothing in doubt.
        if doubt := re.search("[^\0-\x7f\xa0‘’“”–—€]", text):
            around = text[max(0, doubt.start() - 12) : doubt.end() + 12]
            sample = next(line for line in around.split("\n") if doubt[0] in line).strip()
            warn(f"{source} is not UTF-8 and was read as {guess}: {sample!r}. If wrong, {mend}.")
    if "\0" in text:
        raise PmarError(f"This is not a text file; check that it is the right one, and {mend}.")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark names."""
    return next((name for mark, name in _BOMS.items() if start.startswith(mark)), None)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero half of each ASCII character."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even - odd) * 10 <= min(len(data), 4096):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _code_page(data: bytes) -> str | None:
    """The likeliest legacy encoding; None for damaged UTF-8 or if nothing fits."""
    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:: len(lines) // 500 + 1])
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", as_utf8)) >= as_utf8.count("\ufffd"):
        return None
    # Detectors need more text than a header gives, so Western text is recognised first: it has
    # single accents among plain letters, and no symbols inside words.
    if _NOT_WESTERN.search(sample):
        from charset_normalizer import from_bytes

        guesses = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    else:
        guesses = []
    for guess in [*guesses, "cp1252"]:
        with suppress(UnicodeError):
            data.decode(guess)
            return guess
    return None


def write_atomic(path: PathLike, data: str | bytes) -> None:
    """Write the whole file or nothing. Text is written as UTF-8."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(data.encode(errors="replace") if isinstance(data, str) else data)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, to be opened and written, that becomes `path` if the block succeeds.

    A device or pipe is not replaced: it receives what was written.
    """
    check_output(path)
    file = _as_path(path)
    with _explained("write", path):
        if _is_stream(file):
            import tempfile

            with tempfile.TemporaryDirectory() as folder:
                yield (temporary := Path(folder, file.name))
                with temporary.open("rb") as written, file.open("ab") as stream:
                    shutil.copyfileobj(written, stream)
            return
        target = Path(os.path.realpath(file))
        target.parent.mkdir(parents=True, exist_ok=True)
        with _partial(target) as temporary:
            yield temporary


@contextmanager
def _partial(target: Path) -> Iterator[Path]:
    """Where the system allows, the file has no name until it is whole, so a killed run leaves none.

    Elsewhere it is held open and locked, and a later run removes those that nobody holds.
    """
    hidden = target.with_name(f".partial-{os.urandom(6).hex()}{target.suffix}")
    nameless = _open_nameless(hidden.parent)
    if nameless is None:
        _remove_abandoned(hidden.parent)
    try:
        with open(hidden, "xb") if nameless is None else open(nameless, "wb") as held:
            _lock(held)
            temporary = hidden if nameless is None else Path(f"/proc/self/fd/{nameless}")
            if target.exists():
                shutil.copymode(target, temporary)
            yield temporary
            if nameless is not None:
                try:  # with a descriptor, which the whole path overrides, the link is followed
                    os.link(temporary, hidden, src_dir_fd=nameless)
                except OSError:
                    shutil.copy(temporary, hidden)
            if os.name == "nt":
                held.close()
            hidden.replace(target)
    finally:
        hidden.unlink(missing_ok=True)


def _open_nameless(folder: Path) -> int | None:
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    return None


def _lock(stream: BinaryIO) -> bool:
    """Whether nobody else holds it. Windows itself refuses to remove a file that is open."""
    try:
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return isinstance(error, ImportError)
    return True


@cache
def _remove_abandoned(folder: Path) -> None:
    for file in folder.glob(f".partial-{'[0-9a-f]' * 12}*"):
        with suppress(OSError):
            if file.is_file() and file.stat().st_size:  # an empty one may not be locked yet
                with file.open("r+b") as stream:
                    free = _lock(stream)
                if free:
                    file.unlink()


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, an output that is an input or cannot be written."""
    file = _as_path(path)
    with _explained("write", path):
        if file.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise PmarError(f"Cannot write {path}: it is a folder; name a file inside it.")
        if _is_stream(file):
            return
        for source in map(_as_path, filter(None, inputs)):
            if file.exists() and source.exists() and file.samefile(source):
                raise PmarError(f"Writing {path} would overwrite the input {source}; rename it.")
        target = Path(os.path.realpath(file))
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir():
            raise PmarError(f"Cannot write {path}: {folder} is a file; choose another folder.")
        for place in (folder, target):
            if place.exists() and not os.access(place, os.W_OK):
                raise PmarError(f"Cannot write {path}: {place} is read-only; choose another place.")


@contextmanager
def about(path: PathLike) -> Iterator[None]:
    """Start the message of any PmarError raised inside with the file's name."""
    try:
        yield
    except PmarError as error:
        raise PmarError(prefixed(f"{path}: ", error)) from None


def _as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not str(path):
        raise PmarError(f"Expected the name of a file, not {path!r:.60}.")
    return Path(os.path.expanduser(path))


def _is_stream(file: Path) -> bool:
    """Whether this is a device, a pipe, or an open descriptor even if it leads to a file."""
    descriptor = re.fullmatch(r"/dev/std\w+|/(dev|proc/\w+)/fd/\d+", os.path.abspath(file))
    return bool(descriptor) or (file.exists() and not file.is_file())


def _nearest(file: Path) -> str:
    if not file.parent.is_dir():
        return f"the folder {file.parent} does not exist."
    names = {name.casefold(): name for name in sorted(os.listdir(file.parent))}
    if close := difflib.get_close_matches(file.name.casefold(), names, n=1, cutoff=0.65):
        return f"did you mean {file.with_name(names[close[0]])}?"
    return "check the name and the folder."


@contextmanager
def _explained(verb: str, path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # the reader has had enough, which is nobody's mistake
        raise
    except OSError as error:
        cause = os.strerror(error.errno).lower() if error.errno else error
        mend = _MENDS.get(error.errno or 0, "check the path")
        raise PmarError(f"Cannot {verb} {path}: {cause}; {mend}.") from None
