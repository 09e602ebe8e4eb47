// A weather map: each half of a link shows the traffic that leaves the router at its end.
// It is drawn in pixels, so zooming in moves routers apart rather than enlarging them.

const SMALL_NETWORK = 30;
const PARALLEL_GAP = 22;
const LONGEST_LABEL = 26;
const END_RADIUS = 8;
const REACH = 6; // pixels from a link at which the pointer is still on it
const SHOWN_LOADS = 12;
const TURNS = [0, 1, -1, 2, -2, 3, -3, 4]; // where a name may go: eighths of a circle from its best place

class TopologyMap {
  constructor(container, { onLink, onNode, onNothing, onHover }) {
    this.picture = svg("svg", { width: "100%", height: "100%" });
    container.append(this.picture);
    this.viewport = new Viewport(container, {
      onMove: () => (this.frame ??= requestAnimationFrame(() => this.draw())),
      onClick: (pixel) => {
        const { node, link } = this.at(pixel);
        if (node) onNode(node);
        else if (link) onLink(link);
        else onNothing();
      },
      onHover: (pixel) => {
        const found = pixel ? this.at(pixel) : {};
        container.style.cursor = found.node || found.link ? "pointer" : "";
        onHover(found, pixel?.x, pixel?.y);
      },
    });
    new ResizeObserver(() => this.fit()).observe(container);
  }

  // The router under a pixel, or else the nearest half of a link.
  at(pixel) {
    if (!this.scene) return {};
    const { nodes, links } = this.view;
    const node = nearest(nodes, this.radius + 2, (one) => apart(pixel, this.viewport.toPixel(one)));
    if (node) return { node };
    return { link: nearest(links, REACH, (one) => distanceToLine(pixel, ...this.half(one))) };
  }

  // The pixels at which a link's half starts and ends.
  half(link) {
    const ends = [this.view.nodes[link.from], this.middles.get(link.circuit)];
    return ends.map((end) => this.viewport.toPixel(end));
  }

  // Keeps the zoom unless the topology itself has changed.
  load(view) {
    const shape = JSON.stringify([
      view.nodes.map((node) => [node.x, node.y]),
      view.links.map((link) => [link.from, link.to, link.circuit]),
    ]);
    this.view = view;
    this.small = view.nodes.length <= SMALL_NETWORK;
    if (shape === this.shape) return;
    this.shape = shape;
    this.scene = null;
    this.middles = middles(view);
    const bearings = view.nodes.map(() => []);
    for (const link of view.links) {
      const [start, middle] = [view.nodes[link.from], this.middles.get(link.circuit)];
      bearings[link.from].push(Math.atan2(middle.y - start.y, middle.x - start.x));
    }
    this.clearest = bearings.map(widestGap);
    this.byDegree = [...view.nodes.keys()].sort(
      (one, other) => bearings[other].length - bearings[one].length,
    );
    this.fit();
  }

  fit() {
    if (!this.view) return;
    const { clientWidth, clientHeight } = byId("map");
    const [width, height] = ["x", "y"].map((axis) => Math.max(...this.view.nodes.map((node) => node[axis])));
    const scale = Math.min((clientWidth - 130) / (width || 1), (clientHeight - 190) / (height || 1));
    this.viewport.centre({ x: width / 2, y: height / 2 }, Math.max(0.05, Math.min(scale, 2)));
  }

  // scene: { loads: by link, routes: Map(link -> colour), ends: Set(node name), circuit, failed }
  paint(scene) {
    this.scene = scene;
    this.routed = new Map(
      [...(scene.routes ?? [])].map(([id, color]) => [this.view.links[id].circuit, color]),
    );
    this.draw();
  }

  draw() {
    this.frame = null;
    if (!this.scene) return;
    const { nodes, links } = this.view;
    const fitting = (40 * this.viewport.scale) / Math.sqrt(nodes.length);
    this.radius = this.small ? 10 : Math.max(2.5, Math.min(8, fitting));
    const halves = links.map((link, id) => this.linkShape(link, id));
    halves.sort((one, other) => one.rank - other.rank);
    fill(this.picture, {}, [paths(halves), paths(nodes.map((node) => this.nodeShape(node))), this.annotate()]);
  }

  nodeShape(node) {
    const marked = this.scene.ends?.has(node.name);
    const ink = marked ? "--accent" : node.drained ? "--faint" : this.small ? "--ink" : "--muted";
    const inside = node.headend || marked ? ink : "--paper";
    const r = (marked ? Math.max(END_RADIUS, this.radius) : this.radius) * (node.sr ? 1 : 0.85);
    const { x, y } = this.viewport.toPixel(node);
    const circle = `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
    return {
      outline: node.sr ? circle : `M${x - r} ${y - r}h${2 * r}v${2 * r}h${-2 * r}z`,
      style: `fill: var(${inside}); stroke: var(${ink}); stroke-width: ${this.small ? 2 : 1}`,
    };
  }

  isOut(link) {
    return link.down || (this.scene.failed && link.circuit === this.scene.circuit);
  }

  linkShape(link, id) {
    const { loads, routes, circuit } = this.scene;
    const thin = this.small ? 3 : Math.max(0.7, Math.min(2, 500 / this.view.links.length));
    let color = loadColor(loads[id]);
    let width = thin + 1.2 * loadLevel(loads[id]);
    let opacity = 1;
    const routed = routes?.get(id) ?? this.routed.get(link.circuit);
    if (routed) [color, width, opacity] = [routed, thin + 2.5, 1];
    else if (routes?.size) opacity = 0.4;
    if (link.circuit === circuit) [width, opacity] = [thin + 4, 1];
    if (this.isOut(link)) [color, width, opacity] = ["--ink", 2, 1];
    const dashes = this.isOut(link) || link.drained ? `3 ${4 + width}` : "none";
    const [start, end] = this.half(link);
    return {
      outline: `M${start.x} ${start.y}L${end.x} ${end.y}`,
      style: `stroke: var(${color}); stroke-width: ${width}; stroke-dasharray: ${dashes}; opacity: ${opacity}`,
      rank: routed || link.circuit === circuit ? 100 : width, // the higher is drawn on top
    };
  }

  // In the order of importance, since a text gives way to those before it.
  annotate() {
    const { nodes, links } = this.view;
    const { routes, ends } = this.scene;
    const overlay = new Overlay(this.viewport);
    overlay.markDots(nodes, this.radius - 1);
    for (const link of links.filter((one) => this.isOut(one) || one.drained)) {
      const [ink, border] = this.isOut(link) ? ["--bad", "--bad"] : ["--muted", "--faint"];
      const text = link.down ? "down" : this.isOut(link) ? "fails" : "drained";
      overlay.write(text, this.middles.get(link.circuit), { font: "600 11px", ink, border });
    }
    for (const [id, color] of routes ?? []) {
      overlay.arrow(nodes[links[id].from], this.middles.get(links[id].circuit), color, this.small ? 10 : 7);
    }
    const isEnd = (id) => ends?.has(nodes[id].name);
    const onRoute = new Set([...(routes?.keys() ?? [])].flatMap((id) => [links[id].from, links[id].to]));
    const needed = this.byDegree.filter((id) => this.small || isEnd(id) || onRoute.has(id));
    for (const id of [...needed.filter(isEnd), ...needed.filter((one) => !isEnd(one))]) {
      this.writeName(overlay, id, true);
    }
    if (routes?.size) return overlay.elements; // beside a route, loads would be taken for its shares
    this.writeLoads(overlay);
    for (const id of this.byDegree.filter((one) => !needed.includes(one))) this.writeName(overlay, id, false);
    return overlay.elements;
  }

  writeName(overlay, id, needed) {
    const node = this.view.nodes[id];
    const isEnd = this.scene.ends?.has(node.name);
    const text = node.name.length > LONGEST_LABEL ? `${node.name.slice(0, LONGEST_LABEL - 1)}…` : node.name;
    overlay.write(text, node, {
      angles: TURNS.map((turn) => this.clearest[id] + (turn * Math.PI) / 4),
      distance: (isEnd ? Math.max(END_RADIUS, this.radius) : this.radius) + 3,
      font: this.small ? "600 14px" : needed ? "600 11px" : "11px",
      ink: isEnd ? "--accent" : "--ink",
      margin: needed ? 0 : Math.min(30, this.view.nodes.length / 12),
      optional: !needed,
    });
  }

  // Every load on a small map; on a large one, the highest and those of the chosen link.
  writeLoads(overlay) {
    const { nodes, links } = this.view;
    const { loads, circuit } = this.scene;
    const loaded = [...links.keys()].filter((id) => loads[id] >= 0.005 && !this.isOut(links[id]));
    loaded.sort((one, other) => loads[other] - loads[one]);
    loaded.forEach((id, rank) => {
      if (!this.small && rank >= SHOWN_LOADS && links[id].circuit !== circuit) return;
      const [start, middle] = [nodes[links[id].from], this.middles.get(links[id].circuit)];
      const point = { x: 0.42 * start.x + 0.58 * middle.x, y: 0.42 * start.y + 0.58 * middle.y };
      const optional = !this.small && rank > 0 && loads[id] <= 1;
      const style = { font: "11px", ink: "--ink", border: loadColor(loads[id]), optional };
      overlay.write(percent(loads[id], 0), point, style);
    });
  }
}

// One element for all shapes of a style, which keeps a large map quick to draw.
function paths(shapes) {
  const outlines = new Map();
  for (const { style, outline } of shapes) outlines.set(style, (outlines.get(style) ?? "") + outline);
  return [...outlines].map(([style, d]) => svg("path", { style, d }));
}

function nearest(items, reach, distanceOf) {
  let found;
  for (const item of items) {
    const distance = distanceOf(item);
    if (distance <= reach) [found, reach] = [item, distance];
  }
  return found;
}

// The middle of the widest angle between a router's links, which is where its name goes.
function widestGap(bearings) {
  const sorted = [...bearings].sort((one, other) => one - other);
  const gaps = sorted.map((bearing, rank) => (sorted[rank + 1] ?? sorted[0] + 2 * Math.PI) - bearing);
  const widest = gaps.indexOf(Math.max(...gaps));
  return sorted.length ? sorted[widest] + gaps[widest] / 2 : 0;
}

// Where the halves of each circuit meet. Parallel circuits bend away from each other.
function middles({ nodes, links }) {
  const bundles = new Map();
  for (const link of links) {
    const ends = [link.from, link.to].sort((one, other) => one - other);
    if (!bundles.has(`${ends}`)) bundles.set(`${ends}`, { ends, circuits: new Set() });
    bundles.get(`${ends}`).circuits.add(link.circuit);
  }
  const found = new Map();
  for (const { ends, circuits } of bundles.values()) {
    const [one, other] = ends.map((end) => nodes[end]);
    const [dx, dy] = [other.x - one.x, other.y - one.y];
    const gap = Math.min(0.25, PARALLEL_GAP / (Math.hypot(dx, dy) || 1));
    [...circuits].forEach((circuit, rank) => {
      const aside = (rank - (circuits.size - 1) / 2) * gap;
      found.set(circuit, {
        x: one.x + dx / 2 - dy * aside,
        y: one.y + dy / 2 + dx * aside,
      });
    });
  }
  return found;
}
