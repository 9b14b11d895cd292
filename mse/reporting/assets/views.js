// The explorer's views. Each gives its charts, tables and notes for the reader's choice.

/** What a view cannot draw, in words for the reader. */
class Missing extends Error {}

const BANDS = ["q05", "q25", "q75", "q95"];
const KOBE = ["ssb_over_msy", "f_over_msy"];
const KOBE_WORDS = {
  green: "Neither",
  orange: "Overfishing",
  yellow: "Overfished",
  red: "Overfished, and overfishing",
};
const [MOST_ROWS, MOST_LABELS, KOBE_REACH] = [250, 24, 3];

const way = ({ sign }) => ["lower is better", "", "higher is better"][sign + 1];
const heading = (measure) =>
  [titled(measure.label, measure.units), way(measure)].filter(Boolean).join("; ");
const explained = ({ label, about }) => `${label}. ${about}`;
const labelOf = (study, c) => study.data.candidates[c].label;
const layer = (kind, data, x, y, more) => ({ kind, data, x, y, ...more });

function pickMeasure({ study, choice, pick }, key, label, usual = study.data.goal) {
  const { measures, shown } = study.data;
  const choices = shown.map((m) => [
    measures[m].name,
    measures[choice.during(m)].label,
    choice.during(m),
  ]);
  return pick(key, label, choices, measures[shown.includes(usual) ? usual : shown[0]].name);
}

/** The candidates that get a panel, the best first, and a sentence if they are not all. */
function pickPanels({ decision, pick }, stored) {
  const kept = decision.ranked.filter((c) => c < stored);
  if (!kept.length)
    throw new Missing(`The page holds this for the first ${stored} procedures only.`);
  const counts = ["6", "12", "24"].map((count) => [count, count]);
  const some = kept.slice(0, kept.length > 6 ? +pick("panels", "Procedures drawn", counts) : 6);
  const note = ` These are the first ${some.length} of the ${decision.ranked.length} chosen, in the table's order.`;
  return [some, some.length < decision.ranked.length ? note : ""];
}

function requireValues(values, label) {
  if (!values.some(known))
    throw new Missing(`${label} has no value for this choice, so nothing is drawn.`);
}

function cellOf({ value, error }, places, settings) {
  const scale = places < 0 ? 1e6 : 1;
  const text = (amount) =>
    number(amount / scale, Math.abs(places)) + (scale > 1 && known(amount) ? "M" : "");
  const margin = known(value + error) && make("small", {}, ` \u00b1\u00a0${text(error)}`);
  return make(
    "td",
    { "data-value": `${value}`, "data-error": `${error}`, ...settings },
    text(value),
    margin,
  );
}

/** Decimal places for some values; below zero, those of millions. */
function placesFor(values) {
  const size = Math.max(...values.filter(known).map(Math.abs), 0);
  return size >= 1e6 ? -Math.max(decimals(size / 1e6), 1) : decimals(size);
}

function savedTable(name, isOwn, heads, cells, rows, note) {
  const body = make("tbody", {}, rows);
  const table = make(
    "table",
    { class: "scores", "data-heads": JSON.stringify(heads) },
    make("thead", {}, make("tr", {}, cells)),
    body,
  );
  return [
    make("div", { class: "tall", tabindex: 0, role: "group", "aria-label": name }, table),
    make("p", { class: "note" }, note, " ", tableSaver(name + (isOwn ? "-own-view" : ""), table)),
  ];
}

function tableView(context) {
  const { study, choice, decision, params, pick, change, isOwn } = context;
  const { measures, candidates } = study.data;
  const ways = [
    ["mean", "Weighted mean"],
    ["worst", "Worst one"],
  ];
  const isWorst =
    choice.states.length > 1 && pick("across", "Across operating models", ways) === "worst";
  const column = (m, worst, limit) => {
    const measure = measures[m];
    const isAcross = worst && choice.states.length > 1;
    const scores = new Map(
      choice.candidates.map((c) => [
        c,
        study.score(choice, m, c, worst && (limit?.sign ?? measure.sign)),
      ]),
    );
    const values = [...scores.values()].map(({ value }) => value).filter(known);
    const span = [Math.min(...values), Math.max(...values)];
    const label = measure.label + (isAcross ? ", worst case" : "");
    return {
      measure,
      scores,
      span,
      limit,
      label,
      key: measure.name + (isAcross ? ":worst" : ""),
      places: placesFor(values),
    };
  };
  const all = [
    ...choice.constraints.map((limit) => column(limit.measure, limit.worst, limit)),
    ...unique([choice.goal ?? choice.measures[0], ...choice.measures]).map((m) =>
      column(m, isWorst && measures[m].sign),
    ),
  ];
  const columns = all.filter(
    (one, n) => one.limit || all.findIndex(({ label }) => label === one.label) === n,
  );
  const [sorted, sign] = [params.get("sort"), params.get("order") === "down" ? -1 : 1];
  const scores = columns.find(({ key }) => key === sorted)?.scores;
  const place = (c) => (known(scores.get(c).value) ? sign * scores.get(c).value : Number.MAX_VALUE);
  const byName = (a, b) =>
    sign * labelOf(study, a).localeCompare(labelOf(study, b), "en", { numeric: true });
  const order = [...decision.ranked].sort(
    scores ? (a, b) => place(a) - place(b) : sorted === ":name" ? byName : () => 0,
  );
  const head = (key, label, usual, about, small) => {
    const isSorted = key === (sorted ?? "");
    const sort = () =>
      change({ sort: key, order: key && (isSorted ? -sign : usual) < 0 ? "down" : "" });
    const settings = { scope: "col", title: about, class: !small && "label" };
    settings.style = small && `--room: ${Math.min(4 + label.length / 10, 11)}rem`;
    settings["aria-sort"] = isSorted && (sign < 0 ? "descending" : "ascending");
    return make("th", settings, button(label, sort, { "data-key": `sort ${key}` }), small);
  };
  const cells = [
    head(":name", "Procedure", 1),
    head("", "Verdict", 1),
    ...columns.map(({ key, label, measure, limit }) => {
      const bound = limit && `${limit.sign < 0 ? "at most" : "at least"} ${limit.limit}`;
      const small = make(
        "small",
        {},
        [measure.units, bound || way(measure)].filter(Boolean).join("; "),
      );
      return head(key, label, -measure.sign || 1, measure.about, small);
    }),
  ];
  const rows = order.slice(0, MOST_ROWS).map((c) => {
    const shaded = columns.map(({ measure, scores, span: [low, high], limit, places }) => {
      const score = scores.get(c);
      const share = (measure.sign > 0 ? score.value - low : high - score.value) / (high - low);
      const style =
        measure.sign && known(share)
          ? `background: rgb(86 180 233 / ${(0.65 * share).toFixed(2)})`
          : null;
      const cell = cellOf(score, places, { style });
      if (limit) cell.firstChild.before(passes(score.value, limit) ? "\u2713 " : "\u2717 ");
      return cell;
    });
    const name = make(
      "th",
      { scope: "row", class: "label", title: candidates[c].about },
      candidates[c].label,
    );
    const verdict = make(
      "td",
      { class: decision.passing.includes(c) ? "label" : "label fails" },
      decision.verdicts.get(c),
    );
    return make("tr", { class: c === decision.advised && "advised" }, name, verdict, shaded);
  });
  const heads = [
    "Procedure",
    "Verdict",
    ...columns.map(({ label, measure }) => titled(label, measure.units)),
  ];
  const note =
    "In each column, darker is better. A figure after \u00b1 is one Monte Carlo standard error, and M is a million. Press a heading to sort." +
    (order.length > MOST_ROWS ? ` These are the first ${MOST_ROWS} of ${order.length} rows.` : "");
  const gaps = columns.filter(({ scores }) =>
    [...scores.values()].some(({ value }) => !known(value)),
  );
  return [
    ...savedTable("procedures", isOwn, heads, cells, rows, note),
    gaps.length &&
      `A dash is a missing value, not zero: ${listing(gaps.map(({ label }) => label))}.`,
    glossary("What each metric means", unique(columns.map(({ measure }) => measure))),
    glossary(
      "What each procedure does",
      order.slice(0, MOST_ROWS).map((c) => candidates[c]),
    ),
    glossary(
      "What each case stands for",
      study.data.factors.flatMap(({ levels }) => levels),
    ),
  ];
}

function glossary(title, entries) {
  const terms = entries
    .filter(({ about }) => about)
    .map(({ label, about }) => [make("dt", {}, label), make("dd", {}, about)]);
  return terms.length && make("details", {}, make("summary", {}, title), make("dl", {}, terms));
}

function tradeoffView(context) {
  const { study, choice, decision } = context;
  const { measures, candidates, pair } = study.data;
  const chosen = ["x", "y"].map((key, n) =>
    pickMeasure(context, key, ["Across", "Up"][n], pair[n]),
  );
  const limits = chosen.map((m) => choice.constraints.find(({ measure }) => measure === m));
  const isWorst = limits.map((limit) => limit?.worst && choice.states.length > 1);
  const signs = chosen.map((m) => measures[m].sign);
  const rows = decision.ranked.map((c) => {
    const [x, y] = chosen.map((m, n) => study.score(choice, m, c, isWorst[n] && limits[n].sign));
    const { label: procedure, scheme } = candidates[c];
    const merit = decision.eligible.includes(c)
      ? [x.value * signs[0], y.value * signs[1]]
      : [NaN, NaN];
    return [
      c,
      merit,
      { procedure, scheme, x: x.value, x_error: x.error, y: y.value, y_error: y.error },
    ];
  });
  const beats = (a, b) => a[0] >= b[0] && a[1] >= b[1] && (a[0] > b[0] || a[1] > b[1]);
  for (const [, merit, row] of rows)
    row.beaten =
      !(signs.every(Boolean) && merit.every(known)) ||
      rows.some(([, other]) => beats(other, merit));
  const data = rows.map(([, , row]) => row);
  ["x", "y"].forEach((side, n) =>
    requireValues(
      data.map((row) => row[side]),
      measures[chosen[n]].label,
    ),
  );
  const edge = data.filter((row) => !row.beaten).sort((a, b) => a.x - b.x);
  const most = innerWidth < 600 ? MOST_LABELS / 3 : MOST_LABELS;
  const named =
    data.length <= most
      ? data
      : [data[0], ...edge.filter((_, n) => n % Math.ceil((2 * edge.length) / most) === 0)];
  for (const [c, , row] of rows) row.label = named.includes(row) ? candidates[c].short : "";
  const schemes = unique(candidates.map(({ scheme }) => scheme));
  const colour = schemes.length > 1 && "scheme";
  const advised = rows.filter(([c]) => c === decision.advised).map(([, , row]) => row);
  const lines = ["x", "y"].flatMap((side, n) =>
    limits[n]
      ? [
          {
            kind: "rule",
            data: [{ [side]: limits[n].limit }],
            [side]: side,
            label: "Limit",
            tone: "red",
            style: "dotted",
          },
        ]
      : [],
  );
  const layers = [
    layer("line", edge, "x", "y", { tone: "grey", style: "dashed", label: "Frontier" }),
    layer("points", advised, "x", "y", {
      tone: "black",
      style: "thick",
      open: true,
      label: "Advised",
      name: "procedure",
    }),
    layer("points", data, "x", "y", {
      colour,
      x_error: "x_error",
      y_error: "y_error",
      text: "label",
      name: "procedure",
      open: "beaten",
    }),
    ...lines,
  ];
  const [x, y] = chosen.map((m, n) => ({
    title: (isWorst[n] ? "Worst case: " : "") + heading(measures[m]),
  }));
  const absent = data.filter((row) => !known(row.x + row.y)).map((row) => row.procedure);
  const caption =
    "Bars are two standard errors either side. Filled points, on the frontier, can be advised, and no other that can is better on both.";
  return [
    { name: "trade-off", caption, layers, x, y, height: 4.4, series: schemes },
    absent.length && `Not drawn, as a value is missing: ${listing(absent)}.`,
    ...unique(chosen).map((m) => explained(measures[m])),
  ];
}

function timeView(context) {
  const { study, choice, pick } = context;
  const { series, stored } = study.data.yearly;
  const one = pick(
    "quantity",
    "Quantity",
    series.map((each) => [each.name, each.label, each]),
    study.data.limited.find((name) => series.some((each) => each.name === name)),
  );
  const hasRuns =
    pick("runs", "Single iterations", [
      ["yes", "Shown"],
      ["no", "Hidden"],
    ]) === "yes";
  const [some, note] = pickPanels(context, stored);
  const each = (rows) =>
    some.flatMap((c) => rows(c).map((row) => ({ procedure: labelOf(study, c), ...row })));
  const history = study.history(choice, one);
  const [future, past] = [each((c) => study.bands(choice, one, c)), each(() => history)];
  requireValues(
    future.map((row) => row.median),
    one.label,
  );
  const lines = each((c) => study.lines(choice, one, c));
  const layers = [
    layer("line", hasRuns ? each((c) => study.runs(choice, one, c)) : [], "year", "value", {
      group: "iteration",
      tone: "grey",
      style: "thin",
    }),
    layer("line", past, "year", "median", { y_spread: BANDS, tone: "grey", label: "History" }),
    layer("line", future, "year", "median", { y_spread: BANDS, label: "Projection" }),
    layer(
      "rule",
      choice.span.map((year) => ({ year })),
      "year",
      "",
      { label: "The chosen years", tone: "black", style: "thin" },
    ),
    ...["dashed", "dotted"].map((style, n) =>
      layer(
        "rule",
        lines.filter((row) => row.is_limit === !n),
        "",
        "level",
        { colour: "line", style },
      ),
    ),
  ];
  const highs = [...future, ...past].map((row) => row.q95).concat(lines.map((row) => row.level));
  const y = {
    title: titled(one.label, one.units),
    low: 0,
    high: 1.05 * Math.max(...highs.filter(known)) || 1,
  };
  const caption =
    `The median, and the middle 50% and 90% of iterations.${hasRuns ? " Thin lines are single iterations." : ""}` +
    `${lines.length ? " A limit or target is drawn at its median, averaged over the operating models." : ""}${note}`;
  const tones = one.lines.map(({ label, tone }) => [label, tone]);
  return [
    {
      name: one.name,
      caption,
      layers,
      x: { title: "Year" },
      y,
      facet: "procedure",
      height: 2,
      tones,
    },
    study.pooling(choice, study.data.yearly),
  ];
}

function kobeView(context) {
  const { study, choice } = context;
  const { series, stored, years } = study.data.yearly;
  const axes = KOBE.map((name) => series.find((one) => one.name === name));
  const [some, note] = pickPanels(context, stored);
  const hasPaths =
    context.pick("paths", "Paths", [
      ["no", "Hidden"],
      ["yes", "Shown"],
    ]) === "yes";
  const last = Math.max(
    years.findLastIndex((year) => year <= (choice.span[1] ?? Infinity)),
    0,
  );
  const paths = some.map((c) => {
    const [xs, ys] = axes.map((one) => study.bands(choice, one, c));
    return xs.slice(0, last + 1).map(({ year, median: x, q05: x_low, q95: x_high }, n) => {
      const { median: y, q05: y_low, q95: y_high } = ys[n];
      return { procedure: labelOf(study, c), year: `${year}`, x, x_low, x_high, y, y_low, y_high };
    });
  });
  const ends = paths.map((path) => path.at(-1));
  requireValues(
    ends.map(({ x, y }) => x + y),
    "The stock's status against MSY",
  );
  const [x, y] = ["x", "y"].map((side, n) => {
    const most = (key) => Math.max(...ends.map((row) => row[key]).filter(known));
    return {
      title: axes[n].label,
      low: 0,
      high: 1.05 * Math.max(2, most(side), Math.min(most(`${side}_high`), KOBE_REACH)),
    };
  });
  const layers = [
    { kind: "kobe" },
    layer("line", hasPaths ? paths.flat() : [], "x", "y", { colour: "procedure", style: "thin" }),
    layer("points", ends, "x", "y", {
      colour: "procedure",
      x_spread: ["x_low", "x_high"],
      y_spread: ["y_low", "y_high"],
    }),
  ];
  const shares = some.flatMap((c) =>
    study.kobeShares(choice, c).flatMap((percents, n) =>
      Object.values(KOBE_WORDS).map((status, q) => {
        const from = sum(percents.slice(0, q));
        return {
          procedure: labelOf(study, c),
          year: years[n],
          status,
          share: percents[q],
          from,
          to: from + percents[q],
        };
      }),
    ),
  );
  const bars = layer("bars", shares, "year", "share", {
    colour: "status",
    y_spread: ["from", "to"],
  });
  return [
    {
      name: "kobe",
      caption: `The median in ${years[last]}, with the middle 90% of iterations${hasPaths ? ", and its path to there" : ""}.${note}`,
      layers,
      x,
      y,
      height: 4.2,
    },
    {
      ...{ name: "kobe-by-year", layers: [bars], facet: "procedure", height: 1.4 },
      caption:
        "The share of iterations in each quadrant, from the bottom up in the legend's order. Overfished is SSB below that at MSY, and overfishing is F above that at MSY.",
      ...{ x: { title: "Year" }, y: { title: "Iterations (%)", low: 0, high: 100 } },
      tones: Object.entries(KOBE_WORDS).map(([tone, words]) => [words, tone]),
    },
    study.pooling(choice, study.data.yearly),
  ];
}

function spreadView(context) {
  const { study, choice, decision } = context;
  const { measures, spreads } = study.data;
  const m = pickMeasure(context, "metric", "Metric");
  const measure = measures[m];
  if (!measure.spreads)
    throw new Missing(
      `${measure.label} is one number for all iterations together, so it has no distribution.`,
    );
  const some = decision.ranked.filter((c) => c < spreads.stored).slice(0, 200);
  const rows = some.map((c) => ({
    procedure: labelOf(study, c),
    ...study.spread(choice, m, c),
    mean: study.score(choice, m, c).value,
  }));
  requireValues(
    rows.map((row) => row.median),
    measure.label,
  );
  const layers = [
    layer("boxes", rows, "median", "procedure", { x_spread: BANDS, tone: "sky" }),
    layer("points", rows, "mean", "procedure", { tone: "black", style: "diamond", open: true }),
  ];
  const caption =
    "A box holds the middle half of iterations and their median, and its whiskers the middle 90%. A diamond is the mean." +
    (some.length < decision.ranked.length
      ? ` These are the first ${some.length} of those chosen.`
      : "");
  return [
    { name: "distributions", caption, layers, x: { title: heading(measure) } },
    explained(measure),
    study.pooling(choice, spreads),
  ];
}

function pairView(context) {
  const { study, choice, decision, pick, isOwn } = context;
  const { measures, candidates, states } = study.data;
  const choices = unique([...decision.ranked, ...candidates.keys()]).map((c) => [
    candidates[c].name,
    candidates[c].label,
    c,
  ]);
  const [a, b] = ["a", "b"].map((key, n) =>
    pick(key, ["This", "minus this"][n], choices, choices[n][0]),
  );
  const names = [a, b].map((c) => labelOf(study, c));
  const rows = choice.measures.map((m) => {
    const scores = [
      study.score(choice, m, a),
      study.score(choice, m, b),
      study.difference(choice, m, a, b),
    ];
    const [{ value, error }, { label, units, sign, about }] = [scores[2], measures[m]];
    const better = sign ? `${names[+(sign * value < 0)]} is better` : "They differ";
    const verdict = !known(value + error)
      ? "Unknown"
      : Math.abs(value) > CLEAR_MARGIN * error
        ? better
        : "Within Monte Carlo error";
    const places = placesFor(scores.map((score) => score.value));
    const name = make("th", { scope: "row", class: "label", title: about }, titled(label, units));
    return make(
      "tr",
      {},
      name,
      scores.map((score) => cellOf(score, places)),
      make("td", { class: "label" }, verdict),
    );
  });
  const heads = ["Metric", ...names, "Difference", "Verdict"];
  const cells = heads.map((text, n) =>
    make("th", { scope: "col", class: n % 4 === 0 && "label" }, text),
  );
  const note =
    "Both meet the same futures, so the error of a difference can be far less than that of either. One counts if it exceeds two standard errors.";
  const table = savedTable("paired-comparison", isOwn, heads, cells, rows, note);
  if (choice.states.length < 2) return table;
  const m = pickMeasure(context, "metric", "By operating model");
  const data = choice.states
    .slice(0, 200)
    .map((s) => {
      const { value, error } = study.difference({ states: [s], weights: { [s]: 1 } }, m, a, b);
      return { model: states[s].short, difference: value, error };
    })
    .sort((p, q) => p.difference - q.difference);
  const layers = [
    { kind: "rule", data: [{ x: 0 }], x: "x", tone: "black", style: "thin" },
    layer("points", data, "difference", "model", { x_error: "error" }),
  ];
  const caption = `${names[0]} minus ${names[1]}, with two standard errors either side, in ${data.length} of the ${choice.states.length} chosen operating models. ${explained(measures[m])}`;
  const y = { title: study.data.factors.map(({ label }) => label).join(", ") };
  return [
    ...table,
    { name: "paired-differences", caption, layers, x: { title: heading(measures[m]) }, y },
  ];
}

function ruleView(context) {
  const { study } = context;
  const { rules, states } = study.data;
  const [some, note] = pickPanels(context, rules.length);
  const drawn = some.filter((c) => rules[c]);
  if (!drawn.length)
    throw new Missing("These procedures gave no advice from an estimate of the stock.");
  const data = drawn.flatMap((c) =>
    study.ruleDots(c).map((row) => ({ procedure: labelOf(study, c), ...row })),
  );
  const [x, y] = [0, 1].map((n) =>
    drawn.map((c) => [labelOf(study, c), { title: rules[c].titles[n], low: 0 }]),
  );
  const caption =
    "What each rule advised against what it read, in a sample of years and iterations. The highest tenth is left off." +
    `${states[1] ? ` The sample is from the first operating model: ${states[0].label}.` : ""}${note}`;
  const layers = [layer("points", data, "x", "y", { colour: "advice", style: "thin" })];
  return [
    { name: "rules", caption, layers, x, y, facet: "procedure", height: 2 },
    ...drawn.map((c) => explained(study.data.candidates[c])),
  ];
}

function heatView(context) {
  const { study, choice, decision, pick } = context;
  const { measures, candidates, states, factors, tunings } = study.data;
  const m = pickMeasure(context, "metric", "Metric");
  const sides = [
    ...tunings.map(({ key, label }, t) => ({
      key,
      label,
      ofCandidate: (c) => candidates[c].tuning[t],
    })),
    { key: "procedure", label: "Procedure", ofCandidate: (c) => candidates[c].label },
    ...factors.map(({ key, label, levels }, f) => ({
      key,
      label,
      orderOf: (s) => states[s].levels[f],
      ofState: (s) => levels[states[s].levels[f]].label,
    })),
  ];
  const choices = sides.map((side) => [side.key, side.label, side]);
  const usual = tunings.length > 1 || !factors.length ? [0, 1] : [tunings.length + 1, 0];
  const [x, y] = ["columns", "rows"].map((key, n) =>
    pick(key, ["Columns", "Rows"][n], choices, sides[usual[n]].key),
  );
  if (x === y) throw new Missing("Choose different things for the columns and the rows.");
  // Procedures are never averaged: those that the two sides do not tell apart get panels.
  const panelOf = (c) => {
    if ([x, y].some(({ key }) => key === "procedure")) return "";
    const rest = candidates[c].tuning.flatMap((value, t) =>
      value == null || [x, y].includes(sides[t]) ? [] : [`${tunings[t].label} ${value}`],
    );
    return [candidates[c].procedure, ...rest].join(", ");
  };
  const place = (s) => sum([x, y].map((side, n) => (side.orderOf?.(s) ?? 0) * states.length ** n));
  const ordered = choice.states.toSorted((a, b) => place(a) - place(b));
  const parts = Map.groupBy(ordered, (s) => [x, y].map((side) => side.ofState?.(s)).join("\0"));
  const usable = choice.candidates.filter((c) =>
    [x, y].every((side) => !side.ofCandidate || side.ofCandidate(c) != null),
  );
  const panels = unique(decision.ranked.filter((c) => usable.includes(c)).map(panelOf));
  const data = usable
    .filter((c) => panels.indexOf(panelOf(c)) < 6)
    .flatMap((c) =>
      [...parts.values()].map((some) => {
        const total = sum(some.map((s) => choice.weights[s]));
        const part = { states: some, weights: choice.weights.map((weight) => weight / total) };
        const { value, error } = study.score(part, m, c);
        const fails = choice.constraints.some(
          (limit) =>
            !passes(study.score(part, limit.measure, c, limit.worst && limit.sign).value, limit),
        );
        const [across, up] = [x, y].map((side) => side.ofCandidate?.(c) ?? side.ofState(some[0]));
        return { panel: panelOf(c), x: across, y: up, value, error, mark: fails ? "\u2717" : "" };
      }),
    );
  requireValues(
    data.map((row) => row.value),
    measures[m].label,
  );
  const caption =
    `${heading(measures[m])}. A cell is a weighted mean over the chosen operating models that it holds.` +
    (choice.constraints.length ? " \u2717 marks one that breaks a limit." : "") +
    (panels.length > 6 ? ` These are the first 6 of ${panels.length} panels.` : "");
  const layers = [
    layer("heat", data, "x", "y", {
      value: "value",
      value_error: "error",
      text: "mark",
      tone: "sky",
    }),
  ];
  return [
    {
      name: "heat-map",
      caption,
      layers,
      x: { title: x.label },
      y: { title: y.label },
      facet: "panel",
      columns: 2,
    },
    explained(measures[m]),
  ];
}

const VIEWS = [
  ["table", "Table", tableView, () => true],
  ["trade-off", "Trade-offs", tradeoffView, (data) => data.measures[1] && data.candidates[1]],
  ["time", "History and projection", timeView, (data) => data.yearly],
  ["kobe", "Kobe", kobeView, (data) => data.yearly?.kobe],
  ["spread", "Distributions", spreadView, () => true],
  ["pair", "Compare two", pairView, (data) => data.candidates[1]],
  ["rule", "Rules", ruleView, (data) => data.rules.some(Boolean)],
  ["heat", "Heat map", heatView, (data) => data.factors.length + data.tunings.length],
].map(([key, label, draw, fits]) => ({ key, label, draw, fits }));
