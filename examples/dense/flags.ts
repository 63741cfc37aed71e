import { parseArgs } from "node:util";
import { mpi } from "nicmpi";

/** Ends the job for wrong usage. Every rank has the same arguments, so one speaks for all. */
export function refuse(reason: string): never {
  if (mpi.rank === 0) console.error(reason);
  // The first rank to exit ends the job, so the others wait until the reason is out.
  mpi.barrier();
  process.exit(2);
}

/** Reads flags such as `--size 1000`, each of which takes a positive integer. */
export function readFlags<Name extends string>(...names: Name[]): Partial<Record<Name, number>> {
  const options = Object.fromEntries(names.map((name) => [name, { type: "string" } as const]));
  const flags: Partial<Record<Name, number>> = {};
  try {
    for (const [name, text] of Object.entries(parseArgs({ options }).values)) {
      const value = Number(text);
      if (!Number.isSafeInteger(value) || value < 1) {
        throw new Error(`--${name} must be a positive integer, not "${text}".`);
      }
      flags[name as Name] = value;
    }
  } catch (error) {
    const reason = error instanceof Error ? error.message : String(error);
    refuse(`${reason}\nUsage: ${names.map((name) => `[--${name} N]`).join(" ")}`);
  }
  return flags;
}
