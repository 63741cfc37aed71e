/** Replaces a function of one of Node's modules for some of its calls. */
import { syncBuiltinESMExports } from "node:module";

export type Replacement = (...args: never[]) => unknown;

/** Sends the calls whose arguments `isOurs` accepts to `replacement`, and leaves the others alone. */
export function divert<Name extends string>(
  owner: Record<Name, Replacement>,
  name: Name,
  replacement: Replacement,
  shouldDivert: (args: unknown[]) => boolean,
): void {
  // A proxy keeps the properties of the original, which `util.promisify` consults.
  owner[name] = new Proxy(owner[name], {
    apply: (original, self, args: unknown[]): unknown =>
      Reflect.apply(shouldDivert(args) ? replacement : original, self, args),
  });
}

/** Makes the diversions so far apply also to `import { name } from "node:fs"` in ES modules. */
export function divertNamedImports(): void {
  syncBuiltinESMExports();
}
