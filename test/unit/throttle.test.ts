import { expect, test } from "vitest";
import { RdmaThrottle } from "../../src/messaging/rendezvous/throttle.js";

test("eight reads are outstanding, and the rest start in the order in which they came", () => {
  const throttle = new RdmaThrottle();
  const started = [];
  const completions = [];
  for (let read = 0; read < 11; read++) {
    throttle.run((done) => {
      started.push(read);
      completions.push(done);
    });
  }
  expect(started).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
  expect(throttle.isFull).toBe(true);
  completions[5]();
  completions[0]();
  expect(started.slice(8)).toEqual([8, 9]);
});
