// The tab of revisions, each with its diff.

const SHOWN_CHANGES = 100;
const PENDING = "pending";

const listLines = (policy) =>
  policy?.segment_lists.map((list) => `weight ${list.weight}: ${segmentsText(list)}`) ?? [];

// `old` is null for a policy that was added, and `now` for one that was removed.
function policyChange(old, now) {
  const policy = now ?? old;
  const [was, is] = [listLines(old), listLines(now)];
  const line = (text, tone) => h("div", { class: `labels ${tone}` }, text);
  return h(
    "div",
    { class: `change ${old ? (now ? "caution" : "bad") : "good"}` },
    `${policyTitle(policy)}, color ${policy.color} (${policyOwner(policy)})`,
    was.map((text) => (is.includes(text) ? line(`  ${text}`, "muted") : line(`− ${text}`, "bad"))),
    is.map((text) => !was.includes(text) && line(`+ ${text}`, "good")),
  );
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
    ...diff.changed.map((pair) => [pair.old, pair.new]),
    ...diff.removed.map((policy) => [policy, null]),
    ...diff.added.map((policy) => [null, policy]),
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
    named("Drained", Object.values(diff.drained).flat()),
    named("Undrained", Object.values(diff.undrained).flat()),
    breachRows([...diff.displaced, ...diff.lost], "bad"),
    changes.slice(0, SHOWN_CHANGES).map(([old, now]) => policyChange(old, now)),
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
