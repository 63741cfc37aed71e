/**
 * This thread's table of the classes from `mpi.registerClass`. An encoded instance carries the name
 * of its class, and the decoder looks the prototype up by that name.
 */
import { MpiError } from "../../errors.js";

const names = new Map<object | null, string>();
const prototypes = new Map<string, object>();
/** The rank whose table this is, or undefined on an agent. */
let rank: number | undefined;

/** Empties the table at the start of a job. An agent passes no rank. */
export function resetClasses(worldRank?: number): void {
  names.clear();
  prototypes.clear();
  rank = worldRank;
}

export function addClass(name: string, prototype: object): void {
  names.set(prototype, name);
  prototypes.set(name, prototype);
}

export function registeredNameOf(prototype: object | null): string | undefined {
  return names.get(prototype);
}

export function registeredPrototypeOf(name: string): object | undefined {
  return prototypes.get(name);
}

/** Returns the registered name of the object's own class, if it has one. */
export function registeredClassOf(object: object): string | undefined {
  return names.size === 0 ? undefined : names.get(Reflect.getPrototypeOf(object));
}

/**
 * Gives a decoded object the prototype of its class. An agent has none of the program's classes, so
 * it makes an empty prototype for each name, by which the object keeps that name if it is sent on.
 */
export function restoreClass(object: object, name: string): void {
  let prototype = prototypes.get(name);
  if (prototype === undefined) {
    if (rank !== undefined) throw unregistered(name, rank);
    addClass(name, (prototype = Object.create(Reflect.getPrototypeOf(object)) as object));
  }
  Reflect.setPrototypeOf(object, prototype);
}

function unregistered(name: string, rank: number): MpiError {
  return new MpiError(
    "ERR_MPI_MISMATCH",
    `rank ${rank} got an instance of the class "${name}", which it has not registered. ` +
      "Call mpi.registerClass on every rank, before it receives or restores one",
    { rank },
  );
}
