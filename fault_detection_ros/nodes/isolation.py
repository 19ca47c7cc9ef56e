"""Keeping simulated traffic away from real robots. Imports no ROS, as it must run before ROS."""

from __future__ import annotations

import os
import secrets
import socket

# Domain d uses the UDP ports from 7400 + 250 d. Past 101 they are the kernel's ephemeral ones.
_DOMAINS = range(20, 102)

# Each of these can take discovery off this machine, whatever the range says.
_WAYS_OUT = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
    "ROS_SUPER_CLIENT",
)

# Held until the process ends, so that no other demo or test picks the same domain.
_claims: list[socket.socket] = []


def isolate() -> int:
    """Confine this process and its children to loopback, in an unused domain, which is returned."""
    for name in _WAYS_OUT:
        os.environ.pop(name, None)
    if os.environ.get("RMW_IMPLEMENTATION") == "rmw_zenoh_cpp":  # its router ignores the range
        del os.environ["RMW_IMPLEMENTATION"]
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    domain = _free_domain()
    os.environ["ROS_DOMAIN_ID"] = str(domain)
    return domain


def _free_domain() -> int:
    domains = [domain for domain in _DOMAINS if str(domain) != os.environ.get("ROS_DOMAIN_ID")]
    secrets.SystemRandom().shuffle(domains)
    for domain in domains:
        # The first participant of a domain takes its port 10. None takes port 249.
        ports = 7400 + 250 * domain
        if (probe := _bind(ports + 10)) is None:
            continue
        probe.close()
        if claim := _bind(ports + 249):
            _claims.append(claim)
            return domain
    return domains[0]


def _bind(port: int) -> socket.socket | None:
    endpoint = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        endpoint.bind(("127.0.0.1", port))
    except OSError:
        endpoint.close()
        return None
    return endpoint
