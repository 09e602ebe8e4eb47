// Where the data comes from: the page itself, or the REST API. Both answer the same questions.

class Report {
  constructor(data) {
    this.data = data;
    this.pending = data.pending;
  }

  start(page) {
    const { view, time: written } = this.data;
    const what = view.revision && !this.pending ? `revision ${view.revision}` : "a plan, not committed";
    page.showStanding(`${what} · ${new Date(written).toLocaleString()}`);
    page.update(view);
  }

  async failure(circuit) {
    const found = this.data.failures.find((failure) => failure.circuit === circuit);
    if (found) return found;
    throw new Error(
      "This report ran out of time before this link. Raise its --budget, or use pathloom whatif.",
    );
  }

  async frontier() {
    return this.data.frontier;
  }

  async diff(revision) {
    return this.data.diffs[revision];
  }
}

const TOKEN_KEY = "pathloom-token";
const RETRY_MS = 2000;
const SETTLE_MS = 250;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

class Server {
  // The token comes in the fragment, which a browser never sends, and leaves the address bar at once.
  takeToken() {
    const given = location.hash.match(/^#token=(.+)/);
    if (!given) return;
    sessionStorage.setItem(TOKEN_KEY, decodeURIComponent(given[1]));
    history.replaceState(null, "", location.pathname);
  }

  askForToken(why) {
    this.asking ??= new Promise((resolve) => {
      show("login-why", why);
      byId("login").showModal();
      byId("login").addEventListener(
        "close",
        () => {
          sessionStorage.setItem(TOKEN_KEY, byId("token").value.trim());
          byId("token").value = "";
          this.asking = null;
          resolve();
        },
        { once: true },
      );
    });
    return this.asking;
  }

  async request(path) {
    for (;;) {
      const token = sessionStorage.getItem(TOKEN_KEY);
      const sendable = /^[ -~]+$/.test(token ?? "");
      const answer =
        sendable && (await fetch(`api/v1/${path}`, { headers: { Authorization: `Bearer ${token}` } }));
      if (answer.ok) return answer;
      if (answer && answer.status !== 401) {
        throw new Error(
          (await answer.json().catch(() => ({}))).error ?? `The server answered ${answer.status}.`,
        );
      }
      await this.askForToken(token ? "The server refused that token." : "Enter the token of pathloom serve.");
    }
  }

  async get(path) {
    return (await this.request(path)).json();
  }

  // Subscribes before it reads, so that no change falls in between.
  async start(page) {
    this.page = page;
    this.takeToken();
    addEventListener("hashchange", () => location.hash && location.reload());
    for (;;) {
      try {
        const events = (await this.request("events")).body.pipeThrough(new TextDecoderStream()).getReader();
        this.connected = true;
        this.refresh();
        for (let piece = await events.read(); !piece.done; piece = await events.read()) {
          if (/^[^:\n]/m.test(piece.value)) this.refresh(); // anything but a keep-alive comment
        }
      } catch {
        // The server has gone, or the network to it: say so and try again.
      }
      this.connected = false;
      page.showStanding("no connection to the server; what you see may be out of date", "bad");
      await pause(RETRY_MS);
    }
  }

  // A burst of events costs one request at a time.
  async refresh() {
    this.stale = true;
    if (this.refreshing) return;
    this.refreshing = true;
    while (this.stale && this.connected) {
      this.stale = false;
      try {
        const view = await this.get("view");
        await this.page.released;
        this.page.update(view);
        const what = view.revision ? `revision ${view.revision}` : "nothing committed";
        if (this.connected) this.page.showStanding(`● live · ${what}`, "good");
      } catch (error) {
        if (this.connected) this.page.showStanding(error.message, "bad");
        this.stale = true;
        await pause(RETRY_MS);
      }
      await pause(SETTLE_MS);
    }
    this.refreshing = false;
  }

  async failure(circuit) {
    const outcome = await this.get(`whatif?link=${encodeURIComponent(circuit)}`);
    const { nodes, links } = this.page.view;
    for (const impact of [outcome.before, outcome.after].filter(Boolean)) {
      const loads = new Map(
        impact.worst_links.map((link) => [`${link.from}\n${link.name}`, link.utilization]),
      );
      impact.loads = links.map((link) => loads.get(`${nodes[link.from].name}\n${link.name}`));
    }
    return outcome;
  }

  async frontier() {
    // The page shows the MLU alone, which some points do not lower.
    const points = [];
    for (const point of (await this.get("frontier")).points) {
      if (!points.length || point.mlu < points.at(-1).mlu * (1 - 1e-9)) points.push(point);
    }
    return { from: this.page.view.revision, points };
  }

  async diff(revision) {
    return (await this.get(`history/${revision}`)).diff;
  }
}
