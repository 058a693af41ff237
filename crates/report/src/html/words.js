"use strict";
// Searches the table of words, and shows there the word of the fault that is selected.
(() => {
  const box = document.getElementById("words");
  if (!box) return;
  const search = document.getElementById("search");
  const names = [...box.querySelectorAll("th")].map((heading) => heading.textContent.toLowerCase());
  const lines = [...box.querySelectorAll("tbody tr")].map((element) => {
    const cells = [...element.cells].map((cell) => cell.textContent.toLowerCase());
    const [first, last = first] = cells[0].replaceAll(",", "").split(" to ").map(Number);
    return { element, cells, first, last };
  });
  const isNumber = (text) => /^(0x[0-9a-f]+|\d+)$/.test(text);
  const equal = (cell, text) => (isNumber(cell) && isNumber(text) ? BigInt(cell) === BigInt(text) : cell === text);
  const holds = (line, word) => line.first <= word && word <= line.last;

  // A term is `#index`, `column=value`, a value in any column, or part of a flag or a symbol's name.
  function matches(line, term) {
    if (term.startsWith("#")) return holds(line, Number(term.slice(1).replaceAll(",", "")));
    const [name, value] = term.split("=");
    if (value !== undefined) {
      if (name === "word") return holds(line, Number(value));
      return names.includes(name) && equal(line.cells[names.indexOf(name)], value);
    }
    return line.cells.slice(1).some((cell) => {
      if (!isNumber(cell)) return !isNumber(term) && cell.includes(term);
      return equal(cell, term) || (cell.startsWith("0x") && equal(cell, `0x${term}`));
    });
  }

  function filter() {
    const terms = search.value.toLowerCase().replace(/\s*=\s*/g, "=").split(/\s+/).filter(Boolean);
    let count = 0;
    for (const line of lines) {
      line.element.hidden = !terms.every((term) => matches(line, term));
      if (!line.element.hidden) count += line.last - line.first + 1;
    }
    const found = `${count.toLocaleString("en")} ${count === 1 ? "word matches" : "words match"} on this page`;
    document.getElementById("found").textContent = terms.length ? found : "";
  }

  search.oninput = filter;
  document.addEventListener("fault-selected", ({ detail: fault }) => {
    for (const line of lines) {
      const isSelected = line.element.classList.toggle("selected", holds(line, Number(fault.dataset.word)));
      if (isSelected && !line.element.hidden) box.scrollTop = line.element.offsetTop - box.clientHeight / 2;
    }
  });
})();
