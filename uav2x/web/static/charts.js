// Line charts, and the subchannel grid.

const CHART_MARGIN = { left: 44, right: 10, top: 6, bottom: 18 };

// Each curve is a class and its points. `xTicks` are values with their labels, from 0 to the last.
function drawChart(element, curves, xTicks, cursor) {
  const { left, right, top, bottom } = CHART_MARGIN;
  const { clientWidth: width, clientHeight: height } = element;
  const peak = curves.flatMap(([, points]) => points).reduce((most, [, y]) => Math.max(most, y), 0);
  const levels = ticksUpTo(peak || 1);
  const x = (value) => left + ((width - left - right) * value) / (xTicks.at(-1)[0] || 1);
  const y = (value) => height - bottom - ((height - top - bottom) * value) / levels.at(-1);
  const anchor = (index) => (index === xTicks.length - 1 ? "end" : index ? "middle" : "start");

  element.replaceChildren(
    ...levels.flatMap((level) => [
      svg("line", { class: "rule", x1: left, x2: width - right, y1: y(level), y2: y(level) }),
      svg("text", { x: left - 5, y: y(level) + 4, "text-anchor": "end" }, `${level}`),
    ]),
    ...xTicks.map(([value, label], index) =>
      svg("text", { x: x(value), y: height - 3, "text-anchor": anchor(index) }, label),
    ),
    ...curves.map(([kind, points]) =>
      svg("polyline", { class: kind, points: points.map(([at, value]) => [x(at), y(value)]).join(" ") }),
    ),
    cursor == null ? "" : svg("line", { class: "cursor", x1: x(cursor), x2: x(cursor), y1: top, y2: height - bottom }),
  );
}

function ticksUpTo(peak) {
  const step = roundDown(peak / 2.5);
  return Array.from({ length: Math.ceil(peak / step) + 1 }, (_, i) => Number((i * step).toPrecision(6)));
}

function slotTicks(run) {
  const last = run.slots - 1;
  const inner = ticksUpTo(last || 1).filter((slot) => Number.isInteger(slot) && slot > 0 && slot < 0.9 * last);
  return [[0, "slot 0"], ...[...inner, last].map((slot) => [slot, `${slot}`])];
}

const bySlot = (slots, pick) => slots.map((record) => [record.slot, pick(record)]);

function drawRates(element, run, slots, record) {
  const curves = [
    ["actual", bySlot(slots, (slot) => slot.sum_rate)],
    ["planned", bySlot(slots, (slot) => slot.planned_sum_rate)],
  ];
  drawChart(element, curves, slotTicks(run), record?.slot);
}

function slotAtPointer(element, run, event) {
  const { left, right } = CHART_MARGIN;
  const box = element.getBoundingClientRect();
  return Math.round(((event.x - box.x - left) / (box.width - left - right)) * (run.slots - 1));
}

function drawGrid(element, run, record, cell) {
  const isInCell = (radio) => cellOf(run, radio) === cell;
  const subchannels = Array.from({ length: run.radio.subchannels }, () => ({ uplink: null, u2u: [] }));
  for (const uav of record?.uavs.filter(isInCell) ?? []) {
    for (const subchannel of uav.subchannels) {
      const label = `${uav.id}${uav.outage ? "✕" : uav.mode === "u2u" ? "→" : ""}`;
      const chip = html("b", { class: linkClass(uav), "data-uav": uav.id }, label);
      if (uav.mode === "u2u") subchannels[subchannel].u2u.push(chip);
      else subchannels[subchannel].uplink = chip;
    }
  }
  for (const cu of record?.cus.filter(isInCell) ?? []) {
    for (const k of cu.subchannels) subchannels[k].uplink = html("b", { class: "cu" }, `CU${cu.id}`);
  }
  for (const sensor of record?.sensors ?? []) {
    const collector = record.uavs.find((uav) => uav.id === sensor.collector);
    for (const k of collector && isInCell(collector) ? sensor.subchannels : []) {
      subchannels[k].u2u.push(html("b", { class: "sensor" }, `S${sensor.id}`));
    }
  }
  element.replaceChildren(
    ...subchannels.map(({ uplink, u2u }, k) =>
      html("div", {}, html("small", {}, `${k}`), uplink ?? html("b", { class: "idle" }, "–"), u2u),
    ),
  );
}
