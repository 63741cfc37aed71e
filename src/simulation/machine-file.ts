/** Finds a machine's JSON file, reads it and checks it. */
import { readdirSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { MpiError } from "../errors.js";
import { readSourceText } from "../launch/program/source-text.js";
import { packageFile } from "../package-files.js";
import { type Cost, COST_NAMES, type Machine } from "./machine.js";

type Fields = Record<string, unknown>;

const TERMS = ["perMessage", "perPacket", "perByte"];
const KEYS = [
  ...["description", "sources", "call", "latency", "multicastLatency", "packetBytes"],
  ...["programmedIo", "scatterConstant", ...COST_NAMES],
];
/** Larger numbers are surely mistakes, and their sums could overflow. */
const MAX_MICROSECONDS = 1e9;
const MAX_FILE_BYTES = 1 << 20;

function builtInFolder(): string {
  return join(dirname(packageFile("nicmpi/package.json")), "machines");
}

export function builtInMachines(): string[] {
  return readdirSync(builtInFolder())
    .map((file) => basename(file, ".json"))
    .sort();
}

/** Reads the built-in machine of this name, or else the file at this path. */
export function loadMachine(nameOrPath: string): Machine {
  const isBuiltIn = builtInMachines().includes(nameOrPath);
  const path = isBuiltIn ? join(builtInFolder(), `${nameOrPath}.json`) : nameOrPath;
  try {
    return machineFrom(basename(path, ".json"), readJson(path));
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const problem =
      code === "ENOENT"
        ? `is neither a file nor one of ${builtInMachines().join(", ")}`
        : `cannot be used: ${message}`;
    throw new MpiError("ERR_MPI_ARGUMENT", `the machine "${nameOrPath}" ${problem}`, { cause });
  }
}

function readJson(path: string): unknown {
  const file = statSync(path);
  if (file.isDirectory()) throw new Error("it is a folder");
  if (file.size > MAX_FILE_BYTES) throw new Error("it is far too long to describe a machine");
  const text = readSourceText(path);
  if (text.trim() === "") throw new Error("it is empty");
  try {
    return JSON.parse(text);
  } catch (cause) {
    // V8 either quotes the text round the fault, line breaks and all, or gives its offset.
    const message = (cause as Error).message.replace(/\s+/g, " ");
    const problem = message.replace(
      / in JSON at position (\d+).*/,
      (_, offset) => ` on line ${text.slice(0, Number(offset)).split("\n").length}`,
    );
    throw new Error(`it is not JSON: ${problem}`, { cause });
  }
}

/** Checks the parsed contents of a machine's file. The error's message says what is wrong. */
export function machineFrom(name: string, json: unknown): Machine {
  const fields = fieldsOf("it", json, KEYS);
  const { description = "", sources = {}, packetBytes = Infinity, programmedIo = false } = fields;
  if (typeof description !== "string") throw mustBe("description", "a string", description);
  for (const [key, source] of Object.entries(fieldsOf("sources", sources, KEYS)))
    if (typeof source !== "string") throw mustBe(`sources.${key}`, "a string", source);
  if ("packetBytes" in fields && !(Number.isSafeInteger(packetBytes) && Number(packetBytes) > 0))
    throw mustBe("packetBytes", "a whole number from 1", packetBytes);
  if (typeof programmedIo !== "boolean")
    throw mustBe("programmedIo", "true or false", programmedIo);

  const costs = COST_NAMES.filter((key) => key in fields);
  if (costs.length === 0 && !("latency" in fields))
    throw new Error("it gives neither a latency nor any cost");
  return {
    name,
    costs: Object.fromEntries(costs.map((key) => [key, costFrom(key, fields[key])])),
    call: timeFrom("call", fields.call) ?? 0,
    latency: timeFrom("latency", fields.latency) ?? 0,
    multicastLatency: timeFrom("multicastLatency", fields.multicastLatency),
    packetBytes: Number(packetBytes),
    programmedIo,
    scatterConstant: timeFrom("scatterConstant", fields.scatterConstant, -MAX_MICROSECONDS) ?? 0,
  };
}

function costFrom(key: string, value: unknown): Cost {
  if (typeof value !== "object" || value === null)
    return { perMessage: timeFrom(key, value) ?? 0, perPacket: 0, perByte: 0 };
  const terms = fieldsOf(key, value, TERMS);
  const [perMessage, perPacket, perByte] = TERMS.map(
    (term) => timeFrom(`${key}.${term}`, terms[term]) ?? 0,
  );
  return { perMessage, perPacket, perByte };
}

function timeFrom(key: string, value: unknown, min = 0): number | undefined {
  if (value === undefined) return undefined;
  if (typeof value === "number" && value >= min && value <= MAX_MICROSECONDS) return value;
  throw mustBe(key, `a number of microseconds from ${min} to ${MAX_MICROSECONDS}`, value);
}

function fieldsOf(subject: string, value: unknown, keys: readonly string[]): Fields {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    throw mustBe(subject, "an object", value);
  const unknown = Object.keys(value).find((key) => !keys.includes(key));
  if (unknown === undefined) return value as Fields;
  throw new Error(`${subject} has the unknown key "${unknown}". The keys are ${keys.join(", ")}`);
}

function mustBe(subject: string, wanted: string, value: unknown): Error {
  const found = typeof value === "number" ? String(value) : JSON.stringify(value);
  return new Error(`${subject} must be ${wanted}, not ${Array.isArray(value) ? "a list" : found}`);
}
