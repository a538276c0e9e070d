// Runs at the end of a page of advice, and tells the page around it what is cut off or out of sight.
const box = element => element.getBoundingClientRect();
const count = (selector, test) => [...document.querySelectorAll(selector)].filter(test).length;
const width = document.documentElement.clientWidth;
parent.postMessage(JSON.stringify({
  changes: count(".overview li", change => box(change).bottom <= innerHeight),
  overflow: document.documentElement.scrollWidth - width,
  charts: count("figure svg", () => true),
  offScreen: count("svg, td, th, pre, .gains, .tiles p", element => box(element).right > width + 1),
  cutOff: count("svg text", text => box(text).left < box(text.closest("svg")).left - 1 || box(text).right > box(text.closest("svg")).right + 1),
}), "*");
