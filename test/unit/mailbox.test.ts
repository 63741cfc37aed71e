// One thread plays the reader and all the writers, so that a test chooses the interleaving.
import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { Arena } from "../../src/memory/arena.js";
import { MIB } from "../../src/memory/layout.js";
import {
  mailboxAt,
  MailboxReader,
  MailboxWriter,
  RECORDS_BEFORE_RING,
  ringAfter,
} from "../../src/memory/mailbox.js";
import { reserveMemory, wipeMemory } from "../../src/memory/reserve.js";

const memory = reserveMemory();
const i32 = new Int32Array(memory.buffer);
const u32 = new Uint32Array(memory.buffer);
const load = (address) => Atomics.load(i32, address / 4);
const store = (address, value) => Atomics.store(i32, address / 4, value);

afterEach(() => vi.restoreAllMocks());

function mailboxWith(writerCount, { recordsBeforeRing = RECORDS_BEFORE_RING, ballast = 0 } = {}) {
  wipeMemory(memory, 1 + writerCount);
  const threadAt = (threadIndex) => {
    const view = { i32, u32, threadIndex, load, store };
    return [view, new Arena(view)];
  };
  const [readerMemory, arena] = threadAt(0);
  arena.allocate(ballast);
  const reader = new MailboxReader(readerMemory, arena);
  const bell = { ring: vi.fn() };
  const policy = () => ringAfter(recordsBeforeRing, i32, mailboxAt(0));
  const writers = Array.from(
    { length: writerCount },
    (_, i) => new MailboxWriter(...threadAt(1 + i), mailboxAt(0), bell, policy()),
  );
  const received = writers.map(() => []);
  const handler = {
    handle(record) {
      const [writer, words] = i32.subarray(record / 4 + 1);
      received[writer].push(i32[record / 4 + words - 1]);
    },
  };
  const poll = () => reader.poll(handler);
  return {
    arena,
    bell,
    countRings: () => writers.filter((_, i) => reader.ringFrom(1 + i) !== undefined).length,
    received,
    poll,
    /** | the queue's word | writer | words | value, to the end | */
    write(writer, value, words = 4) {
      const record = writers[writer].claim(4 * words) / 4;
      i32.fill(value, record + 3, record + words);
      i32.set([writer, words], record + 1);
      writers[writer].publish();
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
  const values = [...Array(30).keys()];
  for (const value of values) for (let i = 0; i < 40; i++) mailbox.write(i, value);
  mailbox.drain();
  expect(mailbox.countRings()).toBe(32);
  expect(mailbox.received).toEqual(Array(40).fill(values));
});

test("a busy writer does not starve another", () => {
  const mailbox = mailboxWith(2, { recordsBeforeRing: 0 });
  for (let i = 0; i < 1000; i++) mailbox.write(0, i);
  mailbox.write(1, 7);
  mailbox.poll();
  mailbox.poll();
  expect(mailbox.received[1]).toEqual([7]);
});

test.each([0, Infinity])("with a ring after %d records, a flow takes no more memory", (records) => {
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

test.each([0, Infinity])(
  "with a ring after %d records, a writer that hid another's record rings for it",
  (recordsBeforeRing) => {
    const mailbox = mailboxWith(2, { recordsBeforeRing });
    const realStore = Atomics.store;
    // Writer 0 has taken the tail, and is stopped just before it links its block.
    vi.spyOn(Atomics, "store").mockImplementationOnce((...args) => {
      mailbox.write(1, 11);
      // Writer 1 would ring now, and the reader would find nothing and go back to sleep.
      expect(mailbox.poll()).toBe(false);
      mailbox.bell.ring.mockClear();
      return realStore(...args);
    });
    mailbox.write(0, 10);
    expect(mailbox.bell.ring).toHaveBeenCalled();
    mailbox.drain();
    expect(mailbox.received).toEqual([[10], [11]]);
  },
);

test("a writer that hid nothing lets the reader sleep", () => {
  const mailbox = mailboxWith(1);
  for (let i = 0; i < 40; i++) mailbox.write(0, i);
  expect(mailbox.bell.ring).not.toHaveBeenCalled();
});
