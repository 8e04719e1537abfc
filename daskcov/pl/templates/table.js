// One page of rows is in the document at a time, and all of the user's text is set as text.
const PAGE = 25;
const byId = (id) => document.getElementById(id);
const head = document.querySelector("#sets thead tr");
const body = document.querySelector("#sets tbody");
const openThemes = new Set();
const openRows = new Set();
let compare = (i, j) => (value("p", i) ?? 2) - (value("p", j) ?? 2);
let shown = [];
let start = 0;

const query = () => byId("search").value.trim();
const isByTheme = () => byId("view").value === "themes" && !query();

// A line may end after an underscore, so that a long name need not break inside a word.
function add(parent, tag, text = "", settings = {}) {
  const element = Object.assign(parent.appendChild(document.createElement(tag)), settings);
  String(text).split(/(?<=_)/).forEach((part, at) => element.append(...(at ? [document.createElement("wbr")] : []), part));
  return element;
}

// The rows are drawn anew, so the focus must be put back on the button that had it.
function addToggle(parent, text, opened, at, className) {
  const id = `${className}-${at}`;
  const button = add(parent, "button", text, { className, id });
  button.setAttribute("aria-expanded", opened.has(at));
  button.addEventListener("click", () => {
    if (!opened.delete(at)) opened.add(at);
    drawPage();
    byId(id).focus();
  });
}

function fillName(cell, at) {
  addToggle(cell, titleOf(at), openRows, at, "name");
  const small = add(cell, "small");
  if (isHit(at)) add(small, "span", "hit", { className: "badge" });
  if (value("description", at)) add(small, "span", value("name", at));
  for (const href of (value("links", at) ?? "").split(" ").filter((link) => /^https?:\/\//i.test(link))) {
    add(small, "a", "link", { href, title: href, rel: "noopener noreferrer", target: "_blank" });
  }
  if (byId(`set-${at}`)) add(small, "a", "pictures", { href: `#set-${at}` });
  const count = isByTheme() ? themes.get(at)?.length : 0;
  if (count) addToggle(small, counted(count, "more hit"), openThemes, at, "theme");
}

const aboutCaution = (at) => value("status", at) || value("caution", at);
const COLUMNS = [
  { name: "name", title: capitalised(noun), key: titleOf },
  { name: "level", title: data.levelTitle, text: (at) => value("level", at) },
  { name: "size", title: noun === "gene" ? "Partners" : "Genes", text: (at) => value("size", at), isNumber: true },
  { name: "q", title: "q", text: formattedQ, isNumber: true },
  { name: "p", title: "p", text: (at) => formatted(value("p", at), value("isBound", at)), isNumber: true },
  { name: "change", title: "Change", text: (at) => value("change", at)?.toFixed(2), isNumber: true, isLargestFirst: true },
  { name: "to", title: "Direction", text: direction, key: move },
  { name: "drivers", title: "Drivers", text: (at) => driverNames(at, 5), key: (at) => driverNames(at, 5) || null },
].filter(({ name }) => name in columns);
COLUMNS.push({ name: "caution", title: "Caution", text: aboutCaution, key: (at) => aboutCaution(at) || null });
const classesOf = ({ name, isNumber }) => `of-${name}${isNumber ? " number" : ""}`;

function drawRow(at, className = "") {
  const line = add(body, "tr", "", { className });
  line.dataset.name = value("name", at);
  line.classList.toggle("is-hit", isHit(at));
  for (const column of COLUMNS) {
    const cell = add(line, "td", column.text?.(at) ?? "", { className: classesOf(column) });
    if (column.text) cell.dataset.label = column.title;
    else fillName(cell, at);
  }
  if (openRows.has(at)) drawMore(at);
}

function drawMore(at) {
  const colSpan = [...head.children].filter((cell) => cell.offsetParent !== null).length;
  const cell = add(add(body, "tr", "", { className: "more" }), "td", "", { colSpan });
  for (const text of moreAbout(at)) add(cell, "p", text);
  if (!value("status", at) && !byId(`set-${at}`)) {
    const [where, command] = wayToPictures(at);
    add(cell, "p", `To draw it, run this ${where}: `).appendChild(document.createElement("code")).append(command);
  }
}

function drawRows(rows, isOpen) {
  body.replaceChildren();
  for (const at of rows) {
    drawRow(at);
    if (isByTheme() && isOpen(at)) themes.get(at).forEach((member) => drawRow(member, "member"));
  }
}

function drawPage() {
  drawRows(shown.slice(start, start + PAGE), (at) => openThemes.has(at));
  const stop = Math.min(start + PAGE, shown.length);
  const count = `${isByTheme() ? "Themes" : `${capitalised(noun)}s`} ${start + 1} to ${stop} of ${shown.length}`;
  byId("count").textContent = shown.length ? count : "No match";
  byId("previous").disabled = start === 0;
  byId("next").disabled = stop === shown.length;
}

// Paper has no button for the next page, so it gets every hit, and at least a page of rows.
function drawForPaper() {
  drawRows(shown.filter((at, place) => isHit(at) || place < PAGE), () => true);
  const hits = body.querySelectorAll("tr.is-hit").length;
  const others = body.querySelectorAll("tr[data-name]").length - hits;
  const filters = chosenLevels().map((level) => `${level.title} is ${level.select.selectedOptions[0].textContent}`);
  if (query()) filters.push(`the search is for “${query()}”`);
  const printed = `This table has ${hits} of the ${counted(all.filter(isHit).length, "hit")}`
    + (others ? `, and ${counted(others, "other row")}.` : ".");
  byId("count").textContent = `${printed} ${filters.length ? `Filter: ${filters.join("; ")}.` : "No filter is on."}`;
}

const chosenLevels = () => levels.filter(({ select }) => select.value !== "");

function filter() {
  const chosen = chosenLevels().map(({ codes, select }) => [codes, Number(select.value)]);
  const inLevels = all.filter((at) => chosen.every(([codes, code]) => codes[at] === code));
  const { found, remark } = searchRows(query(), inLevels);
  byId("remark").textContent = remark;
  shown = (isByTheme() ? found.filter((at) => themes.has(at)) : found).sort(compare);
  start = 0;
  drawPage();
}

function sortBy({ name, key = (at) => value(name, at), isLargestFirst }, cell) {
  const before = cell.getAttribute("aria-sort");
  const isDescending = before ? before === "ascending" : Boolean(isLargestFirst);
  for (const other of head.children) other.removeAttribute("aria-sort");
  cell.setAttribute("aria-sort", isDescending ? "descending" : "ascending");
  compare = (i, j) => {
    const [a, b] = [key(i), key(j)];
    if (a === null || b === null) return (a === null) - (b === null);
    return (isDescending ? -1 : 1) * (typeof a === "number" ? a - b : collator.compare(a, b));
  };
  filter();
}

function addLevelFilter(level) {
  level.select = add(byId("levels"), "select", "", { ariaLabel: level.title });
  level.select.add(new Option(`Every ${level.title}`, ""));
  level.labels.forEach((label, code) => level.select.add(new Option(label, code)));
  level.select.addEventListener("input", () => {
    const hasHits = all.some((at) => isHit(at) && chosenLevels().every(({ codes, select }) => codes[at] === Number(select.value)));
    if (!hasHits) byId("view").value = "all"; // or a level without a theme would look empty
    filter();
  });
}

function turnPage(pages) {
  start += pages * PAGE;
  drawPage();
}

for (const column of COLUMNS) {
  const cell = add(head, "th", "", { className: classesOf(column) });
  cell.dataset.title = column.title;
  add(cell, "button", column.title);
  cell.addEventListener("click", () => sortBy(column, cell));
}
levels.forEach(addLevelFilter);
byId("search").addEventListener("input", filter);
byId("view").addEventListener("input", filter);
byId("previous").addEventListener("click", () => turnPage(-1));
byId("next").addEventListener("click", () => turnPage(1));
byId("download").addEventListener("click", downloadWorkbook);
addEventListener("beforeprint", drawForPaper);
addEventListener("afterprint", drawPage);
filter();
