import json

import pytest
from playwright.sync_api import expect

from pathloom.network.generate import barabasi_albert, gravity
from pathloom.network.writer import network_yaml
from tests.web.page.support import OVERLOADED, color_at, on_link, row, tab

# The IGP sends all 15G from a to d over b, which has room for 10G.
NETWORK = """
name: square
defaults: {capacity: 10G, delay: 2ms}
nodes:
  a: {position: [50, 0], prefixes: [192.0.2.0/24]}
  b: {position: [50, 12]}
  c: {position: [44, 0]}
  d: {position: [44, 12], prefixes: [198.51.100.0/24]}
links: [{ends: [a, b]}, {ends: [b, d]}, {ends: [a, c], metric: 20}, {ends: [c, d], metric: 20}]
"""
INTENTS = """
- {name: safe, from: a, to: d, match: {dscp: ef}, bandwidth: 1G, max_delay: 10ms, survive: 1}
- {name: hasty, from: a, to: d, match: {dscp: af41}, max_delay: 1ms}
"""
MARKUP = ["</script><script>alert(1)</script>", "<img src=x onerror=alert(2)>", "<!-- {{ 7*7 }} &amp; \"'"]


def workspace(cli, folder, network, intents, traffic):
    for name, text in (("network.yaml", network), ("intents.yaml", intents), ("traffic.csv", traffic)):
        (folder / name).write_text(text)
    if intents:
        cli("-C", folder, "submit", "intents.yaml")


def test_the_report_tells_the_plan_and_asks_the_network_for_nothing(cli, tmp_path, page):
    workspace(cli, tmp_path, NETWORK, INTENTS, "a,d,14G")
    plan = cli("-C", tmp_path, "plan", "--json", code=3).json
    written = cli("-C", tmp_path, "report", "--out", "plan.html", "--budget", "1h", "--json").json
    assert written == {"file": "plan.html", "mlu": plan["mlu"], "links": 4, "failures": 4}
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "plan.html").as_uri())
    for figure in ("150.0%", f"{plan['mlu']:.1%}", "1 of 2"):
        expect(page.locator("#figures")).to_contain_text(figure)

    assert color_at(page, on_link(page, "a-b", "a")) != OVERLOADED
    page.get_by_role("button", name="IGP", exact=True).click()
    assert color_at(page, on_link(page, "a-b", "a")) == OVERLOADED
    assert color_at(page, on_link(page, "a-b", "b")) != OVERLOADED

    reason = next(intent["reason"] for intent in plan["intents"] if intent["name"] == "hasty")
    expect(page.locator(".item").first).to_contain_text(reason)
    row(page, "safe").click()
    (policy,) = (policy for policy in plan["policies"] if policy["intents"] == ["safe"])
    expect(page.locator(".route")).to_contain_text(
        [f"weight {one['weight']}" for one in policy["segment_lists"]]
    )
    expect(page.locator(".detail td")).to_have_text(["Delay", "4 ms", "10 ms", "6 ms"])
    upper, lower = (color_at(page, on_link(page, name, "a", 0.3)) for name in ("a-b", "a-c"))
    assert {upper, lower} == {(0x3B, 0x4F, 0xD8), (0xC0, 0x39, 0x9F)}

    page.locator("#map").click(position=on_link(page, "a-b", "b"))
    expect(row(page, "a-b")).to_contain_text("If it failsMLU 150.0%")
    expect(row(page, "a-b")).to_contain_text("Once replanned")
    assert color_at(page, on_link(page, "c-d", "c")) == OVERLOADED

    tab(page, "Frontier")
    expect(page.locator(".chart circle").last).to_be_visible()
    expect(page.locator("#panel td").last).to_have_text(f"{plan['mlu']:.1%}")
    tab(page, "History")
    row(page, "Not committed").click()
    expect(page.locator(".change.good")).to_have_count(len(plan["policies"]))
    assert requests == [page.url]


def test_a_failure_names_the_intents_that_it_puts_at_risk(cli, tmp_path, page):
    intents = """
    - {name: upper, from: a, to: d, match: {dscp: ef}, bandwidth: 6G, avoid: {nodes: c}}
    - {name: lower, from: a, to: c, match: {dscp: ef}, bandwidth: 6G}
    """
    workspace(cli, tmp_path, NETWORK, intents, "src,dst,bw")
    cli("-C", tmp_path, "report", "--budget", "1h")
    page.goto((tmp_path / "plan.html").as_uri())
    tab(page, "Links")
    row(page, "a-b").click()
    expect(row(page, "a-b")).to_contain_text("lower is at risk")


def test_markup_in_names_stays_text(cli, tmp_path, page):
    first, second, third = MARKUP
    links = [{"ends": [first, second], "name": third, "srlgs": MARKUP}, {"ends": [first, "c"]}]
    links.append({"ends": ["c", second], "tags": MARKUP})
    network = {"name": "</title>" + first, "nodes": [first, second, "c"], "links": links}
    intent = {"name": second, "from": first, "to": second, "survive": 1, "tenant": third}
    network["defaults"] = {"capacity": "1G"}
    workspace(
        cli,
        tmp_path,
        json.dumps(network),
        json.dumps({"tenants": [third], "intents": [intent]}),
        "src,dst,bw",
    )
    cli("-C", tmp_path, "report", "--budget", "1h")
    page.goto((tmp_path / "plan.html").as_uri())
    expect(page.locator("h1")).to_have_text(network["name"])
    assert page.title() == f"{network['name']} · Pathloom"
    for title in ("Intents", "Links", "Policies", "History"):
        tab(page, title)
        page.locator(".row").first.click()
        expect(page.locator(".item.open")).to_contain_text(f"{first} → {second}")
    page.locator("#map").hover(position=on_link(page, third, first, 0.5))
    expect(page.locator("#tip strong")).to_have_text(third)
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_315_nodes_can_be_searched_and_zoomed(cli, tmp_path, page):
    network = barabasi_albert(315)
    demands = list(gravity(network, 1e11).demands())[::50]
    workspace(
        cli, tmp_path, network_yaml(network), "", "\n".join("{},{},{:.0f}".format(*one) for one in demands)
    )
    result = cli("-C", tmp_path, "report", "--budget", "0", "--max-policies", "2")
    assert "0 busiest of 626 links" in result.err
    page.goto((tmp_path / "plan.html").as_uri())
    expect(page.locator("#panel")).to_contain_text("426 more rows")
    link = network.links[0]
    page.locator("#map").click(position=on_link(page, link.circuit, link.source, share=0))
    expect(page.locator("#search")).not_to_be_empty()
    page.locator("#search").fill("n314")
    expect(page.locator(".item")).to_have_count(2)
    page.locator(".row").first.click()
    expect(page.locator(".item.open")).to_contain_text("Raise its --budget")
    scale = page.evaluate("pathloom.map.viewport.scale")
    page.locator("#map").dispatch_event("wheel", {"deltaY": -100, "clientX": 400, "clientY": 400})
    assert page.evaluate("pathloom.map.viewport.scale") > scale


def test_the_map_follows_a_drag_the_wheel_and_a_pinch_and_fits_again(cli, tmp_path, page):
    workspace(cli, tmp_path, NETWORK, "", "a,d,14G")
    cli("-C", tmp_path, "report", "--budget", "0")
    page.goto((tmp_path / "plan.html").as_uri())

    def place(router):
        return complex(*on_link(page, "a-b", router, share=0).values())

    a, b = place("a"), place("b")
    top = page.locator("#map").bounding_box()["y"]
    page.mouse.move(a.real, a.imag + top)
    page.mouse.down()
    page.mouse.move(a.real + 40, a.imag + top + 30, steps=3)
    page.mouse.up()
    assert place("b") == pytest.approx(b + 40 + 30j, abs=1)
    expect(page.locator("#search")).to_be_empty()  # a drag that starts on a router is no click on it

    page.mouse.wheel(0, -300)
    assert place("a") == pytest.approx(a + 40 + 30j, abs=2)
    assert abs(place("b") - place("a")) > 1.3 * abs(b - a)

    page.get_by_role("button", name="Fit").click()
    assert (place("a"), place("b")) == pytest.approx((a, b))

    touch = page.context.new_cdp_session(page)
    for kind, xs in (("touchStart", (300, 400)), ("touchMove", (300, 500)), ("touchEnd", ())):
        fingers = [{"x": x, "y": 400, "id": finger} for finger, x in enumerate(xs)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert abs(place("b") - place("a")) == pytest.approx(2 * abs(b - a), rel=0.01)


def test_the_report_never_replaces_an_input(cli, tmp_path):
    workspace(cli, tmp_path, NETWORK, "", "a,d,14G")
    cli("-C", tmp_path, "report", "--out", "network.yaml", code=2)
    assert (tmp_path / "network.yaml").read_text() == NETWORK


def test_the_header_has_overload_target_failure_and_delay(cli, tmp_path, page):
    workspace(cli, tmp_path, NETWORK, "", "a,d,14G")
    flags = ("--target", "80%", "--failures", "single", "--max-policies", "0")
    cli("-C", tmp_path, "report", "--budget", "0", *flags)
    page.goto((tmp_path / "plan.html").as_uri())
    for figure in ("Overload8 Gbit/s", "Target 80%2 links above", "Worst failure140.0%", "4 ms → 4 ms"):
        expect(page.locator("#figures")).to_contain_text(figure)
