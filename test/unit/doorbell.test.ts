import { expect, test, vi } from "vitest";
import { AwakeCount } from "../../src/memory/awake-count.js";
import { Doorbell, NOT_ASLEEP } from "../../src/memory/doorbell.js";

test("a thread that wakes and sets a timer while another reads its doorbell is not taken for asleep", () => {
  const bell = new Doorbell(new Int32Array(new SharedArrayBuffer(16_384)), 0, new AwakeCount());
  bell.arm();
  bell.setAsleep(true);
  expect(bell.currentSleep).not.toBe(NOT_ASLEEP);

  bell.ring();
  const { load } = Atomics;
  vi.spyOn(Atomics, "load").mockImplementationOnce((words, index) => {
    const value = load(words, index);
    // The owner runs only now. It does its work, and waits again with a timer.
    bell.setAsleep(false);
    bell.arm();
    return value;
  });
  expect(bell.currentSleep).toBe(NOT_ASLEEP);
});
