"""Whether a folder is on another machine's disk."""

import os
import re
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath

_MOUNTS = Path("/proc/self/mounts")
_NETWORK_FILE_SYSTEMS = {
    *("nfs", "nfs4", "cifs", "smb3", "smbfs", "afs", "ceph"),
    *("fuse.sshfs", "fuse.glusterfs", "fuse.rclone", "fuse.gvfsd-fuse"),
}
_DRIVE_REMOTE = 4


def is_on_network(folder: Path) -> bool:
    """The folder need not exist. False where the system does not tell, as on macOS."""
    real = os.path.realpath(folder)
    if sys.platform == "win32":
        import ctypes

        # A link may lead to a share, and resolving a share may hide that it is one.
        paths = PureWindowsPath(folder.absolute()), PureWindowsPath(real)
        return any(is_unc(path) or ctypes.windll.kernel32.GetDriveTypeW(path.anchor) == _DRIVE_REMOTE for path in paths)
    else:
        return _file_system_of(PurePosixPath(real)) in _NETWORK_FILE_SYSTEMS


def is_unc(path: PureWindowsPath) -> bool:
    r"""Whether it names a server. A path that begins with \\?\ or \\.\ is local, unless UNC follows."""
    drive = path.drive.upper()
    if drive.startswith(("\\\\?\\", "\\\\.\\")):
        return drive[4:].startswith("UNC")
    return drive.startswith("\\\\")


def _file_system_of(folder: PurePosixPath) -> str | None:
    """That of the innermost mount around it. Of two mounts at one place, the later hides the earlier."""
    try:
        table = os.fsdecode(_MOUNTS.read_bytes())
    except OSError:
        return None
    rows = (line.split(" ") for line in table.split("\n") if line)
    mounted = {_unescaped(place): kind for _, place, kind, *_ in rows}
    return next((mounted[place] for place in map(str, (folder, *folder.parents)) if place in mounted), None)


def _unescaped(place: str) -> str:
    r"""The table has \040 for a space."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), place)
