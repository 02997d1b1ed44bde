"""Whether anyone else could change a file or a folder. Windows keeps that in lists which are not read here."""

import os
import stat
import sys
import tempfile
from pathlib import Path


def is_private(about: os.stat_result) -> bool:
    """Whether a file or a folder is this user's, and nobody else's to write to."""
    return sys.platform == "win32" or (about.st_uid == os.geteuid() and not _others_can_write(about))


def exposed_folder(folder: Path) -> Path | None:
    """A real folder, or the first above it, through which someone else could change what it holds."""
    if sys.platform == "win32":
        return None
    if not is_private(folder.stat()):
        return folder
    # Root can do anything anyway. In a container, the owner of / stands for it.
    trusted = {0, os.geteuid(), Path("/").stat().st_uid}
    for parent in folder.parents:
        about = parent.stat()
        # In a sticky folder, such as /tmp, nobody can rename what is not their own.
        if about.st_uid not in trusted or (_others_can_write(about) and not about.st_mode & stat.S_ISVTX):
            return parent
    return None


def make_private_folder(folder: Path) -> None:
    """Make a folder and its missing parents, for this user alone whatever the umask."""
    for path in (*reversed(folder.parents), folder):
        if not path.is_dir():
            path.mkdir(mode=0o700, exist_ok=True)


def are_new_files_private(folder: Path) -> bool:
    """Whether the umask, and the folder's own defaults, keep others from writing to a new file there."""
    with tempfile.TemporaryDirectory(".part", ".", folder) as scratch:
        probe = Path(scratch, "probe")
        probe.touch()
        return is_private(probe.stat())


def _others_can_write(about: os.stat_result) -> bool:
    return bool(about.st_mode & stat.S_IWOTH or (about.st_mode & stat.S_IWGRP and not _is_personal_group(about.st_gid)))


def _is_personal_group(number: int) -> bool:
    """Whether a group is this user's alone. Many systems give each user one, and let it write to new folders."""
    import grp
    import pwd

    try:
        group, user = grp.getgrgid(number), pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        return False
    return {group.gr_name, *group.gr_mem} == {user}
