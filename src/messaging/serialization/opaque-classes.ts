/**
 * The registry of *opaque* classes, whose instances the encoder refuses. Their state is private,
 * and nothing that the encoder can inspect reveals that a copy of their fields would lose it.
 */
import { MIMEParams, MIMEType } from "node:util";
import { prototypesOf } from "./error-classes.js";

const adviceByPrototype = new WeakMap<object, string>();

/** Makes the encoder refuse instances of a class. `advice` says what to send in their place. */
export function markOpaque(Class: { prototype: object }, advice: string): void {
  adviceByPrototype.set(Class.prototype, advice);
}

/** Returns the advice for an instance of an opaque class, or undefined for any other object. */
export function adviceFor(object: object): string | undefined {
  for (const prototype of prototypesOf(object)) {
    if (adviceByPrototype.has(prototype)) return adviceByPrototype.get(prototype);
  }
  return undefined;
}

for (const Class of [MIMEType, MIMEParams]) markOpaque(Class, "Send it as a string");
