/** Parses and checks the `faults` option, which makes the fabric between nodes unreliable. */
import { MpiError } from "../../errors.js";
import {
  type FaultPlan,
  type FaultRule,
  TRAFFIC_CLASSES,
  RANDOM_FAULTS,
  SCRIPTED_FAULTS,
} from "../../fabric/fault-plan.js";
import { isWholeUpTo, show } from "../../runtime/arguments.js";

/** The chance, from 0 to 1, of each fault for each packet between nodes. The default is 0. */
export interface Faults {
  /** The chance that a packet is lost. */
  drop?: number;
  /** The chance that a packet arrives twice. */
  duplicate?: number;
  /** The chance that a packet is held back, so that it arrives out of order. */
  reorder?: number;
  /** The chance that a packet is damaged on its way. */
  corrupt?: number;
  /** The seed for the random choice of faults, from 0 to 2 ** 32 - 1. The default is 1. */
  seed?: number;
}

const NAMES: readonly string[] = [...RANDOM_FAULTS, "seed"];
const NAMES_FOR_TESTS: readonly string[] = ["clock", "script"];
const FORM = "pairs such as drop=0.02,seed=1";
const MAX_SEED = 2 ** 32 - 1;

/**
 * Checks the `faults` option, and returns its plan, or undefined if it can cause no fault.
 * @internal
 */
export function faultPlanOf(option: string | Faults = {}): FaultPlan | undefined {
  const given: Partial<FaultPlan> = typeof option === "string" ? parse(option) : option;
  if (typeof given !== "object" || given === null || Array.isArray(given))
    refuse("faults", option, FORM);
  for (const name of Object.keys(given)) if (!NAMES_FOR_TESTS.includes(name)) checkName(name);

  const { drop = 0, duplicate = 0, reorder = 0, corrupt = 0, seed = 1, script = [], clock } = given;
  const plan = { drop, duplicate, reorder, corrupt, seed, script, clock };
  for (const fault of RANDOM_FAULTS) {
    const rate = plan[fault];
    if (!(typeof rate === "number" && rate >= 0 && rate <= 1))
      refuse(`${fault} in faults`, rate, "a probability from 0 to 1");
  }
  if (!isWholeUpTo(seed, MAX_SEED))
    refuse("seed in faults", seed, `a whole number from 0 to ${MAX_SEED}`);
  if (clock !== undefined) checkShared("clock in faults", clock);
  if (!Array.isArray(script)) refuse("script in faults", script, "an Array of rules");
  script.forEach(checkRule);

  const isScripted = given.script !== undefined || clock !== undefined;
  return isScripted || RANDOM_FAULTS.some((fault) => plan[fault] > 0) ? plan : undefined;
}

function parse(text: string): Faults {
  const faults: Record<string, number> = {};
  for (const pair of text.split(",")) {
    const [name, value, ...rest] = pair.split("=").map((word) => word.trim());
    if (!value || rest.length > 0) refuse("faults", text, FORM);
    checkName(name);
    faults[name] = Number(value);
    if (Number.isNaN(faults[name])) refuse(`${name} in faults`, value, "a number");
  }
  return faults;
}

function checkName(name: string): void {
  if (!NAMES.includes(name)) refuse("a name in faults", name, `one of ${NAMES.join(", ")}`);
}

/** A misspelt rule would do nothing, and its test would pass for the wrong reason. */
function checkRule({ action, lane, release }: FaultRule): void {
  if (!SCRIPTED_FAULTS.includes(action))
    refuse("a rule's action", action, `one of ${SCRIPTED_FAULTS.join(", ")}`);
  if (lane !== undefined && !TRAFFIC_CLASSES.includes(lane))
    refuse("a rule's lane", lane, `one of ${TRAFFIC_CLASSES.join(", ")}`);
  if (action === "hold") checkShared("a rule's release", release);
}

function checkShared(name: string, words: Int32Array | undefined): void {
  if (!(words?.buffer instanceof SharedArrayBuffer)) refuse(name, words, "a shared Int32Array");
}

function refuse(name: string, value: unknown, right: string): never {
  throw new MpiError("ERR_MPI_ARGUMENT", `${name} is ${show(value)}, but must be ${right}`);
}
