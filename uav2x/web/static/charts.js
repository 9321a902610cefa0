// The sum-rate over time, and the subchannel grid.

const CHART_MARGIN = { left: 44, right: 10, top: 6, bottom: 18 };

function drawRates(element, run, slots, record) {
  const { left, right, top, bottom } = CHART_MARGIN;
  const { clientWidth: width, clientHeight: height } = element;
  const peak = slots.reduce((most, s) => Math.max(most, s.sum_rate, s.planned_sum_rate), 1);
  const step = roundDown(peak / 2.5);
  const steps = Math.ceil(peak / step);
  const x = (slot) => left + ((width - left - right) * slot) / Math.max(run.slots - 1, 1);
  const y = (rate) => height - bottom - ((height - top - bottom) * rate) / (steps * step);
  const curve = (kind, key) =>
    svg("polyline", { class: kind, points: slots.map((s) => [x(s.slot), y(s[key])]).join(" ") });
  const levels = Array.from({ length: steps + 1 }, (_, i) => Number((i * step).toPrecision(6)));

  element.replaceChildren(
    ...levels.flatMap((rate) => [
      svg("line", { class: "rule", x1: left, x2: width - right, y1: y(rate), y2: y(rate) }),
      svg("text", { x: left - 5, y: y(rate) + 4, "text-anchor": "end" }, `${rate}`),
    ]),
    svg("text", { x: left, y: height - 3 }, "slot 0"),
    svg("text", { x: width - right, y: height - 3, "text-anchor": "end" }, `${run.slots - 1}`),
    curve("actual", "sum_rate"),
    curve("planned", "planned_sum_rate"),
  );
  if (record) {
    const at = x(record.slot);
    element.append(svg("line", { class: "cursor", x1: at, x2: at, y1: top, y2: height - bottom }));
  }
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
      const chip = html("b", { class: linkClass(uav), "data-uav": uav.id }, `${uav.id}`);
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
