/** The tracing hooks for one-sided accesses, at their origin and at the target's agent. */
import type { NodeMemory } from "../../memory/node-memory.js";
import { NONE } from "../../observe/trace/model.js";
import type { Tracer } from "../../observe/trace/tracer.js";
import { sourceOf } from "../record.js";
import { AccessVerb, readAccess } from "./access.js";
import type { TargetRegion } from "./accessor.js";

const SPAN_NAMES: Record<AccessVerb, string> = {
  [AccessVerb.Put]: "put",
  [AccessVerb.Get]: "get",
  [AccessVerb.Accumulate]: "accumulate",
  [AccessVerb.GetAccumulate]: "get and accumulate",
  [AccessVerb.FetchAndAdd]: "fetch and add",
  [AccessVerb.Swap]: "swap",
  [AccessVerb.CompareAndSwap]: "compare and swap",
};

/**
 * Gives the open span an access's target and size, and counts the access as traffic. It is called
 * for the program's own accesses, and not for those that implement locks.
 */
export function traceAccess({ log }: Tracer, { rank }: TargetRegion, bytes: number): void {
  log.describe(rank, NONE, bytes);
  log.countTraffic("one-sided", rank, bytes);
}

/** Names an agent's span for an access record after the record's verb. */
export function traceAccessRecord(tracer: Tracer, { i32, u32 }: NodeMemory, record: number): void {
  if (!tracer.isOutermost) return;
  const { verb, bytes } = readAccess(u32, record);
  tracer.log.rename(SPAN_NAMES[verb]);
  tracer.log.describe(sourceOf(i32, record), NONE, bytes);
}
