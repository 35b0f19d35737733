import os
import secrets
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

# Ray reads these as it is imported.
os.environ |= {
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),  # Only the tests can use their instance.
    "RAY_ENABLE_AUTO_CONNECT": "0",  # No call starts an instance of its own accord.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Loopback only, on Linux too.
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_worker_niceness": "0",  # or the other tests starve its workers
}

HEAD = """
import pathlib, sys, ray
place = pathlib.Path(sys.argv[1])
head = ray.init("local", num_cpus=2, num_gpus=0, include_dashboard=False, log_to_driver=False,
                object_store_memory=100 * 2**20, _temp_dir=str(place))
print(head.address_info["gcs_address"], flush=True)
sys.stdin.read()
ray.shutdown()
"""


@pytest.fixture(scope="session")
def cluster():
    """A real Ray instance in a process of its own, which ends with this one at the latest."""
    with tempfile.TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as place:
        # Without this file in its home, Ray asks the clouds' metadata servers where it is running,
        # even though usage reporting is off.
        Path(place, "ray_bootstrap_config.yaml").write_text("provider: {type: local}")
        command, pipe = [sys.executable, "-c", HEAD, place], subprocess.PIPE
        environment = os.environ | {"HOME": place, "USERPROFILE": place}
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, text=True) as head:
            address = head.stdout.readline().strip()
            assert address.startswith("127.0.0.1:")
            yield SimpleNamespace(address=address, process=psutil.Process(head.pid))
