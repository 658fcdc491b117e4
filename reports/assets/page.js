"use strict";
// Sorting, filtering and folding. Without scripts every table still shows, whole.

const LONG_TABLE = 12;
const FIRST_ROWS = 40;
const collator = new Intl.Collator(undefined, { numeric: true });

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Persian is often typed with the Arabic forms of two letters.
const searchable = (text) => text.toLowerCase().replaceAll("ي", "ی").replaceAll("ك", "ک");

function sortKey(cell, isText) {
  if (cell.classList.contains("undefined")) return null;
  if (isText) return cell.textContent;
  const [, bound, digits] = cell.textContent.replaceAll(",", "").replace("−", "-").match(/^([<>]?)(.*)/);
  const value = parseFloat(digits) + { "<": -1e-9, ">": 1e-9, "": 0 }[bound];
  return Number.isNaN(value) ? null : value;
}

function sorted(rows, heading, direction) {
  const isText = heading.classList.contains("text");
  const compare = isText ? collator.compare : (a, b) => a - b;
  return rows
    .map((row) => [sortKey(row.cells[heading.cellIndex], isText), row])
    .sort(([a], [b]) =>
      a === null || b === null ? (a === null) - (b === null) : direction * compare(a, b))
    .map(([, row]) => row);
}

function enliven(box) {
  const table = box.querySelector("table");
  const body = table.tBodies[0];
  const headings = [...table.tHead.rows[0].cells];
  // Rows that are filtered out leave the document; other scripts find them here.
  table.allRows = [...body.rows];
  let rows = table.allRows;
  let limit = FIRST_ROWS;
  const filter = element("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter", dir: "auto" });
  const count = element("span", { className: "note" });
  const more = element("button", { textContent: "Show all rows" });

  function show() {
    const words = searchable(filter.value).split(/\s+/).filter(Boolean);
    const matching = rows.filter((row) => words.every((word) =>
      [...row.querySelectorAll(".text")].some((cell) => searchable(cell.textContent).includes(word))));
    body.replaceChildren(...matching.slice(0, limit));
    count.textContent = `${body.rows.length} of ${rows.length} rows`;
    more.hidden = matching.length <= limit;
    table.dispatchEvent(new Event("shown"));
  }

  for (const heading of headings) {
    // Not a <button>: Chromium leaves those out when it repeats headings on printed pages.
    heading.append(element("span", { role: "button", tabIndex: 0, title: "Sort" }, ...heading.childNodes));
    heading.onkeydown = (event) => {
      if (!["Enter", " "].includes(event.key)) return;
      event.preventDefault();
      heading.click();
    };
    heading.onclick = () => {
      const direction = heading.ariaSort === "ascending" ? -1 : 1;
      for (const other of headings) other.ariaSort = null;
      heading.ariaSort = direction > 0 ? "ascending" : "descending";
      rows = sorted(rows, heading, direction);
      show();
    };
  }
  if (rows.length > LONG_TABLE) {
    filter.oninput = show;
    more.onclick = () => { limit = Infinity; show(); };
    box.querySelector(".scroll").before(element("div", { className: "controls" }, filter, count, more));
    show();
  }
}

document.querySelectorAll(".table").forEach(enliven);

const folds = [...document.querySelectorAll("details")];
if (folds.length) {
  const unfold = element("button", { textContent: "Unfold all" });
  unfold.onclick = () => {
    const open = unfold.textContent === "Unfold all";
    for (const fold of folds) fold.open = open;
    unfold.textContent = open ? "Fold all" : "Unfold all";
  };
  document.querySelector("nav").append(unfold);
}
