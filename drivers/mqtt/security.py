"""TLS. The files are read at each connection, so a renewed certificate needs no restart."""

import ssl

from ...calc.messages import Message
from ...config.protocols.mqtt import Mqtt


def tls_context(device: Mqtt) -> ssl.SSLContext:
    """It verifies the broker's certificate and name. Raises ValueError, naming the file that cannot be used."""
    try:
        context = ssl.create_default_context(cafile=device.ca_certificate)
    except OSError as error:
        problem = Message(
            "mqtt.no_ca", "{path} cannot be read as a certificate in PEM form", path=device.ca_certificate
        )
        raise ValueError(problem) from error
    if device.certificate:
        try:
            # Without a password, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(device.certificate, device.private_key, password="")
        except OSError as error:
            problem = Message(
                "mqtt.no_key_pair",
                "{certificate} and {key} cannot be read as a certificate and its key, in PEM form with no pass phrase",
                certificate=device.certificate,
                key=device.private_key,
            )
            raise ValueError(problem) from error
    return context


def tls_failure(error: ssl.SSLError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return Message(
            "mqtt.untrusted",
            "its certificate is not trusted ({why}); check 'ca_certificate' and 'host'",
            why=error.verify_message.rstrip("."),
        )
    return Message("mqtt.no_tls", "TLS could not be agreed on; check 'port', 'tls' and 'certificate'")
