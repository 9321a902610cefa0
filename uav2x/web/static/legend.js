// The map's legend, drawn with the map's own marks.

function drawLegend(element, run) {
  const middle = [12, 8];
  const uav = (kind) => uavMarker(kind, middle, 6.5, "", false);
  const shape = (kind, d) => marker(kind, middle, svg("path", { d }), "");
  const line = (kind) => svg("polyline", { class: kind, points: "0,8 24,8" });
  const groups = {
    UAVs: [
      [uav("u2i"), "direct"], [uav("u2u"), "relayed"], [uav("outage"), "outage"],
      [uav("idle"), "no subchannel"], [uav("missed"), "missed"],
    ],
    "Radio links": [
      [line("link u2i"), "to the BS"], [line("link u2u"), "to a relay"], [line("link outage"), "outage"],
      run.sensors.length && [line("link sensor"), "from a sensor"],
    ],
    Flight: [
      [line("path"), "path"],
      run.uavs.some((one) => one.steer) && [line("track"), "flown so far"],
      run.uavs.some((one) => one.fence) && [line("fence"), "fence"],
      isNetwork(run) && [shape("handover", HANDOVER_SHAPE), "handover"],
    ],
    Ground: [
      run.cus.length && [shape("cu", "M-4-4H4V4H-4Z"), "CU"],
      run.sensors.length && [shape("sensor", SENSOR_SHAPE), "sensor, hollow once collected"],
    ],
  };
  const key = ([mark, text]) => html("span", {}, svg("svg", { width: 24, height: 16 }, mark), text);
  element.replaceChildren(
    ...Object.entries(groups)
      .filter(([, keys]) => keys.some(Boolean))
      .map(([title, keys]) => html("span", {}, html("b", {}, `${title}:`), keys.filter(Boolean).map(key))),
    html("span", {}, "Scroll to zoom, drag to pan"),
  );
}
