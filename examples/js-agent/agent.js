// node agent.js ENDPOINT ID: the socket and the wall clock.
import { randomUUID } from "node:crypto";
import { encode } from "@msgpack/msgpack";
import { Dealer } from "zeromq";
import { decodeFrame } from "./messages.js";
import { Protocol } from "./protocol.js";

const WAKE_MS = 50;
const KEEP_ALIVE_S = 0.9; // So that a late wake-up still keeps the 1 s that is required.

function refuse(problem) {
  console.error(`${problem}\nusage: node agent.js tcp://HOST:PORT ID`);
  process.exit(2);
}

const [endpoint, id] = process.argv.slice(2);
const uav = Number(id);
if (!Number.isInteger(uav) || uav < 1 || uav > 65535) refuse("ID must be from 1 to 65535");

// Nothing is queued for a BS that is away: the next poll mends what was lost.
const socket = new Dealer({
  immediate: true, sendTimeout: 0, receiveTimeout: WAKE_MS, linger: 200,
});
try {
  socket.connect(endpoint);
} catch (error) {
  refuse(`cannot connect to ${endpoint}: ${error.message}`);
}

const protocol = new Protocol(uav, randomUUID());
const wallS = () => performance.now() / 1000;
let sentS = -Infinity;
let interrupted = false;
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => (interrupted = true));

function ignoreWouldBlock(error) {
  if (error.code !== "EAGAIN") throw error;
}

// A send that fails leaves sentS alone, so the hello goes out as soon as there is a connection.
const send = (message) =>
  socket.send(encode(message)).then(() => (sentS = wallS()), ignoreWouldBlock);

while (!protocol.closedBy && !interrupted) {
  if (wallS() - sentS >= KEEP_ALIVE_S) await send(protocol.hello());
  const frames = await socket.receive().catch(ignoreWouldBlock);
  const message = frames?.length === 1 && decodeFrame(frames[0]).message;
  const answer = message && protocol.receive(message, wallS());
  if (answer) await send(answer);
}

if (!protocol.closedBy) {
  await send({ type: "bye", reason: "interrupted" });
} else if (protocol.closedBy.type === "reject") {
  console.error(`rejected (${protocol.closedBy.code}): ${protocol.closedBy.reason}`);
  process.exitCode = 1;
}
socket.close();
