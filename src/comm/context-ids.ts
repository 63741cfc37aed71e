/**
 * Contexts for the runtime's own messages on a communicator, which must meet neither the program's
 * receives nor each other's. Each is the complement of:
 *
 *   | 0 | service: 1 bit | the communicator's context: 30 bits |
 */

export const WORLD_CONTEXT = 0;

/** Every communicator's own context is below this. */
export const CONTEXTS = 2 ** 30;

export enum Service {
  Neighbors,
  Modules,
}

export function serviceContext(context: number, service: Service): number {
  return ~(context ^ (service * CONTEXTS));
}
