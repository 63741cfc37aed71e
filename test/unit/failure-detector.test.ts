import { expect, test } from "vitest";
import { FailureDetector } from "../../src/launch/cluster/failure-detector.js";
import { HEARTBEAT_MS } from "../../src/launch/cluster/heartbeat.js";
import { silenceLimitSeconds } from "../../src/launch/cluster/silence-limit.js";

const CHECKS_A_SECOND = 1000 / HEARTBEAT_MS;
const checksOf = (detector, checks) =>
  Array.from({ length: checks }, () => detector.check()).flat();

test("a peer is silent once it has missed the whole limit since its last heartbeat", () => {
  const counts = [0, 0, 0];
  const detector = new FailureDetector([1, 2], (peer) => counts[peer], 2);
  expect(checksOf(detector, 2 * CHECKS_A_SECOND - 1)).toEqual([]);
  counts[1]++;
  expect(detector.check()).toEqual([2]);
  expect(checksOf(detector, 2 * CHECKS_A_SECOND - 1)).not.toContain(1);
  expect(detector.check()).toEqual([1, 2]);
});

test("with a limit of 0, no peer is ever silent", () => {
  expect(checksOf(new FailureDetector([1], () => 0, 0), 1000)).toEqual([]);
});

test("NICMPI_SILENCE_LIMIT is a whole number of seconds, and 60 unless it is set", () => {
  const limitOf = (text) => silenceLimitSeconds({ NICMPI_SILENCE_LIMIT: text });
  expect([undefined, "", "0", "300"].map(limitOf)).toEqual([60, 60, 0, 300]);
  for (const text of ["-1", "1.5", "1m"])
    expect(() => limitOf(text)).toThrow("whole number of seconds");
});
