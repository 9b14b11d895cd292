// The explorer's controls. Its whole state is in the address, and each change redraws from that.

const DECIDING = ["drop", "only", "set", "off", "weight", "omit", "period", "limit"];

class Explorer {
  constructor(data, buffer) {
    this.study = new Study(data, buffer);
    this.followers = [];
    this.holders = [];
    this.verdict = make("div", { class: "verdict", "aria-live": "polite" });
    this.panel = make("div", { role: "tabpanel" });
    this.views = VIEWS.filter((view) => view.fits(data));
    const controls = make(
      "div",
      { class: "controls" },
      this.limits(),
      this.procedures(),
      this.models(),
    );
    const shown = make("div", {}, this.verdict, this.tabs(), this.panel);
    document
      .getElementById("explorer")
      .replaceChildren(
        make("h2", {}, "Explore"),
        make("div", { class: "workspace" }, controls, shown),
        ...data.thinned.map((text) => make("p", { class: "note" }, text)),
      );
    addEventListener("hashchange", () => this.load());
    this.load();
  }

  load() {
    this.params = new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : "");
    this.update();
  }

  /** Give keys their values, or none. */
  change(changes) {
    for (const [key, values] of Object.entries(changes)) {
      this.params.delete(key);
      for (const value of [values].flat()) if (value !== "") this.params.append(key, value);
    }
    try {
      history.replaceState(null, "", `#${this.params}`);
    } catch {} // a mail program's preview may have no address
    this.update();
  }

  /** In a key's list, put `entry` in the place of those that `isSame` picks. */
  replace(key, isSame, entry) {
    this.change({ [key]: [...this.params.getAll(key).filter((old) => !isSame(old)), entry] });
  }

  update() {
    const focused = document.activeElement?.dataset.key;
    this.choice = this.study.choose(this.params);
    this.isOwn = DECIDING.some((key) => this.params.has(key));
    this.decision = this.choice.problem ? null : this.study.decide(this.choice);
    this.view = this.views.find((view) => view.key === this.params.get("view")) ?? this.views[0];
    this.followers.forEach((follow) => follow());
    this.tell();
    this.drawn = this.show();
    if (focused) this.panel.querySelector(`[data-key="${CSS.escape(focused)}"]`)?.focus();
  }

  tell() {
    const reset = () => {
      this.change(Object.fromEntries(DECIDING.map((key) => [key, []])));
      document.querySelector("[role=tab][aria-selected=true]").focus({ preventScroll: true });
    };
    const banner = document.getElementById("changed");
    banner.hidden = !this.isOwn;
    banner.replaceChildren(
      make("strong", {}, "The explorer shows a reader's own view. "),
      button("Back to the analyst's", reset),
    );
    const lines = this.decision
      ? verdictWords(this.study, this.choice, this.decision)
      : [this.choice.problem];
    const [lead, ...rest] = lines;
    if (this.isOwn && this.decision) rest.push(changeWords(this.study, this.choice, this.params));
    this.verdict.classList.toggle("own", this.isOwn);
    this.verdict.replaceChildren(
      make(
        "p",
        {},
        this.isOwn ? "Your view, not the analyst's: " : "The analyst's view: ",
        make("strong", {}, lead),
      ),
      ...rest.map((line) => make("p", { class: "note" }, line)),
    );
  }

  /** Draw the open view alone. It gives elements, sentences and charts. */
  async show() {
    const options = make("div", { class: "options" });
    const pick = (key, label, choices, usual = choices[0][0]) => {
      const value = this.params.get(key) ?? usual;
      const onchange = ({ target }) => this.change({ [key]: target.value });
      const found = choices.find(([name]) => name === value);
      const listed = found ? choices : [[value, "Choose\u2026"], ...choices];
      const items = listed.map(([name, text]) =>
        make("option", { value: name, selected: name === value }, text),
      );
      options.append(
        make("label", {}, `${label} `, make("select", { "data-key": key, onchange }, items)),
      );
      if (!found)
        throw new Missing(`${label}: there is no \u201c${value}\u201d here. Choose another.`);
      return found[2] ?? value;
    };
    let items = [];
    try {
      if (this.decision) items = this.view.draw({ ...this, pick, change: (c) => this.change(c) });
    } catch (error) {
      if (!(error instanceof Missing)) throw error;
      items = [make("p", { class: "warning", role: "alert" }, error.message)];
    }
    const charts = [];
    const figure = (chart) => {
      const holder = (this.holders[charts.length] ??= make("div", { class: "chart scroll" }));
      const own = this.isOwn && {
        name: `${chart.name}-own-view`,
        note: "A reader's own view, not the analyst's.",
      };
      charts.push([holder, { ...chart, ...own }]);
      return make(
        "figure",
        {},
        holder,
        make("figcaption", {}, chart.caption, " ", chartSavers(holder)),
      );
    };
    const element = (item) =>
      item.layers ? figure(item) : item.append ? item : make("p", { class: "note" }, item);
    const across = this.panel.querySelector(".tall")?.scrollLeft;
    this.panel.setAttribute("aria-label", this.view.label);
    this.panel.replaceChildren(options, ...items.filter(Boolean).map(element));
    if (across) this.panel.querySelector(".tall")?.scrollTo(across, 0);
    await Promise.all(charts.map((pair) => drawChart(...pair)));
  }

  tabs() {
    const open = (n) => {
      this.change({ view: n ? this.views[n].key : "" });
      tabs[n].focus();
    };
    const tabs = this.views.map((view, n, { length }) => {
      const onkeydown = ({ key }) => {
        const to = { ArrowLeft: n + length - 1, ArrowRight: n + 1 }[key];
        if (to != null) open(to % length);
      };
      const tab = button(view.label, () => open(n), { role: "tab", onkeydown });
      this.followers.push(() => tab.setAttribute("aria-selected", view === this.view));
      return tab;
    });
    return make("div", { role: "tablist" }, tabs);
  }

  // Each control is built once, and follows the state from then on.

  group(title, ...children) {
    const open = matchMedia("(min-width: 56rem)").matches;
    return (
      children.flat().some(Boolean) &&
      make("details", { open }, make("summary", {}, title), children)
    );
  }

  tick(text, title, isOn, set) {
    const box = make("input", { type: "checkbox", onchange: () => set(box.checked) });
    this.followers.push(() => (box.checked = isOn()));
    return make("label", { title }, box, " ", text);
  }

  /** A number that the address holds as name:value, unless it is the analyst's. */
  amount(key, name, label, usual, current) {
    const oninput = () => {
      const entry = box.value !== "" && +box.value === usual ? "" : `${name}:${box.value}`;
      this.replace(key, (old) => splitLast(old)[0] === name, entry);
    };
    const box = make("input", { type: "number", step: "any", "aria-label": label, oninput });
    this.followers.push(() => {
      box.setAttribute("aria-invalid", !known(current()));
      if (known(current()) && box.valueAsNumber !== current()) box.value = current();
    });
    return box;
  }

  menu(key, label, choices) {
    const onchange = () => this.change({ [key]: menu.selectedIndex ? menu.value : "" });
    const items = choices.map(([value, text]) => make("option", { value }, text));
    const menu = make("select", { onchange }, items);
    this.followers.push(() => (menu.value = this.params.get(key) ?? choices[0][0]));
    return choices.length > 1 && make("p", {}, make("label", {}, `${label} `, menu));
  }

  limits() {
    const { constraints, periods, measures } = this.study.data;
    const rows = constraints.map(({ measure, limit, sign }, n) => {
      const text = make("span");
      this.followers.push(() => {
        const { label, units } = measures[this.choice.constraints[n].measure];
        text.textContent = `${titled(label, units)}, ${sign < 0 ? "at most" : "at least"}`;
      });
      const current = () => this.choice.constraints[n].limit;
      const box = this.amount(
        "limit",
        `${n + 1}`,
        `Limit: ${measures[measure].label}`,
        limit,
        current,
      );
      return make("div", { class: "choice" }, text, box);
    });
    const spans = [
      ["", "As the analyst set them"],
      ...periods.map(({ name, label }) => [name, label]),
    ];
    return this.group("Limits and years", rows, this.menu("period", "Years", spans));
  }

  procedures() {
    const { candidates } = this.study.data;
    const keep = (isKept) => {
      const names = (wanted) =>
        candidates.filter((_, c) => isKept(c) === wanted).map(({ name }) => name);
      const [only, drop] = [names(true), names(false)];
      this.change(
        only.length < drop.length
          ? { only: only.length ? only : NONE, drop: [] }
          : { only: [], drop },
      );
    };
    const isOn = (c) => this.choice.candidates.includes(c);
    const rows = candidates.map(({ label, about }, c) =>
      make(
        "div",
        { class: "choice" },
        this.tick(
          label,
          about,
          () => isOn(c),
          (on) => keep((other) => (other === c ? on : isOn(other))),
        ),
      ),
    );
    const oninput = ({ target }) =>
      rows.forEach(
        (row) => (row.hidden = !row.textContent.toLowerCase().includes(target.value.toLowerCase())),
      );
    const search = make("input", {
      type: "search",
      placeholder: "Find",
      "aria-label": "Find procedures",
      oninput,
    });
    const listed = (on) => () => keep((c) => (rows[c].hidden ? isOn(c) : on));
    const tools = [
      rows.length > 12 && search,
      button("All", listed(true)),
      button("None", listed(false)),
    ];
    return this.group(
      "Procedures",
      rows.length > 1 && [make("div", {}, tools), make("div", { class: "choices" }, rows)],
    );
  }

  models() {
    const { factors, states, groups } = this.study.data;
    const toggle = (key, name, text, about) =>
      this.tick(
        text,
        about,
        () => !this.params.getAll(key).includes(name),
        (on) => this.replace(key, (old) => old === name, on ? "" : name),
      );
    const list = (title, rows) =>
      make("fieldset", {}, make("legend", {}, title), make("div", { class: "choices" }, rows));
    const row = (isShown, ...children) => {
      const element = make("div", { class: "choice" }, children);
      this.followers.push(() => (element.hidden = !isShown(this.choice.inSet)));
      return element;
    };
    const byFactor = factors.map(({ label, levels }, f) =>
      list(
        `${label}, with weights`,
        levels.map((level, l) =>
          row(
            (inSet) => states.some((state, s) => inSet[s] && state.levels[f] === l),
            toggle("off", level.name, level.label, level.about),
            this.amount(
              "weight",
              level.name,
              `Weight of ${label} ${level.label}`,
              level.weight,
              () => this.choice.levelWeights[f][l],
            ),
          ),
        ),
      ),
    );
    const isListed = states.length > (factors[0]?.levels.length ?? 1) && states.length <= 500;
    const single = (state, s) =>
      row((inSet) => inSet[s], toggle("omit", `${s + 1}`, state.short, state.label));
    const sets = [
      ...groups.map((group) => [group, group]),
      ...(groups[1] ? [[EVERY_SET, "All sets"]] : []),
    ];
    return this.group(
      "Operating models",
      this.menu("set", "Set", sets),
      byFactor,
      isListed &&
        make(
          "details",
          {},
          make("summary", {}, "One by one"),
          list(factors.map(({ label }) => label).join(", "), states.map(single)),
        ),
    );
  }
}
