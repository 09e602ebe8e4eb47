"""Reading and pointing at the page as a user would."""

import io

from PIL import Image

OVERLOADED = (0xCF, 0x1F, 0x3D)

_SETTLED = """async () => {
  const frame = () => new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)));
  await frame();
  await frame();
}"""
_PLACE = """([circuit, source, share]) => {
  const { view, map } = pathloom;
  const start = view.nodes.find((node) => node.name === source), middle = map.middles.get(circuit);
  const { x, y } = map.viewport.toPixel({
    x: start.x + share * (middle.x - start.x), y: start.y + share * (middle.y - start.y),
  });
  return { x, y };
}"""


def on_link(page, circuit, source, share=0.9):
    """A point of the map, on the half of a link that leaves `source`."""
    page.evaluate(_SETTLED)  # the map is fitted again once the header has its size
    return page.evaluate(_PLACE, [circuit, source, share])


def color_at(page, point):
    picture = Image.open(io.BytesIO(page.locator("#map").screenshot()))
    return picture.getpixel((int(point["x"]), int(point["y"])))[:3]


def row(page, title):
    return page.locator(".item").filter(
        has=page.get_by_text(title, exact=True).and_(page.locator(".row > *"))
    )


def tab(page, title):
    page.get_by_role("tab", name=title).click()
