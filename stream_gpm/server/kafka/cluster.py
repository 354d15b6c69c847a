"""Where Kafka is, and how to be let in."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike

from stream_gpm.errors import InputError, quoted, unknown

SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
_ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9a-fA-F:.]+\])(?::(\d{1,5}))?")


@dataclass(frozen=True)
class Cluster:
    """Settings for reaching one stream-gpm service through its brokers.

    Attributes:
        brokers: `HOST:PORT`, or several with commas between them.
        prefix: What the service's topic names start with.
        tls: Whether to encrypt. Each of the three files below implies it.
        tls_ca: A PEM file of authorities to trust, instead of the system's.
        tls_cert: A PEM file with a client certificate.
        tls_key: A PEM file with that certificate's key, if `tls_cert` lacks it.
        sasl_mechanism: `PLAIN`, `SCRAM-SHA-256` or `SCRAM-SHA-512`, which need a user name; or
            `OAUTHBEARER`, which either of the next two implies.
        oauth_url: Where to get tokens, with the user name and password as the client's.
        oauth_token_file: A file with a token, which is read for each connection.
        oauth_scope: What to ask for at `oauth_url`.
        oauth_extensions: Each as `NAME=VALUE`, for brokers that want some.
        timeout: For how many seconds to wait for a broker that has stopped answering.
    """

    brokers: str
    _: KW_ONLY
    prefix: str = "gpm"
    tls: bool = False
    tls_ca: str | PathLike[str] | None = None
    tls_cert: str | PathLike[str] | None = None
    tls_key: str | PathLike[str] | None = None
    sasl_mechanism: str = "PLAIN"
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    oauth_url: str | None = None
    oauth_token_file: str | PathLike[str] | None = None
    oauth_scope: str | None = None
    oauth_extensions: Sequence[str] = ()
    timeout: float = 60

    @property
    def has_oauth(self) -> bool:
        return bool(self.oauth_url or self.oauth_token_file)

    def __post_init__(self) -> None:
        for address in self.brokers.split(","):
            parts = _ADDRESS.fullmatch(address.strip())
            if not parts or int(parts[1] or 0) > 65535:
                raise InputError(f"a broker's address is HOST:PORT, and {quoted(address)} is not")
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}", self.prefix):
            raise InputError(
                f"{quoted(self.prefix)} cannot start a topic's name; "
                "use up to 200 letters, digits, '.', '_' and '-'"
            )
        if self.sasl_mechanism not in SASL_MECHANISMS:
            raise InputError(unknown("SASL mechanism", self.sasl_mechanism, SASL_MECHANISMS))
        if (self.sasl_username is None) != (self.sasl_password is None):
            raise InputError("SASL needs both a user name and a password")
        if self.tls_key and not self.tls_cert:
            raise InputError("a TLS key needs its certificate")
        if not self.timeout > 0:
            raise InputError("the timeout must be more than 0 seconds")
        self._check_oauth()

    def _check_oauth(self) -> None:
        object.__setattr__(self, "oauth_extensions", tuple(self.oauth_extensions or ()))
        if self.sasl_mechanism == "OAUTHBEARER" and not self.has_oauth:
            raise InputError("OAUTHBEARER needs --oauth-url or --oauth-token-file")
        if self.oauth_url and not (re.match("https?://", self.oauth_url) and self.sasl_username):
            raise InputError(
                "--oauth-url starts with https://, and needs the client's id and secret "
                "as --sasl-username and --sasl-password"
            )
        for text in self.oauth_extensions:
            if not re.fullmatch(r"[A-Za-z]+=[ -~]+", text):
                raise InputError(f"an extension is NAME=VALUE, and {quoted(text)} is not")
