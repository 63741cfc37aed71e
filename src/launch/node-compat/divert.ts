/** Patches a function of Node's for some of its calls. fs-reads.ts and fs-writes.ts use this. */
import { syncBuiltinESMExports } from "node:module";

export type Replacement = (...args: never[]) => unknown;

/**
 * Sends the calls whose arguments `shouldDivert` accepts to `replacement`. Others are unchanged.
 */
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
