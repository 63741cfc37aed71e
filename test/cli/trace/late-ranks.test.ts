// Whom a trace blames for its waits.
import { expect, test } from "vitest";
import { findLateRanks } from "../../../src/observe/trace/late-ranks.js";
import { causesOf, findWaits } from "../../../src/observe/trace/waits.js";
import { arrow, MS, span, traceOf } from "./made-traces.js";

const barrier = (start, end) => span("barrier", start, end, { collective: "0:0" });
const message = (from, to, sent, received) => arrow("message", from, to, sent, received);
const bcast = (start, end) => span("bcast", start, end, { collective: "0:0", peer: 0 });
const open = (...spans) => ({ spans, isOpen: true });
const request = { collective: "0:0", detail: "ibarrier" };

test.each([
  [
    "the last to enter a collective",
    [[barrier(10, 61)], [barrier(60, 61)], [barrier(30, 61)]],
    [],
    { 1: 80 },
  ],
  ["nobody for loading", [[barrier(1, 91)], { loaded: 89.5, spans: [barrier(90, 91)] }], [], {}],
  [
    "nobody for computing that kept no rank waiting",
    [[barrier(1, 2), span("free", 3, 4)], [barrier(1, 2)]],
    [],
    {},
  ],
  [
    "the rank that the last to enter had waited for",
    [
      [barrier(10, 61)],
      [span("recv", 10, 60, { peer: 2 }), barrier(60, 61)],
      [span("send", 59, 59.5), barrier(59.5, 61)],
    ],
    [message(2, 1, 59, 60)],
    { 2: 98 },
  ],
  [
    "the source of a sendrecv, and not its destination",
    [
      [span("sendrecv", 10, 61, { peer: 1, source: 2 })],
      [span("recv", 40, 41)],
      [span("send", 60, 61)],
    ],
    [message(0, 1, 10, 40), message(2, 0, 60, 61)],
    { 2: 50 },
  ],
  [
    "a late receiver",
    [[span("ssend", 10, 61, { peer: 1 })], [span("recv", 60, 61)]],
    [message(0, 1, 10, 60)],
    { 1: 50 },
  ],
  [
    "only the root of a broadcast",
    [[bcast(40, 41)], [bcast(10, 90)], [bcast(80, 90)]],
    [],
    { 0: 30 },
  ],
  [
    "a rank that starts a non-blocking collective late",
    [
      [span("ibarrier", 1, 2, request), span("wait", 20, 61, request)],
      [span("ibarrier", 60, 61, request)],
    ],
    [],
    { 1: 40 },
  ],
  [
    "neither of two ranks that take turns",
    [
      [span("send", 40, 41), span("recv", 41, 81, { peer: 1 })],
      [span("recv", 0, 41, { peer: 0 }), span("send", 80, 81)],
    ],
    [message(0, 1, 40, 41), message(1, 0, 80, 81)],
    {},
  ],
  [
    "nobody in a deadlock",
    [open(barrier(10, 100)), open(span("recv", 10, 100, { peer: 0 }))],
    [],
    {},
  ],
  ["a rank that never came", [open(barrier(10, 100)), []], [], { 1: 90 }],
])("a trace blames %s", (_, ranks, arrows, lost) => {
  const late = findLateRanks(traceOf(ranks, { arrows }));
  expect(Object.fromEntries(late.map(({ rank, lost }) => [rank, lost / MS]))).toEqual(lost);
});

test("a wait leads through the ranks that waited themselves, and a deadlock's ends", () => {
  const receives = [1, 2, 0].map((peer) => span("recv", 10, 100, { peer }));
  const causes = (ranks) => {
    const trace = traceOf(ranks);
    return causesOf(trace, findWaits(trace), receives[0]);
  };
  expect(causes([open(receives[0]), open(receives[1]), []])).toEqual([1, 2]);
  expect(causes(receives.map((receive) => open(receive)))).toEqual([1, 2, 0]);
});
