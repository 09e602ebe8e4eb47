// The tab of intents: states and reasons, and for the chosen one its lists and margins.

const STATE_TONES = {
  INSTALLED: "good",
  ADMITTED: "good",
  FAILED: "bad",
  CORRUPT: "bad",
  REFUSED: "bad",
  WITHDRAWN: "muted",
};
const TONE_ORDER = ["bad", "caution", "good", "muted"];
const SHOWN_ELSEWHERE = new Set(["name", "from", "to", "bandwidth", "max_delay", "max_loss", "max_jitter"]);

const stateOf = (intent) => intent.state ?? (intent.admitted ? "ADMITTED" : "REFUSED");
const toneOf = (intent) => STATE_TONES[stateOf(intent)] ?? "caution";
const urgency = (intent) => (intent.admitted === false ? 0 : TONE_ORDER.indexOf(toneOf(intent)));
const policiesOf = (page, intent) =>
  page.view.policies.filter((policy) => policy.intents.includes(intent.name));

function askedChips(asked, prefix = "") {
  return Object.entries(asked).flatMap(([key, value]) => {
    if (!value || value.length === 0 || SHOWN_ELSEWHERE.has(key)) return [];
    if (value === true) return [key];
    if (typeof value === "object" && !Array.isArray(value))
      return askedChips(value, key === "avoid" ? "avoid " : "");
    return [`${prefix}${key.replace("_", " ")} ${[value].flat().join(", ")}`];
  });
}

function margins(intent) {
  const loss = (share) => (share == null ? "unknown" : `${short(share * 100)}%`);
  const rows = [
    ["Delay", intent.delay_ms, intent.max_delay_ms, time],
    ["Jitter", intent.jitter_ms, intent.max_jitter_ms, time],
    ["Loss", intent.loss, intent.max_loss, loss],
  ].filter(([name, , bound]) => bound != null || name === "Delay");
  return table(
    ["", "Worst", "Bound", "Margin"],
    rows.map(([name, value, bound, format]) => {
      if (bound == null || value == null)
        return [name, format(value), bound == null ? "none" : format(bound), ""];
      const used = bound ? value / bound : 1;
      return [
        name,
        format(value),
        format(bound),
        [meter(used, used > 0.9 ? "--caution" : "--good"), format(bound - value)],
      ];
    }),
  );
}

function intentDetail(page, intent) {
  let lists = 0;
  const steered = policiesOf(page, intent).map((policy) => {
    lists += policy.segment_lists.length;
    const rows = listRows(policy, lists - policy.segment_lists.length);
    return [
      h("h3", {}, "Segment lists"),
      h("p", { class: "muted" }, `at ${policy.headend}, color ${policy.color}`),
      rows,
    ];
  });
  const plain = (intent.by_igp ?? []).map((way, rank) =>
    h(
      "p",
      {},
      swatch(routeColor(lists + rank)),
      `${way.from} → ${way.to} follows the IGP and needs no policy.`,
    ),
  );
  return [
    intent.asked && chips(askedChips(intent.asked)),
    intent.admitted && [h("h3", {}, "SLA"), margins(intent)],
    steered,
    plain,
  ];
}

function intentSummary(intent) {
  const reason = intent.state_reason;
  const refusal = intent.admitted === false && !reason?.includes(intent.reason) && intent.reason;
  return [
    intent.from &&
      h(
        "div",
        {},
        `${intent.from} → ${intent.to} · ${rate(intent.bandwidth_bps)}`,
        intent.admitted && intent.delay_ms != null && ` · ${time(intent.delay_ms)}`,
      ),
    refusal && h("div", { class: "bad" }, refusal),
    reason && h("div", { class: toneOf(intent) === "bad" ? "bad" : "" }, prose(reason)),
  ];
}

const intentsTab = {
  title: "Intents",

  panel: (page) =>
    accordion(
      page,
      [...page.view.intents].sort((one, other) => urgency(one) - urgency(other)),
      {
        key: (intent) => intent.name,
        text: (intent) =>
          [intent.name, intent.from, intent.to, stateOf(intent), intent.asked?.tenant].join(" "),
        empty: "No intents. Add some with pathloom submit.",
        describe: (intent) => ({
          title: intent.name,
          aside: badge(stateOf(intent), toneOf(intent)),
          below: intentSummary(intent),
          detail: () => intentDetail(page, intent),
        }),
      },
    ),

  scene(page) {
    const intent = page.view.intents.find((one) => one.name === page.chosen);
    if (!intent) return null;
    const lists = [
      ...policiesOf(page, intent).flatMap((policy) => policy.segment_lists),
      ...(intent.by_igp ?? []),
    ];
    return { routes: routeColors(lists), ends: new Set([intent.from, intent.to]) };
  },
};
