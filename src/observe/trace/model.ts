/** A whole job's trace, as both formats show it. Times are nanoseconds from the job's start. */

/** In place of a peer, a tag or a size that does not apply. */
export const NONE = -1;

/** A rank's call, or a piece of an agent's work. Those of one track never overlap. */
export interface TraceSpan {
  name: string;
  /** A collective's algorithm, a module's name, or the call that made a request. */
  detail: string;
  start: number;
  end: number;
  /** An endpoint, which is also an index into the tracks. */
  peer: number;
  tag: number;
  bytes: number;
}

/** The name of the program's own arrows. The others are the runtime's. */
export const MESSAGE = "message";

/** The name of the arrow for one step of a collective's schedule. */
export const STEP = "step";

/** A message, from when it was sent to when its receiver took it up. */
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

/** The stretch in the middle of a track whose events there was no room for. */
export interface Gap {
  start: number;
  end: number;
  events: number;
}

export interface Track {
  name: string;
  node: number;
  start: number;
  end: number;
  /** In the order of time. */
  spans: TraceSpan[];
  /** Its last span had not ended when the job did. */
  isOpen: boolean;
  gap: Gap | undefined;
  /** These two count every span, kept or not. */
  timeInSpans: number;
  totals: CallTotal[];
}

export const TRAFFIC_KINDS = ["messages", "collectives", "one-sided"] as const;
export type TrafficKind = (typeof TRAFFIC_KINDS)[number];

/** What one rank sent to each of a run of ranks. Collectives make long runs. */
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

/** What only the launcher knows. */
export interface JobFacts {
  program: string;
  args: readonly string[];
  ranks: number;
  failure: TracedFailure | undefined;
}

export interface Trace extends JobFacts {
  duration: number;
  /** By endpoint: the ranks, then the agents. */
  tracks: Track[];
  /** In the order of sending. */
  arrows: Arrow[];
  traffic: TrafficRun[];
  /** A sentence for each thing that was left out. */
  omissions: string[];
}

/** Of a rank: the time that it spent outside MPI calls. */
export function computingTime({ start, end, timeInSpans }: Track): number {
  return Math.max(0, end - start - timeInSpans);
}
