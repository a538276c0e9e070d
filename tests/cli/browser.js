// Runs at the end of a report, and tells the page around it what it finds.
document.querySelectorAll("details").forEach(it => { it.open = true; });
const table = [...document.querySelectorAll("table")].pop();
const heading = [...table.querySelectorAll("th")].find(it => it.textContent === "Mean latency");
const column = () => [...table.tBodies[0].rows].map(row => parseFloat(row.cells[heading.cellIndex].textContent));
const isSorted = (numbers, way) => numbers.every((number, at) => at === 0 || way * (number - numbers[at - 1]) >= 0);
const wasSorted = isSorted(column(), 1);
const sorts = [1, -1].every(way => { heading.click(); return isSorted(column(), way); });
const isCutOff = text => {
  const [inner, outer] = [text, text.closest("svg")].map(it => it.getBoundingClientRect());
  return inner.left < outer.left - 1 || inner.right > outer.right + 1;
};
parent.postMessage(JSON.stringify({
  sorts: sorts && !wasSorted,
  overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
  requests: performance.getEntriesByType("resource").length,
  cutOff: [...document.querySelectorAll("svg text")].filter(isCutOff).length,
  scripts: document.scripts.length,
}), "*");
