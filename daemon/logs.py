"""The daemon's log: one line for each event, on standard error."""

import json
import logging
from datetime import datetime
from functools import lru_cache


@lru_cache(maxsize=1)
def _local_text(second: int) -> str:
    """One cycle of a large site may log hundreds of events."""
    return f"{datetime.fromtimestamp(second).astimezone():%Y-%m-%d %H:%M:%S}"


class _Line(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage()
        if record.exc_info and record.exc_info[0]:
            message += "\n" + self.formatException(record.exc_info)
        if not self._as_json:
            one_line = " | ".join(message.splitlines())
            return f"{_local_text(int(record.created))} {record.levelname.lower():7} {one_line}"
        time = datetime.fromtimestamp(record.created).astimezone()
        entry = {"time": time.isoformat(timespec="milliseconds"), "level": record.levelname.lower(), "message": message}
        if event := getattr(record, "event", None):
            entry |= {"kind": event.kind, "subject": event.subject, "code": event.code}
        return json.dumps(entry, ensure_ascii=False)


def start_logging(as_json: bool = False, level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Line(as_json))
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    # No line names its thread, process or place in the code, so Python need not look those up (Logging HOWTO).
    logging._srcfile = None
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    logging.getLogger("heatledger").setLevel(level)
    # The drivers report what goes wrong in their own words, once.
    for library in ("asyncua", "pymodbus"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
