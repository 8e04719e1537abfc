// What is known of each row. A row is its position in the columns.
const data = JSON.parse(document.getElementById("table").textContent);
const { columns, statistics, genes, levels, noun } = data;
const all = columns.name.map((_, at) => at);
const collator = new Intl.Collator(undefined, { numeric: true });
const memberLists = data.members.map(unpacked);

const value = (name, at) => columns[name]?.[at] ?? null;
const isHit = (at) => columns.theme[at] >= 0;
const titleOf = (at) => value("description", at) || value("name", at);
const levelOf = (level, at) => level.labels[level.codes[at]];
const membersOf = (at) => memberLists[columns.members[at]] ?? [];
const driversOf = (at) => value("drivers", at) ?? [];
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const counted = (count, word) => `${count.toLocaleString("en")} ${word}${count === 1 ? "" : "s"}`;

// The further hits of each theme, under its best one.
const themes = new Map(all.filter((at) => columns.theme[at] === at).map((at) => [at, []]));
for (const at of all) {
  if (isHit(at) && columns.theme[at] !== at) themes.get(columns.theme[at]).push(at);
}

function unpacked(text) {
  const found = [];
  let gene = 0;
  let shift = 0;
  for (const byte of Uint8Array.from(atob(text), (char) => char.charCodeAt(0))) {
    gene += (byte & 127) << shift;
    shift = byte > 127 ? shift + 7 : 0;
    if (!shift) found.push(gene);
  }
  return found;
}

function memberNames(at) {
  return membersOf(at).map((gene) => genes[gene]).sort(collator.compare).join(", ");
}

function driverNames(at, most = Infinity) {
  const names = driversOf(at).slice(0, most).map((gene) => genes[gene]);
  if (names.length < value("driverCount", at)) names.push("…");
  return names.join(", ");
}

function formatted(number, isBound = false) {
  if (number === null) return "";
  const isSmall = number !== 0 && Math.abs(number) < 1e-3;
  const text = isSmall ? number.toExponential(1) : String(Number(number.toPrecision(2)));
  return (isBound ? "≤ " : "") + text;
}

// A miss must not be rounded to the limit.
function formattedQ(at) {
  const text = formatted(value("q", at), value("isBound", at));
  return !isHit(at) && Number(text) === data.fdr ? `> ${data.fdr}` : text;
}

function move(at) {
  return value("from", at) === null || value("to", at) === null ? null : value("to", at) - value("from", at);
}

function direction(at) {
  if (move(at) === null) return "";
  const [from, to] = ["from", "to"].map((name) => value(name, at).toFixed(2).replace(/^-(?=0.00)/, "").replace("-", "−"));
  const arrow = move(at) > 0 ? "▲" : "▼";
  const sign = Math.abs(move(at)) < data.leastMove ? "≈" : arrow;
  return `${sign} ${from} to ${to}` + (value("group", at) ? ` in ${value("group", at)}` : "");
}

// Return what an opened row says, as paragraphs.
function moreAbout(at) {
  if (value("status", at)) return ["It was not tested."];
  const numbers = [`Its p is ${formatted(value("p", at), value("isBound", at))}`];
  for (const { name, looksFor, p, q, isBound } of statistics) {
    const relation = isBound[at] ? "≤" : "=";
    const adjusted = q[at] === null ? ", before adjusting for the search" : `, q ${relation} ${formatted(q[at])}`;
    numbers.push(`${name}, for ${looksFor}: p ${relation} ${formatted(p[at])}${adjusted}`);
  }
  if (value("fwer", at) !== null) numbers.push(`Family-wise p = ${formatted(value("fwer", at))}`);
  if (value("ratio", at) !== null) numbers.push(`The total variance is multiplied by ${formatted(value("ratio", at))}`);
  if (isHit(at) && columns.theme[at] !== at) numbers.push(`Theme: ${titleOf(columns.theme[at])}`);
  const paragraphs = [numbers.join(". ")];
  if (driversOf(at).length) paragraphs.push(`Drivers: ${driverNames(at)}`);
  if (membersOf(at).length) paragraphs.push(`Its ${counted(value("size", at), "gene")}: ${memberNames(at)}`);
  return paragraphs.map((text) => `${text}.`);
}

const forShell = (text) => (/^[\w.:/=-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

// Return where the row's pictures can be drawn, and by what.
function wayToPictures(at) {
  const name = value("name", at);
  if (data.store === null) {
    const options = levels.map((level) => `, ${level.option}=${JSON.stringify(levelOf(level, at))}`).join("");
    return ["in Python", `daskcov.pl.overview(daskcov.explain(data, result, ${JSON.stringify(name)}${options}))`];
  }
  const flags = levels.map((level) => `--${level.option}=${forShell(levelOf(level, at))}`);
  const words = ["daskcov explain", ...flags, `--out=${noun}.png`, "--", forShell(data.store), forShell(name)];
  return ["in the folder of the result", words.join(" ")];
}
