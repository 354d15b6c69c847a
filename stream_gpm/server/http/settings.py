"""The settings that both servers have."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path

from stream_gpm.errors import InputError
from stream_gpm.server.runtime.memory_limit import available_memory
from stream_gpm.server.runtime.supervision import Policy


@dataclass(frozen=True)
class Settings:
    data: Path
    host: str
    port: int
    token: str | None = field(repr=False)
    read_token: str | None = field(repr=False)
    allow_host: Sequence[str]
    packing: bool
    checkpoint_interval: float
    query_seconds: float
    query_megabytes: float | None
    without: Sequence[tuple[str, str]]  # graphs and queries
    tick: float | None = None

    def __post_init__(self) -> None:
        for token in (self.token, self.read_token):
            if token is not None:
                check_token(token)
        if self.read_token and self.token in (None, self.read_token):
            raise InputError("a read-only token needs a --token too, and a different one")
        if not (self.token or is_loopback(self.host)):
            raise InputError(
                f"listening on {self.host or 'every address'} lets other machines in, so it needs "
                "a token: set STREAM_GPM_TOKEN or --token"
            )

    def policy(self) -> Policy:
        memory = self.query_megabytes * 2**20 if self.query_megabytes else available_memory() / 2
        return Policy(self.query_seconds, memory)


def check_token(token: str) -> None:
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError("a token is ASCII letters, digits and punctuation, without spaces")


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False
