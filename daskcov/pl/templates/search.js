// A word that is a gene matches the rows that hold it. Other words match as a phrase, and so does whatever is in quotes.
const plain = (text) => ` ${text.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, " ").trim()} `;
const rowTexts = all.map((at) =>
  ["name", "level", "description", "status", "caution"].map((name) => plain(value(name, at) ?? "")).join("\n"));

const genesByWord = new Map();
genes.forEach((gene, number) => {
  const word = gene.toLowerCase();
  genesByWord.set(word, [...(genesByWord.get(word) ?? []), number]);
});

const looksLikeGene = (word) => /^[A-Z][A-Z0-9.-]+$|^[A-Z][a-z]+\d/.test(word);

function holds(at, numbers) {
  const isOwn = numbers.includes(value("gene", at));
  return isOwn || [membersOf(at), driversOf(at)].some((own) => own.some((gene) => numbers.includes(gene)));
}

// The last word may be unfinished, unless it is written as a gene is.
function phraseTest(words) {
  const whole = plain(words.join(" "));
  const phrase = looksLikeGene(words.at(-1)) ? whole : whole.trimEnd();
  return (at) => rowTexts[at].includes(phrase);
}

function countSets(rows) {
  return new Set(rows.map((at) => value("name", at))).size;
}

function aboutHolders(names, rows) {
  const count = countSets(rows);
  const hits = countSets(rows.filter(isHit));
  const what = names.join(" and ");
  const [ofOne, ofMany] = noun === "gene"
    ? [`is ${what} or is driven by it`, `are ${what} or are driven by it`]
    : [`holds ${what}`, `hold ${what}`];
  if (count === 0) return `No ${noun} that is shown here ${ofOne}.`;
  if (count === 1) return `1 ${noun} ${ofOne}, and it is ${hits ? "a hit" : "not a hit"}.`;
  const outcome = ["none is a hit", "1 is a hit"][hits] ?? `${hits.toLocaleString("en")} are hits`;
  return `${counted(count, noun)} ${ofMany}, and ${outcome}.`;
}

function aboutAbsent(word) {
  const isWord = (gene) => gene.toLowerCase() === word.toLowerCase();
  const [reason] = data.leftOut.find(([, names]) => names.some(isWord)) ?? [];
  if (reason) return `The gene ${word} was left out: ${reason}.`;
  if (!looksLikeGene(word)) return "";
  return `If ${word} is a gene, it is not in the data${noun === "gene" ? "" : ", or in no set that was tested"}.`;
}

// Return those of the rows that match, and what to say of the genes that were asked for.
function searchRows(query, rows) {
  const words = query.replace(/["“”]/g, " ").split(/[\s,]+/).filter(Boolean);
  if (!words.length) return { found: rows, remark: "" };
  const asPhrase = rows.filter(phraseTest(words));
  if (/["“”]/.test(query) || (words.length > 1 && asPhrase.length)) return { found: asPhrase, remark: "" };

  const wanted = words.map((word) => genesByWord.get(word.toLowerCase())).filter(Boolean);
  const others = words.filter((word) => !genesByWord.has(word.toLowerCase()));
  let found = rows.filter((at) => wanted.every((numbers) => holds(at, numbers)));
  if (others.length) found = found.filter(phraseTest(others));
  const remarks = others.length === 1 || !found.length ? others.map(aboutAbsent) : [];
  if (wanted.length) remarks.unshift(aboutHolders(wanted.map(([number]) => genes[number]), found));
  if (wanted.length && noun !== "gene" && rows.some(phraseTest([words.join(" ").toUpperCase()]))) {
    remarks.push("To search the names instead, put it in quotes.");
  }
  return { found, remark: remarks.filter(Boolean).join(" ") };
}
