/** Records a simulated call as a trace, which is then written as that of a real job would be. */
import { Collective } from "../collectives/collective.js";
import {
  type Arrow,
  NONE,
  STEP,
  type Trace,
  type TraceSpan,
  type Track,
  type TrafficRun,
} from "../observe/trace/model.js";
import type { Workload } from "./workload.js";

/** A simulation has no program, and all its spans are of one collective. */
const COMMON_FIELDS = {
  location: "",
  collective: "0:0",
  peer: NONE,
  tag: NONE,
  source: NONE,
  sourceTag: NONE,
};

function nanoseconds(microseconds: number): number {
  return Math.round(microseconds * 1000);
}

export class Timeline {
  /** The spans of each endpoint: a rank's call, or the work of a node's NIC processor. */
  private readonly spans: TraceSpan[][];
  private readonly arrows: Arrow[] = [];

  constructor(
    private readonly workload: Workload,
    private readonly bytes: number,
  ) {
    this.spans = Array.from({ length: workload.topology.endpoints }, () => []);
  }

  addCall(rank: number, start: number, end: number): void {
    this.addSpan(rank, start, end, this.bytes);
  }

  addWork(node: number, start: number, end: number): void {
    if (end > start) this.addSpan(this.workload.topology.agentOf(node), start, end, NONE);
  }

  addMessage(from: number, to: number, bytes: number, start: number, end: number): void {
    const [sent, received] = [start, end].map(nanoseconds);
    this.arrows.push({ name: STEP, from, to, sent, received, tag: NONE, bytes });
  }

  /** `args` are the words that follow "nicmpi simulate" in the trace's heading. */
  toTrace(args: readonly string[]): Trace {
    const duration = this.spans.reduce((end, spans) => Math.max(end, spans.at(-1)?.end ?? 0), 0);
    return {
      program: "nicmpi simulate",
      args,
      ranks: this.workload.topology.ranks,
      failure: undefined,
      duration,
      jitter: 0,
      tracks: this.spans.map((_, endpoint) => this.trackOf(endpoint, duration)),
      arrows: this.arrows.toSorted((a, b) => a.sent - b.sent),
      traffic: this.traffic(),
      omissions: [],
    };
  }

  private addSpan(endpoint: number, from: number, to: number, bytes: number): void {
    const { collective, name: detail } = this.workload.algorithm;
    const [start, end] = [from, to].map(nanoseconds);
    const name = Collective[collective];
    this.spans[endpoint].push({ ...COMMON_FIELDS, name, detail, start, end, bytes });
  }

  private trackOf(endpoint: number, duration: number): Track {
    const { topology } = this.workload;
    const spans = this.spans[endpoint];
    const node = topology.nodeOf(endpoint);
    const time = spans.reduce((sum, { start, end }) => sum + end - start, 0);
    return {
      name: topology.isAgent(endpoint) ? `agent ${node}` : `rank ${endpoint}`,
      node,
      start: 0,
      loaded: 0,
      end: topology.isAgent(endpoint) ? duration : spans[0].end,
      spans,
      isOpen: false,
      gap: undefined,
      timeInSpans: time,
      totals:
        spans.length === 0
          ? []
          : [{ name: spans[0].name, location: "", count: spans.length, time }],
    };
  }

  /** Totals the messages between each two ranks. An agent counts as the first rank of its node. */
  private traffic(): TrafficRun[] {
    const { topology } = this.workload;
    const rankOf = (endpoint: number): number =>
      topology.isAgent(endpoint) ? topology.firstRank(topology.nodeOf(endpoint)) : endpoint;
    const runs = new Map<number, TrafficRun>();
    for (const arrow of this.arrows) {
      const [from, to] = [rankOf(arrow.from), rankOf(arrow.to)];
      const key = from * topology.ranks + to;
      const { count = 0, bytes = 0 } = runs.get(key) ?? {};
      const totals = { count: count + 1, bytes: bytes + arrow.bytes };
      runs.set(key, { kind: "collectives", from, firstTo: to, lastTo: to, ...totals });
    }
    return [...runs.values()];
  }
}
