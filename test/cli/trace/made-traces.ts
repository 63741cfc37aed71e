// Traces with round times, which are given in milliseconds.
export const MS = 1e6;

export function span(name, start, end, fields = {}) {
  const absent = { detail: "", location: "", collective: "", peer: -1, tag: -1, bytes: -1 };
  return {
    name,
    start: start * MS,
    end: end * MS,
    ...absent,
    source: -1,
    sourceTag: -1,
    ...fields,
  };
}

export function arrow(name, from, to, sent, received) {
  return { name, from, to, sent: sent * MS, received: received * MS, tag: -1, bytes: -1 };
}

/** A job of 100 ms on one node. Each rank is a list of spans, or a track's fields with `spans`. */
export function traceOf(ranks, { agent = [], ...fields } = {}) {
  const tracks = [...ranks, agent].map((given, i) => {
    const { spans, loaded = 0, isOpen = false } = Array.isArray(given) ? { spans: given } : given;
    const totals = spans.map(({ name, location, start, end }) => ({
      name,
      location,
      count: 1,
      time: end - start,
    }));
    const timeInSpans = totals.reduce((sum, { time }) => sum + time, 0);
    const name = i < ranks.length ? `rank ${i}` : "agent 0";
    return {
      name,
      node: 0,
      start: 0,
      loaded: loaded * MS,
      end: 100 * MS,
      spans,
      isOpen,
      timeInSpans,
      totals,
    };
  });
  const facts = { program: "/main.ts", args: [], ranks: ranks.length, omissions: [] };
  return { ...facts, duration: 100 * MS, jitter: MS, tracks, arrows: [], traffic: [], ...fields };
}

/**
 * Rank 1 comes to a barrier at 70 ms, and the others at 20 ms. A second barrier follows at once.
 */
export function lateTrace(ranks = 3) {
  const [first, second] = [7, 9].map((line, i) => ({
    detail: "nic",
    location: `main.ts:${line}`,
    collective: `0:${i}`,
  }));
  const calls = (_, rank) => [
    span("barrier", rank === 1 ? 70 : 20, 80, first),
    span("barrier", 80, 90, second),
  ];
  const sent = { from: 0, firstTo: 1, lastTo: 2, count: 2 };
  return traceOf(Array.from({ length: ranks }, calls), {
    agent: [
      span("barrier", 72, 78, { collective: "0:0" }),
      span("barrier", 82, 88, { collective: "0:1" }),
    ],
    omissions: ["Some."],
    arrows: [
      { ...arrow("message", 0, 2, 0, 10), tag: 4, bytes: 9 },
      arrow("descriptor", 1, ranks, 71, 73),
      arrow("descriptor", 1, ranks, 81, 83),
    ],
    traffic: [
      { ...sent, kind: "messages", bytes: 1024 },
      { ...sent, kind: "collectives", bytes: 2048 },
      { kind: "messages", from: 2, firstTo: 0, lastTo: 0, count: 1, bytes: 1024 },
      { kind: "messages", from: 2, firstTo: 1, lastTo: 1, count: 1, bytes: 3584 },
    ],
  });
}
