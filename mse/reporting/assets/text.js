// Numbers, elements and files. A name only ever becomes a text node, so it cannot become markup.

const MISSING = "\u2013";
const known = Number.isFinite;
const sum = (values) => values.reduce((total, value) => total + value, 0);
const unique = (values) => [...new Set(values)];
const range = (count) => Array.from({ length: count }, (_, n) => n);
const titled = (name, units) => (units ? `${name} (${units})` : name);

function decimals(size, digits = 3) {
  if (!known(size) || Math.abs(size) < 1e-9) return 0;
  return Math.min(Math.max(digits - 1 - Math.floor(Math.log10(Math.abs(size))), 0), 9);
}

function number(value, places = decimals(value)) {
  if (!known(value)) return MISSING;
  const [whole, fraction] = Math.abs(value).toFixed(places).split(".");
  const text = whole.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ? `.${fraction}` : "");
  return (value < 0 && /[1-9]/.test(text) ? "\u2212" : "") + text;
}

function compact(value) {
  const scales = Object.entries({ G: 1e9, M: 1e6, k: 1e3 });
  const [letter, size] = scales.find(([, size]) => Math.abs(value) >= Math.max(size, 1e4)) ?? [];
  return size ? number(value / size) + letter : number(value, Math.min(decimals(value), 3));
}

function withError(value, error, units = "") {
  const [scale, word] = Math.abs(value) >= 1e6 ? [1e6, " million"] : [1, ""];
  const places = decimals(value / scale);
  const margin = known(error) ? ` \u00b1 ${number(error / scale, places)}` : "";
  return `${number(value / scale, places)}${margin}${word} ${units}`.trim().replace(" %", "%");
}

function listing(names, most = 4) {
  const more = names.length > most ? ` and ${names.length - most} more` : "";
  return names.slice(0, most).join("; ") + more;
}

/** An element. A setting that starts with "on" listens, and one that is false is left out. */
function make(tag, settings = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(settings)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null)
      element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

const button = (text, onclick, settings) =>
  make("button", { type: "button", onclick, ...settings }, text);

/** A leading apostrophe keeps a spreadsheet from running text as a formula. */
function saveCsv(name, rows) {
  const cell = (value) =>
    typeof value === "string"
      ? `"${value.replace(/^(?=[=+\-@\t\r])/, "'").replaceAll('"', '""')}"`
      : String(known(value) || typeof value === "boolean" ? value : "");
  const text = rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  make("a", { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** The rows of a table as it is shown, with each standard error in a column of its own. */
function tableRows(table) {
  const heads = JSON.parse(table.dataset.heads);
  const rows = [...table.tBodies[0].rows].map((row) => [...row.cells]);
  const errors = heads.map((_, c) => rows.some((row) => row[c].querySelector("small")));
  const parsed = (node) =>
    parseFloat(node?.textContent.replace("\u2212", "-").replace(/[,±]/g, ""));
  const values = (cell, c) => {
    if (cell.matches(".label, .prose")) return [cell.textContent];
    const { value, error } = cell.dataset;
    const both = value
      ? [+value, +error]
      : [cell.firstChild, cell.querySelector("small")].map(parsed);
    return both.slice(0, 1 + errors[c]);
  };
  return [
    heads.flatMap((head, c) => (errors[c] ? [head, `${head}, standard error`] : [head])),
    ...rows.map((row) => row.flatMap(values)),
  ];
}

const tableSaver = (name, table) => button("Save as CSV", () => saveCsv(name, tableRows(table)));

/** The bytes that the page holds, compressed, in an element. */
function unpacked(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}
