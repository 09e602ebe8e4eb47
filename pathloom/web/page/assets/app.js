// The page's state, and the parts around the tabs. A tab gives a panel and, for its chosen row, a scene.

const TABS = [intentsTab, linksTab, policiesTab, frontierTab, historyTab];
const LAYERS = { igp: "IGP", plan: "Plan", before: "Link failed", after: "Replanned" };
const SHOWN_WARNINGS = 3;

class Page {
  constructor(source) {
    this.source = source;
    this.layer = "plan";
    this.chosen = null;
    this.filter = "";
    this.answers = new Map();
    this.map = new TopologyMap(byId("map"), {
      onLink: (link) => this.open(linksTab, link.circuit),
      onNode: (node) =>
        this.open(this.tab.unfiltered || this.tab === historyTab ? linksTab : this.tab, null, node.name),
      onNothing: () => this.view && this.choose(null),
      onHover: (found, x, y) => this.showTip(found, x, y),
    });
    addEventListener("pointerdown", ({ button }) => button === 0 && this.holdStill());
    byId("fit").addEventListener("click", () => this.map.fit());
    byId("search").addEventListener("input", ({ target }) => {
      this.filter = target.value;
      if (this.view) this.showPanel();
    });
    addEventListener("keydown", ({ key }) => key === "Escape" && this.view && this.choose(null));
  }

  // Drawing the page anew between a press and its release would lose the click, so news awaits `released`.
  holdStill() {
    this.released = new Promise((resolve) => {
      for (const end of ["pointerup", "pointercancel"]) {
        addEventListener(end, () => setTimeout(resolve), { once: true });
      }
    });
  }

  showStanding(text, tone = "muted") {
    show("standing", text).className = tone;
  }

  // Answers hold for one plan on one network, so a change of state alone keeps them.
  update(view) {
    const basis = JSON.stringify([view.revision, view.links]);
    if (basis !== this.basis) this.answers = new Map();
    this.basis = basis;
    this.view = view;
    this.tab ??= this.firstTab();
    this.map.load(view);
    document.title = `${view.name} · Pathloom`;
    show("name", view.name);
    this.showFigures();
    this.render();
  }

  firstTab() {
    return this.view.intents.length ? intentsTab : linksTab;
  }

  // The answer so far: { value }, { error }, or nothing yet. The page is drawn again when it comes.
  ask(question, subject) {
    const key = `${question} ${subject}`;
    if (!this.answers.has(key)) {
      const answer = {};
      this.answers.set(key, answer);
      this.source[question](subject)
        .then(
          (value) => (answer.value = value),
          (error) => (answer.error = error.message),
        )
        .then(() => this.released)
        .then(() => this.render());
    }
    return this.answers.get(key);
  }

  open(tab, chosen = null, filter = "") {
    this.tab = tab;
    this.filter = byId("search").value = filter;
    byId("panel").scrollTop = 0;
    this.choose(chosen);
  }

  choose(key) {
    this.chosen = key;
    for (const [question, answer] of this.answers) if (answer.error) this.answers.delete(question);
    if (this.tab === linksTab && key !== null) this.layer = "before";
    else if (this.layer !== "igp" || key !== null) this.layer = "plan";
    this.render();
    document.querySelector(".item.open")?.scrollIntoView({ block: "nearest" });
  }

  render() {
    const { id } = document.activeElement;
    show(
      "tabs",
      TABS.map((tab) =>
        h(
          "button",
          {
            id: `tab-${tab.title}`,
            role: "tab",
            "aria-selected": tab === this.tab,
            click: () => this.open(tab),
          },
          tab.title,
        ),
      ),
    );
    byId("search").hidden = Boolean(this.tab.unfiltered);
    this.showPanel();
    this.showMap();
    if (id) byId(id)?.focus({ preventScroll: true });
  }

  showPanel() {
    const focused = document.activeElement.dataset?.key;
    const { warnings } = this.view;
    const more = warnings.length - SHOWN_WARNINGS;
    show(
      "panel",
      this.tab === this.firstTab() && [
        warnings.slice(0, SHOWN_WARNINGS).map((warning) => note(warning, "caution")),
        more > 0 && note(`and ${count(more, "more warning")}`),
      ],
      this.tab.panel(this),
    );
    [...document.querySelectorAll(".row")]
      .find((row) => row.dataset.key === focused)
      ?.focus({ preventScroll: true });
  }

  showMap() {
    const scene = this.tab.scene?.(this) ?? {};
    const layers = Object.keys(LAYERS).filter(
      (layer) => layer === "igp" || layer === "plan" || scene.impacts?.[layer],
    );
    const shown = layers.includes(this.layer) ? this.layer : "plan";
    const impact = scene.impacts?.[shown];
    this.loads = impact?.loads ?? this.view.links.map((link) => link[shown]);
    this.map.paint({ ...scene, loads: this.loads, failed: Boolean(impact) });
    show(
      "layers",
      layers.map((layer) =>
        h(
          "button",
          {
            id: `layer-${layer}`,
            "aria-pressed": layer === shown,
            click: () => {
              this.layer = layer;
              this.render();
            },
          },
          LAYERS[layer],
        ),
      ),
    );
    this.showLegend(Boolean(scene.routes?.size));
  }

  showLegend(routed) {
    const limits = LOAD_STEPS.map((step) => `≤ ${percent(step, 0)}`);
    show(
      "legend",
      [...limits, "overloaded"].map((text, level) => h("span", {}, swatch(`--load-${level}`), text)),
      h("span", {}, "● head-end"),
      this.view.nodes.some((node) => node.sr && !node.headend) && h("span", {}, "○ transit"),
      this.view.nodes.some((node) => !node.sr) && h("span", {}, "□ IP only"),
      h("span", {}, routed ? "arrows: the chosen segment lists" : "each half: load leaving that end"),
    );
  }

  showFigures() {
    const { mlu, igp_mlu: igpMlu, lower_bound: bound, gap, intents, policies } = this.view;
    const { target, overload_bps: overload, failure_mlu: failureMlu, worst_failure: failure } = this.view;
    const { mean_delay_ms: delay, igp_mean_delay_ms: igpDelay, links } = this.view;
    const [overloaded, hot] = [1, target].map((limit) => links.filter((link) => link.plan > limit + 1e-6));
    const unsized = links.some((link) => link.capacity_bps == null);
    const unheated = unsized ? "unknown" : failureMlu > target + 1e-6 ? "met while intact" : "met";
    const judged = intents.filter((intent) => "admitted" in intent);
    const admitted = judged.filter((intent) => intent.admitted).length;
    const figure = (name, value, title = "") => h("div", { title }, h("dt", {}, name), h("dd", {}, value));
    show(
      "figures",
      figure("Fullest link, IGP", loadText(igpMlu), "The maximum link utilisation (MLU) without policies"),
      figure("Fullest link, plan", loadText(mlu), "The maximum link utilisation (MLU) with these policies"),
      overloaded.length > 0 &&
        figure(
          "Overload",
          h("span", { class: "bad" }, overload ? rate(overload) : count(overloaded.length, "link")),
          `Load above capacity, summed over ${count(overloaded.length, "link")}`,
        ),
      target != null &&
        figure(
          `Target ${short(100 * target)}%`,
          hot.length ? h("span", { class: "caution" }, `${count(hot.length, "link")} above`) : unheated,
          "Links at or under the target are left alone",
        ),
      failureMlu != null && figure("Worst failure", loadText(failureMlu), `The MLU if ${failure} fails`),
      bound > 0 &&
        failureMlu == null &&
        (target == null || hot.length > 0) &&
        figure("Best possible", `≥ ${percent(bound)}`, `Proven; the gap is ${percent(gap, 2)}`),
      delay != null &&
        figure("Mean delay, IGP → plan", `${time(igpDelay)} → ${time(delay)}`, "Weighted by traffic"),
      figure("Policies", policies.length.toLocaleString("en")),
      judged.length > 0 &&
        figure(
          "Intents admitted",
          h("span", { class: admitted < judged.length ? "bad" : "" }, `${admitted} of ${judged.length}`),
        ),
    );
  }

  showTip({ node, link }, x, y) {
    const tip = byId("tip");
    tip.hidden = !node && !link;
    if (tip.hidden) return;
    const load = link && this.loads[this.view.links.indexOf(link)];
    const lines = node
      ? [node.sr ? `node SID ${node.label}` : "IP only", node.drained && "drained", node.prefixes.join(", ")]
      : [direction(this.view, link), link.down ? "down" : `${percent(load)} of ${rate(link.capacity_bps)}`];
    show(
      "tip",
      h("strong", {}, (node ?? link).name),
      lines.filter(Boolean).map((line) => h("div", {}, line)),
    );
    tip.style.left = tip.style.top = 0;
    tip.style.left = `${Math.min(x + 14, tip.parentElement.clientWidth - tip.offsetWidth - 4)}px`;
    tip.style.top = `${Math.min(y + 14, tip.parentElement.clientHeight - tip.offsetHeight - 4)}px`;
  }
}

const embedded = JSON.parse(byId("data").textContent);
const pathloom = new Page(embedded ? new Report(embedded) : new Server());
pathloom.source.start(pathloom);
