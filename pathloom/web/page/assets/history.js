// The tab of revisions, each with its diff.

const SHOWN_CHANGES = 100;
const PENDING = "pending";

function listLines(policy, sign = "") {
  return policy.segment_lists.map((list) =>
    h("div", { class: "labels" }, `${sign}weight ${list.weight}: ${segmentsText(list)}`),
  );
}

function policyChange(sign, tone, policy, lines) {
  const title = `${sign} ${policyTitle(policy)}, color ${policy.color} (${policyOwner(policy)})`;
  return h("div", { class: `change ${tone}` }, title, lines);
}

function diffRows(diff) {
  const named = (what, names) =>
    names?.length > 0 &&
    h(
      "p",
      {},
      `${what}: `,
      names.slice(0, SHOWN_BREACHES).join(", "),
      names.length > SHOWN_BREACHES && ` and ${names.length - SHOWN_BREACHES} more`,
    );
  const changes = [
    ...diff.changed.map(
      (pair) => () =>
        policyChange("~", "caution", pair.new, [listLines(pair.old, "− "), listLines(pair.new, "+ ")]),
    ),
    ...diff.removed.map((policy) => () => policyChange("−", "bad", policy, listLines(policy))),
    ...diff.added.map((policy) => () => policyChange("+", "good", policy, listLines(policy))),
  ];
  return [
    h(
      "p",
      {},
      "MLU ",
      loadText(diff.mlu_before),
      " → ",
      loadText(diff.mlu),
      ` · ${count(diff.routers.length, "router")}`,
    ),
    Object.entries(diff.intents).map(([what, names]) => named(`Intents ${what}`, names)),
    ["drained", "undrained"].map((what) =>
      named(what === "drained" ? "Drained" : "Undrained", Object.values(diff[what]).flat()),
    ),
    [...diff.displaced, ...diff.lost]
      .slice(0, SHOWN_BREACHES)
      .map(({ name, reason }) => h("p", { class: "bad" }, h("strong", {}, name), `: ${reason}`)),
    changes.slice(0, SHOWN_CHANGES).map((draw) => draw()),
    changes.length > SHOWN_CHANGES &&
      h("p", { class: "muted" }, `and ${count(changes.length - SHOWN_CHANGES, "more change")}`),
    !changes.length && h("p", { class: "muted" }, "No policy changes."),
  ];
}

function describeRevision(page, entry) {
  if (entry.revision === PENDING) {
    const diff = page.source.pending;
    return {
      title: "Not committed",
      aside: badge("this page", "caution"),
      below: `A commit would make ${count(diff.changes, "policy change")}.`,
      detail: () => diffRows(diff),
    };
  }
  return {
    title: `${entry.revision}. ${entry.message || entry.action}`,
    aside: `+${entry.added} ~${entry.changed} −${entry.removed}`,
    below: `${entry.action} by ${entry.author} · ${new Date(entry.time).toLocaleString()} · MLU ${percent(entry.mlu)}`,
    detail: () => awaiting(page.ask("diff", entry.revision), "Comparing…", diffRows),
  };
}

const historyTab = {
  title: "History",

  panel: (page) =>
    accordion(page, [...(page.source.pending ? [{ revision: PENDING }] : []), ...page.view.history], {
      key: (entry) => entry.revision,
      text: (entry) => [entry.revision, entry.message, entry.action, entry.author].join(" "),
      empty: "Nothing has been committed.",
      describe: (entry) => describeRevision(page, entry),
    }),
};
