// The agent's state machine, with no I/O: messages and the time go in, and answers come out.
import { Flight } from "./flight.js";
import { Streams } from "./streams.js";

const VERSION = 1;
const LEASE_SLOTS = 2;
const ROUNDING_S = 1e-6; // Lockstep times are sums of floats.

export class Protocol {
  // Answers leave at once, so polled, advancing, locating and sending never outlast a call.
  state = "joining";
  /** The end or the reject that closed it. */
  closedBy = null;
  #session = null;
  #lastSeq = -1;
  #mission = null;
  #flight = null;
  #streams = null;
  #lockstepS = 0;
  #heardS = 0;
  #lastPoll = null;
  #grantedSlot = null;

  constructor(uav, instance) {
    this.uav = uav;
    this.instance = instance;
  }

  hello() {
    return {
      type: "hello", uav: this.uav, versions: [VERSION], instance: this.instance,
      session: this.#session, run: this.#mission?.run ?? null, time_s: this.#lockstepS,
    };
  }

  /** Takes a valid message, and returns the answer if there is one. */
  receive(message, wallS) {
    if (!this.#accepts(message)) return undefined;
    this.#lastSeq = message.seq;
    this.#catchUp(wallS);
    const answer = this.#act(message, wallS);
    if (!["advance", "welcome"].includes(message.type)) this.#heardS = this.#nowS(wallS);
    return answer && { ...answer, seq: message.seq };
  }

  #accepts({ type, seq, slot, session, version }) {
    if (this.state === "closed") return false;
    if (type === "reject") return true;
    const fresh = seq > this.#lastSeq;
    if (type === "welcome") return version === VERSION && (fresh || session !== this.#session);
    if (this.state === "joining" || !fresh) return false;
    if (type === "grant") return this.state === "reported" && slot === this.#lastPoll.slot;
    if (type === "window") return this.state === "located";
    return ["poll", "advance", "locate", "relay", "ack", "end"].includes(type);
  }

  #act(message, wallS) {
    this.state = "idle";
    switch (message.type) {
      case "welcome":
        return this.#join(message, wallS);
      case "poll":
        this.state = "reported";
        return this.#beacon(message);
      case "grant":
        return this.#takeUp(message);
      case "advance":
        this.#lockstepS = Math.max(this.#lockstepS, message.time_s);
        this.#catchUp(wallS);
        return { type: "arrived" };
      case "locate":
        this.state = "located";
        return this.#fix(message);
      case "window": {
        const chunks = message.spans.flatMap((span) => this.#streams.read(span) ?? []);
        return { type: "data", chunks };
      }
      case "relay":
        return this.#streams.hold(message.chunk);
      case "ack":
        return message.stored.forEach((span) => this.#streams.acknowledge(span));
      case "end":
      case "reject":
        this.state = "closed";
        this.closedBy = message;
    }
  }

  #nowS(wallS) {
    return this.#mission?.clock === "lockstep" ? this.#lockstepS : wallS;
  }

  /** Nobody sees the point between messages, so it is flown up to now only when one comes. */
  #catchUp(wallS) {
    if (!this.#mission) return;
    const nowS = this.#nowS(wallS);
    const lostS = this.#heardS + this.#mission.bs_lost_s;
    if (this.#flight.phase === "on_path" && nowS >= lostS - ROUNDING_S) {
      this.#flight.runTo(lostS);
      this.#flight.obey(this.#mission.bs_lost_action);
    }
    this.#flight.runTo(nowS);
  }

  #join({ session, mission, time_s, delivered_bytes }, wallS) {
    this.#session = session;
    if (mission.run !== this.#mission?.run) {
      this.#mission = mission;
      this.#lockstepS = time_s;
      this.#grantedSlot = null;
      this.#flight = new Flight(mission, this.#nowS(wallS));
      this.#streams = new Streams(this.uav, mission);
    }
    this.#lockstepS = Math.max(this.#lockstepS, time_s);
    this.#streams.resume(delivered_bytes);
  }

  #beacon({ order, slot }) {
    const flight = this.#flight;
    this.#lastPoll = { slot, timeS: flight.timeS };
    flight.obey(order);
    flight.peakSpeedMps = flight.speedMps;
    if (slot !== null) this.#streams.senseThrough(slot);
    return {
      type: "beacon", uav: this.uav, phase: flight.phase, status: flight.status,
      position_m: flight.positionM, progress_m: flight.progressM, speed_mps: flight.speedMps,
      ...this.#streams.report(),
    };
  }

  #takeUp({ slot, speed_mps }) {
    const { slot_s } = this.#mission;
    const late = this.#flight.timeS - this.#lastPoll.timeS >= slot_s - ROUNDING_S;
    if (!late && this.#flight.takeUp(speed_mps, LEASE_SLOTS * slot_s)) this.#grantedSlot = slot;
  }

  #fix({ slot }) {
    const flight = this.#flight;
    return {
      type: "fix", position_m: flight.positionM, progress_m: flight.progressM,
      peak_speed_mps: flight.peakSpeedMps, granted: slot === this.#grantedSlot,
    };
  }
}
