"""The calculation protocol, read back from its PDF."""

import io
import re
from datetime import UTC, datetime

import pytest
from pypdf import PdfReader

from heatledger.config.plant import findings
from heatledger.daemon.design import summary
from heatledger.daemon.design.protocol import protocol
from heatledger.daemon.design.sweeps import Sweep
from support.design import PUBLISHED_ORIFICE, run_of, study_of

INSTALLATION = {
    "upstream": [{"type": "gate-valve", "straight_length": "2 m", "length": "0.3 m"}, "bend"],
    "thermowell": {"side": "upstream"},
    "steps": [{"size": "1 mm"}],
}


def text_of(study, language):
    content = protocol(study, Sweep(study), language, datetime(2026, 1, 31, tzinfo=UTC))
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages).split())


def test_the_protocol_holds_the_published_figures():
    text = text_of(study_of(run_of(), flow="162.188 t/h", dp="6300 kgf/m2"), "en")
    published = "92.800 mm", "4916.2 kgf/m²", "935.123", "546.767", "207.174", "1.02092", "0.602307", "1.00395"
    assert [figure for figure in (*published, "1.242 m", "2.68 mm") if figure not in text] == []
    assert "no conformity with GOST 8.586 is claimed" in text
    assert "optimum (ring)" in text


def test_a_duty_under_the_cut_off_gets_a_protocol_that_says_so():
    node = run_of(dp={"unit": "kPa", "range": [0, 63], "cutoff": "2 kPa"})
    text = text_of(study_of(node, flow="20 t/h", dp="1 kPa"), "en")
    assert "This design has errors" in text
    assert "lower the cut-off or the start of the range to 1 kPa" in text


def test_entered_and_computed_values_change_places_in_a_rating():
    def entered(study):
        return [name for name, _, given in summary.results(study, findings.Notation()) if given]

    assert entered(study_of(run_of(), flow="100 t/h", max_loss="30 kPa")) == ["Flow", "Permitted pressure loss"]
    assert entered(study_of(run_of(), dp="30 kPa")) == ["Bore at 20 °C", "Differential pressure"]


@pytest.mark.parametrize("device", ["orifice", "long-radius-nozzle", "venturi-nozzle", "venturi-cast"])
def test_the_ukrainian_protocol_has_no_english(device):
    meter = PUBLISHED_ORIFICE | {"taps": "flange"} if device == "orifice" else {"type": device}
    installation = INSTALLATION | ({"conditioner": "tube-bundle"} if device == "orifice" else {})
    text = text_of(study_of(run_of(meter, installation=installation), flow="100 t/h", max_loss="30 kPa"), "uk")
    without_keys = re.sub(r"\S*[a-z0-9\]][._][a-z]\S*|'[^']*'", "", text)
    assert set(re.findall(r"[A-Za-z]{4,}", without_keys)) <= {"heatledger", "steel", "Bench"}
    assert "допустима втрата: β ≥ 0," in text
