/**
 * The merged trace of a whole job, from which both the HTML and the JSON file are written. Times
 * are nanoseconds from the job's start.
 */

/** The value of a peer, a tag or a size that does not apply. */
export const NONE = -1;

/** A rank's call, or a piece of an agent's work. The spans of one track never overlap. */
export interface TraceSpan {
  name: string;
  /** A collective's algorithm, a module's name, or the call that made a request. */
  detail: string;
  start: number;
  end: number;
  /** The peer's endpoint, which is also an index into the tracks, or NONE. */
  peer: number;
  tag: number;
  bytes: number;
}

/** The name of the arrows for the program's own messages. All other arrows are the runtime's. */
export const MESSAGE = "message";

/** The name of the arrow for one step of a collective's schedule. */
export const STEP = "step";

/** A message between two endpoints, from when it was sent to when its receiver handled it. */
export interface Arrow {
  name: string;
  from: number;
  to: number;
  sent: number;
  received: number;
  tag: number;
  bytes: number;
}

export interface CallTotal {
  name: string;
  count: number;
  time: number;
}

/** An interval in the middle of a track whose events were dropped, because the log was full. */
export interface Gap {
  start: number;
  end: number;
  events: number;
}

/** The timeline of one thread: a rank or an agent. */
export interface Track {
  name: string;
  node: number;
  start: number;
  end: number;
  /** The spans that were kept, in order of time. */
  spans: TraceSpan[];
  /** Whether the last span was still open when the job ended. */
  isOpen: boolean;
  gap: Gap | undefined;
  /** `timeInSpans` and `totals` count every span, including those that were dropped. */
  timeInSpans: number;
  totals: CallTotal[];
}

export const TRAFFIC_KINDS = ["messages", "collectives", "one-sided"] as const;
export type TrafficKind = (typeof TRAFFIC_KINDS)[number];

/**
 * The traffic that one rank sent to each of the consecutive ranks `firstTo` to `lastTo`. A
 * collective sends the same amount to many ranks, so such runs keep the traffic matrix small.
 */
export interface TrafficRun {
  kind: TrafficKind;
  from: number;
  firstTo: number;
  lastTo: number;
  count: number;
  bytes: number;
}

export interface TracedFailure {
  code: string;
  message: string;
  rank: number | undefined;
}

/** The facts about a job that come from the launcher, and not from the threads' logs. */
export interface JobFacts {
  program: string;
  args: readonly string[];
  ranks: number;
  failure: TracedFailure | undefined;
}

export interface Trace extends JobFacts {
  duration: number;
  /** The tracks, indexed by endpoint: first the ranks, and then the agents. */
  tracks: Track[];
  /** The arrows, in the order in which their messages were sent. */
  arrows: Arrow[];
  traffic: TrafficRun[];
  /** A sentence for each thing that was left out. */
  omissions: string[];
}

/** Returns the time that a rank spent outside MPI calls. */
export function computingTime({ start, end, timeInSpans }: Track): number {
  return Math.max(0, end - start - timeInSpans);
}
