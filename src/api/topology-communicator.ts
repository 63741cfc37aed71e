import { nameOfCall } from "../collectives/call.js";
import { Collective } from "../collectives/collective.js";
import { FOR_PROGRAM } from "../collectives/purposes.js";
import { COLLECTIVE_NAMES } from "../collectives/registry.js";
import { SpanSubject } from "../observe/trace/tracer.js";
import type { Membership } from "../runtime/membership.js";
import type { Task } from "../runtime/task.js";
import type { CollectiveOptions } from "../runtime/types.js";
import type { Communicator } from "./communicator.js";
import type { NeighborCollectives } from "./neighbor-collectives.js";
import { PersistentRequest } from "./persistent-request.js";
import { Request } from "./request.js";

/** @internal */
export type NeighborClass = new (
  membership: Membership,
) => Communicator & NeighborCollectives<never>;

const NON_BLOCKING_NAMES = COLLECTIVE_NAMES.map((name) => `i${name}`);

/**
 * Defines the subclass of `Communicator` that grids and graphs extend. The base class makes those,
 * so it is passed in. Importing it would make a cycle, which works in only one order of loading.
 * @internal
 */
export function withNeighborCollectives(Base: typeof Communicator): NeighborClass {
  return class TopologyCommunicator extends Base implements NeighborCollectives<never> {
    readonly #membership: Membership;

    constructor(membership: Membership) {
      super(() => membership);
      this.#membership = membership;
    }

    neighborAllgather<R>(data: unknown, options?: object): R {
      return this.#call(Collective.neighborAllgather, true, data, undefined, options);
    }

    ineighborAllgather<R>(data: unknown, options?: object): R {
      return this.#call(Collective.neighborAllgather, false, data, undefined, options);
    }

    neighborAlltoall<R>(data: unknown, options?: object): R {
      return this.#call(Collective.neighborAlltoall, true, data, undefined, options);
    }

    ineighborAlltoall<R>(data: unknown, options?: object): R {
      return this.#call(Collective.neighborAlltoall, false, data, undefined, options);
    }

    neighborAlltoallv<R>(array: unknown, counts: unknown, options?: object): R {
      return this.#call(Collective.neighborAlltoallv, true, array, counts, options);
    }

    ineighborAlltoallv<R>(array: unknown, counts: unknown, options?: object): R {
      return this.#call(Collective.neighborAlltoallv, false, array, counts, options);
    }

    neighborAllgatherInit<R>(data: unknown, options?: object): PersistentRequest<R> {
      return this.#init(Collective.neighborAllgather, data, undefined, options);
    }

    neighborAlltoallInit<R>(data: unknown, options?: object): PersistentRequest<R> {
      return this.#init(Collective.neighborAlltoall, data, undefined, options);
    }

    neighborAlltoallvInit<R>(
      array: unknown,
      counts: unknown,
      options?: object,
    ): PersistentRequest<R> {
      return this.#init(Collective.neighborAlltoallv, array, counts, options);
    }

    #init<R>(
      collective: Collective,
      data: unknown,
      counts: unknown,
      options: CollectiveOptions | undefined,
    ): PersistentRequest<R> {
      const name = nameOfCall(collective, false, true);
      return PersistentRequest.init(this.#membership, name, SpanSubject.Other, ({ collectives }) =>
        collectives.init(collective, data, "sum", 0, counts, options),
      );
    }

    /** Returns the result of a blocking call, and a request for that of a non-blocking one. */
    #call<R>(
      collective: Collective,
      blocking: boolean,
      data: unknown,
      counts: unknown,
      options: CollectiveOptions | undefined,
    ): R {
      const name = (blocking ? COLLECTIVE_NAMES : NON_BLOCKING_NAMES)[collective];
      const tracer = this.#membership.tracer?.beginCall(name);
      try {
        const { collectives } = this.#membership.checkOpen(name);
        const result = collectives.call(
          collective,
          blocking,
          data,
          "sum",
          0,
          counts,
          options,
          FOR_PROGRAM,
        );
        return (blocking ? result : new Request(result as Task)) as R;
      } finally {
        tracer?.end();
      }
    }
  };
}
