"""Choosing a node's address, spreading actors over nodes, and keeping Ray quiet."""

import os
from types import SimpleNamespace

import pytest
from support import wait_until

from motorcade import InputError, MotorcadeWarning, RunError
from motorcade.runtime.cluster import addresses
from motorcade.runtime.cluster.selection import spread
from motorcade.runtime.cluster.versions import mismatch, versions

WIFI, CABLE = {"192.168.1.7": "wlan0"}, {"10.0.0.7": "eth0"}
VPN, DIRECT = {"10.8.0.2": "utun3", "172.17.0.1": "docker0"}, {"169.254.3.3": "en5"}


@pytest.fixture
def choose(monkeypatch):
    def choose(found, given=None):
        monkeypatch.setattr(addresses, "interfaces", lambda: {"127.0.0.1": "lo"} | found)
        return addresses.own_address(given)

    return choose


def test_the_address_is_that_of_the_one_real_network(choose):
    assert choose(VPN | DIRECT | WIFI) == "192.168.1.7"
    assert choose(VPN | DIRECT) == "169.254.3.3"
    assert choose(VPN | WIFI, "10.8.0.2") == "10.8.0.2"
    with pytest.warns(MotorcadeWarning, match="no network"):
        assert choose({}) == "127.0.0.1"


def test_between_two_networks_the_user_is_asked(choose):
    with pytest.raises(InputError, match=r"192.168.1.7 \(wlan0\), 10.0.0.7 .*--node-address"):
        choose(WIFI | CABLE)
    with pytest.raises(InputError, match="10.0.0.7 is not this machine's.*192.168.1.7"):
        choose(WIFI, "10.0.0.7")


@pytest.mark.parametrize("text", ["", ":6379", "head:port", "head:70000", "ray://head:10001"])
def test_an_address_is_a_host_and_a_port(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        addresses.parse(text)


def test_another_python_is_named_with_ours():
    ours = versions()
    assert mismatch(ours, ours) is None
    said = mismatch(ours | {"Python": "3.99"}, ours)
    assert f"has Python 3.99, and this machine has Python {ours['Python']}." in said


def test_consecutive_actors_share_a_node_as_far_as_its_cores_and_memory_go():
    sizes = {"a": (4, 8e9), "b": (8, 8e9), "c": (8, 5e8)}
    nodes = [SimpleNamespace(name=k, cores=cores, free=free) for k, (cores, free) in sizes.items()]
    assert "".join(node.name for node in spread(3, nodes, 0)) == "abc"
    assert "".join(node.name for node in spread(14, nodes, 0)) == "aaaabbbbbbbbcc"
    assert "".join(node.name for node in spread(3, nodes, 3e9)) == "abb"
    with pytest.raises(RunError, match="room for 82"):
        spread(100, nodes, 0)


def test_ray_prints_nothing_when_a_worker_dies(ray, capfd):
    errors = ray._raylet.GcsErrorSubscriber(address=ray.get_runtime_context().gcs_address)
    errors.subscribe()
    with pytest.raises(ray.exceptions.WorkerCrashedError):
        ray.get(ray.remote(max_retries=0)(lambda: os._exit(1)).remote(), timeout=120)
    assert "worker died" in wait_until(lambda: errors.poll(timeout=1)[1])["error_message"]
    errors.close()
    ray.get(ray.remote(lambda: None).remote(), timeout=120)
    assert capfd.readouterr() == ("", "")
