import { Collective } from "../collectives/collective.js";
import type { Membership } from "../runtime/membership.js";
import {
  type CollectiveCaller,
  collectiveCaller,
  type CollectiveInitializer,
  collectiveInitializer,
} from "./collective-caller.js";
import type { Communicator } from "./communicator.js";
import type { NeighborCollectives } from "./neighbor-collectives.js";
import type { PersistentRequest } from "./persistent-request.js";

/** @internal */
export type NeighborClass = new (
  membership: Membership,
) => Communicator & NeighborCollectives<never>;

/**
 * Defines the subclass of `Communicator` that grids and graphs extend. The base class makes those,
 * so it is passed in. Importing it would make a cycle, which works in only one order of loading.
 * @internal
 */
export function withNeighborCollectives(Base: typeof Communicator): NeighborClass {
  return class TopologyCommunicator extends Base implements NeighborCollectives<never> {
    readonly #call: CollectiveCaller;
    readonly #init: CollectiveInitializer;

    constructor(membership: Membership) {
      super(() => membership);
      this.#call = collectiveCaller(() => membership);
      this.#init = collectiveInitializer(() => membership);
    }

    neighborAllgather<R>(data: unknown, options?: object): R {
      return this.#call(Collective.neighborAllgather, true, data, "sum", 0, undefined, options);
    }

    ineighborAllgather<R>(data: unknown, options?: object): R {
      return this.#call(Collective.neighborAllgather, false, data, "sum", 0, undefined, options);
    }

    neighborAlltoall<R>(data: unknown, options?: object): R {
      return this.#call(Collective.neighborAlltoall, true, data, "sum", 0, undefined, options);
    }

    ineighborAlltoall<R>(data: unknown, options?: object): R {
      return this.#call(Collective.neighborAlltoall, false, data, "sum", 0, undefined, options);
    }

    neighborAlltoallv<R>(array: unknown, counts: unknown, options?: object): R {
      return this.#call(Collective.neighborAlltoallv, true, array, "sum", 0, counts, options);
    }

    ineighborAlltoallv<R>(array: unknown, counts: unknown, options?: object): R {
      return this.#call(Collective.neighborAlltoallv, false, array, "sum", 0, counts, options);
    }

    neighborAllgatherInit<R>(data: unknown, options?: object): PersistentRequest<R> {
      return this.#init(Collective.neighborAllgather, data, "sum", 0, undefined, options);
    }

    neighborAlltoallInit<R>(data: unknown, options?: object): PersistentRequest<R> {
      return this.#init(Collective.neighborAlltoall, data, "sum", 0, undefined, options);
    }

    neighborAlltoallvInit<R>(
      array: unknown,
      counts: unknown,
      options?: object,
    ): PersistentRequest<R> {
      return this.#init(Collective.neighborAlltoallv, array, "sum", 0, counts, options);
    }
  };
}
