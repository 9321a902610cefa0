// The bytes on board: this UAV's own stream, and what it carries for others.
import { createHash } from "node:crypto";
import { MAX_SPANS } from "./messages.js";

/** Consecutive bytes of one UAV's stream. */
class Stretch {
  data = Buffer.alloc(0);

  constructor(start) {
    this.start = start;
  }

  get end() {
    return this.start + this.data.length;
  }

  /** Replaces everything from `offset` on. */
  write(offset, pieces) {
    this.data = Buffer.concat([this.data.subarray(0, offset - this.start), ...pieces]);
  }

  freeBefore(offset) {
    if (offset <= this.start) return;
    this.data = this.data.subarray(offset - this.start);
    this.start = offset;
  }
}

export class Streams {
  #own = new Stretch(0);
  #relayed = new Map();
  #droppedBytes = 0;
  #sensedSlot = null;

  constructor(uav, mission) {
    this.uav = uav;
    this.mission = mission;
  }

  /** Unlike an ack, a welcome may point past the stream: an earlier process sent those bytes. */
  resume(deliveredBytes) {
    if (deliveredBytes > this.#own.end) this.#droppedBytes = 0;
    this.#own.freeBefore(deliveredBytes);
  }

  /** Also senses the slots whose polls were lost, but none from before it joined. */
  senseThrough(lastSlot) {
    const { seed, sense_bytes, cache_bytes } = this.mission;
    const readings = [];
    this.#sensedSlot ??= lastSlot - 1;
    while (this.#sensedSlot < lastSlot) {
      const label = `${seed}/${this.uav}/${++this.#sensedSlot}`;
      if (this.#own.data.length + (readings.length + 1) * sense_bytes > cache_bytes) {
        this.#droppedBytes += sense_bytes;
      } else {
        readings.push(createHash("shake128", { outputLength: sense_bytes }).update(label).digest());
      }
    }
    if (readings.length > 0) this.#own.write(this.#own.end, readings);
  }

  hold({ origin, start, data }) {
    let held = this.#relayed.get(origin);
    const fitsBeacon = (held || this.#relayed.size < MAX_SPANS)
      && Number.isSafeInteger(start + data.length);
    if (origin === this.uav || !fitsBeacon) return;
    if (!held || start < held.start || start > held.end) held = new Stretch(start);
    held.write(start, [data]);
    this.#relayed.set(origin, held);
    this.#forgetIfEmpty(origin);
  }

  acknowledge({ origin, end }) {
    if (origin === this.uav && end <= this.#own.end) this.#own.freeBefore(end);
    this.#relayed.get(origin)?.freeBefore(end);
    this.#forgetIfEmpty(origin);
  }

  /** The chunk for a span, or null without its first byte. */
  read({ origin, start, end }) {
    const held = origin === this.uav ? this.#own : this.#relayed.get(origin);
    if (!held || start < held.start || start >= Math.min(end, held.end)) return null;
    return { origin, start, data: held.data.subarray(start - held.start, end - held.start) };
  }

  report() {
    return {
      sensed_bytes: this.#own.end + this.#droppedBytes,
      dropped_bytes: this.#droppedBytes,
      cached_bytes: this.#own.data.length,
      relayed: [...this.#relayed].map(([origin, { start, end }]) => ({ origin, start, end })),
    };
  }

  #forgetIfEmpty(origin) {
    if (this.#relayed.get(origin)?.data.length === 0) this.#relayed.delete(origin);
  }
}
