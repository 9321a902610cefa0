// The coverage at each height: the strongest cell at each place, and the signal's level there.

const GOLDEN_ANGLE_DEG = 137.5; // gives neighbouring cells very different hues

const isNetwork = (run) => run.cells.length > 1;
// A record from before there were many cells names none.
const cellOf = (run, radio) => run.cells.find((cell) => cell.id === radio?.cell) ?? run.cells[0];

class CoverageLayer {
  constructor(run, { height_m, tenths_db, columns }) {
    const decode = (text) =>
      new Int16Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
    this.run = run;
    this.height_m = height_m;
    this.tenths_db = decode(tenths_db);
    this.columns = decode(columns);
    this.size = Math.sqrt(this.columns.length);
    this.image = this.paint();
  }

  // Deeper with the level, and blank under the threshold. In a network, each cell has its hue.
  paint() {
    const { run, size } = this;
    const canvas = html("canvas", { width: size, height: size });
    const context = canvas.getContext("2d");
    this.tenths_db.forEach((tenths, index) => {
      const margin = tenths / 10 - run.coverage.threshold_db;
      const depth = Math.min(Math.max(margin * 0.4 + 0.05, 0), 0.11 + Math.min(margin, 40) / 220);
      const colour = `hsl(${211 + GOLDEN_ANGLE_DEG * this.columns[index]} 79% 43%)`;
      const share = 100 * Math.max(depth, 0) * (isNetwork(run) ? 1.5 : 1);
      context.fillStyle = `color-mix(in srgb, ${colour} ${share}%, #f8f9fb)`;
      context.fillRect(index % size, size - 1 - Math.floor(index / size), 1, 1);
    });
    return canvas.toDataURL();
  }

  get caption() {
    const level = isNetwork(this.run) ? "downlink SINR" : "SNR";
    const shaded = isNetwork(this.run) ? "tinted by the strongest cell" : "shaded";
    return `${shaded} where the mean ${level} is over ${this.run.coverage.threshold_db} dB`;
  }

  // What the pointer is over, or else the caption.
  describe([east, north]) {
    const [west, eastEdge, south] = this.run.coverage.bounds_m;
    const step = (eastEdge - west) / this.size;
    const [column, row] = [east - west, north - south].map((metres) => Math.floor(metres / step));
    if (Math.min(column, row) < 0 || Math.max(column, row) >= this.size) return this.caption;
    const index = row * this.size + column;
    const level = `${fixed(this.tenths_db[index] / 10, 1)} dB`;
    const cell = this.run.cells[this.columns[index]].id;
    return isNetwork(this.run) ? `here: cell ${cell}, downlink SINR ${level}` : `here: SNR ${level}`;
  }
}
