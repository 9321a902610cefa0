// node vectors.js VECTORS_JSON: checks the decoder against `uav2x conform export`'s vectors.
import { readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { decodeFrame } from "./messages.js";

if (process.argv.length !== 3) {
  console.error("usage: node vectors.js VECTORS_JSON");
  process.exit(2);
}
const { valid, invalid } = JSON.parse(readFileSync(process.argv[2], "utf8"));

// The vectors show each bin in base64.
const binAsBase64 = (_, v) => (v instanceof Uint8Array ? Buffer.from(v).toString("base64") : v);

let mismatches = 0;
for (const { name, hex, message, error } of [...valid, ...invalid]) {
  const got = JSON.stringify(decodeFrame(Uint8Array.from(Buffer.from(hex, "hex"))), binAsBase64);
  if (isDeepStrictEqual(JSON.parse(got), message ? { message } : { error })) continue;
  console.error(`${name}: got ${got}`);
  mismatches += 1;
}
console.log(`${valid.length} valid and ${invalid.length} invalid vectors, ${mismatches} wrong`);
process.exitCode = mismatches > 0 ? 1 : 0;
