"""Whether a file lies on a network file system, as Linux's table of mounts tells."""

import os
import re
from pathlib import Path
from typing import NamedTuple

MOUNT_TABLE = Path("/proc/self/mounts")

# What is behind FUSE cannot be told, and taking it for a network only costs speed.
_NETWORK = re.compile(
    r"nfs4?|lustre|gpfs|beegfs|panfs|wekafs|ceph|cifs|smb3|smbfs|afs|9p|virtiofs|gfs2|ocfs2|pvfs2|dvs|fuse(\..+)?"
)
_LOCAL_LOCKS = {"nolock", "local_lock=all", "local_lock=posix", "localflock", "nobrl"}
_ESCAPE = re.compile(rb"\\([0-7]{3})")


class NetworkMount(NamedTuple):
    kind: str
    options: frozenset[str]

    @property
    def has_locks(self) -> bool:
        return "noflock" not in self.options

    @property
    def shares_locks(self) -> bool:
        """Whether a lock taken here holds against other machines."""
        return not self.options & _LOCAL_LOCKS


def network_mount(file: Path) -> NetworkMount | None:
    """None for a local disk, and on a system that has no such table."""
    path = Path(os.path.realpath(file))
    try:
        rows = [line.split() for line in MOUNT_TABLE.read_bytes().splitlines()]
    except OSError:
        return None
    # Of two mounts on one folder, the later hides the earlier.
    mounts = {_folder(row[1]): (os.fsdecode(row[2]), os.fsdecode(row[3])) for row in rows}
    kind, options = next((mounts[place] for place in (path, *path.parents) if place in mounts), ("", ""))
    return NetworkMount(kind, frozenset(options.split(","))) if _NETWORK.fullmatch(kind) else None


def _folder(field: bytes) -> Path:
    return Path(os.fsdecode(_ESCAPE.sub(lambda match: bytes([int(match[1], 8)]), field)))
