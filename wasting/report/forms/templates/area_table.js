// Sorts and filters the table by area. The table is whole without this script.
// With it, a screen shows the first rows until all are asked for, since thousands are slow to draw.
document.body.classList.add("first-rows");
addEventListener("DOMContentLoaded", () => {
  const section = document.getElementById("by-area");
  const [totals, areas] = ["totals", "areas"].map(name => section.querySelector(`tbody.${name}`));
  const search = section.querySelector("input");
  const choices = [...section.querySelectorAll("select")];
  const headers = [...section.querySelectorAll("thead th")];
  const showAll = section.querySelector(".show-all");
  const fold = text => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
  const labels = row => [...row.cells].filter(cell => !cell.classList.contains("n"));
  let rows = [...areas.rows];
  const names = new Map(rows.map(row => [row, fold(labels(row).map(x => x.textContent).join("\n"))]));

  function filter() {
    const chosen = choices.filter(choice => choice.selectedIndex > 0).map(x => [x.dataset.column, x.value]);
    const isChosen = row => chosen.every(([column, value]) => row.cells[column].textContent === value);
    const sought = fold(search.value);
    const shown = rows.filter(row => isChosen(row) && names.get(row).includes(sought));
    areas.replaceChildren();
    for (const row of totals.rows) row.hidden = !isChosen(row);
    // A column with one value says nothing, and a phone needs its room.
    for (const choice of choices) {
      const [column, hidden] = [choice.dataset.column, choice.selectedIndex > 0];
      for (const row of [headers[0].parentNode, ...totals.rows, ...shown]) row.cells[column].hidden = hidden;
    }
    areas.append(...shown);
    section.querySelector("output").textContent = `${shown.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows`;
    showAll.hidden = !shown.length || getComputedStyle(shown[shown.length - 1]).display !== "none";
  }

  function sortBy(header) {
    const isNumber = header.matches(".n");
    const before = header.getAttribute("aria-sort");
    const rising = before ? before === "descending" : !isNumber;
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", rising ? "ascending" : "descending");
    const collator = new Intl.Collator(undefined, { numeric: true });
    const compare = isNumber ? (a, b) => a - b : collator.compare;
    const keyed = rows.map(row => {
      const cell = row.cells[header.cellIndex];
      return { row, key: (isNumber ? cell.dataset.order : cell.textContent) || "" };
    });
    // Empty cells come last in either direction.
    keyed.sort((a, b) => !a.key - !b.key || (rising ? 1 : -1) * compare(a.key, b.key));
    rows = keyed.map(({ row }) => row);
    filter();
  }

  for (const header of headers) {
    const button = document.createElement("button");
    button.append(...header.childNodes);
    button.addEventListener("click", () => sortBy(header));
    header.append(button);
  }
  // The first page is of the first scenario, so the table opens on that.
  for (const choice of choices) if (choice.name === "scenario") choice.selectedIndex = 1;
  section.querySelector(".filters").hidden = false;
  section.addEventListener("input", filter);
  showAll.addEventListener("click", () => {
    document.body.classList.remove("first-rows");
    filter();
  });
  filter();
});
