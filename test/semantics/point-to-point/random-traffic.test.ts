// One receiver, and a script of sends, receives, probes and cancels, checked against MPI's rules.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { sampled } from "../../support/tiers.js";
import { useWorlds } from "./worlds.js";

const rank = fc.integer({ min: 0, max: 2 });
const tag = fc.integer({ min: 0, max: 2 });
const communicator = fc.constantFrom(0, 0, 0, 1);
const orAny = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const wanted = { communicator, source: orAny(rank), tag: orAny(tag) };
const send = fc.record({
  call: fc.constantFrom("isend", "issend"),
  communicator,
  source: rank,
  tag,
  length: fc.constantFrom(1, 9, 600, 4096, 4097, 70_000),
  place: fc.constantFrom("ordinary", "alloc"),
});
const script = fc.array(
  fc.oneof(
    { weight: 4, arbitrary: send },
    { weight: 4, arbitrary: fc.record({ call: fc.constant("irecv"), ...wanted }) },
    fc.record({ call: fc.constant("iprobe"), ...wanted }),
    fc.record({ call: fc.constant("cancel"), back: fc.nat(3) }),
  ),
  { maxLength: 120, size: "max" },
);

/** For each step: the send that a receive got, what a probe saw, or whether a cancel worked. */
function model(steps) {
  const outcomes = steps.map(() => undefined);
  const receives = [];
  const posted = [];
  const unexpected = [];
  const matches = (receive, message) =>
    ["communicator", "source", "tag"].every((key) =>
      [undefined, steps[message][key]].includes(steps[receive][key]),
    );
  const takeFirst = (list, wants) => {
    const index = list.findIndex(wants);
    return index < 0 ? undefined : list.splice(index, 1)[0];
  };
  const statusOf = (message) => {
    const { source, tag, length } = steps[message];
    return { source, tag, bytes: 4 * length };
  };
  const deliver = (receive, message) => (outcomes[receive] = { ...statusOf(message), message });

  steps.forEach(({ call, back }, step) => {
    if (call === "irecv") {
      receives.push(step);
      const message = takeFirst(unexpected, (message) => matches(step, message));
      if (message === undefined) posted.push(step);
      else deliver(step, message);
    } else if (call === "iprobe") {
      const message = unexpected.find((message) => matches(step, message));
      if (message !== undefined)
        outcomes[step] = {
          ...statusOf(message),
          length: steps[message].length,
          type: "Int32Array",
        };
    } else if (call === "cancel") {
      outcomes[step] = takeFirst(posted, (other) => other === receives.at(-1 - back)) !== undefined;
    } else {
      const receive = takeFirst(posted, (receive) => matches(receive, step));
      if (receive === undefined) unexpected.push(step);
      else deliver(receive, step);
    }
  });
  const leftOver = unexpected.toSorted((a, b) => steps[a].communicator - steps[b].communicator);
  return { outcomes, leftOver };
}

function play({ mpi, assert, arrayIn, data: { steps, foreseen } }) {
  const communicators = [mpi, mpi.dup()];
  // Rank 0 cues each send and waits for a marker behind it, which fixes the order of arrival.
  const cues = mpi.dup();
  const sends = [];
  const receives = [];
  const outcomes = steps.map((step, index) => {
    const { call, source, tag } = step;
    const communicator = communicators[step.communicator];
    if (call.endsWith("send")) {
      if (mpi.rank === 0) cues.send("go", source, { tag: 0 });
      if (mpi.rank === source) {
        cues.recv(0, { tag: 0 });
        const array = arrayIn(step.place, step.length, Int32Array).fill(index);
        sends.push(communicator[call](array, 0, { tag }));
        cues.send("sent", 0, { tag: 1 });
      }
      if (mpi.rank === 0) cues.recv(source, { tag: 1 });
      return undefined;
    }
    if (mpi.rank !== 0) return undefined;
    if (call === "iprobe")
      return communicator[foreseen?.outcomes[index] ? "probe" : "iprobe"](source, { tag });
    if (call === "cancel") {
      const receive = receives.at(-1 - step.back);
      if (foreseen?.outcomes[index] === false) return false;
      return receive?.request.cancel() ?? false;
    }
    receives.push({ index, request: communicator.irecv(source, { tag }) });
    return undefined;
  });

  const numberOf = (array) => {
    assert.ok(array.every((element) => element === array[0]));
    return array[0];
  };
  for (const { index, request } of receives) {
    if (!foreseen?.outcomes[index]) request.cancel();
    const array = request.wait();
    if (array !== undefined) outcomes[index] = { ...request.status, message: numberOf(array) };
  }
  const leftOver = [];
  for (const message of mpi.rank === 0 ? (foreseen?.leftOver ?? []) : []) {
    const { communicator, source } = steps[message];
    leftOver.push(numberOf(communicators[communicator].recv(source)));
  }
  for (const communicator of communicators) {
    while (communicator.iprobe()) leftOver.push(numberOf(communicator.recv()));
  }
  mpi.waitAll(sends);
  return { outcomes, leftOver };
}

/**
 * Under tupleq a message waits at its sender, so a marker does not prove that it has arrived, nor
 * order it among other senders'. MPI promises neither. There the player waits for what the model
 * foresees, and a script has either one sender or no wildcard source.
 */
function withoutRaces(steps) {
  const hasOneSender = steps.length % 2 === 0;
  return steps.map((step) => ({
    ...step,
    source: hasOneSender ? (step.source === undefined ? undefined : 1) : (step.source ?? 2),
  }));
}

sampled(describe).each(useWorlds(), ({ protocol, faults }) => protocol === "auto" && !faults)(
  "$title",
  (world) => {
    test("random traffic is matched as the model says", async () => {
      const arrivesLate = world.protocol === "tupleq";
      const property = fc.asyncProperty(
        arrivesLate ? script.map(withoutRaces) : script,
        async (steps) => {
          const expected = model(steps);
          const [result] = await world.run(play, {
            steps,
            foreseen: arrivesLate ? expected : undefined,
          });
          expect(result).toEqual(expected);
        },
      );
      await fc.assert(property, { seed: 2003, numRuns: world.faults ? 15 : 40 });
    });
  },
);
