// A simulated point on a polyline. It takes off and lands in no time.
const STEP_S = 0.01;

export class Flight {
  progressM = 0;
  speedMps = 0;
  peakSpeedMps = 0;
  #order = "hold";
  #lease = null;
  #marksM = [0]; // The progress at each of the path's points.

  constructor({ path, limits }, timeS) {
    Object.assign(this, { path, limits, timeS });
    for (const [from, to] of legs(path)) {
      this.#marksM.push(this.#marksM.at(-1) + Math.hypot(...to.map((x, i) => x - from[i])));
    }
    this.status = brokenLimit(path, limits);
    this.phase = this.status ? "failed" : "waiting";
  }

  get positionM() {
    const atM = this.#order === "return" ? 0 : this.progressM;
    const leg = this.#marksM.findLastIndex((markM) => markM <= atM);
    const [from, to] = [this.path[leg], this.path[leg + 1]];
    const share = (atM - this.#marksM[leg]) / (this.#marksM[leg + 1] - this.#marksM[leg]);
    const [east, north, up] = to ? from.map((x, i) => x + share * (to[i] - x)) : from;
    return [east, north, this.phase === "on_path" ? up : 0];
  }

  obey(order) {
    if (this.phase === "landed") return;
    this.#order = order;
    if (order !== "fly") this.#lease = null;
    if (order === "fly" && this.phase === "waiting") this.phase = "on_path";
    if (order === "land" || order === "return") [this.phase, this.speedMps] = ["landed", 0];
  }

  /** Takes up a granted speed if it may, and says whether it did. */
  takeUp(speedMps, leaseS) {
    if (this.#order !== "fly" || this.phase !== "on_path") return false;
    const allowedMps = Math.min(speedMps, this.limits.max_speed_mps);
    this.#lease = { speedMps: allowedMps, endS: this.timeS + leaseS };
    return true;
  }

  runTo(timeS) {
    while (this.timeS < timeS && (this.#lease || this.speedMps > 0)) {
      const nextS = Math.min(this.timeS + STEP_S, timeS, this.#lease?.endS ?? Infinity);
      this.#move(this.#lease?.speedMps ?? 0, nextS - this.timeS);
      this.timeS = nextS;
      if (nextS === this.#lease?.endS) this.#lease = null;
    }
    this.timeS = Math.max(this.timeS, timeS);
  }

  #move(wantedMps, stepS) {
    const lengthM = this.#marksM.at(-1);
    const accelMps2 = this.limits.max_accel_mps2;
    let speedMps = wantedMps;
    if (accelMps2 !== null) {
      const stoppableMps = Math.sqrt(2 * accelMps2 * (lengthM - this.progressM));
      speedMps = Math.max(speedMps, this.speedMps - accelMps2 * stepS);
      speedMps = Math.min(speedMps, this.speedMps + accelMps2 * stepS, stoppableMps);
    }
    if (this.progressM < lengthM) this.peakSpeedMps = Math.max(this.peakSpeedMps, speedMps);
    this.progressM = Math.min(this.progressM + speedMps * stepS, lengthM);
    this.speedMps = this.progressM < lengthM ? speedMps : 0;
  }
}

const legs = (points) => points.slice(1).map((to, i) => [points[i], to]);
/** Positive if p is left of the line from a to b, and 0 if it is on it. */
const side = (a, b, p) => (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0]);
const straddles = ([a, b], [p, q]) => side(a, b, p) * side(a, b, q) < 0;

/** Why the path may not be flown, or "". */
function brokenLimit(path, { max_height_m, fence }) {
  if (path.some(([, , up]) => up > (max_height_m ?? Infinity))) return "the path is too high";
  if (fence.length === 0) return "";
  const edges = legs([...fence, fence[0]]);
  const eastOf = (p) => ([a, b]) =>
    a[1] > p[1] !== b[1] > p[1] && side(a, b, p) * (b[1] - a[1]) > 0;
  const outside = (p) => edges.filter(eastOf(p)).length % 2 === 0;
  // A leg can leave a concave fence between two points that are inside it.
  const crosses = (leg) => edges.some((edge) => straddles(edge, leg) && straddles(leg, edge));
  return path.some(outside) || legs(path).some(crosses) ? "the path leaves the fence" : "";
}
