import { Arena } from "../../src/memory/arena.js";
import { compileFirmware } from "../../src/memory/firmware.js";
import { NodeMemory } from "../../src/memory/node-memory.js";

const UNMETERED = { copied() {}, reduced() {} };

/** What thread `threadIndex` of a node would have of its memory, made on the test's own thread. */
export function threadOn(wasmMemory, threadIndex) {
  const memory = new NodeMemory(wasmMemory, compileFirmware(), threadIndex, UNMETERED);
  return { memory, firmware: memory.firmware, arena: new Arena(memory) };
}
