// The cell from above: coverage, paths, radios and links.

const CROWD = 40; // With more UAVs than this, only those that send are labelled until zoomed in.

class CellMap {
  constructor(element, run, redraw) {
    this.element = element;
    this.run = run;
    this.coverage = coverageImage(run);
    const [west, east, south, north] = run.coverage.bounds_m;
    this.centre = [(west + east) / 2, (south + north) / 2];
    this.side = east - west;
    this.zoom = 1;

    element.addEventListener("wheel", (event) => {
      event.preventDefault();
      const box = element.getBoundingClientRect();
      const offset = [event.x - box.x - box.width / 2, box.y + box.height / 2 - event.y];
      const before = this.scale;
      this.zoom = Math.min(Math.max(this.zoom * Math.exp(-event.deltaY / 400), 1), 200);
      this.centre = this.centre.map((at, i) => at + offset[i] * (1 / before - 1 / this.scale));
      redraw();
    });
    element.addEventListener("pointermove", (event) => {
      if (!event.buttons) return;
      this.centre[0] -= event.movementX / this.scale;
      this.centre[1] += event.movementY / this.scale;
      redraw();
    });
  }

  get scale() {
    return (this.zoom * Math.min(this.element.clientWidth, this.element.clientHeight)) / this.side;
  }

  draw(record, chosen) {
    const { clientWidth: width, clientHeight: height } = this.element;
    const { scale, centre, run } = this;
    const at = ([east, north]) => [
      width / 2 + (east - centre[0]) * scale,
      height / 2 - (north - centre[1]) * scale,
    ];
    const points = (path) => path.map(at).join(" ");
    const [x, y] = at([run.coverage.bounds_m[0], run.coverage.bounds_m[3]]);
    const side = this.side * scale;
    const fences = new Set(run.uavs.filter((uav) => uav.fence).map((uav) => points(uav.fence)));

    this.element.replaceChildren(
      svg("image", { href: this.coverage, x, y, width: side, height: side }),
      ...[...fences].map((fence) => svg("polygon", { class: "fence", points: fence })),
      ...run.uavs.map(({ id, path }) =>
        svg("polyline", { class: id === chosen ? "path chosen" : "path", points: points(path) }),
      ),
      ...this.links(record, at),
      ...run.cus.map((position, index) =>
        marker("cu", at(position), svg("rect", { x: -4, y: -4, width: 8, height: 8 }),
          run.cus.length <= CROWD ? `CU ${index + 1}` : ""),
      ),
      marker("", at([0, 0]), svg("path", { d: "M0-10L8 6H-8Z" }), "BS"),
      ...this.uavs(record, chosen, at),
      scaleBar(scale, height),
    );
  }

  links(record, at) {
    const positions = new Map(record?.uavs.map((uav) => [uav.id, uav.position_m]));
    const line = (kind, from, to) =>
      svg("polyline", { class: `link ${kind}`, points: `${at(from)} ${at(to)}` });
    const bs = [0, 0];
    return [
      ...(record?.uavs ?? [])
        .filter((uav) => uav.position_m && linkClass(uav) !== "idle")
        .map((uav) => line(linkClass(uav), uav.position_m, positions.get(uav.relay) ?? bs)),
      ...(record?.cus ?? [])
        .filter((cu) => cu.subchannels.length)
        .map((cu) => line("cu", this.run.cus[cu.id - 1], bs)),
    ];
  }

  uavs(record, chosen, at) {
    const roomy = this.run.uavs.length <= CROWD * this.zoom ** 2;
    return this.run.uavs.map(({ id, name, path }, index) => {
      const uav = record?.uavs[index];
      const kind = uav ? linkClass(uav) : "idle";
      const dot = svg("circle", { r: roomy || id === chosen ? 6 : 4.5 });
      const labelled = roomy || id === chosen || uav?.subchannels.length;
      const named = name && (this.run.uavs.length <= 8 || id === chosen);
      const label = named ? `${id} ${name.slice(0, 24)}` : labelled ? `${id}` : "";
      const group = marker(`uav ${kind}`, at(uav?.position_m ?? path[0]), dot, label);
      dot.classList.toggle("chosen", id === chosen);
      dot.classList.toggle("missed", Boolean(uav?.missed));
      if (named && at(uav?.position_m ?? path[0])[0] > this.element.clientWidth - 150) {
        filled(group.lastChild, { x: -9, "text-anchor": "end" }, []);
      }
      return filled(group, { "data-uav": id }, [svg("title", {}, `UAV ${id} ${name ?? ""}`)]);
    });
  }
}

function marker(kind, position, shape, label) {
  shape.classList.add("mark");
  const text = svg("text", { x: 9, y: 4 }, label);
  return svg("g", { class: kind, transform: `translate(${position})` }, shape, text);
}

function scaleBar(scale, height) {
  const metres = roundDown(120 / scale || 1);
  return svg("g", { transform: `translate(12 ${height - 12})` },
    svg("line", { class: "cursor", x2: metres * scale }),
    svg("text", { y: -5 }, metres >= 1000 ? `${metres / 1000} km` : `${metres} m`),
  );
}

// Blue where a UAV at the paths' usual height is over the SNR threshold, deeper with the SNR.
function coverageImage(run) {
  const rows = run.coverage.snr_db;
  const canvas = html("canvas", { width: rows.length, height: rows.length });
  const context = canvas.getContext("2d");
  rows.forEach((row, south) =>
    row.forEach((snr, west) => {
      const margin = snr - run.radio.snr_threshold_db;
      const depth = Math.min(Math.max(margin * 0.4 + 0.05, 0), 0.11 + Math.min(margin, 40) / 220);
      context.fillStyle = `color-mix(in srgb, #1769c2 ${100 * Math.max(depth, 0)}%, #f8f9fb)`;
      context.fillRect(west, rows.length - 1 - south, 1, 1);
    }),
  );
  return canvas.toDataURL();
}
