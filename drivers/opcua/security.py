"""Certificates and logins. The files are read at each connection, so a renewed one needs no restart."""

import asyncio
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from ...calc.messages import Message
from ...config.protocols.opcua import OpcUa
from .client import Client

_MODES = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "sign-and-encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
_POLICIES: dict[str, Any] = {
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128Sha256RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256Sha256RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}


def _content(path: Path | None) -> bytes:
    assert path is not None
    try:
        return path.read_bytes()
    except OSError as error:
        raise ValueError(Message("opcua.unreadable_file", "the file {path} cannot be read", path=path)) from error


def _certificate(path: Path | None) -> x509.Certificate:
    content = _content(path)
    try:
        return (x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate)(content)
    except ValueError as error:
        raise ValueError(
            Message("opcua.no_certificate", "{path} is not a certificate in PEM or DER form", path=path)
        ) from error


def key_pair(certificate_path: Path | None, key_path: Path | None) -> tuple[x509.Certificate, RSAPrivateKey]:
    certificate = _certificate(certificate_path)
    content = _content(key_path)
    load = serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    try:
        key = load(content, None)
    except (ValueError, TypeError) as error:
        raise ValueError(
            Message(
                "opcua.no_key", "{path} is not a private key in PEM or DER form, without a pass phrase", path=key_path
            )
        ) from error
    if not isinstance(key, RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise ValueError(
            Message(
                "opcua.other_key",
                "{key} is not the RSA key of {certificate}",
                key=key_path,
                certificate=certificate_path,
            )
        )
    return certificate, key


def application_uri(certificate: x509.Certificate, path: Path | None) -> str:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except (x509.ExtensionNotFound, IndexError) as error:
        raise ValueError(
            Message("opcua.no_uri", "{path} has no URI among its alternative names, which OPC UA requires", path=path)
        ) from error


def _prepare(client: Client, device: OpcUa) -> None:
    if device.security != "none":
        certificate, key = key_pair(device.certificate, device.private_key)
        client.application_uri = application_uri(certificate, device.certificate)
        pinned = _certificate(device.server_certificate)
        client.security_policy = _POLICIES[device.security_policy](pinned, certificate, key, _MODES[device.security])
        client.uaclient.set_security(client.security_policy)
    if device.username is not None and device.password is not None:
        client.set_user(device.username)
        client.set_password(device.password.reveal())
    if device.user_certificate is not None:
        client.user_certificate, client.user_private_key = key_pair(device.user_certificate, device.user_private_key)


async def prepare(client: Client, device: OpcUa) -> None:
    """Give a client its certificates and login. Raises ValueError, naming the file or variable at fault."""
    await asyncio.to_thread(_prepare, client, device)


async def mismatch(device: OpcUa) -> str | None:
    """How the server's security differs from the site file's, if it does. Servers seldom say so themselves."""
    client = Client(device, [])
    try:
        async with asyncio.timeout(device.timeout):
            endpoints = await client.connect_and_get_server_endpoints()
        policy = (
            security_policies.SecurityPolicyNone if device.security == "none" else _POLICIES[device.security_policy]
        )
        wanted = _MODES[device.security], policy.URI
        fitting = [each for each in endpoints if (each.SecurityMode, each.SecurityPolicyUri) == wanted]
        if not fitting:
            offers = ", ".join(sorted(set(map(_offer, endpoints))))
            return Message("opcua.other_security", "it does not offer this 'security'; it has {offers}", offers=offers)
        if device.security != "none":
            shown = uacrypto.x509_from_der(fitting[0].ServerCertificate)  # type: ignore[no-untyped-call]
            if shown != _certificate(device.server_certificate):
                thumbprint = shown.fingerprint(hashes.SHA1()).hex().upper()
                return Message(
                    "opcua.other_certificate",
                    "its certificate (thumbprint {thumbprint}) is not the one in {path}",
                    thumbprint=thumbprint,
                    path=device.server_certificate,
                )
    except Exception:  # this only looks for a better message than the one in hand
        return None
    finally:
        client.disconnect_socket()
    return None


def _offer(endpoint: ua.EndpointDescription) -> str:
    mode = next((name for name, mode in _MODES.items() if mode == endpoint.SecurityMode), "invalid")
    policy = "".join(filter(str.isalnum, str(endpoint.SecurityPolicyUri).rpartition("#")[2]))
    return mode if mode == "none" else f"{mode} with {policy}"
