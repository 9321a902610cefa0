// Frames to checked messages. The tables follow those in docs/reference/protocol.md.
import { Decoder } from "@msgpack/msgpack";

const MAX_FRAME_BYTES = 5 * 2 ** 20;
export const MAX_SPANS = 1000;
const MAX_DATA_BYTES = 2 ** 22;
const MAX_DEPTH = 64;

// A field is a function that returns its value, cleaned, or throws.
const where = (test, field = (value) => value) => (raw) => {
  const value = field(raw);
  if (!test(value)) throw new RangeError("a field is out of range");
  return value;
};
const within = (value, min, max) => value >= min && value <= max;
const unboxed = (v) => (v instanceof Number ? v.valueOf() : v);
const number = (min, max) => where((v) => Number.isFinite(v) && within(v, min, max), unboxed);
const int = (min, max) => where((v) => Number.isInteger(v) && within(v, min, max));
const str = (min, max) => where((v) => typeof v === "string" && within([...v].length, min, max));
const bin = (max) => where((v) => v instanceof Uint8Array && v.length <= max);
const oneOf = (...choices) => where((v) => choices.includes(v));
const sized = (min, max) => where((v) => Array.isArray(v) && within(v.length, min, max));
const array = (min, max, item) => (v) => sized(min, max)(v).map((each) => item(each));
const tuple = (...items) => (v) => sized(items.length, items.length)(v).map((x, i) => items[i](x));
const optional = (field, fallback) => (v) => (v === undefined ? fallback : field(v));
const orNil = (field) => (v) => (v === undefined || v === null ? null : field(v));
// Copying the known fields is what ignores the others.
const map = (fields) => (v) =>
  Object.fromEntries(Object.entries(fields).map(([key, field]) => [key, field(v[key])]));

const bool = oneOf(true, false);
const count = int(0, Number.MAX_SAFE_INTEGER);
const seq = count;
const uav = int(1, 65535);
const slot = int(0, 1e6);
const token = str(1, 64);
const text = str(0, 300);
const seconds = number(0, 1e9);
const distance = number(0, 1e12);
const speed = number(0, 1000);
const limit = number(0.01, 1000);
const coordinate = number(-1e6, 1e6);
const point = tuple(coordinate, coordinate, coordinate);
const span = where((s) => s.start <= s.end, map({ origin: uav, start: count, end: count }));
const spans = array(0, MAX_SPANS, span);
const totalBytes = (list) => list.reduce((sum, { start, end }) => sum + (end - start), 0);
const chunk = map({ origin: uav, start: count, data: bin(MAX_DATA_BYTES) });

const limits = map({
  max_speed_mps: limit, max_accel_mps2: orNil(limit),
  max_climb_mps: orNil(limit), max_descent_mps: orNil(limit), max_height_m: orNil(distance),
  fence: optional(array(0, 1000, tuple(coordinate, coordinate)), []),
});
const mission = map({
  run: token, seed: count, clock: oneOf("lockstep", "realtime"),
  slots: slot, slot_s: number(0.001, 3600),
  origin: tuple(number(-85, 85), number(-180, 180), number(-1000, 10000)),
  path: array(1, 100_000, point), limits,
  subchannels: int(1, 275), max_subchannels: int(1, 275),
  sense_bytes: int(0, MAX_DATA_BYTES), cache_bytes: count,
  bs_lost_s: seconds, bs_lost_action: oneOf("hold", "land", "return"),
});

const MESSAGES = new Map(Object.entries({
  hello: map({
    uav, versions: array(1, 16, count), instance: token, session: orNil(token), run: orNil(token),
    time_s: optional(seconds, 0), payloads: optional(bool, false),
  }),
  welcome: map({
    seq, version: count, session: token, mission, time_s: seconds, delivered_bytes: count,
  }),
  reject: map({ code: token, reason: text }),
  poll: map({ seq, order: oneOf("fly", "hold", "land", "return"), slot: orNil(slot) }),
  beacon: where((b) => b.dropped_bytes + b.cached_bytes <= b.sensed_bytes, map({
    seq, uav,
    phase: oneOf("departing", "failed", "landed", "on_path", "released", "returning", "waiting"),
    position_m: orNil(point), progress_m: distance, speed_mps: speed,
    sensed_bytes: count, dropped_bytes: count, cached_bytes: count, relayed: optional(spans, []),
    status: optional(text, ""), alerts: optional(array(0, 16, text), []),
  })),
  grant: map({
    seq, slot, mode: oneOf("u2i", "u2u"), relay: orNil(uav),
    subchannels: array(0, 275, int(0, 274)), speed_mps: speed,
  }),
  advance: map({ seq, time_s: seconds }),
  arrived: map({ seq }),
  locate: map({ seq, slot }),
  fix: map({
    seq, position_m: orNil(point), progress_m: distance, peak_speed_mps: speed, granted: bool,
  }),
  window: map({ seq, spans: where((list) => totalBytes(list) <= MAX_DATA_BYTES, spans) }),
  data: map({ seq, chunks: array(0, MAX_SPANS, chunk) }),
  relay: map({ seq, chunk }),
  ack: map({ seq, stored: spans }),
  end: map({ seq, reason: optional(text, "") }),
  bye: map({ reason: optional(text, "") }),
}));

/** Overrides the library's internals, for two checks that it has no option for. */
class StrictDecoder extends Decoder {
  // Floats are boxed, or 1.0 would pass for an int.
  readF32 = () => new Number(super.readF32());
  readF64 = () => new Number(super.readF64());

  // Arrays are allocated from their headers, so a few kB of nested ones would exhaust the heap.
  pushArrayState(size) {
    if (this.stack.length >= MAX_DEPTH) throw new RangeError("nested too deeply");
    super.pushArrayState(size);
  }
}

const decoder = new StrictDecoder({
  maxMapLength: 256,
  maxArrayLength: 100_000,
  // An unknown field may hold a map with keys of any type.
  mapKeyConverter: (key) => (typeof key === "string" ? key : ""),
});

/** Returns `{ message }`, or `{ error }` with "malformed" or "unknown_type". */
export function decodeFrame(frame) {
  if (frame.length > MAX_FRAME_BYTES) return { error: "malformed" };
  try {
    const raw = decoder.decode(frame);
    const type = str(0, Infinity)(raw.type);
    if (!MESSAGES.has(type)) return { error: "unknown_type" };
    return { message: { type, ...MESSAGES.get(type)(raw) } };
  } catch {
    return { error: "malformed" };
  }
}
