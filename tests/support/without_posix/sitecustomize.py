"""With this folder on PYTHONPATH, Python and every process that it starts lack what Windows lacks.

The libraries need some of it for as long as they run on POSIX. That part is refused only to heatledger's own code.
"""

import asyncio
import builtins
import os
import signal
import socket
import sys

REMOVED = {
    signal: "SIGHUP SIGQUIT SIGUSR1 SIGUSR2 SIGALRM SIGPIPE alarm pause setitimer pthread_kill pthread_sigmask",
    os: "nice fork setsid killpg getpgid setpriority chown fchown mkfifo getxattr setxattr fdatasync pread pwrite sync"
    " getloadavg sched_getaffinity posix_fadvise posix_fallocate O_DIRECTORY",
    socket: "SO_REUSEPORT MSG_DONTWAIT TCP_USER_TIMEOUT",
}
REFUSED_MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "syslog", "termios", "tty"}
REFUSED_OF_LOOP = (
    "add_signal_handler add_reader add_writer connect_read_pipe connect_write_pipe create_unix_connection"
    " create_unix_server"
)


def is_ours(names):
    return ((names or {}).get("__package__") or "").startswith("heatledger")


def refusing(method):
    def refuse(*arguments, **options):
        if is_ours(sys._getframe(1).f_globals):
            raise NotImplementedError(f"Windows has no {method.__name__}")
        return method(*arguments, **options)

    return refuse


def importing(name, globals=None, locals=None, fromlist=(), level=0, usual=builtins.__import__):
    if not level and name in REFUSED_MODULES and is_ours(globals):
        raise ModuleNotFoundError(f"Windows has no {name}")
    return usual(name, globals, locals, fromlist, level)


for module, names in REMOVED.items():
    for name in names.split():
        vars(module).pop(name, None)
for name in REFUSED_OF_LOOP.split():
    setattr(asyncio.SelectorEventLoop, name, refusing(getattr(asyncio.SelectorEventLoop, name)))
builtins.__import__ = importing
