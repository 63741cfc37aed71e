/** What an origin keeps for its requests to other nodes, until their answers come. */
import type { Condition } from "../../memory/idle.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import type { RemoteEvent } from "../port.js";
import type { Completion } from "./accessor.js";
import { type OriginBuffer, scatter } from "./origin-buffer.js";

/**
 * Counts the credits of the unanswered requests to one target, or to all targets together. As a
 * condition it holds when none is outstanding, and as an event it returns one credit.
 */
export class OutstandingOps implements Condition, RemoteEvent {
  credits = 0;

  constructor(private readonly total?: OutstandingOps) {}

  add(credits: number): void {
    this.credits += credits;
    this.total?.add(credits);
  }

  fire(): void {
    this.add(-1);
  }

  isDone(): boolean {
    return this.credits === 0;
  }
}

/** Returns the event that ends a non-blocking access of one inline request. */
export function eventFor(outstanding: OutstandingOps, completion: Completion): RemoteEvent {
  return {
    fire(): void {
      outstanding.fire();
      completion.finish();
    },
  };
}

/** A request that awaits a Fetched record. Such objects are reused. */
export interface Fetch {
  /** Where the record's payload goes: an address in node memory, or `position` along a buffer. */
  into: OriginBuffer | number;
  position: number;
  outstanding: OutstandingOps;
  completion: Completion | undefined;
}

/**
 * Copies an answer's data to the program's buffer. The program may have detached the buffer of a
 * non-blocking access, which fails that access rather than the call that happens to make progress.
 */
export function deliver(
  memory: NodeMemory,
  into: OriginBuffer,
  position: number,
  address: number,
  bytes: number,
  completion: Completion | undefined,
): void {
  try {
    scatter(memory, into, position, address, bytes);
  } catch (error) {
    if (completion === undefined) throw error;
    completion.fail(error);
  }
}
