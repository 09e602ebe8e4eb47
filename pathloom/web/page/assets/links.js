// The tab of links: the fullest first, and for the chosen one what its failure would do.

const SHOWN_BREACHES = 20;

const direction = ({ nodes }, link) => `${nodes[link.from].name} → ${nodes[link.to].name}`;
const loadText = (utilization) => h("span", { class: loadTone(utilization) }, percent(utilization));

function circuitsOf(view, layer) {
  const circuits = new Map();
  for (const link of view.links) circuits.set(link.circuit, [...(circuits.get(link.circuit) ?? []), link]);
  const load = (link) => (link.down ? Infinity : (link[layer] ?? -1));
  const fullestFirst = (one, other) => load(other) - load(one) || 0;
  return [...circuits.values()]
    .map((links) => links.sort(fullestFirst))
    .sort(([one], [other]) => fullestFirst(one, other));
}

function breachRows(breaches, tone, what = "") {
  const more = breaches.length - SHOWN_BREACHES;
  return [
    breaches
      .slice(0, SHOWN_BREACHES)
      .map(({ name, reason }) => h("p", { class: tone }, h("strong", {}, name), `${what}: ${reason}`)),
    more > 0 && h("p", { class: tone }, `and ${count(more, "more intent")}`),
  ];
}

function impactRows(view, title, impact) {
  const fullest = impact.loads.reduce(
    (best, load, id) => ((load ?? -1) > (impact.loads[best] ?? -1) ? id : best),
    -1,
  );
  return [
    h("h3", {}, title),
    h(
      "p",
      {},
      "MLU ",
      h("strong", {}, loadText(impact.mlu)),
      fullest >= 0 && `, on ${direction(view, view.links[fullest])}`,
      impact.changes > 0 && `, after ${count(impact.changes, "policy change")}`,
    ),
    impact.unrouted_bps > 0 &&
      h("p", { class: "bad" }, `${rate(impact.unrouted_bps)} of best effort has no route.`),
    breachRows(impact.broken, "bad"),
    breachRows(impact.at_risk, "caution", " is at risk"),
    impact.broken.length + impact.at_risk.length === 0 &&
      view.intents.some((intent) => intent.admitted) &&
      h("p", { class: "good" }, "Every admitted intent keeps its SLA."),
  ];
}

function failureOf(page) {
  const link = page.view.links.find((one) => one.circuit === page.chosen);
  return link && !link.down ? page.ask("failure", link.circuit) : null;
}

function linkDetail(page, links) {
  const { view } = page;
  const failure = failureOf(page);
  return [
    chips([...links[0].srlgs.map((srlg) => `SRLG ${srlg}`), ...links[0].tags]),
    table(
      ["", ...links.map((link) => direction(view, link))],
      [
        ["IGP", (link) => loadText(link.igp)],
        ["Plan", (link) => loadText(link.plan)],
        ["Capacity", (link) => rate(link.capacity_bps)],
        ["Reserved", (link) => rate(link.reserved_bps)],
        ["Metric", (link) => link.metric],
        ["Delay", (link) => time(link.delay_ms)],
      ].map(([name, cell]) => [h("span", { class: "muted" }, name), ...links.map(cell)]),
    ),
    failure &&
      awaiting(failure, "Working out what its failure would do…", ({ before, after, error }) => [
        impactRows(view, "If it fails", before),
        after
          ? impactRows(view, "Once replanned", after)
          : h("p", { class: "muted" }, error ?? "This report's --budget ran out before replanning."),
      ]),
  ];
}

const linksTab = {
  title: "Links",

  panel(page) {
    const [layer, other] = page.layer === "igp" ? ["igp", "plan"] : ["plan", "igp"];
    return accordion(page, circuitsOf(page.view, layer), {
      key: ([link]) => link.circuit,
      text: (links) =>
        links.map((link) => [link.name, direction(page.view, link), link.srlgs, link.tags]).join(" "),
      empty: "The network has no links.",
      describe: ([link, ...back]) => ({
        title: link.circuit,
        aside: link.down
          ? badge("DOWN", "bad")
          : [
              meter(link[layer], loadColor(link[layer])),
              h("span", { class: "number" }, loadText(link[layer])),
            ],
        below: [
          direction(page.view, link),
          !link.down && [" · ", loadText(link[other]), other === "igp" ? " on the IGP" : " with the plan"],
          link.drained && " · drained",
        ],
        detail: () => linkDetail(page, [link, ...back]),
      }),
    });
  },

  scene(page) {
    const link = page.view.links.find((one) => one.circuit === page.chosen);
    if (!link) return null;
    const { before, after } = failureOf(page)?.value ?? {};
    const ends = new Set([link.from, link.to].map((end) => page.view.nodes[end].name));
    return { circuit: link.circuit, ends, impacts: { before, after } };
  },
};
