// Builds elements. Text only ever becomes a text node, so no name can become markup.

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";

const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== null) element.setAttribute(name, value);
  }
  for (const child of children.flat()) element.append(child);
  return element;
}

const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);

const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS(SVG_NAMESPACE, tag), attributes, children);

// The first `words` cells are text, and the rest are figures.
function tableRow(tag, cells, words, attributes = {}) {
  const wrap = (cell, column) =>
    cell instanceof HTMLTableCellElement
      ? cell
      : html(tag, { class: column < words ? "words" : null }, cell);
  return html("tr", attributes, cells.map(wrap));
}

const total = (items, pick) => items.reduce((sum, item) => sum + pick(item), 0);
const sourcesOf = (record) => [...record.uavs, ...(record.sensors ?? [])];

const fixed = (value, digits) => (value == null ? "–" : value.toFixed(digits));
const seconds = (value) => (value == null ? "–" : `${Number(value.toFixed(3))}`);
const wattHours = (joules) => fixed(joules && joules / 3600, 2);
const percent = (share) => (share == null ? "–" : `${(100 * share).toFixed(1)}%`);

function bytes(count) {
  if (count >= 1e6) return `${(count / 1e6).toFixed(1)} MB`;
  return count >= 1e3 ? `${(count / 1e3).toFixed(0)} kB` : `${count} B`;
}

function linkClass(uav) {
  if (uav.outage) return "outage";
  return uav.subchannels.length ? uav.mode : "idle";
}

// 1, 2 or 5 times a power of ten, at or under the value.
function roundDown(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [5, 2, 1].find((step) => step * decade <= value * 1.000001);
}
