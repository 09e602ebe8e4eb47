from dataclasses import replace
from threading import Event

import pytest

from pathloom.southbound.errors import TimedOut
from pathloom.southbound.platforms.openconfig import STATE
from pathloom.southbound.telemetry.collector import Telemetry
from pathloom.southbound.transports import watch
from pathloom.southbound.transports.gnmi_session import Notice
from tests.southbound.samples import commit, eventually, rule, running


def follow(network, router, samples, lost, interval_s):
    alone = replace(network, nodes=(network.node(router),))
    return running(
        Telemetry(alone, samples.append, lambda *why: lost.append(why), interval_s=interval_s, timeout_s=30)
    )


def test_a_link_change_does_not_wait_for_the_next_sample(farm, network, router):
    samples, lost = [], []
    interface = next(link.interface for link in network.links if link.source == router)
    with follow(network, router, samples, lost, interval_s=3600):
        eventually(lambda: samples)
        for up in (False, True):
            farm[router].dataplane.set_interface(interface, up)
            eventually(lambda up=up: samples[-1].state.interfaces[interface].up == up)
    assert [sample.counters_fresh for sample in samples] == [True, False, False]
    assert len({sample.time_s for sample in samples}) == 1
    assert lost == []


def test_samples_follow_rules_as_they_come_and_go(network, fleet, journal, router):
    samples = []
    with follow(network, router, samples, [], interval_s=0.2):
        for rules in (rule(1), rule(2)), (rule(2),):
            commit(fleet, journal, {router: rules})
            wanted = {each.sequence for each in rules}
            eventually(lambda wanted=wanted: samples and samples[-1].state.rules.keys() == wanted)
    assert samples[-1].time_s > samples[0].time_s


def test_an_outage_is_reported_once_and_outlived(farm, network, router):
    samples, lost = [], []
    with follow(network, router, samples, lost, interval_s=0.2):
        eventually(lambda: samples)
        farm[router].stop()
        eventually(lambda: lost)
        samples.clear()
        farm[router].start()
        eventually(lambda: samples)
    assert [name for name, _ in lost] == [router]


def test_a_silent_stream_is_an_error():
    closed = Event()

    class Silent:
        router, timeout_s = "r", 0.1

        def subscribe(self, *paths):
            yield Notice(synced=True)
            closed.wait()

    with pytest.raises(TimedOut, match="silent"):
        list(watch.Streaming(Silent(), STATE, 0.01))
    closed.set()
