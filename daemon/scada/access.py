"""Who may read the OPC UA server. Nobody may do anything else."""

from hmac import compare_digest
from typing import Any

from asyncua import ua
from asyncua.crypto.permission_rules import SimpleRoleRuleset, User, UserRole
from asyncua.server.server import Server
from asyncua.server.user_managers import UserManager
from asyncua.ua.object_ids import ObjectIds

from ...drivers.opcua.security import application_uri, key_pair
from .messages import Login

_ENCRYPTED = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]
_CHANGING = ObjectIds.WriteRequest_Encoding_DefaultBinary, ObjectIds.CallRequest_Encoding_DefaultBinary
_LARGEST_REQUEST = 4_000_000


class _ReadOnly(SimpleRoleRuleset):
    """asyncua's plain user may still write the standard nodes that are marked writable."""

    def check_validity(self, user: User, action_type_id: ua.NodeId, body: Any) -> bool:
        allowed: bool = super().check_validity(user, action_type_id, body)  # type: ignore[no-untyped-call]
        return allowed and action_type_id.Identifier not in _CHANGING


class Access(UserManager):
    """It never grants the role of asyncua's "admin", who can write any node."""

    def __init__(self, login: Login | None) -> None:
        self._login = login
        self._pair = key_pair(login.certificate, login.private_key) if login else None
        self.uri = application_uri(self._pair[0], login.certificate) if login and self._pair else None

    def guard(self, server: Server) -> None:
        server.allow_remote_admin(False)
        server.iserver.set_user_manager(self)
        policies = _ENCRYPTED if self._login else [ua.SecurityPolicyType.NoSecurity]
        server.set_security_policy(policies, _ReadOnly())  # type: ignore[no-untyped-call]
        server.set_identity_tokens([ua.UserNameIdentityToken if self._login else ua.AnonymousIdentityToken])
        server.limits.max_message_size = _LARGEST_REQUEST
        server.limits.max_chunk_count = _LARGEST_REQUEST // 8192
        if self._pair:
            server.iserver.certificate, server.iserver.private_key = self._pair

    def get_user(
        self, iserver: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        if login := self._login:
            # asyncua opens an unsecured channel even where none is offered. Such a one has no certificate.
            right = compare_digest((password or "").encode(), login.password.encode()) and username == login.username
            if not right or not certificate:
                return None
        return User(UserRole.User)
