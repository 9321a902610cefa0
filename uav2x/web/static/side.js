// The swarm from the side, with heights: masts, paths, UAVs and their links.

const SIDE_MARGIN = { left: 44, right: 10, top: 10, bottom: 18 };

// `axis` is 0 to look north, with east to the right, and 1 to look west.
function drawSide(element, run, record, chosen, axis, bounds, coverageHeight) {
  const { left, right, top, bottom } = SIDE_MARGIN;
  const { clientWidth: width, clientHeight: height } = element;
  const [from, to] = bounds.slice(2 * axis, 2 * axis + 2);
  const places = [...pathsIn(run, record).flat(), ...run.cells.map((c) => c.position_m)];
  places.push(...(record?.uavs ?? []).map((uav) => uav.position_m).filter(Boolean));
  const peak = places.reduce((most, place) => Math.max(most, place[2]), 10);
  const step = roundDown(peak / 2);
  const steps = Math.ceil(peak / step);
  const x = (metres) => left + ((width - left - right) * (metres - from)) / (to - from);
  const y = (metres) => height - bottom - ((height - top - bottom) * metres) / (steps * step);
  const at = (place) => [x(place[axis]), y(place[2])];
  const level = (kind, metres) =>
    svg("line", { class: kind, x1: left, x2: width - right, y1: y(metres), y2: y(metres) });
  const [lowSide, highSide] = axis ? ["south", "north"] : ["west", "east"];
  const edge = (metres) => `${Math.abs(metres).toFixed(0)} m ${metres < 0 ? lowSide : highSide}`;
  const roomy = run.uavs.length <= CROWD;

  element.replaceChildren(
    ...Array.from({ length: steps + 1 }, (_, i) => i * step).flatMap((metres) => [
      level("rule", metres),
      svg("text", { x: left - 5, y: y(metres) + 4, "text-anchor": "end" }, `${metres} m`),
    ]),
    coverageHeight <= steps * step ? level("planned", coverageHeight) : "",
    svg("text", { x: left, y: height - 3 }, edge(from)),
    svg("text", { x: width - right, y: height - 3, "text-anchor": "end" }, edge(to)),
    ...pathLines(run, record, chosen, at),
    ...uavLinks(run, record, at, (uav) => roomy || uav.id === chosen),
    ...run.cells.map(({ position_m: [east, north, up] }) =>
      svg("polyline", { class: "mast", points: `${at([east, north, 0])} ${at([east, north, up])}` }),
    ),
    ...run.uavs.map(({ id, path }, index) => {
      const uav = record?.uavs[index];
      const label = run.uavs.length <= 8 || id === chosen ? `${id}` : "";
      const radius = roomy || id === chosen ? 5.5 : 3.5;
      const group = uavMarker(stateOf(uav), at(uav?.position_m ?? path[0]), radius, label, id === chosen);
      return filled(group, { "data-uav": id }, []);
    }),
  );
}
