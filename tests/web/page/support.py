"""Reading and pointing at the page as a user would."""

OVERLOADED = (0xCF, 0x1F, 0x3D)

_SETTLED = """async () => {
  const canvas = document.querySelector("canvas");
  const frame = () => new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)));
  while (canvas.height !== canvas.clientHeight) await frame();
  await frame();
  await frame();
}"""
_PLACE = """([circuit, source, share]) => {
  const { view, map } = pathloom;
  const start = view.nodes.find((node) => node.name === source), middle = map.middles.get(circuit);
  const { x, y } = map.network.canvasToDOM({
    x: start.x + share * (middle.x - start.x), y: start.y + share * (middle.y - start.y),
  });
  return { x, y };
}"""
_PIXEL = """async ({ x, y }) => {
  await new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
  return [...document.querySelector("canvas").getContext("2d").getImageData(x, y, 1, 1).data].slice(0, 3);
}"""


def on_link(page, circuit, source, share=0.9):
    """A point of the map, on the half of a link that leaves `source`."""
    page.evaluate(_SETTLED)  # the map is fitted again once the header has its size
    return page.evaluate(_PLACE, [circuit, source, share])


def color_at(page, point):
    return tuple(page.evaluate(_PIXEL, point))


def row(page, title):
    return page.locator(".item").filter(
        has=page.get_by_text(title, exact=True).and_(page.locator(".row > *"))
    )


def tab(page, title):
    page.get_by_role("tab", name=title).click()
