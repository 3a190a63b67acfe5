"""Opening a site file, and making it ready for metering."""

from functools import cached_property
from pathlib import Path
from typing import Self

from ..calc import method
from ..calc.plant.accounts import Accounts
from ..calc.plant.counted import CountedParts
from ..calc.plant.model import Outcome, Plant
from ..calc.plant.readings import Readings
from ..calc.plant.tracking import Tracker
from ..config.compile.plant import plant_spec
from ..config.load import SiteFile, load_site, site_from_data
from ..config.problems import SiteError
from ..drivers import field
from ..drivers.lists import read_list
from .calendar import Calendar
from .errors import BadInput, Failure
from .figures.live import Figures
from .ledger.configs import digest_of
from .ledger.names import Owner, Series, to_json
from .ledger.store import Ledger

_MOST_RECENT = 3


class CompiledSite:
    def __init__(self, loaded: SiteFile, revision: int | None = None) -> None:
        """By today's method, unless an earlier `revision` is named."""
        self.site = loaded.site
        self.data = loaded.document.data
        self.revision = revision or method.REVISION
        self.settings = self.site.site
        self.calendar = Calendar.of(self.settings)
        self.plant = Plant(plant_spec(self.site, self.revision))
        self.former_names: frozenset[tuple[str, str]] = frozenset()
        """Of a stored configuration: those that it was written with, and that have changed since."""
        self._recent: tuple[tuple[bytes, Outcome], ...] = ()

    @classmethod
    def stored(cls, ledger: Ledger, config: int) -> Self:
        """A configuration that was once in force, with the method of its time."""
        try:
            loaded = site_from_data(ledger.configs[config], f"configuration {config} of {ledger.path}")
        except SiteError as error:
            raise Failure(str(error)) from None
        compiled = cls(loaded, ledger.configs.revisions().get(config))
        compiled.digest = digest_of(ledger.configs.text(config))
        compiled.former_names = ledger.configs.former_names(config)
        return compiled

    @cached_property
    def digest(self) -> str:
        """Of its data as the ledger stores it, which a later renaming does not change."""
        return digest_of(to_json(self.data))

    @cached_property
    def accounts(self) -> Accounts:
        return Accounts(self.plant)

    @cached_property
    def counted(self) -> CountedParts:
        return CountedParts(self.plant)

    @cached_property
    def figures(self) -> Figures:
        return Figures(self.plant)

    @cached_property
    def series(self) -> list[Series]:
        return [Series(Owner(account.section, account.name), account.fields) for account in self.accounts.accounts]

    def outcome_of(self, readings: Readings) -> Outcome:
        """Evaluate readings. A live sample is shown, booked and forwarded in turn, so the last few are remembered."""
        if len(readings) > 1:
            return self.plant.evaluate(readings)
        key, recent = readings.values.tobytes() + readings.quality.tobytes(), self._recent
        for known, outcome in recent:
            if known == key:
                return outcome
        outcome = self.plant.evaluate(readings)
        self._recent = (key, outcome), *recent[: _MOST_RECENT - 1]
        return outcome

    def tracker(self) -> Tracker:
        return Tracker(self.plant.signals, self.settings.period_ms, self.settings.hold_ms)


class StoredSites:
    """The configurations of a ledger, of which the few that were last used stay compiled."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._compiled: dict[int, CompiledSite] = {}
        self._naming = ledger.naming

    def __getitem__(self, config: int) -> CompiledSite:
        self._follow_naming()
        compiled = self._compiled.pop(config, None) or CompiledSite.stored(self._ledger, config)
        self._keep(config, compiled)
        return compiled

    def remember(self, config: int, compiled: CompiledSite) -> None:
        """Spare the work of compiling it again, unless the ledger shows other names than it has."""
        self._follow_naming()
        if self._compiled.get(config) is not compiled:
            owners = (series.owner for series in compiled.series) if self._naming else ()
            if all(self._naming.current(*owner) == owner.name for owner in owners):
                self._keep(config, compiled)

    def _keep(self, config: int, compiled: CompiledSite) -> None:
        self._compiled = dict(list(self._compiled.items())[-3:]) | {config: compiled}

    def _follow_naming(self) -> None:
        if self._naming is not self._ledger.naming:
            self._naming = self._ledger.naming
            self._compiled = {}


def open_site(path: Path, unsized: bool = False) -> SiteFile:
    """With `unsized`, a meter may lack its bore."""
    try:
        return load_site(path, field.mistakes, unsized, read_list)
    except SiteError as error:
        raise BadInput(str(error)) from None
