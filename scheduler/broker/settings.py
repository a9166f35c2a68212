"""Where the broker is, and how to prove who we are to it."""

import ssl
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    field_validator,
    model_validator,
)

from scheduler.durations import parse_duration
from scheduler.errors import UsageError

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


def _expand_home(path: Path) -> Path:
    try:
        return path.expanduser()
    except RuntimeError:
        raise ValueError("names a home folder that is not known; give the full path") from None


Duration = Annotated[float, BeforeValidator(parse_duration)]
Location = Annotated[Path, AfterValidator(_expand_home)]


class BrokerSettings(BaseModel):
    """The `[broker]` table."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    url: str = Field(default="mqtt://localhost:1883", repr=False)
    username: str | None = None
    password: SecretStr | None = None
    password_file: Location | None = None
    ca_file: Location | None = None
    cert_file: Location | None = None
    key_file: Location | None = None
    verify: bool = True
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    client_id: str | None = Field(default=None, min_length=1, max_length=128)
    keepalive: Duration = Field(default=30.0, ge=1, le=65535)

    @field_validator("protocol", mode="before")
    @classmethod
    def _protocol_may_be_a_number(cls, value: object) -> object:
        return "5" if value == 5 else value

    @field_validator("url")
    @classmethod
    def _url_names_a_broker(cls, url: str) -> str:
        # The URL may hold a password, so no message repeats it.
        try:
            parts = urlsplit(url)
            sound = parts.scheme in _PORTS and parts.port != 0 and bool(parts.hostname)
            (parts.hostname or "").encode("idna")
        except ValueError:
            sound = False
        if not sound:
            raise ValueError(
                "is not a broker's address; write mqtt://HOST:PORT (or mqtts://, ws://, wss://)"
            )
        return url

    @model_validator(mode="after")
    def _credentials_agree(self) -> Self:
        if self.password and self.password_file:
            raise ValueError("has both password and password_file; keep one")
        if (self.password or self.password_file) and not self.user:
            raise ValueError("has a password but no username; add one")
        if self.key_file and not self.cert_file:
            raise ValueError("has key_file but no cert_file; add the client's certificate")
        if (self.ca_file or self.cert_file) and not self.encrypted:
            raise ValueError("has certificates but a URL without TLS; use mqtts:// or wss://")
        return self

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or _PORTS[parts.scheme]

    @property
    def encrypted(self) -> bool:
        return urlsplit(self.url).scheme in ("mqtts", "wss")

    @property
    def websocket_path(self) -> str | None:
        parts = urlsplit(self.url)
        if not parts.scheme.startswith("ws"):
            return None
        return (parts.path or "/mqtt") + (f"?{parts.query}" if parts.query else "")

    @property
    def address(self) -> str:
        """The URL with nothing secret in it."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{urlsplit(self.url).scheme}://{host}:{self.port}"

    @property
    def user(self) -> str | None:
        return self.username or unquote(urlsplit(self.url).username or "") or None

    def read_password(self) -> str | None:
        """Read on each connect, so that a rotated secret needs no restart."""
        if self.password_file:
            try:
                return self.password_file.read_text(encoding="utf-8-sig").rstrip("\r\n")
            except (OSError, UnicodeError) as error:
                cause = error.strerror if isinstance(error, OSError) else "not UTF-8 text"
                raise UsageError(
                    f"broker.password_file: cannot read {self.password_file} ({cause}); "
                    "check the path and its permissions"
                ) from None
        if self.password:
            return self.password.get_secret_value()
        return unquote(urlsplit(self.url).password or "") or None

    def read_certificates(self) -> ssl.SSLContext | None:
        if not self.encrypted:
            return None
        key, path = "ca_file", self.ca_file
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                key, path = "cert_file", self.cert_file
                # An empty passphrase fails at once; with none, OpenSSL would prompt for one.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise UsageError(
                f"broker.{key}: cannot load {path} ({error.strerror}); give readable PEM files, "
                "and for a client certificate its own key without a passphrase"
            ) from None
        if not self.verify:
            context.check_hostname = False
            context.verify_mode = ssl.CERT_NONE
        return context
