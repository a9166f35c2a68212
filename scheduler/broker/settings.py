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

from scheduler.broker.url import PORTS, check_url
from scheduler.durations import parse_duration
from scheduler.errors import UsageError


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

    url: Annotated[str, AfterValidator(check_url)] = Field(
        default="mqtt://localhost:1883", repr=False
    )
    username: str | None = None
    password: SecretStr | None = None
    password_file: Location | None = None
    ca_file: Location | None = None
    cert_file: Location | None = None
    key_file: Location | None = None
    verify: bool = True
    alpn: str | None = Field(default=None, pattern=r"^[!-~]{1,255}$")
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    client_id: str | None = Field(default=None, min_length=1, max_length=128)
    keepalive: Duration = Field(default=30.0, ge=1, le=65535)
    max_qos: int = Field(default=1, ge=0, le=1)
    require_subscriber: bool = True

    @field_validator("protocol", mode="before")
    @classmethod
    def _protocol_may_be_a_number(cls, value: object) -> object:
        return "5" if value == 5 else value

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
        if self.alpn and not self.encrypted:
            raise ValueError("has alpn but a URL without TLS; use mqtts:// or wss://")
        return self

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or PORTS[parts.scheme]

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

    def credentials_hint(self) -> str | None:
        """Name a mistake that env files often cause, without showing the secret."""
        given = {
            "username": self.user,
            "password": self.read_password(),
            "client id": self.client_id,
        }
        for name, text in given.items():
            if text and text.endswith("\r"):
                return f"the {name} ends in a carriage return; save its file with Unix line ends"
            if text and len(text) > 1 and text[0] == text[-1] in "'\"":
                return f"the {name} is in quotes, which are sent as a part of it; remove them"
            if text and (text != text.strip() or not text.isprintable()):
                return f"the {name} has a space at one end, or an invisible character; remove it"
        return None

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
        # Python 3.13 turned this on. It rejects a CA that has no key usage, as most private CAs do.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.alpn:
            context.set_alpn_protocols([self.alpn])
        if not self.verify:
            context.check_hostname = False
            context.verify_mode = ssl.CERT_NONE
        return context
