"""The daemon's log: one line for each event, on standard error."""

import json
import logging
from datetime import datetime


class _Line(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time, message = datetime.fromtimestamp(record.created).astimezone(), record.getMessage()
        if record.exc_info and record.exc_info[0]:
            message += "\n" + self.formatException(record.exc_info)
        if not self._as_json:
            return f"{time:%Y-%m-%d %H:%M:%S} {record.levelname.lower():7} {' | '.join(message.splitlines())}"
        entry = {"time": time.isoformat(timespec="milliseconds"), "level": record.levelname.lower(), "message": message}
        if event := getattr(record, "event", None):
            entry |= {"kind": event.kind, "subject": event.subject, "code": event.code}
        return json.dumps(entry, ensure_ascii=False)


def start_logging(as_json: bool = False, level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Line(as_json))
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    logging.getLogger("heatledger").setLevel(level)
    # The drivers report what goes wrong in their own words, once.
    for library in ("asyncua", "pymodbus"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
