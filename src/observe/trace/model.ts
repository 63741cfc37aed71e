/**
 * The merged trace of a whole job, from which both the HTML and the JSON file are written. Times
 * are nanoseconds from the job's start.
 */

/** The value of a peer, a tag or a size that does not apply. */
export const NONE = -1;
/** The `source` of a `sendrecv` that takes a message from any rank, and has not matched one. */
export const ANY = -2;

/** A rank's call, or a piece of an agent's work. The spans of one track never overlap. */
export interface TraceSpan {
  name: string;
  /** A collective's algorithm, a module's name, or the call that made a request. */
  detail: string;
  /** The file and line of a rank's call, such as "main.ts:23", or "" if there is none. */
  location: string;
  /** An id that all spans of one collective share, on ranks and agents. Other spans have "". */
  collective: string;
  start: number;
  end: number;
  /** The peer's endpoint, which is also an index into the tracks, or NONE. */
  peer: number;
  tag: number;
  bytes: number;
  /** The rank and tag that a `sendrecv` receives from. Its `peer` is the rank that it sends to. */
  source: number;
  sourceTag: number;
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

/** A call at one line of the program. */
export type CallSite = Pick<TraceSpan, "name" | "location">;

export interface CallTotal extends CallSite {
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
  /** When a rank had loaded its program, and began to run it. */
  loaded: number;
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
  /** The longest delay that is put down to the system's scheduler, and not to the program. */
  jitter: number;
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

/** Returns the time before a rank's program began, less any wait for its connections. */
export function loadingTime({ start, loaded, spans }: Track): number {
  const [first] = spans;
  const connecting = spans.length > 0 && first.start < loaded ? first.end - first.start : 0;
  return Math.max(0, loaded - start - connecting);
}

/** Returns the time that a rank's program spent outside MPI calls. */
export function computingTime(track: Track): number {
  return Math.max(0, track.end - track.start - track.timeInSpans - loadingTime(track));
}

export function nameOfSite({ name, location }: CallSite): string {
  return location === "" ? name : `${name} at ${location}`;
}

/** Adds up the totals that have the same key, and returns the sums with the longest time first. */
export function sumTotals(
  totals: readonly CallTotal[],
  keyOf: (site: CallSite) => string = nameOfSite,
): CallTotal[] {
  const sums = new Map<string, CallTotal>();
  for (const total of totals) {
    const { count = 0, time = 0 } = sums.get(keyOf(total)) ?? {};
    sums.set(keyOf(total), { ...total, count: count + total.count, time: time + total.time });
  }
  return [...sums.values()].sort((a, b) => b.time - a.time);
}
