/** Puts into words the parts of a value that cannot be encoded. */
import { inspect, types } from "node:util";
import { classNameOf, prototypesOf } from "./error-classes.js";
import { adviceFor } from "./opaque-classes.js";

/** Returns the string that stands for the leaf where a refusal is not allowed, as in an error. */
export function descriptionOf(leaf: unknown): string {
  try {
    if (!types.isProxy(leaf) && leaf instanceof URL) return leaf.href;
    return inspect(leaf, { depth: 0, maxArrayLength: 0, breakLength: Infinity });
  } catch {
    return "[an object that could not be cloned]";
  }
}

/** Returns the message with which the object is refused. */
export function refusalOf(object: object): string {
  if (types.isProxy(object)) return "a Proxy could not be cloned";
  const name = [...prototypesOf(object)].map(classNameOf).find((name) => name !== "");
  const tag: unknown = Reflect.get(object, Symbol.toStringTag);
  const kind = typeof tag === "string" ? tag : (name ?? "a native class");
  const advice = adviceFor(object);
  return `an instance of ${kind} could not be cloned${advice === undefined ? "" : `. ${advice}`}`;
}
