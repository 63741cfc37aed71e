/** Builds the path to a part of a value, such as `value.a[2]`, for the error that refuses it. */
import { inspect, types } from "node:util";
import { isError } from "./error-classes.js";

/** A long path is shortened to this many steps at each end. */
const STEPS_SHOWN = 8;

/**
 * A field's name, or an item's position. In a Map, keys are at even positions and values at odd.
 */
export type Key = string | number;

/** An object within a value, with the parent and key by which the encoder first reached it. */
export interface Visit {
  readonly object: object;
  readonly parent: Visit | undefined;
  readonly key: Key;
}

/** Thrown if part of a value cannot be encoded. If a getter or a check threw, that is `cause`. */
export class CloneError extends Error {
  constructor(place: string, cause: unknown) {
    super(`${place}: ${isError(cause) ? cause.message : brief(cause)}`, { cause });
  }
}

export function brief(value: unknown): string {
  return inspect(value, { depth: -1, maxStringLength: 40, breakLength: Infinity });
}

/** Returns the path to `parent`'s field or item `key`, as an expression that starts with `root`. */
export function placeOf(root: string, parent: Visit | undefined, key: Key): string {
  const path: [object, Key][] = [];
  for (let at = parent; at !== undefined; key = at.key, at = at.parent) path.push([at.object, key]);
  const spell = (part: [object, Key][]): string => part.map((step) => stepTo(...step)).join("");
  path.reverse();
  const steps =
    path.length <= 2 * STEPS_SHOWN
      ? spell(path)
      : `${spell(path.slice(0, STEPS_SHOWN))}…${spell(path.slice(-STEPS_SHOWN))}`;
  return (root + steps).replace(/^\./, "");
}

function stepTo(object: object, key: Key): string {
  if (typeof key === "string") {
    if (/^[A-Za-z_$][\w$]*$/.test(key)) return `.${key}`;
    return `[${/^\d+$/.test(key) ? key : brief(key)}]`;
  }
  if (!types.isMap(object)) return types.isSet(object) ? `.values()[${key}]` : `[${key}]`;
  if (key % 2 === 0) return `.keys()[${key / 2}]`;
  return `.get(${brief([...Map.prototype.keys.call(object)][(key - 1) / 2])})`;
}
