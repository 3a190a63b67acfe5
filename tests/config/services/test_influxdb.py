import pytest
from pydantic import ValidationError

from heatledger.config.services.influxdb import InfluxDB

URL = "http://127.0.0.1:8086"


def test_durations_become_seconds_and_the_address_loses_its_slash():
    config = InfluxDB(url=URL + "/", org="city", bucket="heat", every="1 min", timeout="3 s")
    assert (config.url, config.every, config.timeout) == (URL, 60, 3)


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({}, "either 'database'"),
        ({"database": "a", "bucket": "b", "org": "c"}, "either 'database'"),
        ({"bucket": "b"}, "needs 'org'"),
        ({"database": "a", "token": {"env": "T"}}, "goes with 'bucket'"),
        ({"bucket": "b", "org": "c", "user": "u"}, "goes with 'database'"),
        ({"database": "a", "user": "u"}, "both 'user' and 'password'"),
        ({"database": "a", "url": "localhost:8086"}, "such as http://"),
        ({"database": "a", "url": "http://localhost:port"}, "such as http://"),
        ({"database": "a", "url": URL + "/write"}, "without /write"),
        ({"database": "a", "url": "http://me:sesame@localhost"}, "no login"),
        ({"database": "a", "url": URL + "?p=sesame"}, "no login"),
    ],
)
def test_mistakes_get_advice_and_never_show_a_password(keys, advice):
    with pytest.raises(ValidationError) as caught:
        InfluxDB(**{"url": URL} | keys)
    assert advice in str(caught.value)
    assert "sesame" not in str(caught.value)
