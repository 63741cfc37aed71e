import fc from "fast-check";
import { expect, test } from "vitest";
import { ANY } from "../../src/firmware/abi/envelope.js";
import { Upcall } from "../../src/firmware/abi/upcalls.js";
import { reserveMemory, wipeMemory } from "../../src/memory/reserve.js";
import { threadOn } from "../support/threads.js";

const wasmMemory = reserveMemory();

const context = fc.constantFrom(0, 1, 2 ** 21, -(2 ** 31));
const source = fc.nat(3);
const tag = fc.constantFrom(0, 1, 2, 2 ** 31 - 1);
const orAny = (value) => fc.option(value, { nil: ANY, freq: 4 });
const steps = fc.array(
  fc.oneof(
    { weight: 3, arbitrary: fc.record({ receive: fc.tuple(context, orAny(source), orAny(tag)) }) },
    { weight: 3, arbitrary: fc.record({ message: fc.tuple(context, source, tag) }) },
    fc.record({ cancel: fc.nat() }),
  ),
  { maxLength: 400, size: "max" },
);

const accepts = (receive, message) =>
  receive.every((part, i) => part === message[i] || (i > 0 && part === ANY));

/** Removes and returns the first entry that passes the test. */
function takeFirst(list, isWanted) {
  const index = list.findIndex(isWanted);
  return index < 0 ? undefined : list.splice(index, 1)[0];
}

test("matches as two lists searched from the front would, through growth and removal", () => {
  const property = fc.property(steps, (steps) => {
    wipeMemory(wasmMemory, 1);
    const { memory, firmware } = threadOn(wasmMemory, 0);
    const matches = [];
    memory.onUpcall(Upcall.Match, (receive, _, message) => matches.push([receive, message]));
    firmware.openMatcher();

    const [posted, unexpected, expected] = [[], [], []];
    for (const [index, { receive, message, cancel }] of steps.entries()) {
      const token = index + 1;
      if (receive !== undefined) {
        const handle = firmware.postReceive(...receive, token);
        const found = takeFirst(unexpected, ({ key }) => accepts(receive, key));
        if (found === undefined) posted.push({ key: receive, token, handle });
        else expected.push([token, found.token]);
      } else if (message !== undefined) {
        firmware.offerMessage(...message, token);
        const found = takeFirst(posted, ({ key }) => accepts(key, message));
        if (found === undefined) unexpected.push({ key: message, token });
        else expected.push([found.token, token]);
      } else if (posted.length > 0) {
        const [cancelled] = posted.splice(cancel % posted.length, 1);
        expect(firmware.withdrawReceive(cancelled.handle)).toBe(cancelled.token);
      }
    }
    expect(matches).toEqual(expected);

    const left = [];
    for (let at = firmware.nextUnexpected(0); at !== 0; at = firmware.nextUnexpected(at))
      left.push(firmware.tokenOfUnexpected(at));
    expect(left.sort((a, b) => a - b)).toEqual(unexpected.map(({ token }) => token));
    expect(posted.map(({ handle }) => firmware.receiveBefore(handle))).toEqual(
      posted.map((_, i) => posted[i - 1]?.token ?? 0),
    );
  });
  fc.assert(property, { seed: 3, numRuns: 40 });
});
