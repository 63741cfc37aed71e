/**
 * Context ids, which keep each communicator's messages apart from all others'.
 *
 * A *service* is a part of the runtime that sends messages of its own on a communicator. They must
 * match neither the program's receives nor another service's, so each service has its own context
 * id. That id is negative, as it is the bitwise complement of:
 *
 *   | 0 | service: 2 bits | the communicator's context: 29 bits |
 */

export const WORLD_CONTEXT = 0;

/** Every communicator's own context id is below this number. */
export const CONTEXTS = 2 ** 29;

export enum Service {
  Modules,
  Exchange,
}

export function serviceContext(context: number, service: Service): number {
  return ~(context ^ (service * CONTEXTS));
}
