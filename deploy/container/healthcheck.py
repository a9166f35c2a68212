"""The image's health check: exit 0 if the daemon answers on /healthz.

It asks for liveness, since a restart mends neither a lost broker nor a full disk. It imports
nothing of the package, which would cost a gateway seconds of CPU each time.
"""

import os
import sys
from http.client import HTTPConnection, HTTPException

listen = os.environ.get("UPDATE_SCHEDULER_LISTEN") or os.environ["UPDATE_SCHEDULER_HTTP_LISTEN"]
host, _, port = listen.rpartition(":")
host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "::1"}.get(host, host.strip("[]"))
try:
    connection = HTTPConnection(host, int(port), timeout=5)
    connection.request("GET", "/healthz")
    status = connection.getresponse().status
except (OSError, HTTPException) as error:
    sys.exit(f"no answer on {listen} ({error}); UPDATE_SCHEDULER_LISTEN must name the daemon")
sys.exit(0 if status == 200 else f"/healthz on {listen} answered {status}")
