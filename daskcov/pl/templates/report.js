"use strict";
// One page of rows is in the document at a time, and every cell is set as text.
const PAGE = 25;
const { columns, rows, bounds, fdr } = JSON.parse(document.getElementById("table").textContent);
const head = document.querySelector("#sets thead tr");
const body = document.querySelector("#sets tbody");
const search = document.getElementById("search");
const numeric = columns.map((_, at) => typeof rows[0][at] !== "string");
const bounded = columns.map((name) => new Set(Object.hasOwn(bounds, name) ? bounds[name] : []));
const texts = rows.map((row) => row.filter((_, at) => !numeric[at]).join("\n").toLowerCase());
const collator = new Intl.Collator(undefined, { numeric: true });
let order = rows.map((_, at) => at);
let shown = order;
let start = 0;

function formatted(value) {
  if (value === null) return "";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e6)) return value.toExponential(1);
  return Number.isInteger(value) ? String(value) : String(Number(value.toPrecision(3)));
}

function draw() {
  body.replaceChildren();
  for (const index of shown.slice(start, start + PAGE)) {
    const line = body.insertRow();
    rows[index].forEach((value, at) => {
      const cell = line.insertCell();
      cell.textContent = numeric[at] ? (bounded[at].has(index) ? "≤ " : "") + formatted(value) : value;
      cell.classList.toggle("number", numeric[at]);
      cell.classList.toggle("hit", numeric[at] && columns[at].endsWith("qvalue") && value !== null && value <= fdr);
    });
  }
  const stop = Math.min(start + PAGE, shown.length);
  document.getElementById("count").textContent = shown.length ? `${start + 1} to ${stop} of ${shown.length}` : "No match";
  document.getElementById("previous").disabled = start === 0;
  document.getElementById("next").disabled = stop === shown.length;
}

function filter() {
  const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  shown = order.filter((index) => words.every((word) => texts[index].includes(word)));
  start = 0;
  draw();
}

function sortBy(at, cell) {
  const sign = cell.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of head.children) other.removeAttribute("aria-sort");
  cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  order = rows.map((_, index) => index).sort((i, j) => {
    const a = rows[i][at], b = rows[j][at];
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (numeric[at] ? a - b : collator.compare(a, b));
  });
  filter();
}

columns.forEach((name, at) => {
  const cell = head.appendChild(document.createElement("th"));
  const button = cell.appendChild(document.createElement("button"));
  button.textContent = name.replace("n_features", "features").replace(/_([pq])value$/, " $1").replace("_", " ");
  cell.classList.toggle("number", numeric[at]);
  cell.addEventListener("click", () => sortBy(at, cell));
});
search.addEventListener("input", filter);
document.getElementById("previous").addEventListener("click", () => { start -= PAGE; draw(); });
document.getElementById("next").addEventListener("click", () => { start += PAGE; draw(); });
draw();
