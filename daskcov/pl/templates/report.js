"use strict";
// One page of rows is in the document at a time, and all of the user's text is set as text.
const PAGE = 25;
const { columns, statistics, genes, members, level, noun, leastMove } = JSON.parse(document.getElementById("table").textContent);
const [head, body] = ["#sets thead tr", "#sets tbody"].map((selector) => document.querySelector(selector));
const [search, view] = ["search", "view"].map((id) => document.getElementById(id));
const all = columns.name.map((_, at) => at);
const value = (name, at) => columns[name]?.[at] ?? null;
const collator = new Intl.Collator(undefined, { numeric: true });
const themes = new Map(all.filter((at) => columns.theme[at] === at).map((at) => [at, []]));
all.forEach((at) => columns.theme[at] !== at && themes.get(columns.theme[at])?.push(at));
const [openThemes, openSets] = [new Set(), new Set()];
const texts = all.map((at) =>
  ["name", "level", "description", "status", "drivers", "caution"].map((name) => value(name, at)).join("\n").toLowerCase());
const genesOf = members.map(unpacked);
let compare = (i, j) => (value("p", i) ?? 2) - (value("p", j) ?? 2);
let [shown, start] = [[], 0];

function unpacked(text) {
  const found = [];
  let [gene, shift] = [0, 0];
  for (const byte of Uint8Array.from(atob(text), (char) => char.charCodeAt(0))) {
    gene += (byte & 127) << shift;
    shift = byte > 127 ? shift + 7 : 0;
    if (!shift) found.push(gene);
  }
  return found;
}

function formatted(number, isBound = false) {
  if (number === null) return "";
  const text = number !== 0 && Math.abs(number) < 1e-3 ? number.toExponential(1) : String(Number(number.toPrecision(2)));
  return (isBound ? "≤ " : "") + text;
}

function direction(at) {
  if (value("from", at) === null || value("to", at) === null) return "";
  const [from, to] = ["from", "to"].map((name) => value(name, at).toFixed(2).replace(/^-(?=0.00)/, "").replace("-", "−"));
  const sign = Math.abs(value("to", at) - value("from", at)) < leastMove ? "≈" : value("to", at) > value("from", at) ? "▲" : "▼";
  return `${sign} ${from} to ${to}` + (value("group", at) ? ` in ${value("group", at)}` : "");
}

// A line may end after an underscore, so that a long name need not break inside a word.
function add(parent, tag, text = "", settings = {}) {
  const element = Object.assign(parent.appendChild(document.createElement(tag)), settings);
  String(text).split(/(?<=_)/).forEach((part, at) => element.append(...(at ? [document.createElement("wbr")] : []), part));
  return element;
}

function toggle(parent, text, opened, at, className = "") {
  const button = add(parent, "button", text, { className });
  button.setAttribute("aria-expanded", opened.has(at));
  button.addEventListener("click", () => { opened.delete(at) || opened.add(at); draw(); });
}

function fillName(cell, at) {
  toggle(cell, value("description", at) || value("name", at), openSets, at, "name");
  const small = add(cell, "small");
  if (value("description", at)) add(small, "span", value("name", at));
  for (const href of (value("links", at) ?? "").split(" ").filter((link) => /^https?:\/\//i.test(link))) {
    add(small, "a", "link", { href, title: href, rel: "noopener noreferrer", target: "_blank" });
  }
  if (document.getElementById(`set-${at}`)) add(small, "a", "pictures", { href: `#set-${at}` });
  const count = isByTheme() ? themes.get(at)?.length : 0;
  if (count) toggle(small, `${count} more ${count > 1 ? "hits" : "hit"}`, openThemes, at);
}

const column = (name, title, width, text, kind = "") => ({ name, title, width, text, kind, key: (at) => value(name, at) });
const COLUMNS = [
  column("name", noun, "auto", null),
  column("level", level, "11%", (at) => value("level", at)),
  column("size", noun === "Gene" ? "Partners" : "Genes", noun === "Gene" ? "5.2em" : "4em", (at) => value("size", at), "number"),
  column("q", "q", "5.2em", (at) => formatted(value("q", at), value("isBound", at)), "number"),
  column("p", "p", "5.2em", (at) => formatted(value("p", at), value("isBound", at)), "number"),
  column("change", "Change", "4.8em", (at) => value("change", at)?.toFixed(2) ?? "", "number"),
  { ...column("to", "Direction", "9.5em", direction), key: (at) => (direction(at) ? value("to", at) - value("from", at) : null) },
  column("drivers", "Drivers", "17%", (at) => value("drivers", at)),
  column("name", "Caution", "14%", (at) => value("status", at) || value("caution", at), "caution"),
].filter(({ name }) => name in columns);
Object.assign(COLUMNS[0], { key: (at) => value("description", at) || value("name", at) });
Object.assign(COLUMNS.at(-1), { key: (at) => COLUMNS.at(-1).text(at) || null });

function moreAbout(at) {
  const parts = statistics.filter(({ p }) => p[at] !== null).map(({ name, p, q, isBound }) =>
    `${name}: p ${isBound[at] ? "≤" : "="} ${formatted(p[at])}`
    + (q[at] === null ? ", before adjusting for the search" : `, q ${isBound[at] ? "≤" : "="} ${formatted(q[at])}`));
  if (value("fwer", at) !== null) parts.push(`Family-wise p = ${formatted(value("fwer", at))}`);
  if (value("ratio", at) !== null) parts.push(`The total variance is multiplied by ${formatted(value("ratio", at))}`);
  if (![-1, at].includes(columns.theme[at])) parts.push(`Theme: ${COLUMNS[0].key(columns.theme[at])}`);
  const names = (genesOf[columns.members[at]] ?? []).map((gene) => genes[gene]).sort(collator.compare);
  if (names.length) parts.push(`Genes: ${names.join(", ")}`);
  return parts.map((part) => `${part}.`).join(" ") || "It was not tested.";
}

function drawRow(at, className) {
  const line = add(body, "tr", "", { className });
  line.dataset.name = value("name", at);
  for (const { name, title, text, kind } of COLUMNS) {
    const cell = add(line, "td", text?.(at) ?? "", { className: kind });
    if (text) cell.dataset.label = title;
    else fillName(cell, at);
    cell.classList.toggle("hit", name === "q" && columns.theme[at] >= 0);
  }
  if (openSets.has(at)) add(add(body, "tr", "", { className: "more" }), "td", moreAbout(at), { colSpan: COLUMNS.length });
}

const isByTheme = () => view.value === "themes" && !search.value.trim();

function draw(size = PAGE) {
  body.replaceChildren();
  for (const at of shown.slice(start, start + size)) {
    drawRow(at, "");
    if (isByTheme() && openThemes.has(at)) themes.get(at).forEach((member) => drawRow(member, "member"));
  }
  const stop = Math.min(start + size, shown.length);
  const count = `${isByTheme() ? "Themes" : `${noun}s`} ${start + 1} to ${stop} of ${shown.length}`;
  document.getElementById("count").textContent = shown.length ? count : "No match";
  document.getElementById("previous").disabled = start === 0;
  document.getElementById("next").disabled = stop === shown.length;
}

// Every word must be somewhere in the row's text, or be the whole name of one of the set's genes.
function filter() {
  const tests = search.value.toLowerCase().split(/[\s,]+/).filter(Boolean).map((word) => {
    const named = new Set(genes.flatMap((gene, at) => (gene.toLowerCase() === word ? [at] : [])));
    return (at) => texts[at].includes(word) || (named.size && genesOf[columns.members[at]]?.some((gene) => named.has(gene)));
  });
  shown = (isByTheme() ? [...themes.keys()] : all.filter((at) => tests.every((test) => test(at)))).sort(compare);
  start = 0;
  draw();
}

function sortBy(key, cell) {
  const sign = cell.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of head.children) other.removeAttribute("aria-sort");
  cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  compare = (i, j) => {
    const [a, b] = [key(i), key(j)];
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (typeof a === "number" ? a - b : collator.compare(a, b));
  };
  filter();
}

for (const { title, width, kind, key } of COLUMNS) {
  const cell = add(head, "th", "", { className: kind === "number" ? kind : "" });
  cell.style.width = width;
  add(cell, "button", title);
  cell.addEventListener("click", () => sortBy(key, cell));
}
for (const control of [search, view]) control.addEventListener("input", filter);
document.getElementById("previous").addEventListener("click", () => { start -= PAGE; draw(); });
document.getElementById("next").addEventListener("click", () => { start += PAGE; draw(); });
// Paper has no button for the next page.
addEventListener("beforeprint", () => { start = 0; draw(isByTheme() ? 200 : 50); });
addEventListener("afterprint", () => draw());
filter();
