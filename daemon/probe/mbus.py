"""Hints for an M-Bus meter, from the reading that `probe` has made. No further request costs its battery anything."""

from ...calc.states import Quality
from ...config.protocols.mbus import MBusDevice, MBusSerial
from ...config.site import Site
from ...drivers.field import Field
from ...drivers.mbus.points import Readout
from ...drivers.mbus.poller import MBusPoller
from .findings import Finding, Survey
from .mbus_records import identity, keys_text, listed

MOST_OFFERED = 6


async def add_hints(connections: Field, site: Site, survey: Survey) -> None:
    assert isinstance(survey.poller, MBusPoller) and isinstance(survey.device, MBusDevice)
    readout = survey.poller.readout
    if readout is None:
        if any(finding.reading.quality is Quality.NO_REPLY for finding in survey.findings):
            settings = "'baud'" if isinstance(survey.device, MBusSerial) else "that the converter is set to 8E1"
            survey.hints.append(
                f"check {settings} and 'timeout'; 'heatledger probe SITE --scan' lists the bus's meters"
            )
        return
    survey.answered_by = identity(readout)
    absent = [each for each in survey.findings if each.reading.quality is Quality.NO_VALUE]
    absent = [each for each in absent if each.reading.detail.raw is None]
    for finding in absent:
        _offer_records(finding, readout)
    if absent and readout.has_more and readout.count >= survey.device.max_telegrams:
        survey.hints.append(f"it has more than {readout.count} telegrams; raise 'max_telegrams' to read them")


def _offer_records(finding: Finding, readout: Readout) -> None:
    """The records of the signal's quantity, those of its own storage first."""
    quantity = str(finding.signal.point).removeprefix("cooling_")
    kin = [each for each in listed(readout) if each.record.meaning and each.record.meaning.point == quantity]
    kin.sort(key=lambda each: each.record.storage != (finding.signal.storage or 0))
    hints = [f"with '{keys_text(each.keys)}' it reads {each.value_text}" for each in kin if each.keys]
    finding.hints += hints[:MOST_OFFERED]
