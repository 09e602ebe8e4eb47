// Pans and zooms with the mouse, the wheel or two fingers, and turns the map's coordinates into pixels.

const CLICK_SLOP = 4; // pixels that a pointer may travel between the press and the release of a click
const ZOOM_RANGE = [0.02, 200];
const WHEEL_UNITS = [1, 30, 300]; // pixels for each deltaMode

class Viewport {
  constructor(element, { onMove, onClick, onHover }) {
    Object.assign(this, { element, onMove, scale: 1, x: 0, y: 0, pressed: new Map(), travel: 0 });
    element.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      element.setPointerCapture(event.pointerId);
      this.travel = this.pressed.size ? Infinity : 0;
      this.pressed.set(event.pointerId, this.pixelOf(event));
    });
    element.addEventListener("pointermove", (event) => {
      const pressed = this.pressed.has(event.pointerId);
      if (pressed) this.drag(event.pointerId, this.pixelOf(event));
      onHover(pressed ? null : this.pixelOf(event));
    });
    element.addEventListener("pointerup", (event) => {
      if (this.pressed.delete(event.pointerId) && this.travel <= CLICK_SLOP) onClick(this.pixelOf(event));
    });
    element.addEventListener("pointercancel", ({ pointerId }) => this.pressed.delete(pointerId));
    element.addEventListener("pointerleave", () => onHover(null));
    const zoom = (event) => {
      event.preventDefault();
      const pixel = this.pixelOf(event);
      this.move(pixel, pixel, Math.exp((-event.deltaY * WHEEL_UNITS[event.deltaMode]) / 600));
      onHover(null);
    };
    element.addEventListener("wheel", zoom, { passive: false });
  }

  pixelOf({ clientX, clientY }) {
    const { left, top } = this.element.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  }

  toPixel({ x, y }) {
    return { x: x * this.scale + this.x, y: y * this.scale + this.y };
  }

  // Puts a point of the map in the middle.
  centre({ x, y }, scale) {
    this.scale = scale;
    this.x = this.element.clientWidth / 2 - x * scale;
    this.y = this.element.clientHeight / 2 - y * scale;
    this.onMove();
  }

  // Takes what is under one pixel to another, and enlarges the map around it.
  move(from, to, factor) {
    const scale = Math.max(ZOOM_RANGE[0], Math.min(this.scale * factor, ZOOM_RANGE[1]));
    this.x = to.x - ((from.x - this.x) * scale) / this.scale;
    this.y = to.y - ((from.y - this.y) * scale) / this.scale;
    this.scale = scale;
    this.onMove();
  }

  // One pointer pans. With two, the map zooms around the one that stands still.
  drag(pointer, to) {
    const from = this.pressed.get(pointer);
    const still = [...this.pressed.values()].find((other) => other !== from);
    this.pressed.set(pointer, to);
    this.travel += apart(from, to);
    if (still) this.move(still, still, (apart(to, still) || 1) / (apart(from, still) || 1));
    else this.move(from, to, 1);
  }
}

const apart = (one, other) => Math.hypot(one.x - other.x, one.y - other.y);

function distanceToLine(point, start, end) {
  const [dx, dy] = [end.x - start.x, end.y - start.y];
  const along = ((point.x - start.x) * dx + (point.y - start.y) * dy) / (dx * dx + dy * dy || 1);
  const share = Math.max(0, Math.min(1, along));
  return apart(point, { x: start.x + share * dx, y: start.y + share * dy });
}
