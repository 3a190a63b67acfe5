"""InfluxDB: line protocol, and a writer that tells points never to be stored from points to be sent again."""

import base64
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from ..config.services.influxdb import InfluxDB

MAX_BODY_BYTES = 1_000_000
"""Far below the 25 MB at which InfluxDB 1.x drops the connection, and quick enough on a slow link."""

_NUMBER = b"\r"
"""Marks the place of a number. No name or quoted text can hold it."""
_BOOLEANS = bool | np.bool_
_ABOUT_POINTS = re.compile(
    r"partial write|unable to parse|field type conflict|beyond retention|outside retention"
    r"|parsing failed|(parse|parsing) line protocol|line protocol (parse|parsing|error)"
)


@lru_cache(maxsize=1024)
def _escape(name: str, special: str = ", =") -> str:
    # Servers disagree on backslashes, and none has an escape for a line break.
    if "\\" in name or not name.isprintable():
        raise ValueError(f"{name!r} holds a backslash or a control character, which InfluxDB cannot store in a name")
    for character in special:
        name = name.replace(character, "\\" + character)
    return name


def _prefix(measurement: str, tags: Mapping[str, str]) -> bytes:
    pairs = (f",{_escape(key)}={_escape(value)}" for key, value in sorted(tags.items()) if value)
    return f"{_escape(measurement, ', ')}{''.join(pairs)} ".encode()


@lru_cache(maxsize=256)
def _key(field: str) -> bytes:
    if field == "time":
        raise ValueError("InfluxDB silently drops a field named 'time'")
    return f"{_escape(field)}=".encode()


def _quoted(text: str) -> bytes:
    one_line = " ".join(text.splitlines())
    return ('"' + one_line.replace("\\", "\\\\").replace('"', '\\"') + '"').encode(errors="replace")


def line(
    measurement: str, tags: Mapping[str, str], fields: Mapping[str, float | str | bool | None], time_ms: int
) -> bytes:
    """One point. Every number becomes a float; None, NaN and infinity are left out. Empty if no field remains."""
    pairs = []
    for field, value in fields.items():
        if type(value) is float and math.isfinite(value):  # nearly all are
            pairs.append(b"%b%r" % (_key(field), value))
        elif isinstance(value, str):
            pairs.append(_key(field) + _quoted(value))
        elif isinstance(value, _BOOLEANS):
            pairs.append(_key(field) + (b"true" if value else b"false"))
        elif value is not None and math.isfinite(value):
            pairs.append(_key(field) + repr(float(value)).encode())
    return b"%b%b %d" % (_prefix(measurement, tags), b",".join(pairs), time_ms) if pairs else b""


_Template = tuple[bytes, list[bytes]]
"""A line without its time: what comes before its first number, and what follows each number."""


class PointSeries:
    """Many series of one measurement with the same fields. For one thread at a time.

    From one sample to the next, hardly anything but the numbers changes. So all the rest is kept as a template.
    """

    def __init__(
        self,
        measurement: str,
        tags: Sequence[Mapping[str, str]],
        fields: Sequence[str],
        texts: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """`texts` gives the words that each text field can hold."""
        self._prefixes = [_prefix(measurement, one) for one in tags]
        self._numbers = [_key(field) + _NUMBER for field in fields]
        self._texts = [[_key(key) + _quoted(word) for word in words] for key, words in (texts or {}).items()]
        # By series: whether each number is there, and which word each text holds.
        self._forms = np.zeros((len(tags), len(fields) + len(self._texts)), np.uint8)
        self._of_form: dict[tuple[int, ...], _Template] = {}
        """Without the measurement and its tags."""
        self._templates = [self._template(row, tuple(form)) for row, form in enumerate(self._forms.tolist())]
        self._fillers = self._all_fillers()

    def lines(self, times_ms: NDArray[np.int64], values: NDArray[np.float64], *words: NDArray[np.uint8]) -> list[bytes]:
        """One line per sample and series, sample by sample; a point with no field left has none.

        `values` is [samples, series, fields]. `words` holds [samples, series] indexes for each text field.
        """
        if values.shape != (shape := (len(times_ms), len(self._prefixes), len(self._numbers))):
            raise ValueError(f"values has the shape {values.shape}, not {shape}")
        known, lines = np.isfinite(values), []
        for sample, (time, forms) in enumerate(zip(times_ms.tolist(), np.dstack((known, *words)), strict=True)):
            self._renew_templates(forms)
            # orjson prints the shortest digits that read back exactly, many times faster than repr.
            printed = orjson.dumps(values[sample][known[sample]], option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
            # Putting the fillers between the numbers is twice as quick as putting the numbers between the fillers.
            pattern = b"%b" + printed.replace(b",", b"%b") + b"%b" if printed else b"%b"
            block = pattern % self._fillers
            lines += block.replace(b"\n", b" %d\n" % time).split(b"\n")[:-1]
        return lines

    def _renew_templates(self, forms: NDArray[np.uint8]) -> None:
        if (changed := forms != self._forms).any():
            rows = np.flatnonzero(changed.any(axis=1))
            for row, form in zip(rows.tolist(), forms[rows].tolist(), strict=True):
                self._templates[row] = self._template(row, tuple(form))
            self._forms = forms
            self._fillers = self._all_fillers()

    def _template(self, row: int, form: tuple[int, ...]) -> _Template:
        if form not in self._of_form:
            pairs = list(compress(self._numbers, form))
            pairs += (words[code] for words, code in zip(self._texts, form[len(self._numbers) :], strict=True))
            start, *rest = (b",".join(pairs) + b"\n" if pairs else b"").split(_NUMBER)
            self._of_form[form] = start, rest
        start, rest = self._of_form[form]
        return start and self._prefixes[row] + start, rest

    def _all_fillers(self) -> tuple[bytes, ...]:
        """What stands before, between and after all the numbers of one sample."""
        fillers = [b""]
        numberless: list[bytes] = []  # thousands of lines in a row may have no number
        for start, rest in self._templates:
            if not rest:
                numberless.append(start)
                continue
            if numberless:
                fillers[-1] += b"".join(numberless)
                numberless.clear()
            fillers[-1] += start
            fillers += rest
        fillers[-1] += b"".join(numberless)
        return tuple(fillers)


@dataclass(frozen=True)
class Rejected:
    """Points that the server will never store, as it counts them, and its first reason."""

    count: int = 0
    reason: str = ""

    def __add__(self, other: "Rejected") -> "Rejected":
        return Rejected(self.count + other.count, self.reason or other.reason)


class InfluxUnavailable(Exception):
    """The points must be kept and sent again. The message names the cause and holds no secret."""


def _batches(lines: Sequence[bytes]) -> Iterator[list[bytes]]:
    kept = list(filter(None, lines))
    count = max(1, MAX_BODY_BYTES // (1 + max(map(len, kept), default=0)))
    return (kept[first : first + count] for first in range(0, len(kept), count))


def _reason(body: bytes | str | None) -> str:
    """What the server said: the message of a JSON answer, or plain text; nothing of a web page."""
    text = body.decode(errors="replace") if isinstance(body, bytes) else body or ""
    try:
        answer = orjson.loads(text)
        text = " ".join(str(answer[key]) for key in ("error", "message", "data") if answer.get(key))
    except (ValueError, AttributeError):
        pass
    return "" if text.lstrip().startswith("<") else " ".join(text.split())


class InfluxWriter:
    """Blocking writes, one attempt each, from one thread at a time. InfluxDB keeps a repeated point once."""

    def __init__(self, config: InfluxDB) -> None:
        self._config = config
        self._client: Any = None
        self._secrets: list[str] = []
        if config.database is not None:
            self._path, query = "/write", {"db": config.database, "rp": config.retention_policy}
        else:
            self._path, query = "/api/v2/write", {"org": config.org, "bucket": config.bucket}
        self._query = [(key, value) for key, value in query.items() if value] + [("precision", "ms")]

    def write(self, lines: Sequence[bytes]) -> Rejected:
        """Store every line that can ever be stored, or raise InfluxUnavailable."""
        return sum(map(self._write_batch, _batches(lines)), Rejected())

    def close(self) -> None:
        if self._client is not None:
            self._client.api_client.rest_client.pool_manager.clear()
            self._client.close()
            self._client = None

    def _write_batch(self, batch: list[bytes]) -> Rejected:
        status, reason = self._post(b"\n".join(batch))
        if status == 204:
            return Rejected()
        # A limit on series also gives a "partial write", but once it is raised those points can be stored.
        about_points = status in (400, 422) and _ABOUT_POINTS.search(reason) and "limit exceeded" not in reason
        if about_points:
            dropped = re.search(r"partial write.* dropped=([1-9]\d*)", reason)
            if dropped and "unable to parse" not in reason:
                return Rejected(min(int(dropped[1]), len(batch)), self._shown(reason))
            if len(batch) == 1:
                return Rejected(1, self._shown(reason))
        elif status != 413 or len(batch) == 1:
            said = f" ({self._shown(reason)})" if reason and status >= 400 else ""
            raise InfluxUnavailable(
                f"InfluxDB at {self._config.url} answered {status}{said}: {self._cure(status, reason)}"
            )
        # Too large, or the server may have refused the good lines along with the bad.
        half = len(batch) // 2
        return self._write_batch(batch[:half]) + self._write_batch(batch[half:])

    def _post(self, body: bytes) -> tuple[int, str]:
        from influxdb_client.client.influxdb_client import InfluxDBClient
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        if self._client is None:
            self._client = InfluxDBClient(self._config.url, timeout=math.ceil(self._config.timeout * 1000))
        try:
            # The library's write API cannot reach 1.x, and takes any page with status 200 for success.
            answer = self._client.api_client.call_api(
                self._path,
                "POST",
                query_params=self._query,
                header_params={"Content-Type": "text/plain; charset=utf-8", **self._login()},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
                urlopen_kw={"redirect": False, "retries": False},
            )
        except ApiException as error:
            if not error.status:  # how the library reports a failure of TLS
                raise self._unreachable(error.reason) from None
            return error.status, _reason(error.body)
        except (HTTPError, OSError) as error:
            raise self._unreachable(error) from None
        if answer.status == 204:
            answer.drain_conn()  # an unread answer, even an empty one, spoils the connection for the next write
        else:
            answer.close()
        answer.release_conn()
        return answer.status, ""

    def _login(self) -> dict[str, str]:
        """Read at each write, so that a mended or renewed secret needs no restart."""
        config = self._config
        source, key = (config.token, "token") if config.token else (config.password, "password")
        if source is None:
            return {}
        try:
            secret = source.reveal()
        except ValueError as error:
            raise InfluxUnavailable(f"InfluxDB's {key} is missing: {error}") from None
        basic = base64.b64encode(f"{config.user}:{secret}".encode(errors="replace")).decode()
        self._secrets = [basic, secret]
        if config.token and not (secret.isascii() and secret.isprintable()):
            raise InfluxUnavailable("InfluxDB's token holds a line break or a foreign character; copy it again")
        return {"Authorization": f"Token {secret}" if config.token else f"Basic {basic}"}

    def _shown(self, reason: str) -> str:
        for secret in self._secrets:
            reason = reason.replace(secret, "***")
        return reason if len(reason) <= 300 else reason[:300] + "…"

    def _unreachable(self, error: object) -> InfluxUnavailable:
        detail = str(error).lower()
        if "refused" in detail:
            cause = "refuses the connection; check that it is running, and the port in 'url'"
        elif "timed out" in detail:
            cause = f"gave no answer in {self._config.timeout:g} s; check the network, or raise 'timeout'"
        elif "resolve" in detail:
            cause = "cannot be found; check the host name in 'url'"
        elif "certificate" in detail:
            cause = "has a certificate that this machine does not trust; check its name, dates and authority"
        elif "ssl" in detail:
            cause = "does not speak TLS; check whether 'url' should begin with http://"
        else:
            cause = "cannot be reached, or broke the connection; check the network, the server's log and 'url'"
        return InfluxUnavailable(f"InfluxDB at {self._config.url} {cause}")

    def _cure(self, status: int, reason: str) -> str:
        config = self._config
        if status in (401, 403):
            return f"check {'user and password' if config.database else 'the token'}, and the right to write"
        if "database not found" in reason and config.database:
            name = config.database.replace('"', '\\"')
            return f'create it in the influx shell with: CREATE DATABASE "{name}"'
        if "retention policy not found" in reason:
            return "create that retention policy, or correct 'retention_policy'"
        if "limit exceeded" in reason:
            return "raise that limit in the server's settings"
        if status == 404 and config.bucket:
            return "check 'url', and that 'org' and 'bucket' exist; InfluxDB 1.x needs 'database' in their place"
        if status == 429 or status >= 500:
            return "the server is overloaded or failing; see its log"
        if 300 <= status < 400:
            return "that is a redirect; put the server's own address in 'url'"
        return "that is not how InfluxDB takes a write; check 'url', and any proxy on the way"
