// The tab that sets MLU against the number of changed policies.

const CHART = { width: 400, height: 250, left: 46, right: 18, top: 14, bottom: 40 };

function ticks(low, high) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((size) => (high - low) / size <= 6);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, rank) => (first + rank) * step);
}

// Budgets double from point to point, so the scale of changes is logarithmic.
function frontierChart(points, bound) {
  const { width, height, left, right, top, bottom } = CHART;
  const [least, most] = [points[0], points.at(-1)].map((point) => Math.log1p(point.changes));
  const floor = Math.min(points.at(-1).mlu, bound || Infinity);
  const pad = 0.08 * (points[0].mlu - floor);
  const [low, high] = [Math.max(0, floor - pad), points[0].mlu + pad];
  const x = (changes) =>
    left + 8 + ((Math.log1p(changes) - least) / (most - least)) * (width - left - right - 8);
  const y = (mlu) => top + ((high - mlu) / (high - low)) * (height - top - bottom);
  const rule = (mlu, kind) =>
    svg("line", { class: kind, x1: left, x2: width - right, y1: y(mlu), y2: y(mlu) });
  const text = (atX, atY, anchor, words) => svg("text", { x: atX, y: atY, "text-anchor": anchor }, words);
  const steps = points.map((point, rank) => `${rank ? "L" : "M"}${x(point.changes)} ${y(point.mlu)}`);
  const spaced = points.filter(
    (point, rank) => !points[rank + 1] || x(points[rank + 1].changes) - x(point.changes) > 26,
  );
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "MLU against changes" },
    ticks(low, high).map((mlu) => [
      rule(mlu, "grid"),
      text(left - 6, y(mlu) + 4, "end", `${Number((100 * mlu).toPrecision(6))}%`),
    ]),
    bound > 0 && [rule(bound, "bound"), text(left + 4, y(bound) - 5, "start", "lower bound")],
    svg("path", { class: "curve", d: steps.join("") }),
    points.map((point) =>
      svg(
        "circle",
        { cx: x(point.changes), cy: y(point.mlu), r: 4 },
        svg("title", {}, `${count(point.changes, "change")}: ${percent(point.mlu)}`),
      ),
    ),
    spaced.map((point) => text(x(point.changes), height - bottom + 16, "middle", point.changes)),
    text((left + width - right) / 2, height - 4, "middle", "policies added, changed or removed"),
  );
}

const frontierTab = {
  title: "Frontier",
  unfiltered: true,

  panel: (page) =>
    h(
      "div",
      { class: "detail" },
      h("h3", {}, "Fullest link (MLU) against changes"),
      awaiting(
        page.ask("frontier"),
        "Planning for each budget of changes…",
        ({ from, points, cut_short: cutShort }) => [
          h(
            "p",
            { class: "muted" },
            from ? `Starting from revision ${from}.` : "Starting from routers without policies.",
            points[0]?.changes > 0 && ` The intents alone take ${count(points[0].changes, "change")}.`,
          ),
          points.length > 1
            ? frontierChart(points, page.view.lower_bound)
            : !cutShort && h("p", {}, "No further change would lower the MLU."),
          cutShort &&
            h(
              "p",
              { class: "caution" },
              "The search ran out of time, so points may be missing. Raise the report's --budget.",
            ),
          table(
            ["Changes", "MLU"],
            points.map((point) => [point.changes, loadText(point.mlu)]),
          ),
          points.length > 1 &&
            h(
              "p",
              { class: "muted" },
              "Plan for a point with ",
              h("code", {}, "pathloom plan --max-changes N"),
              ".",
            ),
        ],
      ),
    ),
};
