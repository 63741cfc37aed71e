/**
 * The NIC's tracing hooks, which ports call in a traced job. They log a span for each record that
 * an agent handles, and the two ends of an arrow for each record whose kind has one.
 */
import { EventKind } from "../observe/trace/layout.js";
import { NONE } from "../observe/trace/model.js";
import type { Tracer } from "../observe/trace/tracer.js";
import { arrowNameOf, type Kind, nameOfKind, NicKind } from "./kinds.js";
import { destinationOf, kindOf, lengthOf, sourceOf } from "./record.js";

const NO_ENVELOPE = { context: 0, tag: NONE, bytes: NONE };

export function traceRecordSent({ log }: Tracer, destination: number, kind: Kind): void {
  const name = arrowNameOf(kind);
  if (name !== undefined) log.mark(EventKind.Sent, name, destination, NO_ENVELOPE);
}

export function traceRecordReceived({ log }: Tracer, words: Int32Array, record: number): void {
  const name = arrowNameOf(kindOf(words, record));
  const source = sourceOf(words, record);
  // An engine on a rank sends that rank its completions, which need no arrow.
  if (name !== undefined && source !== destinationOf(words, record))
    log.mark(EventKind.Received, name, source, NO_ENVELOPE);
}

/**
 * Begins the span in which `agent` handles a record. The caller must end the span. The handler for
 * the record's kind may rename it, once it has read what the record asks for.
 */
export function beginRecordSpan(
  tracer: Tracer,
  agent: number,
  words: Int32Array,
  record: number,
): void {
  const kind = kindOf(words, record);
  const destination = destinationOf(words, record);
  const isRelayed = destination !== agent && kind !== NicKind.FanOut;
  if (!tracer.begin(isRelayed ? "relay" : nameOfKind(kind)).isOutermost) return;
  // A record that arrives on a connection has a queue pair's number in place of its source.
  const source = destination < 0 ? NONE : sourceOf(words, record);
  if (isRelayed) tracer.log.setDetail(nameOfKind(kind));
  tracer.log.describe(source, NONE, isRelayed ? lengthOf(words, record) : NONE);
}
