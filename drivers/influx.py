"""Writing to InfluxDB, and telling points never to be stored from points to be sent again."""

import base64
import gzip
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config.services.influxdb import InfluxDB
from .influx_answers import Answer, Verdict, pause_in, reason_in
from .influx_lines import shape_of, time_of

MAX_BODY_BYTES = 5_000_000
"""Before compression. Version 3 takes 10 MB, and only one write a second, so a write must hold several cycles."""
_FEWEST_TO_SAMPLE = 16


@dataclass(frozen=True)
class Rejected:
    """Points that the server will never store, as it counts them, and its first reason."""

    count: int = 0
    reason: str = ""
    too_old: int = 0
    """How many of them lie before its retention."""

    def __add__(self, other: "Rejected") -> "Rejected":
        return Rejected(self.count + other.count, self.reason or other.reason, self.too_old + other.too_old)


class InfluxUnavailable(Exception):
    """The points must be kept and sent again. The message names the cause and holds no secret."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after
        """The seconds for which the server has asked to be left alone."""


class InfluxWriter:
    """Blocking writes, one attempt each, from one thread at a time. InfluxDB keeps a repeated point once."""

    def __init__(self, config: InfluxDB) -> None:
        self._config = config
        self._client: Any = None
        self._secrets: list[str] = []
        self._most_bytes = MAX_BODY_BYTES
        if config.database is not None:
            self._path, query = "/write", {"db": config.database, "rp": config.retention_policy}
        else:
            self._path, query = "/api/v2/write", {"org": config.org, "bucket": config.bucket}
        self._query = [(key, value) for key, value in query.items() if value] + [("precision", "ms")]

    def write(self, lines: Sequence[bytes]) -> Rejected:
        """Store every line that can ever be stored, or raise InfluxUnavailable."""
        return sum(map(self._write_batch, self._batches(lines)), Rejected())

    def close(self) -> None:
        if self._client is not None:
            self._client.api_client.rest_client.pool_manager.clear()
            self._client.close()
            self._client = None

    def _batches(self, lines: Sequence[bytes]) -> Iterator[list[bytes]]:
        rest = list(filter(None, lines))
        while rest:
            ends = np.cumsum(np.fromiter(map(len, rest), np.int64, len(rest)) + 1)
            count = max(1, int(ends.searchsorted(self._most_bytes, "right")))
            yield rest[:count]
            rest = rest[count:]

    def _write_batch(self, batch: list[bytes]) -> Rejected:
        body = b"\n".join(batch)
        answer = self._post(body)
        verdict = answer.verdict
        if verdict is Verdict.STORED:
            return Rejected()
        if verdict is Verdict.TOO_LARGE and len(batch) > 1:
            self._most_bytes = len(body) // 2
            return self.write(batch)
        if verdict not in (Verdict.TOO_OLD, Verdict.BAD_POINTS):
            said = f" ({self._shown(answer.reason)})" if answer.reason and answer.status >= 400 else ""
            message = f"InfluxDB at {self._config.url} answered {answer.status}{said}: {self._cure(answer)}"
            raise InfluxUnavailable(message, answer.retry_after)
        if answer.dropped or len(batch) == 1:
            return self._rejected(min(answer.dropped or 1, len(batch)), answer)
        # The server may have refused the good lines along with the bad.
        return self._write_recent(batch, answer) if verdict is Verdict.TOO_OLD else self._write_good(batch, answer)

    def _rejected(self, count: int, answer: Answer) -> Rejected:
        return Rejected(count, self._shown(answer.reason), too_old=count if answer.verdict is Verdict.TOO_OLD else 0)

    def _write_recent(self, batch: list[bytes], refusal: Answer) -> Rejected:
        """Halve the points by time. If any of the newer half is too old, the older half need not be tried."""
        times = sorted(set(map(time_of, batch)))
        if len(times) == 1:
            return self._rejected(len(batch), refusal)
        middle = times[len(times) // 2]
        older = [point for point in batch if time_of(point) < middle]
        of_newer = self._write_batch([point for point in batch if time_of(point) >= middle])
        return of_newer + (self._rejected(len(older), refusal) if of_newer.too_old else self._write_batch(older))

    def _write_good(self, batch: list[bytes], refusal: Answer) -> Rejected:
        """Find the bad points by halving. A column of another type spoils all of one shape, which samples show."""
        by_shape = defaultdict(list)
        for point in batch:
            by_shape[shape_of(point)].append(point)
        alike = list(by_shape.values())
        if len(alike) > 1:
            middle = sum(map(len, alike[: len(alike) // 2]))
            batch = [point for points in alike for point in points]
        else:
            middle = len(batch) // 2
            samples = (batch[0], batch[middle], batch[-1])
            if len(batch) >= _FEWEST_TO_SAMPLE and all(
                self._post(point).verdict is Verdict.BAD_POINTS for point in samples
            ):
                return self._rejected(len(batch), refusal)
        return self._write_batch(batch[:middle]) + self._write_batch(batch[middle:])

    def _post(self, body: bytes) -> Answer:
        from influxdb_client.client.influxdb_client import InfluxDBClient
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        if self._client is None:
            self._client = InfluxDBClient(self._config.url, timeout=math.ceil(self._config.timeout * 1000))
        headers = {"Content-Type": "text/plain; charset=utf-8", **self._login()}
        if self._config.is_compressed:
            headers["Content-Encoding"] = "gzip"
            body = gzip.compress(body, compresslevel=1)  # higher levels cost much more, and save little
        try:
            # The library's write API cannot reach 1.x, and takes any page with status 200 for success.
            answer = self._client.api_client.call_api(
                self._path,
                "POST",
                query_params=self._query,
                header_params=headers,
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
                urlopen_kw={"redirect": False, "retries": False},
            )
        except ApiException as error:
            if not error.status:  # how the library reports a failure of TLS
                raise self._unreachable(error.reason) from None
            answered: Any = error.headers or {}
            return Answer(error.status, reason_in(error.body), pause_in(answered.get("Retry-After")))
        except (HTTPError, OSError) as error:
            raise self._unreachable(error) from None
        if answer.status == 204:
            answer.drain_conn()  # an unread answer, even an empty one, spoils the connection for the next write
        else:
            answer.close()
        answer.release_conn()
        return Answer(answer.status)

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

    def _cure(self, answer: Answer) -> str:
        config = self._config
        status, reason, _ = answer
        if status in (401, 403):
            return f"check {'user and password' if config.database else 'the token'}, and the right to write"
        if "database not found" in reason and config.database:
            name = config.database.replace('"', '\\"')
            return f'create it in the influx shell with: CREATE DATABASE "{name}"'
        if "retention policy not found" in reason:
            return "create that retention policy, or correct 'retention_policy'"
        if answer.verdict is Verdict.AT_LIMIT:
            return "raise that limit in the server's settings"
        if "partial write" in reason:
            return "it stored only some of the points; see its log, its limits and its disk"
        if status == 404 and config.bucket:
            return "check 'url', and that 'org' and 'bucket' exist; InfluxDB 1.x needs 'database' in their place"
        if status == 429 or status >= 500:
            return "the server is overloaded or failing; see its log"
        if 300 <= status < 400:
            return "that is a redirect; put the server's own address in 'url'"
        return "that is not how InfluxDB takes a write; check 'url', and any proxy on the way"
