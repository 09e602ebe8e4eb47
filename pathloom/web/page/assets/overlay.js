// Text and arrows over the map, at a constant size. Whatever would cover an earlier text waits for a closer zoom.

const overlap = (one, other) =>
  one.x < other.x + other.width &&
  other.x < one.x + one.width &&
  one.y < other.y + other.height &&
  other.y < one.y + one.height;

const ruler = document.createElement("canvas").getContext("2d"); // measures text without laying the page out

class Overlay {
  constructor(viewport) {
    this.viewport = viewport;
    this.size = viewport.element.getBoundingClientRect();
    this.elements = [];
    this.taken = [];
    this.dots = [];
  }

  // Routers, which a text may be told not to cover.
  markDots(points, radius) {
    this.dots = points.map((point) => {
      const { x, y } = this.viewport.toPixel(point);
      return { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius };
    });
  }

  isFree(box) {
    const { width, height } = this.size;
    const visible = box.x >= 0 && box.y >= 0 && box.x + box.width <= width && box.y < height;
    return visible && !this.taken.some((other) => overlap(box, other));
  }

  arrow(from, to, color, size) {
    const { x, y } = this.viewport.toPixel(to);
    const degrees = (Math.atan2(to.y - from.y, to.x - from.x) * 180) / Math.PI;
    const d = `M${1.2 * size} 0L${-0.6 * size} ${0.85 * size}V${-0.85 * size}Z`;
    const transform = `translate(${x} ${y}) rotate(${degrees})`;
    this.elements.push(svg("path", { d, transform, style: `fill: var(${color})` }));
  }

  // The text stands `distance` pixels from the point, at the first of `angles` that has room.
  // It covers a router only if it has no other place and is not `optional`.
  write(text, point, { angles = [0], distance = 0, font, ink, border, margin = 0, optional = false }) {
    const { x, y } = this.viewport.toPixel(point);
    ruler.font = `${font} system-ui, sans-serif`;
    const width = ruler.measureText(text).width + 8;
    const [across, down] = distance ? [distance - 2 + width / 2, distance + 6] : [0, 0];
    const boxes = angles.map((angle) => {
      const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
      const reach = 1 / Math.max(Math.abs(cos), Math.abs(sin));
      return { x: x + cos * reach * across - width / 2, y: y + sin * reach * down - 8, width, height: 16 };
    });
    const free = boxes.filter((one) => this.isFree(one));
    const box = free.find((one) => !this.dots.some((dot) => overlap(one, dot))) ?? (!optional && free[0]);
    if (!box) return;
    this.taken.push({
      x: box.x - margin,
      y: box.y - margin,
      width: width + 2 * margin,
      height: 16 + 2 * margin,
    });
    const plate = border
      ? `fill: var(--paper); stroke: var(${border}); stroke-width: 1.5`
      : "fill: var(--ground); opacity: 0.8";
    const style = `font: ${font} system-ui, sans-serif; fill: var(${ink})`;
    this.elements.push(
      svg("rect", { ...box, rx: 5, style: plate }),
      svg("text", { x: box.x + width / 2, y: box.y + 8, style }, text),
    );
  }
}
