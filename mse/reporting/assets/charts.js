// Draw a chart with Plotly. chart.py defines one; here a layer's data are a list of rows.

const TONES = JSON.parse(document.body.dataset.tones);
const MARKERS = "circle square triangle-up diamond triangle-down triangle-left triangle-right";
const WIDTHS = { thin: 0.8, thick: 3, dashed: 1.4, dotted: 1.6, marked: 1.5 };
const DASHES = { dashed: "6px,4px", dotted: "2px,3px" };
const SIZES = { faint: 4, thin: 6, thick: 13, cross: 9 };
const QUADRANTS = { green: [1, 0], red: [0, 1], yellow: [0, 0], orange: [1, 1] };
const [LETTER, LINE, ROW, INCH] = [6.6, 15, 21, 100]; // pixels
const [MOST_PANELS, MOST_NAMED_SERIES, CLEAR_MARGIN] = [40, 30, 2];

// Plotly reads some markup in any text.
const inert = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const textWidth = (text) => LETTER * (text.length + (text.match(/[\u2e80-\uffef]/g)?.length ?? 0));
const widest = (texts) => Math.max(0, ...texts.map(textWidth));
const joined = (lines) => lines.map(inert).join("<br>");
const pairs = (places) => range(places.length >> 1).map((n) => [places[n + 1], places.at(-1 - n)]);
const standsApart = (layer) =>
  ["points", "boxes"].includes(layer.kind) || (layer.kind === "bars" && !layer.y_spread?.length);

/** Lines of at most some width. The last of too many is cut in its middle. */
function wrapped(text, width, most = 4) {
  const room = Math.max(Math.floor((width * text.length) / (textWidth(text) || 1)), 4);
  const pattern = new RegExp(
    `\\S.{0,${room - 1}}(?=\\s|$)|\\S.{0,${room - 2}}[/-]|\\S{1,${room}}`,
    "gu",
  );
  const lines = text.match(pattern) ?? [];
  if (lines.length <= most) return lines;
  const rest = [...text.slice(text.indexOf(lines[most - 1]))];
  const last = [...rest.slice(0, room / 2), "\u2026", ...rest.slice(1 - room / 2)].join("");
  return [...lines.slice(0, most - 1), last];
}

/** The middle of each row, and then the ends of any intervals, from lowest to highest. */
function extent({ layer, rows }, side) {
  const names = [layer[side], ...(layer[`${side}_spread`] ?? [])].filter(Boolean);
  const found = names.map((name) => rows.map((row) => row[name] ?? NaN));
  const error = layer[`${side}_error`];
  const end = (sign) =>
    rows.map((row, n) => found[0][n] + sign * CLEAR_MARGIN * (row[error] ?? NaN));
  return error ? [...found, end(-1), end(1)] : found;
}

/** The rows of each layer that have one panel, colour and group. */
function splitSeries(chart) {
  const coloured = chart.layers.flatMap((l) => (l.colour ? l.data.map((r) => r[l.colour]) : []));
  const names = unique([...(chart.series ?? []), ...coloured]);
  const [pinned, markers, turns] = [new Map(chart.tones), MARKERS.split(" "), Object.keys(TONES)];
  const free = names.filter((name) => !pinned.has(name));
  return chart.layers.flatMap((layer) => {
    const keys = [chart.facet, layer.colour, layer.kind !== "line" && layer.group];
    const groups = Map.groupBy(layer.data ?? [], (row) => keys.map((name) => row[name]).join("\0"));
    const isEverywhere = !layer.data;
    return [...(isEverywhere ? [[{}]] : groups.values())].map((rows) => {
      const [panel, name, group] = keys.map((key) => rows[0][key]);
      const [n, count] = [Math.max(names.indexOf(name), 0), markers.length];
      const tone = layer.colour
        ? (pinned.get(name) ?? turns[free.indexOf(name) % count])
        : layer.tone;
      const marker = markers[layer.style === "faint" ? 0 : (n + Math.floor(n / count)) % count];
      const colour = TONES[tone ?? "blue"];
      return {
        layer,
        rows,
        panel,
        name: name ?? layer.label ?? "",
        colour,
        marker,
        slot: group ?? name,
        isRepeat: n >= count,
      };
    });
  });
}

/** An axis with its span, or its categories. */
function scaleOf(axis, side, series, order) {
  const values = series.flatMap((one) => extent(one, side).flat());
  const present = new Set(values);
  const names = order.filter((name) => present.has(name));
  const places = new Map(names.map((name, n) => [name, n]));
  if (names.length)
    return { axis, names, span: [-0.5, names.length - 0.5], at: (v) => places.get(v) };
  const has = (test) => series.some(({ layer, rows }) => test(layer, rows));
  if (has((l, rows) => l.kind === "bars" && (typeof rows[0][l.y] === "string") === (side === "x")))
    values.push(0);
  const usable = values.filter((value) => known(value) && (value > 0 || !axis.log));
  const ends = [Math.min, Math.max].map((f) => usable.reduce((a, b) => f(a, b), usable[0] ?? 1));
  const isWhole = ends[0] < ends[1] && usable.every(Number.isInteger);
  let [low, high] = axis.log
    ? ends.map(Math.log10)
    : [Math.min(ends[0], axis.low ?? Infinity), ends[1]];
  let margin = (high - low) * (has((l) => l.kind === "points" && l.text) ? 0.09 : 0.05);
  margin = high > low ? Math.max(margin, 1e-6 * Math.abs(high)) : 0.05 * Math.abs(high) || 1;
  if (isWhole && has((l) => l.kind === "bars" || l.value)) margin = Math.max(margin, 0.7);
  [low, high] = [low - margin * (low || high ? 1 : 0.05), high + margin];
  if (axis.log) [low, high] = [10 ** low, 10 ** high];
  if (axis.within && axis.within[0] < high && low < axis.within[1])
    [low, high] = [Math.max(low, axis.within[0]), Math.min(high, axis.within[1])];
  return { axis, names, isWhole, span: [axis.low ?? low, axis.high ?? high], at: (value) => value };
}

/** Each row in words. */
function hovers(one, panel) {
  const { layer, rows } = one;
  const word = (v) => (typeof v === "string" ? v : number(v, v % 1 ? decimals(v, 4) : 0));
  const spoken = (name) =>
    name
      .replace(/^q(\d\d)/, "$1%")
      .replace("_pct", " (%)")
      .replaceAll("_", " ");
  const measured = (row, name, error) =>
    known(row[error]) ? withError(row[name], row[error]) : word(row[name]);
  const part = (row, side) => {
    if (!layer[side]) return [];
    const [{ axis, isWhole }, value] = [panel[side], row[layer[side]]];
    const text =
      isWhole && value < 1e4 ? value : measured(row, layer[side], layer[`${side}_error`]);
    const ends = (layer[`${side}_spread`] ?? []).map(
      (end) => `  ${spoken(end)}: ${word(row[end])}`,
    );
    return [`${(axis.title || spoken(layer[side])).split(";")[0]}: ${text}`, ...ends];
  };
  return rows.map((row) => {
    const name = row[layer.name] ?? (layer.kind === "points" && row[layer.text]);
    const value =
      layer.value && `${spoken(layer.value)}: ${measured(row, layer.value, layer.value_error)}`;
    return joined([one.name, name, ...part(row, "x"), ...part(row, "y"), value].filter(Boolean));
  });
}

/** The traces of each kind of mark, from its series, its places on each axis, and its panel. */
const MARKS = {
  line(one, xs, ys, panel) {
    const { layer, rows } = one;
    const order = range(rows.length).flatMap((n) =>
      n && rows[n][layer.group] !== rows[n - 1][layer.group] ? [-1, n] : [n],
    );
    const bands = pairs(ys).map(([low, high], b) => {
      const runs = [[]];
      for (const n of order) known(low[n] + high[n]) ? runs.at(-1).push(n) : runs.push([]);
      const edge = (run, end) => run.map((n) => [xs[0][n], end[n]]);
      const shapes = runs.map((run) => [...edge(run, low), ...edge(run, high).reverse()]);
      return filled(shapes, one.colour + ["2e", "47"][b]);
    });
    const [x, y, hovertext] = [xs[0], ys[0], hovers(one, panel)].map((v) => order.map((n) => v[n]));
    const alone = y.map((v, n) => known(v) && !known(y[n - 1]) && !known(y[n + 1]));
    const size = layer.style === "marked" ? 6 : alone.includes(true) && alone.map((is) => 6 * is);
    const marker = { symbol: one.marker, size, color: one.colour, opacity: 1 };
    const look = size ? { mode: "lines+markers", marker } : { mode: "lines" };
    return [...bands, { x, y, hovertext, line: lineLook(one), ...look, isKey: true }];
  },
  points(one, xs, ys, panel) {
    const { layer, rows } = one;
    const area = (row) => 9 * Math.sqrt(Math.min(Math.abs(row[layer.value]), 4));
    const marker = {
      symbol: { cross: "x", diamond: "diamond" }[layer.style] ?? one.marker,
      size: layer.value ? rows.map(area) : (SIZES[layer.style] ?? 8),
      color: typeof layer.open === "string" ? rows.map((row) => face(one, row)) : face(one),
      opacity: layer.style === "faint" ? 0.45 : 1,
      line: { color: one.colour, width: ["faint", "cross"].includes(layer.style) ? 0 : 1.2 },
    };
    const dots = { x: xs[0], y: ys[0], mode: "markers", marker, hovertext: hovers(one, panel) };
    return [...intervals(one.colour, xs, ys), { ...dots, isKey: true }];
  },
  bars(one, xs, ys, panel) {
    const [[at], along] = panel.y.names.length ? [ys, xs] : [xs, ys];
    const isStacked = !standsApart(one.layer);
    const [low, high] = isStacked ? along.slice(1) : [at.map(() => 0), along[0]];
    const steps = at.slice(1).map((place, n) => Math.abs(place - at[n]));
    const isNamed = panel.x.names.length + panel.y.names.length;
    const half = isNamed
      ? 0.38 / (isStacked ? 1 : panel.slots.length)
      : 0.45 * Math.min(...steps, steps[0] ?? 1);
    const bars = blocks(one, xs, ys, panel, [low, high, half]);
    return isStacked ? bars : [...bars, ...intervals(TONES.black, xs, ys)];
  },
  boxes(one, xs, ys, panel) {
    const [[at], [middle, , low, high]] = panel.y.names.length ? [ys, xs] : [xs, ys];
    const half = 0.32 / panel.slots.length;
    const medians = at.map((place, n) =>
      [-half, half].map((d) => turned(panel, place + d, middle[n])),
    );
    return [
      ...intervals(one.colour, xs, ys).slice(0, 1),
      ...blocks(one, xs, ys, panel, [low, high, half]),
      stroked(medians, { color: TONES.black, width: 1.5 }),
    ];
  },
  heat(one, xs, ys, panel) {
    const { layer, rows } = one;
    const grid = (values) => {
      const cells = panel.y.names.map(() => panel.x.names.map(() => null));
      values.forEach((value, n) => (cells[ys[0][n]][xs[0][n]] = value));
      return cells;
    };
    const shades = rows.map((row) => row[layer.shade || layer.value]);
    const sorted = shades.filter(known).sort((a, b) => a - b);
    let [zmin, zmax] = layer.shade ? [0, 1] : [sorted[0] ?? 0, sorted.at(-1) ?? 1];
    const tones = ["#f7f7f7", one.colour];
    if (zmin < 0 && zmax > 0) {
      [zmin, zmax] = [Math.min(zmin, -zmax), Math.max(zmax, -zmin)];
      tones.unshift(TONES.red);
    }
    const isRoomy = rows.length <= 600 && panel.width / panel.x.names.length > 42;
    const text = rows.map((r) =>
      inert(`${isRoomy ? compact(r[layer.value]) : ""} ${r[layer.text] ?? ""}`),
    );
    const colorscale = tones.map((tone, n) => [n / (tones.length - 1), tone]);
    const cells = { z: grid(shades), hovertext: grid(hovers(one, panel)), hoverongaps: false };
    const printed = text.join("").trim() && { text: grid(text), texttemplate: "%{text}" };
    const look = { zmin, zmax: zmax > zmin ? zmax : zmin + 1, colorscale, textfont: { size: 11 } };
    const key = { showscale: !layer.shade, colorbar: { ...panel.key, tickvals: [zmin, zmax] } };
    key.colorbar.ticktext = [zmin, zmax].map(compact);
    return [{ type: "heatmap", ...cells, ...printed, ...look, ...key }];
  },
  text: ({ layer, rows }, xs, ys) => [
    { x: xs[0], y: ys[0], mode: "text", text: rows.map((row) => inert(row[layer.text])) },
  ],
  rule(one, xs, ys, { x, y }) {
    const upright = (xs[0] ?? []).map((at) => y.span.map((end) => [at, end]));
    const level = (ys[0] ?? []).map((at) => x.span.map((end) => [end, at]));
    return [{ ...stroked([...upright, ...level], lineLook(one)), isKey: true }];
  },
  diagonal: (one, xs, ys, { x }) => [stroked([x.span.map((end) => [end, end])], lineLook(one))],
  kobe: (one, xs, ys, { x, y }) =>
    Object.entries(QUADRANTS).map(([tone, [right, up]]) =>
      filled([rectangle(1, x.span[right], 1, y.span[up])], `${TONES[tone]}40`),
    ),
};

const face = ({ layer, colour }, row = {}) =>
  layer.open === true || row[layer.open] ? "#fff" : colour;
const turned = (panel, at, value) => (panel.y.names.length ? [value, at] : [at, value]);
const rectangle = (x0, x1, y0, y1) => [x0, x1, x1, x0].map((x, n) => [x, n < 2 ? y0 : y1]);
const filled = (shapes, fillcolor, line) => ({
  ...stroked(shapes, line),
  mode: line ? "lines" : "none",
  fill: "toself",
  fillcolor,
});
const lineLook = ({ layer: { style }, colour, isRepeat }) => ({
  color: colour,
  width: WIDTHS[style] ?? 2,
  dash: DASHES[style] ?? (isRepeat ? "dashdot" : "solid"),
  shape: style === "step" ? "hv" : "linear",
});

/** Many paths as one trace, which Plotly draws much faster. */
function stroked(paths, line) {
  const whole = paths.filter((path) => path.length && path.flat().every(known));
  const [x, y] = [0, 1].map((side) => whole.flatMap((path) => [...path.map((p) => p[side]), null]));
  return { x, y, mode: "lines", line };
}

function intervals(colour, xs, ys) {
  const color = colour + (xs.length > 1 && ys.length > 1 ? "73" : "");
  const level = pairs(xs).map((ends) => ys[0].map((y, n) => ends.map((end) => [end[n], y])));
  const upright = pairs(ys).map((ends) => xs[0].map((x, n) => ends.map((end) => [x, end[n]])));
  return [level, upright].flatMap((some) =>
    some.map((paths, n) => stroked(paths, { color, width: n ? 5 : 1.3 })),
  );
}

function blocks(one, xs, ys, panel, [low, high, half]) {
  const at = panel.y.names.length ? ys[0] : xs[0];
  const corners = (place, n) => rectangle(place - half, place + half, low[n], high[n]);
  const shapes = at.map((place, n) => corners(place, n).map((point) => turned(panel, ...point)));
  const closed = shapes.map((shape) => [...shape, shape[0]]);
  const edge = one.layer.kind === "boxes" ? { color: one.colour, width: 1 } : undefined;
  const spots = at.map((place, n) => turned(panel, place, (low[n] + high[n]) / 2));
  const [x, y] = [0, 1].map((side) => spots.map((spot) => spot[side]));
  const unseen = { x, y, mode: "lines", line: { color: one.colour, width: 0 } };
  return [
    { ...filled(closed, face(one, one.rows[0]), edge), isKey: true },
    { ...unseen, hovertext: hovers(one, panel) },
  ];
}

/** Put each label at the nearest place clear of the points, the edge and other labels. */
function labels(points, { x, y, width, height }) {
  const [sizes, spans] = [
    [width, height],
    [x.span, y.span],
  ];
  const pixels = (at) =>
    at.map((v, s) => ((v - spans[s][0]) / (spans[s][1] - spans[s][0])) * sizes[s]);
  const values = (at) =>
    at.map((v, s) => spans[s][0] + (v / sizes[s]) * (spans[s][1] - spans[s][0]));
  const taken = points.map((point) => ({ at: pixels(point.at), half: [6, 6] }));
  const placed = points
    .filter((point) => point.text && point.at.every(known))
    .map((point) => {
      const text = wrapped(point.text, width / 2, 1)[0] ?? "";
      const [centre, half] = [pixels(point.at), [textWidth(text) / 2, 7]];
      const options = [9, 22, 38, 56, 78, 104].flatMap((ring) =>
        [1, -1, 3, -3, 2, -2, 0, 4].map((eighth) => {
          const turn = [Math.cos, Math.sin].map((f) => f((eighth * Math.PI) / 4));
          const at = centre.map((v, s) => v + turn[s] * (ring + half[s]));
          const meets = (other) =>
            at.every((v, s) => Math.abs(v - other.at[s]) < half[s] + other.half[s]);
          const isOutside = at.some((v, s) => v < half[s] || v > sizes[s] - half[s]);
          return { at, half, clashes: taken.filter(meets).length + 9 * isOutside };
        }),
      );
      const best = options.reduce((a, b) => (b.clashes < a.clashes ? b : a));
      taken.push(best);
      const edge = centre.map((v, s) =>
        Math.min(Math.max(v, best.at[s] - half[s]), best.at[s] + half[s]),
      );
      return { text: inert(text), at: values(best.at), path: [point.at, values(edge)] };
    });
  const [across, up, text] = [(p) => p.at[0], (p) => p.at[1], (p) => p.text].map((f) =>
    placed.map(f),
  );
  const leaders = stroked(
    placed.map((point) => point.path),
    { color: "#999", width: 0.7 },
  );
  return [
    leaders,
    {
      x: across,
      y: up,
      text,
      mode: "text",
      textfont: { size: 11, shadow: "0 0 2px #fff, 0 0 2px #fff, 0 0 3px #fff" },
    },
  ];
}

function panelTraces(series, panel) {
  const points = [];
  const traces = series.flatMap((one) => {
    const [xs, ys] = ["x", "y"].map((side) => {
      const { names, at } = panel[side];
      const slot = (panel.slots.indexOf(one.slot) + 0.5) / panel.slots.length - 0.5;
      const shift = names.length && standsApart(one.layer) ? 0.8 * slot : 0;
      return extent(one, side).map((values) => values.map((value) => at(value) + shift));
    });
    if (one.layer.kind === "points" && one.layer.text)
      one.rows.forEach((row, n) =>
        points.push({ at: [xs[0][n], ys[0][n]], text: row[one.layer.text] }),
      );
    return MARKS[one.layer.kind](one, xs, ys, panel).map((trace) => ({ ...trace, one }));
  });
  return points.length ? [...traces, ...labels(points, panel)] : traces;
}

function axisLayout({ axis, names, span, isWhole }, ticks, length, spacing) {
  const plain = {
    zeroline: false,
    linecolor: "#444",
    gridcolor: "#ebebeb",
    ticks: "outside",
    ticklen: 3,
  };
  if (names.length) {
    const step = Math.ceil((names.length * 13) / length);
    const tickvals = range(names.length).filter((n) => n % step === 0);
    return {
      ...plain,
      type: "linear",
      range: span,
      tickvals,
      ticktext: tickvals.map((n) => joined(ticks[n])),
    };
  }
  const nticks = Math.min(Math.max(Math.round(length / spacing), 5), 9);
  const tickformat = Math.max(...span.map(Math.abs)) >= 1e4 ? "~s" : "~g";
  const dtick = isWhole && span[1] - span[0] < nticks ? 1 : undefined;
  if (axis.log) return { ...plain, type: "log", range: span.map(Math.log10), tickformat, nticks };
  return { ...plain, type: "linear", range: span, tickformat, nticks, dtick };
}

/** Plotly's traces and layout, for a width in pixels. */
function plotOf(chart, available) {
  const series = splitSeries(chart);
  const found = unique(series.map((one) => one.panel)).filter((title) => title != null);
  const first = Array.isArray(chart.y) ? chart.y.map(([title]) => title) : [];
  const titles = unique([...first.filter((t) => found.includes(t)), ...found]).slice(
    0,
    MOST_PANELS,
  );
  if (!titles.length) titles.push("");
  const own = titles.map((title) => series.filter((one) => (one.panel ?? title) === title));
  const slots = unique(series.filter((one) => standsApart(one.layer)).map((one) => one.slot));
  const [xs, ys] = ["x", "y"].map((side) => {
    const axis = chart[side] ?? {};
    const values = chart.layers.flatMap((layer) =>
      (layer.data ?? []).map((row) => row[layer[side]]),
    );
    const order = unique(values.filter((value) => typeof value === "string"));
    const shared =
      !Array.isArray(axis) && axis.shared !== false && scaleOf(axis, side, series, order);
    const of = (title) => (Array.isArray(axis) ? (new Map(axis).get(title) ?? {}) : axis);
    return titles.map((title, n) => shared || scaleOf(of(title), side, own[n], order));
  });

  // The room that labels need, and so the size of a panel.
  const [isShared, isHeat] = [ys[0] === ys.at(-1), series.some((one) => one.layer.kind === "heat")];
  const yTicks = ys.map((y) =>
    y.names.map((name) => wrapped(name, Math.min(0.36 * available, 330), 2)),
  );
  const [rows, cells] = [ys, xs].map((scales) => Math.max(...scales.map((s) => s.names.length)));
  const ticks = rows ? widest(yTicks.flat(2)) + 10 : 44;
  const least = Math.max(isHeat ? 20 * cells : 0, rows ? 130 : 150);
  const fitting = Math.floor((available - ticks - 20) / (least + (isShared ? 20 : ticks + 40)));
  let columns = Math.max(Math.min(chart.columns ?? 3, titles.length, fitting), 1);
  columns = Math.ceil(titles.length / Math.ceil(titles.length / columns));
  const step = Math.max(
    ROW * Math.max(1, 0.55 * slots.length),
    yTicks.flat().some((t) => t[1]) ? 30 : 0,
  );
  const usual = Math.min(
    INCH * chart.height || [340, 230, 185, 150][Math.min(columns, 4) - 1],
    available,
  );
  const height = rows
    ? Math.max(Math.min(rows, 200) * step, 50)
    : titles.length > 2
      ? Math.min(usual, 240)
      : usual;
  const isOne = (axis) => !Array.isArray(axis) && titles.length > 1;
  const yTitles = ys.map((y) => wrapped(y.axis.title ?? "", Math.max(height, 150), 3));
  const depth = (texts) => LINE * Math.max(...texts.map((lines) => lines.length));
  const left = ticks + depth(yTitles) + 6;
  const gap = isShared ? 20 : left + 14;
  const total = Math.max(available, isHeat ? left + least + 24 : 0);
  const width = (total - left - 24 - gap * (columns - 1)) / columns;
  const words = (x) => x.names.flatMap((name) => name.split(" "));
  const fits = (x, room = width / x.names.length - 4) =>
    widest(words(x)) <= room && widest(x.names) <= 3.2 * room;
  const xTicks = xs.map((x) =>
    x.names.map((name) =>
      fits(x)
        ? wrapped(name, width / x.names.length, 5)
        : wrapped(name, 240, width / x.names.length > 32 ? 2 : 1),
    ),
  );
  const under =
    8 +
    Math.max(
      ...xs.map((x, n) => (fits(x) ? depth([[""], ...xTicks[n]]) : widest(xTicks[n].flat()))),
    );
  const xTitles = xs.map((x) => wrapped(x.axis.title ?? "", width, 3));
  const heads = titles.map((title) => wrapped(title, width * 0.95, 3));
  const keyRoom = series.some(({ layer }) => layer.kind === "heat" && !layer.shade) ? 36 : 0;
  const isTall = rows > 40 && !cells; // its scale goes where the reader starts
  const overhead = keyRoom + 18 * isTall;
  const above = depth(heads) + 10 + overhead;
  const pitch = above + height + under + 8 + (isOne(chart.x) ? 0 : depth(xTitles));
  const isCrowded = unique(series.map((one) => one.name)).length > MOST_NAMED_SERIES;
  const named = series.filter((one) => one.name && !(isCrowded && one.layer.colour));
  const keyText = (name) => wrapped(name, total - 70, 1)[0] ?? "";
  const keyWidths = unique(named.map((one) => one.name)).map(
    (name) => textWidth(keyText(name)) + 50,
  );
  const across =
    sum(keyWidths) < total ? keyWidths.length : Math.floor(total / Math.max(...keyWidths));
  const top = keyWidths.length ? 20 * Math.ceil(keyWidths.length / (across || 1)) + 10 : 0;
  const foot = wrapped(chart.note ?? "", total);
  const bottom = (isOne(chart.x) ? depth(xTitles) : 0) + depth([foot]) + 4;
  const tall = top + pitch * Math.ceil(titles.length / columns) + bottom;

  const isFixed = titles.length > 1 || matchMedia("(pointer: coarse)").matches;
  const layout = {
    ...{ width: total, height: tall, margin: { l: 0, r: 0, t: 0, b: 0, autoexpand: false } },
    ...{ font: { family: "system-ui, sans-serif", size: 12, color: "#1c1c1c" }, annotations: [] },
    ...{ hovermode: "closest", hoverlabel: { align: "left" }, dragmode: !isFixed && "zoom" },
    legend: {
      orientation: "h",
      x: 0,
      y: 1,
      yanchor: "top",
      itemclick: false,
      itemdoubleclick: false,
      traceorder: "normal",
    },
  };
  const write = (lines, x, y, yanchor, more) =>
    lines.length &&
    layout.annotations.push({
      ...{ text: joined(lines), x: x / total, y: 1 - y / tall, xref: "paper", yref: "paper" },
      ...{ xanchor: "center", yanchor, showarrow: false, borderpad: 0, ...more },
    });
  const traces = titles.flatMap((_, n) => {
    const [column, id] = [n % columns, n ? n + 1 : ""];
    const [x, y] = [left + column * (width + gap), top + Math.floor(n / columns) * pitch + above];
    const common = { fixedrange: isFixed, ...(isHeat && { showgrid: false, showline: false }) };
    layout[`xaxis${id}`] = {
      ...axisLayout(xs[n], xTicks[n], width, 70),
      ...{ showgrid: !xs[n].names.length, ...common, tickangle: fits(xs[n]) ? 0 : -90 },
      ...{
        side: isTall ? "top" : "bottom",
        anchor: `y${id}`,
        domain: [x / total, (x + width) / total],
      },
    };
    layout[`yaxis${id}`] = {
      ...axisLayout(ys[n], yTicks[n], height, 45),
      ...{ ...common, showticklabels: !(isShared && column), anchor: `x${id}` },
      ...{ domain: [1 - (y + height) / tall, 1 - y / tall] },
      ...(ys[n].names.length && { range: [...ys[n].span].reverse() }),
    };
    write(heads[n], x + width / 2, y - 3 - overhead, "bottom");
    if (!isOne(chart.x) || n >= titles.length - columns)
      write(xTitles[n], x + width / 2, y + height + under, "top");
    if (!(isOne(chart.y) && column))
      write(yTitles[n], x - ticks, y + height / 2, "middle", { textangle: -90, xanchor: "right" });
    const key = {
      orientation: "h",
      thickness: 8,
      len: (0.8 * width) / total,
      outlinewidth: 0,
      xpad: 0,
      ypad: 0,
    };
    Object.assign(key, { x: (x + width / 2) / total, y: 1 - (y - 4) / tall, yanchor: "bottom" });
    const some = panelTraces(own[n], { x: xs[n], y: ys[n], width, height, slots, key });
    return some.map((trace) => ({ ...trace, xaxis: `x${id}`, yaxis: `y${id}` }));
  });
  write(foot, 0, tall, "bottom", { xanchor: "left", font: { color: "#8a4b00" } });

  // A marker tells series apart where their colours may not, so the legend prefers one.
  const keys = new Map();
  for (const trace of traces.filter(({ isKey, one }) => isKey && named.includes(one))) {
    const earlier = keys.get(trace.one.name);
    if (!earlier || (trace.mode === "markers" && earlier.mode !== "markers"))
      keys.set(trace.one.name, trace);
  }
  const data = traces.map(({ one, isKey, ...trace }) => ({
    ...trace,
    showlegend: false,
    hoverinfo: trace.hovertext ? "text" : "skip",
  }));
  for (const [name, { one, mode, line, marker, fill, fillcolor }] of keys) {
    const look = {
      mode,
      line,
      fill,
      fillcolor,
      marker: { ...marker, size: 8, opacity: 1, color: face(one) },
    };
    data.push({ x: [null], y: [null], name: inert(keyText(name)), showlegend: true, ...look });
  }
  return { data, layout, config: { displayModeBar: false, showTips: false, doubleClick: "reset" } };
}

function drawChart(holder, chart) {
  const plot = plotOf(chart, (holder.drawnWidth = holder.clientWidth || 900));
  holder.style.setProperty("--on-paper", Math.min(680 / plot.layout.width, 1));
  holder.chart = chart;
  const ready = holder.querySelector(".js-plotly-plot");
  const target = ready ?? make("div", { role: "img" });
  target.setAttribute("aria-label", chart.caption);
  if (!ready) holder.replaceChildren(target);
  return Plotly.react(target, plot);
}

/** Buttons that save what a holder shows: the picture, or its numbers. */
function chartSavers(holder) {
  const picture = (format) => () => {
    const plot = holder.firstChild;
    const { width, height } = plot.layout;
    const scale = format === "png" ? 2 : 1;
    Plotly.downloadImage(plot, { format, width, height, scale, filename: holder.chart.name });
  };
  const numbers = () => {
    const rows = holder.chart.layers.flatMap((l, n) =>
      (l.data ?? []).map((r) => ({ layer: n + 1, ...r })),
    );
    const heads = unique(rows.flatMap(Object.keys));
    saveCsv(holder.chart.name, [heads, ...rows.map((row) => heads.map((head) => row[head]))]);
  };
  const formats = ["png", "svg"].map((format) => button(format.toUpperCase(), picture(format)));
  return make("span", { class: "savers" }, "Save as ", formats, button("CSV", numbers));
}
