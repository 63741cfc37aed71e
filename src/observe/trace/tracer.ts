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

/**
 * Returns the file and line of the program's innermost frame on the stack, or "" if it has none.
 */
export type Locator = () => string;

/** What the spans that wait for a request show of it. */
interface TracedRequest {
  /** The call that made the request. */
  maker: string;
  /** Where the program awaits the request, if that is known, or else where it made it. */
  location: string;
  /** The peers, tags, size and collective of the span that started the request. */
  description: readonly number[];
  isAwaited: boolean;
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
  /** The keys are the program's requests, and the tasks of those that it awaits. */
  private readonly requests = new WeakMap<object, TracedRequest>();
  /** The request that the open span has made or started, and has yet to describe. */
  private requestOfSpan: TracedRequest | undefined;
  /** How many persistent requests the open span has started. With several, it has no one peer. */
  private requestsStarted = 0;
  /** For each non-blocking operation, the event number of the span that started it, once ended. */
  private readonly endedSpans = new WeakMap<object, number>();
  /** The non-blocking operation that the open span has started, if any. */
  private operationOfSpan: object | undefined;

  /** An agent runs no program, and so needs no `locate`. */
  constructor(
    place: LogLocation,
    private readonly locate: Locator = () => "",
  ) {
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
    this.describeRequest();
    if (this.requestsStarted > 1) this.log.clearPeers();
    this.requestsStarted = 0;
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
    if (!this.hasCalled) this.log.markLoaded();
    this.hasCalled = true;
    if (!this.begin(name).isOutermost) return this;
    this.subject = subject;
    // The line is found inside the span, so that its cost is not counted as computing.
    this.log.setLocation(this.locate());
    return this;
  }

  /** Like `beginCall`, with a detail that the call's arguments give. */
  beginCallAbout(name: string, detail: string): this {
    if (this.beginCall(name).isOutermost) this.log.setDetail(detail);
    return this;
  }

  /** Like `beginCall`, for a method of a request. The detail is the call that made the request. */
  beginRequestCall(name: string, request: object): this {
    if (this.beginCall(name).isOutermost) this.showRequest(this.requests.get(request));
    return this;
  }

  /**
   * Like `beginCall`, for a call that waits for a list of requests, which has not been checked. The
   * span is tied to the last collective in the list, so that its wait can be put down to a rank.
   */
  beginListWait(name: string, list: unknown): this {
    if (!this.beginCall(name).isOutermost || !Array.isArray(list)) return this;
    for (let i = list.length - 1; i >= 0; i--) {
      const request = this.requests.get(list[i] as object);
      if (request !== undefined) this.log.setCollectiveOf(request.description);
    }
    return this;
  }

  /** Begins `request.wait()`, unless the program has awaited the request, and so waited already. */
  beginRequestWait(request: object): this | undefined {
    if (!this.requests.get(request)?.isAwaited) return this.beginRequestCall("wait", request);
    this.endAwait();
    return undefined;
  }

  noteRequestMade(request: object): void {
    if (!this.isOutermost) return;
    const { spanName: maker, spanLocation: location } = this.log;
    this.requestOfSpan = { maker, location, description: [], isAwaited: false };
    this.requests.set(request, this.requestOfSpan);
  }

  /** Lets the open span describe a persistent request's next run, which is not yet awaited. */
  noteRequestStarted(request: object, subject: SpanSubject): void {
    const traced = this.requests.get(request);
    if (traced === undefined || !this.isOutermost) return;
    this.describeRequest();
    this.log.clearDescription();
    this.requestsStarted++;
    traced.isAwaited = false;
    this.requestOfSpan = traced;
    this.subject = subject;
  }

  beginRequestStart(request: object, subject: SpanSubject): this {
    this.beginRequestCall("start", request).noteRequestStarted(request, subject);
    return this;
  }

  /**
   * Returns a promise that settles as `done` does, for the request's `then` to build on. `await`
   * calls `then` from a microtask, whose stack has no frame of the program's. But in a promise's
   * callback, V8 adds the frames of the functions that await that promise, so the line is found
   * there.
   */
  noteRequestAwaited<T>(request: object, task: object, done: Promise<T>): Promise<T> {
    const traced = this.requests.get(request);
    if (traced === undefined) return done;
    traced.isAwaited = true;
    this.requests.set(task, traced);
    return Promise.resolve().then(() => {
      traced.location = this.locate() || traced.location;
      return done;
    });
  }

  /**
   * Like `begin`, for a rank that blocks. A rank that has made no call yet can only be waiting for
   * its connections, so that span is named "connect".
   */
  beginBlocking(): this {
    return this.begin(this.hasCalled ? "wait" : "connect");
  }

  /**
   * Begins the span of a rank that awaits requests while its event loop has nothing else to do. The
   * span shows the one that has been awaited for longest.
   */
  beginAwait([task]: ReadonlySet<object>): void {
    if (this.log.isInSpan) return;
    this.log.begin("await");
    this.isAwaiting = true;
    const request = this.requests.get(task);
    this.log.setLocation(request?.location ?? "");
    this.showRequest(request);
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

  private describeRequest(): void {
    if (this.requestOfSpan !== undefined)
      this.requestOfSpan.description = this.log.copyDescription();
    this.requestOfSpan = undefined;
  }

  private showRequest(request: TracedRequest | undefined): void {
    if (request === undefined) return;
    this.log.setDetail(request.maker);
    this.log.setDescription(request.description);
  }
}
