// The numbers of a run, for any choice of procedures, operating models, weights and limits.
// explorer.py says what each array holds. Indices are m for a measure, s for an operating model
// (a state), c for a candidate procedure, and p for a pool of iterations.

const [NONE, EVERY_SET] = ["\u2205", "\u2200"];
const SLACK = 1e-9;

const splitLast = (entry) => entry.match(/^(.*):([^:]*)$/s)?.slice(1) ?? [entry, ""];
const passes = (value, { limit, sign }) => sign * (value - limit) >= -SLACK;

/** A function that gives the values along the last axis, at some place on the others. */
function arrayOf(buffer, { offset, shape, size }) {
  const count = shape.reduce((a, b) => a * b, 1);
  const [planes, bytes] = [new Uint8Array(buffer, offset), new Uint8Array(count * size)];
  for (let b = 0; b < size; b++)
    for (let n = 0; n < count; n++) bytes[n * size + b] = planes[b * count + n];
  const values = new (size === 8 ? Float64Array : Float32Array)(bytes.buffer);
  return (...place) => {
    const start = place.reduce((at, n, axis) => (at + n) * shape[axis + 1], 0);
    return values.subarray(start, start + shape.at(-1));
  };
}

class Study {
  constructor(data, buffer) {
    this.data = data;
    this.arrays = data.arrays.map((entry) => arrayOf(buffer, entry));
  }

  /** What an address asks for. It has a `problem` if that cannot be scored. */
  choose(params) {
    const { candidates, factors, states, groups, measures, periods } = this.data;
    const problems = [];
    const listed = (key, names, name = (entry) => entry) => {
      const stray = params.getAll(key).find((entry) => !names.includes(name(entry)));
      if (stray != null)
        problems.push(`The address asks for \u201c${stray}\u201d, which this report lacks.`);
      return params.getAll(key);
    };
    const amounts = (key, names) => {
      const given = listed(key, names, (entry) => splitLast(entry)[0]).map(splitLast);
      return new Map(given.map(([name, text]) => [name, text.trim() ? +text : NaN]));
    };
    const numbers = (items) => items.map((_, n) => `${n + 1}`);
    const names = candidates.map(({ name }) => name);
    const [only, drop] = [listed("only", [...names, NONE]), listed("drop", names)];
    const isKept = (name) => (!only.length || only.includes(name)) && !drop.includes(name);

    const levels = factors.flatMap((factor) => factor.levels.map(({ name }) => name));
    const [off, given] = [listed("off", levels), amounts("weight", levels)];
    const [omit, [set = groups[0]]] = [
      listed("omit", numbers(states)),
      listed("set", [...groups, EVERY_SET]),
    ];
    const levelWeights = factors.map((factor) =>
      factor.levels
        .map(({ name, weight }) => given.get(name) ?? weight)
        .map((weight) => (weight >= 0 ? weight : NaN)),
    );
    const inSet = states.map(({ group }) => [group, EVERY_SET].includes(set));
    const isOn = states.map(
      (state, s) =>
        inSet[s] &&
        !omit.includes(`${s + 1}`) &&
        state.levels.every((l, f) => !off.includes(factors[f].levels[l].name)),
    );
    const raw = states.map((state, s) =>
      isOn[s] ? state.levels.reduce((w, l, f) => w * levelWeights[f][l], state.repeats) : 0,
    );
    const total = sum(raw);

    const [period] = listed(
      "period",
      periods.map(({ name }) => name),
    );
    const during = (m) => {
      const found = measures.findIndex(
        (other) => other.base === measures[m].base && other.period === period,
      );
      return found < 0 ? m : found;
    };
    const limits = amounts("limit", numbers(this.data.constraints));
    const choice = {
      candidates: range(names.length).filter((c) => isKept(names[c])),
      states: range(states.length).filter((s) => isOn[s]),
      weights: raw.map((weight) => weight / total),
      measures: unique(this.data.shown.map(during)),
      goal: this.data.goal == null ? null : during(this.data.goal),
      constraints: this.data.constraints.map((one, n) => ({
        ...one,
        measure: during(one.measure),
        limit: limits.get(`${n + 1}`) ?? one.limit,
      })),
      span: periods.find(({ name }) => name === period)?.span ?? [],
      period,
      during,
      inSet,
      levelWeights,
    };
    choice.problem =
      problems[0] ??
      [
        [!choice.candidates.length, "No procedure is chosen. Choose at least one."],
        [!choice.states.length, "No operating model is chosen. Choose at least one."],
        [!known(total), "A weight is blank or negative. Give each a number, from 0 up."],
        [!total, "Every chosen operating model has a weight of zero. Raise one."],
        [
          !choice.constraints.every(({ limit }) => known(limit)),
          "A limit is blank. Give it a number.",
        ],
      ].find(([holds]) => holds)?.[1];
    return choice;
  }

  /** A sum of means, [factor, s, c] each, with the error of the same sum within each iteration. */
  combined(m, terms) {
    const [means, residuals] = [this.data.means, this.data.residuals].map((n) => this.arrays[n]);
    const sums = new Float64Array(residuals(0, 0, 0).length);
    let value = 0;
    for (const [factor, s, c] of terms) {
      if (!factor) continue; // what has no weight may be missing
      value += factor * means(m, s)[c];
      const own = residuals(m, s, c);
      for (let k = 0; k < own.length; k++) sums[k] += factor * own[k];
    }
    return { value, error: Math.sqrt(sum(sums.map((v) => v * v))) };
  }

  /** The weighted mean or, given the sign of what is better, the worst operating model's. */
  score({ states, weights }, m, c, sign) {
    if (!sign)
      return this.combined(
        m,
        states.map((s) => [weights[s], s, c]),
      );
    const merit = (s) => sign * this.arrays[this.data.means](m, s)[c];
    const worst = states.reduce((a, b) => (merit(b) < merit(a) || !known(merit(b)) ? b : a));
    return { ...this.combined(m, [[1, worst, c]]), state: worst };
  }

  difference({ states, weights }, m, a, b) {
    return this.combined(
      m,
      states.flatMap((s) => [
        [weights[s], s, a],
        [-weights[s], s, b],
      ]),
    );
  }

  /** The best on the goal of those that can be advised and keep every limit. */
  decide(choice) {
    const { candidates, measures } = this.data;
    const { goal, constraints, states } = choice;
    const m = goal ?? choice.measures[0];
    const sign = this.data.sign ?? (measures[m].sign || 1);
    const knows = (c) =>
      2 * sum(states.map((s) => this.arrays[this.data.knowing](s)[c])) >= states.length;
    const allKnow = choice.candidates.every(knows);
    const rows = choice.candidates.map((c) => {
      const gain = this.score(choice, m, c);
      const risks = constraints.map((limit) =>
        this.score(choice, limit.measure, c, limit.worst && limit.sign),
      );
      const isMissing = goal != null && ![gain, ...risks].every(({ value }) => known(value));
      const why =
        candidates[c].fault ||
        (!allKnow && knows(c) && "it knows the true stock") ||
        (isMissing && "a metric is missing");
      const margins = constraints.map(({ sign, limit }, n) => sign * (risks[n].value - limit));
      const fails = constraints.some((limit, n) => !passes(risks[n].value, limit));
      const isNear = margins.some((margin, n) => Math.abs(margin) < CLEAR_MARGIN * risks[n].error);
      const miss = Math.max(...margins.map((v, n) => -v / (Math.abs(constraints[n].limit) || 1)));
      return { c, gain, risks, why, fails, isNear, miss, tier: why ? 2 : +fails };
    });
    // Those that pass go by the goal, and those that fail by how nearly they pass.
    const merit = ({ gain, miss, tier }) =>
      tier === 1 ? -miss : known(gain.value) ? sign * gain.value : -Number.MAX_VALUE;
    rows.sort((a, b) => a.tier - b.tier || merit(b) - merit(a));
    const passing = rows.filter(({ tier }) => !tier);
    const best = goal == null ? undefined : passing[0];
    const isLevel = ({ c }) => {
      const { value, error } = this.difference(choice, m, best.c, c);
      return !(sign * value > CLEAR_MARGIN * error);
    };
    const level = best ? passing.slice(1).filter(isLevel) : [];
    const verdict = (row) => {
      if (row.why) return "\u2717 Left out";
      if (row.fails) return "\u2717 Fails";
      if (row === best && allKnow) return "\u2605 Leads";
      return row === best ? "\u2605 Advised" : constraints.length ? "\u2713 Passes" : "";
    };
    const of = (some) => some.map(({ c }) => c);
    return {
      rows,
      best,
      allKnow,
      advised: best?.c,
      safer: best?.isNear ? passing.find(({ isNear }) => !isNear)?.c : undefined,
      closest: rows[0].tier === 1 ? rows[0].c : undefined,
      level: of(level),
      ranked: of(rows),
      passing: of(passing),
      eligible: of(rows.filter(({ why }) => !why)),
      verdicts: new Map(rows.map((row) => [row.c, verdict(row)])),
    };
  }

  // Distributions. Each pool holds some quantiles, and the chosen pools are mixed by their weights.

  /** [p, weight] for each pool of a part of the data that holds a chosen operating model. */
  pools({ states, weights }, { bySet }) {
    const { groups, states: every } = this.data;
    const weighed = states.filter((s) => weights[s] > 0);
    const found = Map.groupBy(weighed, (s) => (bySet ? groups.indexOf(every[s].group) : s));
    return [...found].map(([p, some]) => [p, sum(some.map((s) => weights[s]))]);
  }

  /** A sentence on how the pools of a chart were made, if there is anything to say. */
  pooling(choice, part) {
    if (part.bySet)
      return "To keep the page small, this shows each chosen set whole, with the analyst's weights. It does not follow your choice of operating models within a set.";
    return (
      choice.states[1] != null &&
      "The operating models are pooled by their weights. That is done from stored quantiles, so the median and ranges are approximate."
    );
  }

  quantiles(pools, knotsOf) {
    const { levels } = this.data;
    const parts = pools
      .map(([p, weight]) => [knotsOf(p), weight])
      .filter(([knots]) => known(knots[0]));
    const total = sum(parts.map(([, weight]) => weight));
    const below = (x) => {
      let share = 0;
      for (const [knots, weight] of parts) {
        let k = 0;
        while (k < knots.length && knots[k] <= x) k++;
        if (k === knots.length) share += weight;
        else if (k)
          share +=
            weight *
            (levels[k - 1] +
              ((levels[k] - levels[k - 1]) * (x - knots[k - 1])) / (knots[k] - knots[k - 1]));
      }
      return share / total;
    };
    const at = (level) => {
      // A mixture's quantile lies between those of its parts.
      const own = parts.map(([knots]) => knots[levels.indexOf(level)]);
      let [low, high] = [Math.min(...own), Math.max(...own)];
      if (!parts.length || low === high || below(low) >= level) return parts.length ? low : NaN;
      for (let step = 0; step < 16; step++)
        below((low + high) / 2) < level ? (low = (low + high) / 2) : (high = (low + high) / 2);
      return high;
    };
    return { median: at(0.5), q05: at(0.05), q25: at(0.25), q75: at(0.75), q95: at(0.95) };
  }

  spread(choice, m, c) {
    const { spreads } = this.data;
    return this.quantiles(this.pools(choice, spreads), (p) => this.arrays[spreads.knots](p, c, m));
  }

  bands(choice, series, c) {
    const pools = this.pools(choice, this.data.yearly);
    return this.data.yearly.years.map((year, y) => ({
      year,
      ...this.quantiles(pools, (p) => this.arrays[series.knots](p, c, y)),
    }));
  }

  history(choice, series) {
    const pools = this.pools(choice, this.data.yearly);
    const years = series.past == null ? [] : this.data.yearly.past_years;
    return years.map((year, y) => ({
      year,
      ...this.quantiles(pools, (p) => this.arrays[series.past](p, y)),
    }));
  }

  /** Single iterations, from pools that are spread over those chosen. */
  runs(choice, series, c) {
    const { years, runs } = this.data.yearly;
    const pools = this.pools(choice, this.data.yearly);
    return range(runs).flatMap((run) => {
      const [p] = pools[Math.floor(((run + 0.5) * pools.length) / runs)];
      const values = this.arrays[series.runs](p, c, run);
      return years.map((year, y) => ({ iteration: run + 1, year, value: values[y] }));
    });
  }

  averaged(choice, valueOf) {
    const parts = this.pools(choice, this.data.yearly).filter(([p]) => known(valueOf(p)));
    return (
      sum(parts.map(([p, weight]) => weight * valueOf(p))) / sum(parts.map(([, weight]) => weight))
    );
  }

  lines(choice, series, c) {
    const level = (line) => this.averaged(choice, (p) => this.arrays[line.levels](p)[c]);
    return series.lines
      .map((line) => ({ line: line.label, is_limit: line.is_limit, level: level(line) }))
      .filter((row) => known(row.level));
  }

  /** [year][quadrant], in percent. */
  kobeShares(choice, c) {
    const { years, kobe } = this.data.yearly;
    return years.map((_, y) =>
      range(4).map((q) => this.averaged(choice, (p) => this.arrays[kobe](p, c, y)[q])),
    );
  }

  ruleDots(c) {
    const { dots, kinds } = this.data.rules[c];
    const [xs, ys, kind] = range(3).map((n) => this.arrays[dots](n));
    return [...xs].map((x, n) => ({ x, y: ys[n], advice: kinds[kind[n]] }));
  }
}

/** The decision in sentences, the main one first. */
function verdictWords(study, choice, decision) {
  const { measures, candidates, states } = study.data;
  const { best, rows } = decision;
  const name = (c) => candidates[c].label;
  const stated = (m, { value, error, state }) => {
    const where =
      state != null && choice.states.length > 1 ? `, at worst (${states[state].label})` : "";
    return `${measures[m].label}: ${withError(value, error, measures[m].units)}${where}.`;
  };
  const scores = ({ gain, risks }) =>
    [
      stated(choice.goal, gain),
      ...risks.map((risk, n) => stated(choice.constraints[n].measure, risk)),
    ].join(" ");
  const undated = choice.measures.filter(
    (m) => choice.period && measures[m].period !== choice.period,
  );
  const leftOut = rows.filter(({ why }) => why).map(({ c, why }) => `${name(c)} (${why})`);
  const counts =
    `Chosen: ${rows.length} of ${candidates.length} procedures` +
    (states[1] ? `, and ${choice.states.length} of ${states.length} operating models.` : ".");
  let lead = `${name(rows[0].c)} ${decision.allKnow ? "leads" : "is advised"}.`;
  if (choice.goal == null)
    lead = "the scenario sets no goal against a limit, so no procedure is advised.";
  else if (!decision.eligible.length) lead = "no procedure can be advised.";
  else if (!best)
    lead = `no procedure keeps within the limits; ${name(decision.closest)} comes closest.`;
  return [
    lead,
    choice.goal != null && decision.eligible.length && scores(rows[0]),
    [
      decision.level.length &&
        `Level with it within Monte Carlo error: ${listing(decision.level.map(name))}.`,
      best?.isNear && "It is within Monte Carlo error of a limit.",
      decision.safer != null && `The best that clearly passes is ${name(decision.safer)}.`,
      undated.length &&
        `These keep their own years: ${listing(
          undated.map((m) => measures[m].label),
          8,
        )}.`,
      leftOut.length && `Left out: ${listing(leftOut)}.`,
      decision.allKnow &&
        "This is not advice: each acts on the true stock, which no manager knows.",
      counts,
    ]
      .filter(Boolean)
      .join(" "),
  ].filter(Boolean);
}

/** How the reader's choice differs from the analyst's, for those who get its address or a print. */
function changeWords({ data }, choice, params) {
  const levels = data.factors.flatMap(({ label, levels }, f) =>
    levels.map((level, l) => ({
      ...level,
      text: `${label} ${level.label}`,
      now: choice.levelWeights[f][l],
    })),
  );
  const dropped = [
    ...data.candidates.filter((_, c) => !choice.candidates.includes(c)).map(({ label }) => label),
    ...levels.filter(({ name }) => params.getAll("off").includes(name)).map(({ text }) => text),
    ...params.getAll("omit").map((n) => data.states[n - 1].label),
  ];
  const weighed = levels.filter(({ weight, now }) => now !== weight);
  const moved = choice.constraints.flatMap(({ limit }, n) =>
    limit === data.constraints[n].limit
      ? []
      : [`${limit} in place of ${data.constraints[n].limit}`],
  );
  const lists = {
    Set: params.getAll("set").map((set) => (set === EVERY_SET ? "all" : set)),
    Dropped: dropped,
    Weights: weighed.map(({ text, now }) => `${text}, ${now}`),
    Limits: moved,
    Years: data.periods.filter(({ name }) => name === choice.period).map(({ label }) => label),
  };
  const stated = Object.entries(lists).filter(([, names]) => names.length);
  return stated.map(([title, names]) => `${title}: ${listing(names, 8)}.`).join(" ");
}
