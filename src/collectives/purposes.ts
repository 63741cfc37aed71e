/**
 * Higher layers run collectives of their own, to make a communicator or to write a file. Each is
 * marked with a *purpose*, so that it cannot match one of the program's collectives, and so that a
 * report can name the call that the program made. Each layer defines its own with `definePurpose`.
 *
 * Codes are given explicitly, because threads and processes must agree on them whichever modules
 * they have loaded. `definePurpose` throws at start-up if a code is already in use, or does not fit
 * in `PURPOSE_BITS`.
 */

declare const brand: unique symbol;

/** A code that `definePurpose` has accepted. */
export type Purpose = number & { readonly [brand]: "Purpose" };

/** Purposes index an array, so their codes are kept small. */
export const PURPOSE_BITS = 8;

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

/** The purpose of a collective that the program called itself. */
export const FOR_PROGRAM = definePurpose(0, "program", { hasProgramData: true });

/** The purpose of the address exchange with which an algorithm opens its state. */
export const FOR_SET_UP = definePurpose(1, "setUp");
