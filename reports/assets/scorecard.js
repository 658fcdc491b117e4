"use strict";
// The scorecard of two forecasts. A choice that is no method stands for each variable's own.

function showScorecard(box, card) {
  const FULL_COLOUR = 30; // Per cent.
  const LEGEND = ["▲ better", "▼ worse", "△ ▽ could be chance", "= the same", "· not tested"];
  const signed = (value, digits) => value.toFixed(digits).replace("-", "−").replace(/^−(?=[0.]+$)/, "");

  function cell(pair, means, column, p, withNumber, place, status) {
    const [own, other] = pair.map((name) => means.scores[name][column]);
    const gain = own === null || !other ? null : 100 * (1 - own / other);
    const sure = p !== null && p <= card.rate;
    const symbol = p === null ? "·" : own === other ? "=" : (sure ? "▲▼" : "△▽")[+(own > other)];
    const change = gain === null ? "undefined" : `${signed(gain, 1)} %`;
    const chance = p === null ? "Not tested" : `Adjusted p ${p > 0.001 ? `= ${p}` : "≤ 0.001"}`;
    const title = own === null ? `${place}: no case.` :
      `${place}: ${+own.toPrecision(3)} against ${+other.toPrecision(3)}, gain ${change}. ${chance}.` +
      ` Cases: ${means.cases[column].toLocaleString("en")}. Days: ${means.days[column]}.`;
    const text = withNumber && p !== null && gain !== null ? `${symbol} ${signed(gain, 0)}` : symbol;
    const made = element("td", { title, tabIndex: 0, onfocus: () => { status.textContent = title; } }, text);
    if (p !== null && gain !== null) {
      const strength = 0.65 * Math.sqrt(Math.min(Math.abs(gain) / FULL_COLOUR, 1));
      made.style.background = `rgb(${gain > 0 ? "0 114 178" : "213 94 0"} / ${strength})`;
    }
    return made;
  }

  function tables(chosen, withNumbers) {
    if (chosen[0] === chosen[1]) return [element("p", {}, "Choose two different forecasts.")];
    const tests = [...card.tests[chosen.join("|")] ?? card.tests[[...chosen].reverse().join("|")]];
    return card.variables.flatMap(({ title, issued, leads, rows }) => {
      const pValues = tests.splice(0, rows.length);
      const pair = chosen.map((name) => (name === "as issued" ? issued : name));
      const heading = element("h3", {}, title);
      const meansOf = (row) => row.means.find(({ scores }) => pair.every((name) => name in scores));
      if (pair[0] === pair[1] || !meansOf(rows[0])) {
        return [heading, element("p", { className: "note" }, "This variable has no such pair.")];
      }
      const status = element("p", { role: "status" });
      const head = ["Lead, h", ...leads].map((lead) => element("th", { scope: "col" }, lead.replace("–", "–\n")));
      const body = rows.map((row, at) => element("tr", {}, element("th", { scope: "row" }, row.label),
        ...leads.map((lead, column) => {
          const place = `${row.label}, ${lead === "All" ? "all leads" : `${lead} h`}`;
          return cell(pair, meansOf(row), column, pValues[at][column], withNumbers, place, status);
        })));
      const table = element("table", {}, element("thead", {}, element("tr", {}, ...head)), element("tbody", {}, ...body));
      return [heading, element("div", { className: "scroll" }, table), status];
    });
  }

  box.closest("details").addEventListener("toggle", () => {
    const menus = card.shown.map((shown) => element("select", {},
      ...card.choices.map(([value, name]) => new Option(name, value, false, value === shown))));
    const numbers = element("input", { type: "checkbox" });
    const drawn = element("div");
    const draw = () => drawn.replaceChildren(...tables(menus.map((menu) => menu.value), numbers.checked));
    box.append(
      element("div", { className: "controls", onchange: draw },
        element("label", {}, "Forecast ", menus[0]), element("label", {}, "against ", menus[1]),
        element("label", {}, numbers, " Gains in per cent")),
      element("ul", { className: "legend" }, ...LEGEND.map((entry) => element("li", {}, entry))),
      element("p", { className: "note" },
        `Blue is better and orange worse, deepest from ${FULL_COLOUR}\u00a0%. Choose a cell for its numbers.`),
      drawn);
    draw();
  }, { once: true });
}
