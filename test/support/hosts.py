"""Two hosts joined by one cable, made of network namespaces that lead nowhere else.

`run_apart` starts a command with no network. Only there can `Hosts` be made, and nothing else
widens discovery. The namespaces have no names and their processes share a PID namespace, so the
kernel removes them all when the command ends, or when its parent does, even by SIGKILL.
"""

import os
import shutil
import subprocess

import pytest

TOOLS = ("ip", "nsenter", "setpriv", "unshare")
APART = ["--net", "--pid", "--mount-proc", "--fork", "--kill-child"]


def run_apart(*command, timeout):
    """Run a command in namespaces of its own, or skip the test where that is not permitted."""
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"needs {' and '.join(missing)}, from iproute2 and util-linux")
    # Root of a user namespace has no power over the machine's network, so that is tried first.
    for user in (["--map-root-user"], []):
        apart = ["setpriv", "--pdeathsig", "KILL", "unshare", *user, *APART]
        probe = _run(*apart, "ip", "link", "add", "type", "veth")
        if probe.returncode == 0:
            return _run(*apart, *command, timeout=timeout)
    return pytest.skip(f"network namespaces are not permitted here: {probe.stdout.strip()}")


class Hosts:
    """This process is on the near host. A command that follows `on_far_host` is on the other."""

    def __init__(self, folder):
        # A machine's own network has at least its loopback up. A new namespace has nothing.
        if links := _must("ip", "-brief", "link", "show", "up").strip():
            raise RuntimeError(f"this must run under run_apart, but there is a network:\n{links}")
        far = folder / "far_host"
        far.touch()
        _must("unshare", f"--net={far}", "true")
        self.on_far_host = ["nsenter", f"--net={far}"]
        _must("ip", "link", "add", "near", "type", "veth", "peer", "name", "far", "netns", far)
        for host, end, number in (([], "near", 1), (self.on_far_host, "far", 2)):
            _must(*host, "ip", "address", "add", f"192.0.2.{number}/30", "dev", end)
            _must(*host, "ip", "link", "set", "lo", "up")
            _must(*host, "ip", "link", "set", end, "up")

        os.environ.pop("ROS_LOCALHOST_ONLY", None)
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
        # The two share /dev/shm, through which Fast DDS would get round the cable.
        os.environ["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"

    def cut(self):
        _must("ip", "link", "set", "near", "down")

    def restore(self):
        _must("ip", "link", "set", "near", "up")

    def routes(self):
        """Return the destinations that each host has a route to."""
        tables = [_must(*host, "ip", "-4", "route") for host in ([], self.on_far_host)]
        return [[line.split()[0] for line in table.splitlines()] for table in tables]


def _run(*command, timeout=60):
    return subprocess.run(
        [str(word) for word in command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=timeout,
        check=False,
    )


def _must(*command):
    result = _run(*command)
    if result.returncode:
        raise RuntimeError(f"{command}: {result.stdout}")
    return result.stdout
