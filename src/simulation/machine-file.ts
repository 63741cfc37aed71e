/** Finds a machine's JSON file, reads it and checks it. */
import { readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { MpiError } from "../errors.js";
import { fieldsOf, mustBe, readJson } from "../launch/job/json-file.js";
import { packageFile } from "../package-files.js";
import { type Cost, COST_NAMES, type Machine } from "./machine.js";

const TERMS = ["perMessage", "perPacket", "perByte"];
const KEYS = [
  ...["description", "sources", "call", "latency", "multicastLatency", "packetBytes"],
  ...["programmedIo", "scatterConstant", "rendezvous", "registration", "ackProcessing"],
  ...COST_NAMES,
];
/** Larger numbers are surely mistakes, and their sums could overflow. */
const MAX_MICROSECONDS = 1e9;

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
    rendezvous: timeFrom("rendezvous", fields.rendezvous),
    registration:
      "registration" in fields ? costFrom("registration", fields.registration) : undefined,
    ackProcessing: timeFrom("ackProcessing", fields.ackProcessing),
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
