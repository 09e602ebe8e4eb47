// Text and arrows over the map, at a constant size. Whatever would cover an earlier text waits for a closer zoom.

const overlap = (one, other) =>
  one.x < other.x + other.width &&
  other.x < one.x + one.width &&
  one.y < other.y + other.height &&
  other.y < one.y + one.height;

class Overlay {
  constructor(context, network, color) {
    this.context = context;
    this.network = network;
    this.color = color;
    this.taken = [];
    this.dots = [];
    this.ratio = context.canvas.width / context.canvas.clientWidth;
  }

  // Routers, which a text may be told not to cover.
  markDots(points, radius) {
    this.dots = points.map((point) => {
      const { x, y } = this.network.canvasToDOM(point);
      return { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius };
    });
  }

  isFree(box) {
    const { clientWidth, clientHeight } = this.context.canvas;
    const visible = box.x >= 0 && box.y >= 0 && box.x + box.width <= clientWidth && box.y < clientHeight;
    return visible && !this.taken.some((other) => overlap(box, other));
  }

  arrow(from, to, color, size) {
    const { context } = this;
    const { x, y } = this.network.canvasToDOM(to);
    context.save();
    context.setTransform(this.ratio, 0, 0, this.ratio, x * this.ratio, y * this.ratio);
    context.rotate(Math.atan2(to.y - from.y, to.x - from.x));
    context.fillStyle = this.color(color);
    context.fill(new Path2D(`M${1.2 * size} 0L${-0.6 * size} ${0.85 * size}V${-0.85 * size}Z`));
    context.restore();
  }

  // The text stands `distance` pixels from the point, at the first of `angles` that has room.
  // It covers a router only if it has no other place and is not `optional`.
  write(text, point, { angles = [0], distance = 0, font, ink, border, margin = 0, optional = false }) {
    const { context } = this;
    const { x, y } = this.network.canvasToDOM(point);
    context.font = `${font} system-ui, sans-serif`;
    const width = context.measureText(text).width + 8;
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
    context.save();
    context.setTransform(this.ratio, 0, 0, this.ratio, 0, 0);
    context.beginPath();
    context.roundRect(box.x, box.y, box.width, box.height, 5);
    context.globalAlpha = border ? 1 : 0.8;
    context.fillStyle = this.color(border ? "--paper" : "--ground");
    context.fill();
    context.globalAlpha = 1;
    if (border) {
      context.lineWidth = 1.5;
      context.strokeStyle = this.color(border);
      context.stroke();
    }
    context.fillStyle = this.color(ink);
    context.textAlign = "center";
    context.textBaseline = "middle";
    context.fillText(text, box.x + width / 2, box.y + 8.5);
    context.restore();
  }
}
