"""Simulated traffic stays on this machine."""

import os

from fault_detection_ros.nodes.isolation import isolate


def test_settings_that_reach_other_hosts_are_dropped(monkeypatch):
    users = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_DISCOVERY_SERVER": "127.0.0.1:11811",
        "ROS_STATIC_PEERS": "127.0.0.1",
        "ROS_DOMAIN_ID": "42",
    }
    monkeypatch.setattr(os, "environ", users)
    domain = isolate()
    assert domain != 42
    assert users == {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": str(domain)}


def test_humble_gets_its_own_switch_and_no_domain_is_taken_twice(monkeypatch):
    monkeypatch.setattr(os, "environ", {"ROS_DISTRO": "humble"})
    assert len({isolate() for _ in range(10)}) == 10
    assert os.environ["ROS_LOCALHOST_ONLY"] == "1"
