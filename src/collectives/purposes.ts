/**
 * Higher layers run collectives of their own, to make a communicator or to write a file. Each is marked
 * with a *purpose*, so that it cannot match a collective of the program's, and so that a report can name
 * the call that the program really made. Each layer defines its own with `definePurpose`.
 *
 * Codes are given explicitly, because threads and processes must agree on them whichever modules they
 * have loaded. A code that is taken, or that does not fit a shared-memory cell, throws at start-up.
 */

declare const brand: unique symbol;

/** A code that `definePurpose` has accepted. */
export type Purpose = number & { readonly [brand]: "Purpose" };

/** The width of the purpose's field in shm/shm-collective.ts, which has the least room for it. */
export const PURPOSE_BITS = 5;

interface Definition {
  /** The public call on whose behalf the collective runs. */
  readonly name: string;
  /** Whether the collective moves the program's own data, which a report should then describe. */
  readonly hasProgramData: boolean;
}

const definitions: (Definition | undefined)[] = [];

export function definePurpose(
  code: number,
  name: string,
  { hasProgramData = false } = {},
): Purpose {
  if (code >>> PURPOSE_BITS !== 0)
    throw new RangeError(`purpose ${code} needs over ${PURPOSE_BITS} bits`);
  const other = definitions[code];
  if (other !== undefined)
    throw new Error(`"${other.name}" and "${name}" are both purpose ${code}`);
  definitions[code] = { name, hasProgramData };
  return code as Purpose;
}

export function nameOfPurpose(purpose: Purpose): string {
  return definitions[purpose]?.name ?? `purpose ${purpose}`;
}

export function hasProgramData(purpose: Purpose): boolean {
  return definitions[purpose]?.hasProgramData ?? false;
}

/** A collective that the program called itself. */
export const FOR_PROGRAM = definePurpose(0, "program", { hasProgramData: true });

/** The exchange of addresses with which an algorithm opens its state on a communicator. */
export const FOR_SET_UP = definePurpose(1, "setUp");
