/**
 * What the runtime's tracing hooks call. A thread's port has a Tracer only in a traced job, so in
 * any other job a hook costs one test for `undefined`.
 */
import type { LogLocation } from "./layout.js";
import { Log } from "./log.js";

/**
 * Which message gives a call's span its peer, tag and size. The messaging layer asks, because it
 * also moves the messages of which other calls are made, such as neighbour collectives.
 */
export enum SpanSubject {
  Other,
  Send,
  Receive,
}

/** Decides where one thread's spans begin and end. Hooks describe the open span through `log`. */
export class Tracer {
  readonly log: Log;
  /** The subject of the open span. */
  subject = SpanSubject.Other;
  /** How many calls of `begin` have not had their `end`. */
  private depth = 0;
  /** Whether the outermost `begin` opened a span, which its `end` must then close. */
  private ownsSpan = false;
  /** Whether the open span is the "await" span that `beginAwait` opened. */
  private isAwaiting = false;
  /** Whether the program has made an MPI call yet. */
  private hasCalled = false;
  /** For each request, the name of the call that made it. */
  private readonly requestMakers = new WeakMap<object, string>();
  private readonly awaitedRequests = new WeakSet<object>();
  /** For each non-blocking operation, the event number of the span that started it, once ended. */
  private readonly endedSpans = new WeakMap<object, number>();
  /** The non-blocking operation that the open span has started, if any. */
  private operationOfSpan: object | undefined;

  constructor(place: LogLocation) {
    this.log = new Log(place);
  }

  /** Whether the work in progress has a span of its own, as opposed to being part of other work. */
  get isOutermost(): boolean {
    return this.depth === 1 && this.ownsSpan;
  }

  /**
   * Begins a piece of work, which `end` must end. Spans do not nest: work that begins inside other
   * work is part of that span. Nor does work get a span once the rank's program has finished.
   */
  begin(name: string): this {
    if (this.depth++ > 0) return this;
    this.ownsSpan = !this.isAwaiting && !this.log.hasFinished;
    if (this.ownsSpan) this.log.begin(name);
    return this;
  }

  end(): void {
    if (--this.depth > 0 || !this.ownsSpan) return;
    const event = this.log.end();
    if (this.operationOfSpan !== undefined) this.endedSpans.set(this.operationOfSpan, event);
    this.operationOfSpan = undefined;
    this.subject = SpanSubject.Other;
  }

  /** Returns a callback that runs `work` inside a span. */
  inSpan(name: string, work: () => void): () => void {
    return () => {
      this.begin(name);
      try {
        work();
      } finally {
        this.end();
      }
    };
  }

  /** Like `begin`, for a call of the public interface. */
  beginCall(name: string, subject = SpanSubject.Other): this {
    this.endAwait();
    this.hasCalled = true;
    if (this.begin(name).isOutermost) this.subject = subject;
    return this;
  }

  /** Like `beginCall`, with a detail that the call's arguments give. */
  beginCallAbout(name: string, detail: string): this {
    if (this.beginCall(name).isOutermost) this.log.setDetail(detail);
    return this;
  }

  /** Like `beginCall`, for a method of a request. The detail is the call that made the request. */
  beginRequestCall(name: string, request: object): this {
    return this.beginCallAbout(name, this.requestMakers.get(request) ?? "");
  }

  /** Begins `request.wait()`, unless the program has awaited the request, and so waited already. */
  beginRequestWait(request: object): this | undefined {
    if (!this.awaitedRequests.has(request)) return this.beginRequestCall("wait", request);
    this.endAwait();
    return undefined;
  }

  noteRequestMade(request: object): void {
    if (this.isOutermost) this.requestMakers.set(request, this.log.spanName);
  }

  /** A persistent request that is started again counts as not yet awaited. */
  noteRequestStarted(request: object): void {
    this.awaitedRequests.delete(request);
  }

  beginRequestStart(request: object, subject: SpanSubject): this {
    this.noteRequestStarted(request);
    if (this.beginRequestCall("start", request).isOutermost) this.subject = subject;
    return this;
  }

  noteRequestAwaited(request: object): void {
    this.awaitedRequests.add(request);
  }

  /**
   * Like `begin`, for a rank that blocks. A rank that has made no call yet can only be waiting for
   * its connections, so that span is named "connect".
   */
  beginBlocking(): this {
    return this.begin(this.hasCalled ? "wait" : "connect");
  }

  /** Begins the span of a rank that awaits requests while its event loop has nothing else to do. */
  beginAwait(): void {
    if (this.log.isInSpan) return;
    this.log.begin("await");
    this.isAwaiting = true;
  }

  endAwait(): void {
    if (this.isAwaiting) this.log.end();
    this.isAwaiting = false;
  }

  /** Ties the open span to a non-blocking operation, so that `setDetailOf` can find it later. */
  noteOperationStarted(operation: object): void {
    // The same object may have stood for an earlier operation.
    this.endedSpans.delete(operation);
    this.operationOfSpan = operation;
  }

  /** Sets the detail of the span in which an operation started, even if that span has ended. */
  setDetailOf(operation: object, detail: string): void {
    const event = this.endedSpans.get(operation);
    if (event === undefined) this.log.setDetail(detail);
    else this.log.amendDetail(event, detail);
  }
}
