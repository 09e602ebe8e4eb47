// Elements and formats. Names reach the page only as text nodes and attribute values, never as markup.

const SHOWN_ROWS = 200;
const LOAD_STEPS = [0.25, 0.6, 0.8, 1];
const ROUTE_COLORS = 8;

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(key, value);
    else element.setAttribute(key, value);
  }
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

const h = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const show = (id, ...children) => fill(byId(id), {}, children);

const short = (number) => String(Number(number.toPrecision(3)));
const percent = (share, digits = 1) => (share == null ? "unknown" : `${(share * 100).toFixed(digits)}%`);
const time = (ms) =>
  ms == null ? "unknown" : ms && Math.abs(ms) < 0.1 ? `${short(ms * 1000)} µs` : `${short(ms)} ms`;
const count = (number, one, many = `${one}s`) =>
  `${number.toLocaleString("en")} ${number === 1 ? one : many}`;

function rate(bps) {
  if (bps == null) return "unknown";
  const power = Math.max(0, Math.min(4, Math.floor(Math.log10(bps * 1.0005 || 1) / 3)));
  return `${short(bps / 1000 ** power)} ${["", "k", "M", "G", "T"][power]}bit/s`;
}

const loadLevel = (utilization) => LOAD_STEPS.filter((step) => utilization > step + 1e-9).length;
const loadColor = (utilization) => (utilization == null ? "--faint" : `--load-${loadLevel(utilization)}`);
const loadTone = (utilization) => ["", "", "", "caution", "bad"][loadLevel(utilization)];
const routeColor = (number) => `--route-${number % ROUTE_COLORS}`;

const swatch = (color) => h("span", { class: "swatch", style: `background: var(${color})` });
const badge = (text, tone) => h("span", { class: `badge ${tone}` }, text);
const note = (text, tone = "muted") => h("p", { class: `note ${tone}` }, text);
const prose = (text) =>
  text.split(/`(pathloom [^`]*)`/).map((part, rank) => (rank % 2 ? h("code", {}, part) : part));
const chips = (texts) =>
  h(
    "div",
    { class: "chips" },
    texts.map((text) => h("span", {}, text)),
  );

function meter(share, color) {
  const style = `width: ${Math.min(100, 100 * (share ?? 0))}%; background: var(${color})`;
  return h("span", { class: "meter" }, h("span", { style }));
}

function table(headings, rows) {
  return h(
    "table",
    {},
    h(
      "tr",
      {},
      headings.map((heading) => h("th", {}, heading)),
    ),
    rows.map((cells) =>
      h(
        "tr",
        {},
        cells.map((cell) => h("td", {}, cell)),
      ),
    ),
  );
}

// Rows that open in place. `describe(item)` gives { title, aside, below, detail }, the last as a function.
function accordion(page, items, { key, text, describe, empty }) {
  const wanted = page.filter.toLowerCase();
  const matching = items.filter((item) => text(item).toLowerCase().includes(wanted));
  const shown = matching.slice(0, SHOWN_ROWS);
  const chosen = items.find((item) => key(item) === page.chosen);
  if (chosen && !shown.includes(chosen)) shown.unshift(chosen);
  const rows = shown.map((item) => {
    const { title, aside, below, detail } = describe(item);
    const open = item === chosen;
    const click = () => page.choose(open ? null : key(item));
    return h(
      "div",
      { class: open ? "item open" : "item" },
      h(
        "button",
        { class: "row", "aria-expanded": open, "data-key": key(item), click },
        h("strong", {}, title),
        h("span", {}, aside),
        h("small", {}, below),
      ),
      open && h("div", { class: "detail" }, detail()),
    );
  });
  if (!rows.length) return note(items.length ? "Nothing matches the filter." : empty);
  const hidden = matching.length - SHOWN_ROWS;
  return [rows, hidden > 0 && note(`${count(hidden, "more row")}; use the filter to find them.`)];
}

// What to show for an answer that may still be on its way.
function awaiting(answer, doing, draw) {
  if (answer.error) return h("p", { class: "muted" }, answer.error);
  return answer.value ? draw(answer.value) : h("p", { class: "muted" }, doing);
}
