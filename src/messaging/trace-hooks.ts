/** What a traced job records of messages: their arrows, their traffic, and their calls' peers. */
import { EventKind } from "../observe/trace/layout.js";
import { ANY, MESSAGE, NONE, STEP } from "../observe/trace/model.js";
import { SpanSubject, type Tracer } from "../observe/trace/tracer.js";
import type { Message, Send } from "./message.js";

/** A message with an upper-layer header is a step of a collective, and not the program's own. */
export function traceSend({ log, subject }: Tracer, send: Send): void {
  if (send.upperHeader !== null) return log.mark(EventKind.Sent, STEP, send.destination, send);
  if (subject === SpanSubject.Send) log.describe(send.destination, send.tag, send.bytes);
  log.countTraffic("messages", send.destination, send.bytes);
  log.mark(EventKind.Sent, MESSAGE, send.destination, send);
}

/** Only collectives send one message to several ranks. */
export function traceSendToMany({ log }: Tracer, send: Send, peers: readonly number[]): void {
  for (const peer of peers) log.mark(EventKind.Sent, STEP, peer, send);
}

/** Describes the span of a receive. A wildcard, which is negative, shows as no source or no tag. */
export function tracePost({ log, subject }: Tracer, source: number, tag: number): void {
  const shownTag = tag < 0 ? NONE : tag;
  if (subject === SpanSubject.Receive) log.describe(source < 0 ? NONE : source, shownTag, NONE);
  // Of the calls that send, only `sendrecv` and its twins post a receive.
  else if (subject === SpanSubject.Send) log.describeSource(source < 0 ? ANY : source, shownTag);
}

/**
 * A non-blocking receive, or a service's, may match during some other call, whose span it must not
 * describe. A message that no rank sent, such as one that a module delivers, ends no arrow here. A
 * module's message already has an arrow from the agent.
 */
export function traceMatch(
  { log, subject }: Tracer,
  message: Pick<Message, "source" | "context" | "tag" | "bytes">,
  isNonBlocking: boolean,
  isFromRank: boolean,
): void {
  if (!isNonBlocking && message.context >= 0) {
    if (subject === SpanSubject.Receive) log.describe(message.source, message.tag, message.bytes);
    else if (subject === SpanSubject.Send) log.describeSource(message.source, message.tag);
  }
  if (isFromRank) log.mark(EventKind.Received, MESSAGE, message.source, message);
}
