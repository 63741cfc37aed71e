import type { Membership } from "../runtime/membership.js";
import { PersistentRequest } from "./persistent-request.js";
import type { Request } from "./request.js";
import { checkList, completeAll, completeAny, completeSome } from "./request-lists.js";

/** An item of a list of requests. `undefined` is skipped, as MPI's null request is. */
export type Listed = Request<unknown> | undefined;

/** A request of a list that has completed. */
export interface Completed<T> {
  /** The request's place in the list. */
  index: number;
  /** The request's result. */
  value: T;
}

type ResultOf<R> = R extends Request<infer T> ? T : undefined;

/** The results of a list of requests, in the same order. */
export type Results<R extends readonly Listed[]> = { -readonly [K in keyof R]: ResultOf<R[K]> };

type CompletedOf<R> = Completed<ResultOf<NonNullable<R>>>;

/** The calls on lists of requests, which may be those of any communicators. */
export abstract class Completion {
  readonly #membership: () => Membership;

  /** @internal */
  constructor(membership: () => Membership) {
    this.#membership = membership;
  }

  /**
   * Blocks until all the requests are complete, and returns their results in the same order. If any
   * has failed, it throws once all are complete.
   */
  waitAll<const R extends readonly Listed[]>(requests: R): Results<R> {
    const tracer = this.#membership().tracer?.beginListWait("waitAll", requests);
    try {
      const membership = this.#membership().checkOpen("waitAll");
      return completeAll(membership, "waitAll", requests, true) as Results<R>;
    } finally {
      tracer?.end();
    }
  }

  /** Like `waitAll`, but never blocks. Returns `undefined` if any request is unfinished. */
  testAll<const R extends readonly Listed[]>(requests: R): Results<R> | undefined {
    const tracer = this.#membership().tracer?.beginCall("testAll");
    try {
      const membership = this.#membership().checkOpen("testAll");
      return completeAll(membership, "testAll", requests, false) as Results<R> | undefined;
    } finally {
      tracer?.end();
    }
  }

  /**
   * Blocks until one of the requests is complete, and returns its index and its result. It skips
   * requests that have been returned before, so a loop can pass the same list each time. Once none
   * is left, the index is -1.
   */
  waitAny<R extends Listed>(requests: readonly R[]): CompletedOf<R> {
    const tracer = this.#membership().tracer?.beginListWait("waitAny", requests);
    try {
      const membership = this.#membership().checkOpen("waitAny");
      const completed = completeAny(membership, "waitAny", requests, true);
      return (completed ?? { index: -1, value: undefined }) as CompletedOf<R>;
    } finally {
      tracer?.end();
    }
  }

  /**
   * Like `waitAny`, but never blocks. Returns `undefined` if no request that is left is complete.
   */
  testAny<R extends Listed>(requests: readonly R[]): CompletedOf<R> | undefined {
    const tracer = this.#membership().tracer?.beginCall("testAny");
    try {
      const membership = this.#membership().checkOpen("testAny");
      return completeAny(membership, "testAny", requests, false) as CompletedOf<R> | undefined;
    } finally {
      tracer?.end();
    }
  }

  /**
   * Like `waitAny`, but returns all the requests that are complete, in the list's order. The result
   * is empty only once none is left.
   */
  waitSome<R extends Listed>(requests: readonly R[]): CompletedOf<R>[] {
    const tracer = this.#membership().tracer?.beginListWait("waitSome", requests);
    try {
      const membership = this.#membership().checkOpen("waitSome");
      return completeSome(membership, "waitSome", requests, true) as CompletedOf<R>[];
    } finally {
      tracer?.end();
    }
  }

  /**
   * Like `waitSome`, but never blocks. The result is empty if no request that is left is complete.
   */
  testSome<R extends Listed>(requests: readonly R[]): CompletedOf<R>[] {
    const tracer = this.#membership().tracer?.beginCall("testSome");
    try {
      const membership = this.#membership().checkOpen("testSome");
      return completeSome(membership, "testSome", requests, false) as CompletedOf<R>[];
    } finally {
      tracer?.end();
    }
  }

  /** Starts each of a list of persistent requests, in order. */
  startAll(requests: readonly (PersistentRequest<unknown> | undefined)[]): void {
    const tracer = this.#membership().tracer?.beginCall("startAll");
    try {
      const membership = this.#membership().checkOpen("startAll");
      PersistentRequest.startAll(membership, checkList(membership, "startAll", requests));
    } finally {
      tracer?.end();
    }
  }
}
