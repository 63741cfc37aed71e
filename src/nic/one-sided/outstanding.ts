/** What an origin keeps for its requests to other nodes, until their answers come. */
import type { Condition } from "../../memory/idle.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import type { RemoteEvent } from "../port.js";
import type { Spares } from "../spares.js";
import type { Completion } from "./accessor.js";
import { type OriginBuffer, scatter } from "./origin-buffer.js";

/**
 * Counts the credits of the unanswered requests to one target, or to all targets together. As a
 * condition it holds when none is outstanding.
 */
export class OutstandingOps implements Condition {
  credits = 0;

  constructor(private readonly total?: OutstandingOps) {}

  add(credits: number): void {
    this.credits += credits;
    this.total?.add(credits);
  }

  isDone(): boolean {
    return this.credits === 0;
  }
}

/** An inline request that awaits its answer. `fire` ends it, and frees this object for reuse. */
export class PendingRequest implements RemoteEvent {
  /** Where the answer's payload goes: an address in node memory, or `position` along a buffer. */
  into: OriginBuffer | number = 0;
  position = 0;
  completion: Completion | undefined = undefined;
  nextSpare: PendingRequest | undefined = undefined;

  constructor(
    public outstanding: OutstandingOps,
    private readonly spares: Spares<PendingRequest>,
  ) {}

  fire(): void {
    const { outstanding, completion } = this;
    // A spare object must not keep the program's buffer or request alive.
    this.into = 0;
    this.completion = undefined;
    this.spares.add(this);
    outstanding.add(-1);
    completion?.finish();
  }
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
