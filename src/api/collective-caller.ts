import { nameOfCall } from "../collectives/call.js";
import type { Collective } from "../collectives/collective.js";
import { FOR_PROGRAM } from "../collectives/purposes.js";
import { COLLECTIVE_NAMES as BLOCKING_NAMES } from "../collectives/registry.js";
import { SpanSubject } from "../observe/trace/tracer.js";
import type { Membership } from "../runtime/membership.js";
import type { Task } from "../runtime/task.js";
import type { CollectiveOptions } from "../runtime/types.js";
import { PersistentRequest } from "./persistent-request.js";
import { Request } from "./request.js";

const NON_BLOCKING_NAMES = BLOCKING_NAMES.map((name) => `i${name}`);

/**
 * Returns the result of a blocking call, and a request for that of a non-blocking one.
 * @internal
 */
export type CollectiveCaller = <Result>(
  collective: Collective,
  blocking: boolean,
  data: unknown,
  op: unknown,
  root: unknown,
  counts: unknown,
  options: unknown,
) => Result;

/**
 * Returns the function through which a communicator's public methods make their collective calls.
 * @internal
 */
export function collectiveCaller(membershipOf: () => Membership): CollectiveCaller {
  return (collective, blocking, data, op, root, counts, options) => {
    const membership = membershipOf();
    const name = (blocking ? BLOCKING_NAMES : NON_BLOCKING_NAMES)[collective];
    const tracer = membership.tracer?.beginCall(name);
    try {
      const { collectives } = membership.checkOpen(name);
      const result = collectives.call(
        collective,
        blocking,
        data,
        op,
        root,
        counts,
        options as CollectiveOptions | undefined,
        FOR_PROGRAM,
      );
      return (blocking ? result : new Request(result as Task)) as never;
    } finally {
      tracer?.end();
    }
  };
}

/**
 * Checks a collective's arguments, and returns an inactive request for it.
 * @internal
 */
export type CollectiveInitializer = <Result>(
  collective: Collective,
  data: unknown,
  op: unknown,
  root: unknown,
  counts: unknown,
  options: unknown,
) => PersistentRequest<Result>;

/**
 * Returns the function through which a communicator's methods make persistent collectives.
 * @internal
 */
export function collectiveInitializer(membershipOf: () => Membership): CollectiveInitializer {
  return (collective, data, op, root, counts, options) => {
    const name = nameOfCall(collective, false, true);
    return PersistentRequest.init(membershipOf(), name, SpanSubject.Other, ({ collectives }) =>
      collectives.init(
        collective,
        data,
        op,
        root,
        counts,
        options as CollectiveOptions | undefined,
      ),
    );
  };
}
