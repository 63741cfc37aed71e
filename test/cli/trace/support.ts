import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { folderWith } from "../../support/command.js";

/** Text that would break out of a script, an element or a JSON string, if it could. */
export const HOSTILE = '</script><img src=x id=injected><!-- "$&" \\ \u2028 😀';

export function freshPath(name) {
  return join(folderWith(), name);
}

const nanoseconds = (microseconds) => Math.round(1000 * microseconds);

/** Perfetto's rule: on one thread, slices nest or are apart. */
function expectNesting(events) {
  const slices = events
    .map(({ ts, dur = Infinity }) => [nanoseconds(ts), nanoseconds(ts) + nanoseconds(dur)])
    .sort((a, b) => a[0] - b[0] || b[1] - a[1]);
  const ends = [Infinity];
  for (const [start, end] of slices) {
    while (ends.at(-1) <= start) ends.pop();
    if (!(start >= 0 && end >= start && end <= ends.at(-1)))
      expect.fail(`the slice from ${start} to ${end} does not nest`);
    ends.push(end);
  }
}

/** Reads a file of trace events, and checks that it keeps the rules of the format. */
export function readTrace(path) {
  const { traceEvents: events, otherData } = JSON.parse(readFileSync(path, "utf8"));
  const threads = events.filter(({ name }) => name === "thread_name");
  const names = new Map(threads.map(({ tid, args }) => [tid, args.name]));
  const slices = events.filter(({ ph }) => ph === "X" || ph === "B");
  for (const tid of names.keys()) expectNesting(slices.filter((slice) => slice.tid === tid));

  const anchors = new Map(slices.map((slice) => [`${slice.tid} ${slice.ts}`, slice]));
  const anchorOf = ({ tid, ts }) => anchors.get(`${tid} ${ts}`) ?? expect.fail("a loose flow");
  const tails = new Map(events.filter(({ ph }) => ph === "s").map((tail) => [tail.id, tail]));
  const arrows = events
    .filter(({ ph }) => ph === "f")
    .map((head) => {
      const tail = tails.get(head.id);
      if (anchorOf(head).ts < tail.ts || head.bp !== "e") expect.fail("a flow that cannot bind");
      const [from, to] = [tail, head].map(({ tid }) => names.get(tid));
      return {
        name: head.name,
        from,
        to,
        sent: tail.ts,
        received: head.ts,
        ...anchorOf(tail).args,
      };
    });
  expect(arrows.length).toBe(tails.size);

  const spans = (track) =>
    slices.filter(({ tid, cat }) => names.get(tid) === track && cat !== "message");
  /** Each cell that is not empty, as "from>to": [count, bytes]. */
  const matrix = (kind) => {
    const cells = {};
    for (const run of otherData.traffic.filter((run) => run.kind === kind)) {
      for (let to = run.firstTo; to <= run.lastTo; to++)
        cells[`${run.from}>${to}`] = [run.count, run.bytes];
    }
    return cells;
  };
  return { ...otherData, events, tracks: [...names.values()], spans, arrows, matrix };
}
