// From logs to one trace, with no threads.
import { expect, test } from "vitest";
import { EventKind } from "../../../src/observe/trace/layout.js";
import { Log } from "../../../src/observe/trace/log.js";
import { mergeTraces } from "../../../src/observe/trace/merge.js";
import { NodeRecording, presentMoment } from "../../../src/observe/trace/node-trace.js";

const MINUTE = 60e9;
const facts = { program: "main.ts", args: [], ranks: 2, jitter: 0, failure: undefined };

/** A node of one rank, as another process would send it. `write` gets the rank's log. */
function nodeWith(node, epoch, write, ranks = 2) {
  const start = { ...presentMoment(), epoch: BigInt(epoch) };
  const recording = new NodeRecording(node, [node, 2 + node], { ranks, nodes: 2 }, start);
  write(new Log(recording.places.get(node)));
  return structuredClone(recording.read());
}

function message(kind, peer, tag = 0) {
  return (log) => log.mark(kind, "message", peer, { context: 0, tag, bytes: 8 });
}

test("nodes that began at different times are put on one clock", () => {
  const sender = nodeWith(0, 5 * MINUTE, message(EventKind.Sent, 1));
  const receiver = nodeWith(1, 7 * MINUTE, message(EventKind.Received, 0));
  const { tracks, arrows } = mergeTraces(facts, [receiver, sender]);
  expect(tracks.map(({ name }) => name)).toEqual(["rank 0", "rank 1", "agent 0", "agent 1"]);
  const minutes = [arrows[0].sent, arrows[0].received].map((time) => Math.floor(time / MINUTE));
  expect(minutes).toEqual([0, 2]);
});

test("an arrow that clocks would turn round is left out, and said to be", () => {
  const sender = nodeWith(0, MINUTE, message(EventKind.Sent, 1));
  const receiver = nodeWith(1, 0, message(EventKind.Received, 0));
  const { arrows, omissions } = mergeTraces(facts, [sender, receiver]);
  expect(arrows).toEqual([]);
  expect(omissions).toEqual([expect.stringMatching(/back in time.*: 1\.$/)]);
});

test("there is a limit to tags and to names, which spares the names of calls", () => {
  const write = (log) => {
    for (let i = 0; i < 1000; i++) {
      log.begin("nic.send");
      log.setDetail(String(i).padEnd(128));
      message(EventKind.Sent, 0, i)(log);
      log.end();
    }
    log.begin("barrier");
  };
  // Among 1,000 ranks, each has room for 400 events.
  const { tracks, omissions } = mergeTraces(facts, [nodeWith(0, 0, write, 1000)]);
  expect(tracks[0].totals).toMatchObject([
    { name: "nic.send", count: 1000 },
    { name: "barrier", count: 1 },
  ]);
  expect(omissions).toEqual([
    expect.stringMatching(/^1,001 events were left out/),
    expect.stringMatching(/tags: 600\.$/),
    expect.stringMatching(/names: 620\.$/),
  ]);
});

test("no part of a call that was left out passes for computing", () => {
  const calls = (count, messages) => (log) => {
    for (let i = 0; i < count; i++) {
      log.begin("waitAll");
      for (let j = 0; j < messages; j++) message(EventKind.Received, 1)(log);
      log.end();
    }
  };
  const trackOf = (write) => mergeTraces(facts, [nodeWith(0, 0, write, 1000)]).tracks[0];
  // The first 200 events end in the middle of the 67th call.
  const { spans, gap } = trackOf(calls(300, 2));
  expect(gap).toMatchObject({ start: spans[65].end, end: spans[66].start });

  const long = trackOf(calls(1, 1000));
  const times = [long.spans[0].start, long.gap.start, long.gap.end, long.spans[0].end];
  expect(times).toEqual([...new Set(times)].sort((a, b) => a - b));
});
