"""How the daemon itself is doing, for /readyz, the metrics and the status page."""

from collections import Counter
from dataclasses import dataclass, field

from scheduler.fleet import Outcome


@dataclass(slots=True)
class Health:
    """Counts are since this process started. Each problem is one line, or None."""

    broker_problem: str | None = "not connected to the broker yet"
    storage_problem: str | None = "the state is not loaded yet"
    config_problem: str | None = None
    restorable: str | None = None
    """A sound state that was set aside, and how to restore it."""
    protocol: str | None = None
    """The version of MQTT, while connected."""
    connections: int = 0
    storage_errors: int = 0
    state_restores: int = 0
    damaged_records: int = 0
    messages: dict[Outcome, int] = field(default_factory=lambda: dict.fromkeys(Outcome, 0))
    commands: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By group and reason."""

    @property
    def problem(self) -> str | None:
        """Why the daemon is not ready. A refused reload is not a reason: the old config runs."""
        return self.storage_problem or self.broker_problem
