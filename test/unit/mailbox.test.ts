// One thread plays the reader and all the writers, so that a test chooses the interleaving.
import fc from "fast-check";
import { expect, test } from "vitest";
import { INBOX_STUB, INBOX_TAIL } from "../../src/firmware/abi/memory-map.js";
import { RECORDS_BEFORE_RING } from "../../src/firmware/abi/record.js";
import { controlBlockAddress, MIB } from "../../src/memory/layout.js";
import { reserveMemory, wipeMemory } from "../../src/memory/reserve.js";
import { threadOn } from "../support/threads.js";

const NEVER = -1;
const memory = reserveMemory();
const i32 = new Int32Array(memory.buffer);

function mailboxWith(writerCount, { recordsBeforeRing = RECORDS_BEFORE_RING, ballast = 0 } = {}) {
  wipeMemory(memory, 1 + writerCount);
  const owner = threadOn(memory, 0);
  owner.arena.allocate(ballast);
  const reader = owner.firmware.openMailboxReader(0, 0);
  const writers = Array.from({ length: writerCount }, (_, i) => {
    const { firmware } = threadOn(memory, 1 + i);
    return { firmware, handle: firmware.openMailboxWriter(0, 0, recordsBeforeRing) };
  });
  const received = writers.map(() => []);
  function poll() {
    const record = owner.firmware.readMailbox(reader) >>> 2;
    if (record === 0) return false;
    const [writer, words] = i32.subarray(record + 1);
    received[writer].push(i32[record + words - 1]);
    return true;
  }
  return {
    arena: owner.arena,
    received,
    poll,
    /**
     * Writes | the queue's word | writer | words | value, to the end |, and returns whether the
     * reader's doorbell must be rung.
     */
    write(writer, value, words = 4) {
      const { firmware, handle } = writers[writer];
      const record = firmware.claimInMailbox(handle, 4 * words) >>> 2;
      i32.fill(value, record + 3, record + words);
      i32.set([writer, words], record + 1);
      return firmware.publishInMailbox(handle) === 1;
    },
    drain() {
      while (poll());
    },
  };
}

test.each([0, 3072])("above %i MiB, each writer's records arrive once, in order", (mebibytes) => {
  const write = fc.record({ writer: fc.nat(2), words: fc.constantFrom(4, 16, 17, 500, 4352) });
  const steps = fc.array(fc.option(write, { freq: 2 }), { maxLength: 400, size: "max" });
  const property = fc.property(steps, (steps) => {
    const mailbox = mailboxWith(3, { ballast: mebibytes * MIB });
    const sent = [[], [], []];
    for (const [index, step] of steps.entries()) {
      if (step === null) {
        mailbox.poll();
      } else {
        // Negative, so that stale payload looks like a ring's jump.
        mailbox.write(step.writer, -1 - index, step.words);
        sent[step.writer].push(-1 - index);
      }
    }
    mailbox.drain();
    expect(mailbox.received).toEqual(sent);
  });
  fc.assert(property, { seed: 4, numRuns: 40 });
});

test("only 32 writers get rings, and the others still get through", () => {
  const mailbox = mailboxWith(40);
  const writers = [...Array(40).keys()];
  const values = [...Array(30).keys()];
  for (const value of values) for (const writer of writers) mailbox.write(writer, value);
  mailbox.drain();
  expect(mailbox.received).toEqual(Array(40).fill(values));
  const withRings = writers.filter((writer) => !mailbox.write(writer, 0));
  expect(withRings).toHaveLength(32);
});

test("a busy writer does not starve another", () => {
  const mailbox = mailboxWith(2, { recordsBeforeRing: 0 });
  for (let i = 0; i < 1000; i++) mailbox.write(0, i);
  mailbox.write(1, 7);
  for (let i = 0; i < 3; i++) mailbox.poll();
  expect(mailbox.received[1]).toEqual([7]);
});

test.each([0, NEVER])("with a ring after %d records, a flow takes no more memory", (records) => {
  const mailbox = mailboxWith(1, { recordsBeforeRing: records });
  const availableAfter = (count) => {
    for (let i = 0; i < count; i++) {
      mailbox.write(0, i, 100);
      mailbox.drain();
    }
    return mailbox.arena.available;
  };
  expect(availableAfter(200)).toBe(availableAfter(10_000));
});

test.each([0, NEVER])(
  "with a ring after %d records, a writer that may have hidden another's record must ring",
  (recordsBeforeRing) => {
    const mailbox = mailboxWith(2, { recordsBeforeRing });
    const stub = (controlBlockAddress(0) + INBOX_STUB) / 4;
    const mustRing = mailbox.write(0, 10);
    expect(i32[(controlBlockAddress(0) + INBOX_TAIL) / 4]).not.toBe(0);
    // Without its link, writer 0 is as if stopped just after it has taken the tail.
    const link = Atomics.exchange(i32, stub, 0);
    mailbox.write(1, 11);
    // Writer 1 would ring now, and the reader would find nothing and go back to sleep.
    expect(mailbox.poll()).toBe(false);
    Atomics.store(i32, stub, link);
    expect(mustRing).toBe(true);
    mailbox.drain();
    expect(mailbox.received).toEqual([[10], [11]]);
  },
);

test("a writer with a ring lets the reader sleep", () => {
  const mailbox = mailboxWith(1, { recordsBeforeRing: 0 });
  mailbox.write(0, 0);
  for (let i = 1; i < 40; i++) expect(mailbox.write(0, i)).toBe(false);
});
