// Segment lists, in words and on the map, and the tab of policies.

const policyKey = (policy) => `${policy.color} ${policy.headend}`;
const policyTitle = (policy) => `${policy.headend} → ${policy.endpoint}`;
const policyOwner = (policy) => policy.intents.join(", ") || "best effort";
const policyLoad = ({ traffic_bps: bps, hops, added_delay_ms: ms }) =>
  bps == null
    ? ""
    : ` · ${rate(bps)} · ${count(hops, "hop")}${ms == null ? "" : ` · ${ms < 0 ? "" : "+"}${time(ms)}`}`;

function segmentsText(list) {
  return list.segments.map((segment) => segment.node ?? `link ${segment.link}`).join(" › ") || "plain IP";
}

// `first` is how many lists were shown above these, so that their colours go on from there.
function listRows(policy, first = 0) {
  const total = policy.segment_lists.reduce((sum, list) => sum + list.weight, 0);
  return policy.segment_lists.map((list, rank) =>
    h(
      "div",
      { class: "route" },
      swatch(routeColor(first + rank)),
      h("span", {}, segmentsText(list), !list.links.length && h("span", { class: "bad" }, " (broken)")),
      h("span", {}, h("strong", {}, percent(list.weight / total, 0)), ` · weight ${list.weight}`),
      h(
        "span",
        { class: "labels" },
        [
          list.labels.length && `labels ${list.labels.join(" ")}`,
          policy.intents.length && `reserves ${rate(list.reserved_bps)}`,
        ]
          .filter(Boolean)
          .join(" · "),
      ),
    ),
  );
}

// A link that lists share takes the colour of the heaviest.
function routeColors(lists) {
  const weight = (rank) => lists[rank].weight ?? 1;
  const routes = new Map();
  for (const rank of [...lists.keys()].sort((one, other) => weight(other) - weight(one))) {
    for (const link of lists[rank].links) if (!routes.has(link)) routes.set(link, routeColor(rank));
  }
  return routes;
}

const policiesTab = {
  title: "Policies",

  panel: (page) =>
    accordion(page, page.view.policies, {
      key: policyKey,
      text: (policy) => `${policyTitle(policy)} ${policy.color} ${policyOwner(policy)}`,
      empty: "No policies: all traffic follows the IGP.",
      describe: (policy) => ({
        title: policyTitle(policy),
        aside: count(policy.segment_lists.length, "list"),
        below: `color ${policy.color} · ${policyOwner(policy)}${policyLoad(policy)}`,
        detail: () => [
          chips([...policy.match.prefixes, ...policy.match.dscp.map((value) => `DSCP ${value}`)]),
          listRows(policy),
        ],
      }),
    }),

  scene(page) {
    const policy = page.view.policies.find((one) => policyKey(one) === page.chosen);
    return (
      policy && {
        routes: routeColors(policy.segment_lists),
        ends: new Set([policy.headend, policy.endpoint]),
      }
    );
  },
};
