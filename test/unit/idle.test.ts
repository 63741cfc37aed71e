import { expect, test, vi } from "vitest";
import { PollOutcome } from "../../src/firmware/abi/upcalls.js";
import { AwakeCount } from "../../src/memory/awake-count.js";
import { IdlePolicy } from "../../src/memory/idle.js";

const clock = { micros: 1e6 };
const TIME_SLICE_MICROS = 3000;

/** A thread whose yields take `yieldMicros`. `pause` returns whether it yielded or slept. */
function threadOf(awakeCount, yieldMicros) {
  let outcome;
  const yieldCore = () => {
    outcome = "yielded";
    clock.micros += yieldMicros;
  };
  const firmware = { pollUntilEvent: vi.fn(() => PollOutcome.Idle) };
  const policy = new IdlePolicy(awakeCount, firmware, yieldCore, () => clock.micros);
  const bell = { arm() {}, ring() {}, sleep: () => (outcome = "slept") };
  return {
    firmware,
    findWork: () => policy.pauseAfterPoll(true, bell),
    pause() {
      // The first call after a break shows the policy that the program is polling.
      for (outcome = undefined; outcome === undefined;) policy.pauseAfterPoll(false, bell);
      return outcome;
    },
  };
}

test("one long yield stops its own thread from yielding, and a second stops them all", () => {
  const awakeCount = new AwakeCount();
  awakeCount.reset(4, 2);
  const [slowed, other] = [TIME_SLICE_MICROS, 1].map((micros) => threadOf(awakeCount, micros));
  expect([slowed.pause(), slowed.pause(), other.pause()]).toEqual(["yielded", "slept", "yielded"]);
  clock.micros += 10 * TIME_SLICE_MICROS;
  expect([slowed.pause(), other.pause()]).toEqual(["yielded", "slept"]);
  clock.micros += 100_000;
  expect(other.pause()).toBe("yielded");
});

test("a polling program waits in the firmware only a few times after it has found work", () => {
  const awakeCount = new AwakeCount();
  awakeCount.reset(4, 2);
  const { firmware, findWork, pause } = threadOf(awakeCount, 1);
  for (const expected of [4, 8]) {
    for (let i = 0; i < 20; i++) expect(pause()).toBe("yielded");
    expect(firmware.pollUntilEvent).toHaveBeenCalledTimes(expected);
    findWork();
  }
});
