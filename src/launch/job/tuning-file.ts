/**
 * Reads and checks the selection table that the `tuning` option names. Users keep these files, so a
 * change to the format (docs/tuning.md) needs a new version, and the old ones must still load.
 */
import { fileURLToPath } from "node:url";
import { Collective, type CollectiveName, SHAPES } from "../../collectives/collective.js";
import { COLLECTIVE_NAMES, parseAlgorithm } from "../../collectives/registry.js";
import {
  canFollowAnnouncement,
  type Conditions,
  type Rule,
  type SelectionTable,
} from "../../collectives/selection.js";
import { sha256 } from "../../crypto.js";
import { MpiError } from "../../errors.js";
import { isWholeUpTo, show } from "../../runtime/arguments.js";
import { type Fields, fieldsOf, mustBe, readJson } from "./json-file.js";

export const TABLE_VERSION = 1;

const TABLE_KEYS = ["version", "description", "measured", "where", "rules"];
const BOUNDS = [
  ["minBytes", "maxBytes"],
  ["minRanks", "maxRanks"],
  ["minNodes", "maxNodes"],
  ["minRanksPerNode", "maxRanksPerNode"],
] as const;
const CONDITION_KEYS = [...BOUNDS.flat(), "ranksFillCores"];
const RULE_KEYS = ["algorithm", ...CONDITION_KEYS, "source"];

export function loadSelectionTable(option: unknown): SelectionTable | undefined {
  if (option === undefined) return undefined;
  const name = option instanceof URL && option.protocol === "file:" ? option.href : option;
  if (typeof name !== "string" || name === "") {
    const message = `tuning is ${show(option)}, but must be the path or file URL of a selection table`;
    throw new MpiError("ERR_MPI_ARGUMENT", message);
  }
  try {
    return selectionTableFrom(readJson(name.startsWith("file:") ? fileURLToPath(name) : name));
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const problem = code === "ENOENT" ? "there is no such file" : message;
    const text = `the selection table '${name}' cannot be used: ${problem}`;
    throw new MpiError("ERR_MPI_ARGUMENT", text, { cause });
  }
}

/**
 * Checks the parsed contents of a file. The result has only what affects selection, in a fixed
 * order, so tables that differ in layout or in their notes are equal.
 */
export function selectionTableFrom(json: unknown): SelectionTable {
  // A later version may have other keys, so the version is checked first.
  const version = (json as Fields | null)?.version;
  if (typeof version === "number" && version > TABLE_VERSION)
    throw new Error(`it has version ${version}, which needs a later nicmpi. Run nicmpi tune again`);
  const { where = {}, rules } = fieldsOf("it", json, TABLE_KEYS);
  if (version !== TABLE_VERSION) throw mustBe("version", String(TABLE_VERSION), version);
  const common = conditionsFrom("where", fieldsOf("where", where, CONDITION_KEYS));
  const lists = fieldsOf("rules", rules, COLLECTIVE_NAMES);
  const table: SelectionTable = {};
  for (const name of COLLECTIVE_NAMES.filter((each) => each in lists)) {
    const list = lists[name];
    if (!Array.isArray(list)) throw mustBe(`rules.${name}`, "a list of rules", list);
    table[name] = list.map((rule, i) => ruleFrom(`rules.${name}[${i}]`, name, rule, common));
  }
  return table;
}

/** Names a table briefly, for the check that every process of a cluster has the same one. */
export function describeTable(table: SelectionTable | undefined): string {
  if (table === undefined) return "the built-in table";
  const digest = sha256(JSON.stringify(table));
  return `a table with checksum ${digest.slice(0, 12)}`;
}

function conditionsFrom(subject: string, fields: Fields): Conditions {
  const conditions: Conditions = {};
  for (const key of BOUNDS.flat().filter((each) => each in fields)) {
    const value = fields[key];
    if (!isWholeUpTo(value, Number.MAX_SAFE_INTEGER))
      throw mustBe(`${subject}.${key}`, "a whole number", value);
    conditions[key] = value;
  }
  for (const [min, max] of BOUNDS) {
    if ((conditions[min] ?? 0) > (conditions[max] ?? Infinity))
      throw new Error(`${subject} can never apply, as its ${min} is above its ${max}`);
  }
  const { ranksFillCores } = fields;
  if (ranksFillCores === undefined) return conditions;
  if (typeof ranksFillCores === "boolean") return { ...conditions, ranksFillCores };
  throw mustBe(`${subject}.ranksFillCores`, "true or false", ranksFillCores);
}

function ruleFrom(subject: string, name: CollectiveName, json: unknown, common: Conditions): Rule {
  const fields = fieldsOf(subject, json, RULE_KEYS);
  const parsed = parseAlgorithm(Collective[name], fields.algorithm);
  if (typeof parsed === "string") throw mustBe(`${subject}.algorithm`, parsed, fields.algorithm);
  const conditions = conditionsFrom(subject, { ...common, ...fields });
  const rule = { algorithm: fields.algorithm as string, ...conditions };
  const { minBytes = 0, maxBytes } = conditions;
  if (minBytes === 0 && maxBytes === undefined) return rule;

  const { variableCount, sizedByRoot } = SHAPES[Collective[name]];
  if (variableCount || name === "barrier")
    throw new Error(`${subject} limits the bytes, but ${name} has no size that all ranks know`);
  const { algorithm } = parsed;
  const canKeepToSize =
    minBytes > 0 ? canFollowAnnouncement(algorithm) : "write" in algorithm.method;
  if (!sizedByRoot || canKeepToSize) return rule;
  throw new Error(
    `${subject} cannot have ${minBytes > 0 ? "minBytes" : "maxBytes"}, as ${algorithm.name} ` +
      "would have to be chosen before the other ranks learn the root's size",
  );
}
