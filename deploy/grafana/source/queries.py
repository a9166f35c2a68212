"""The pieces of PromQL that the panels share.

`instance` is Prometheus's own label for a scrape target. The daemon exports none of that name, so
the dashboards use it as it is, to tell daemons apart.
"""

JOB = 'job="update-scheduler"'
DAEMON = f'{JOB}, instance=~"$daemon"'
GROUP = f'{DAEMON}, group=~"$group"'
ASSET = f'{GROUP}, asset=~"$asset"'


def metric(name: str, labels: str = GROUP) -> str:
    return f"update_scheduler_{name}{{{labels}}}"


def rate(name: str, labels: str = GROUP, window: str = "$window") -> str:
    return f"rate({metric(name, labels)}[{window}])"


def per_slot(amount: str, slots: str) -> str:
    """A window without slots gives a gap, not NaN."""
    return f"{amount} / ({slots} > 0)"
