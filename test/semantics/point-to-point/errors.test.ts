import { describe, expect, test } from "vitest";
import { sampled } from "../../support/tiers.js";
import { useWorlds } from "./worlds.js";

/** A call on rank 1, and what its message must say. */
const BAD_CALLS = [
  [(mpi) => mpi.send(1, mpi.size), /^send on rank 1: the destination is \d+, but .* from 0 to/],
  [(mpi) => mpi.ssend(1, -1), /^ssend on rank 1: the destination is -1/],
  [(mpi) => mpi.isend(1, 0.5), /^isend on rank 1: the destination is 0.5/],
  [(mpi) => mpi.issend(1, "0"), /^issend on rank 1: the destination is '0'/],
  [(mpi) => mpi.send(1), /the destination is undefined/],
  [(mpi, { ANY_SOURCE }) => mpi.send(1, ANY_SOURCE), /the destination is/],
  [(mpi) => mpi.recv(-1), /^recv on rank 1: the source is -1/],
  [(mpi) => mpi.recv({ tag: 1 }), /the source is \{ tag: 1 \}/],
  [(mpi) => mpi.irecv(NaN), /^irecv on rank 1: the source is NaN/],
  [(mpi) => mpi.recvWithStatus(null), /^recvWithStatus on rank 1: the source is null/],
  [(mpi) => mpi.probe(mpi.size), /^probe on rank 1: the source is/],
  [(mpi) => mpi.send(1, 1, { tag: -1 }), /the tag is -1, but .* from 0 to 2147483647/],
  [(mpi) => mpi.send(1, 1, { tag: 2 ** 31 }), /the tag is 2147483648/],
  [(mpi, { ANY_TAG }) => mpi.send(1, 1, { tag: ANY_TAG }), /the tag is/],
  [(mpi) => mpi.iprobe(0, { tag: "a" }), /^iprobe on rank 1: the tag is 'a'/],
  [(mpi) => mpi.send(1, 1, 5), /the last argument is 5, but must be options: \{ into, tag \}/],
  [(mpi) => mpi.send(1, 1, null), /the last argument is null/],
  [(mpi) => mpi.recv(0, new Int8Array(2)), /the last argument is Int8Array\(2\)/],
  [(mpi) => mpi.recv(0, { tags: 1 }), /no option "tags", only into, tag/],
  [(mpi) => mpi.sendrecv(1, 1, 1, { tag: 1 }), /no option "tag", only sendTag, recvTag/],
  [(mpi) => mpi.recv(0, { into: [0] }), /into is \[ 0 \], but must be a typed array/],
  [(mpi) => mpi.irecv(0, { into: new DataView(new ArrayBuffer(1)) }), /into is DataView/],
  [(mpi) => mpi.send(() => 1, 1), /^send on rank 1: .*v8.serialize.*could not be cloned/],
  [(mpi) => mpi.isend({ deep: [Symbol("s")] }, 1), /Symbol\(s\) could not be cloned/],
  [(mpi) => mpi.send(new SharedArrayBuffer(1), 1), /v8.serialize/],
  // Neither half of an exchange may be posted if the other is wrong.
  [(mpi) => mpi.sendrecv(1, 1, -1), /^sendrecv on rank 1: the source is -1/],
  [(mpi) => mpi.sendrecv(1, -1, 1), /^sendrecv on rank 1: the destination is -1/],
  [(mpi) => mpi.isendrecv(1, 1, 1, { recvTag: -1 }), /^isendrecv on rank 1: the tag is -1/],
  [(mpi) => mpi.isendrecv(() => 1, 1, 1), /^isendrecv on rank 1: .*v8.serialize/],
  [(mpi) => mpi.waitAll("all"), /^waitAll on rank 1: .*an Array of requests/],
  [(mpi) => mpi.waitAny([Promise.resolve()]), /^waitAny on rank 1: item 0 is Promise/],
  [(mpi) => mpi.alloc(Array, 1), /^alloc on rank 1: the type is .*a typed array class/],
  [(mpi) => mpi.alloc(Int8Array, -1), /the length is -1/],
  [(mpi) => mpi.alloc(Int8Array, 1.5), /the length is 1.5/],
  [(mpi) => mpi.alloc(Int8Array), /the length is undefined/],
  [(mpi) => mpi.release(new Int8Array(1)), /^release on rank 1: the array is Int8Array\(1\)/],
  [(mpi) => mpi.release(mpi.alloc(Int8Array, 9).subarray()), /the very array/],
  [(mpi) => mpi.release(undefined), /the array is undefined/],
  [
    (mpi) =>
      Array(2)
        .fill(mpi.alloc(Int8Array, 1))
        .map((a) => mpi.release(a)),
    /which was released/,
  ],
];

sampled(describe).each(useWorlds(), (world) => world.protocol === "auto" && !world.faults)(
  "$title",
  (world) => {
    test("a bad argument is refused at once, posts nothing, and the job goes on", async () => {
      const [, outcomes] = await world.run(
        (given) => {
          const { mpi, errorOf, data: calls } = given;
          if (mpi.rank !== 1) return undefined;
          return calls.map((source) => ({
            ...errorOf(() => new Function(`return ${source}`)()(mpi, given)),
            next: mpi.sendrecv("in good order", 1),
          }));
        },
        BAD_CALLS.map(([call]) => String(call)),
      );
      expect(outcomes).toEqual(
        BAD_CALLS.map(([, message]) => ({
          code: "ERR_MPI_ARGUMENT",
          rank: 1,
          message: expect.stringMatching(message),
          next: "in good order",
        })),
      );
    });

    describe.each(["early", "late"])("a receive posted %s", (when) => {
      test.each(["ordinary", "alloc"])(
        "alone suffers truncation, in an %s array",
        async (place) => {
          const lengths = [1, 65, 2049, 16_384, 16_385, 1_100_000];
          const [, outcomes] = await world.run(
            ({ mpi, gates, arrayIn, errorOf, data: { when, place, lengths } }) =>
              lengths.map((length, gate) => {
                if (mpi.rank === 0) {
                  if (when === "early") gates.wait(gate);
                  mpi.ssend(arrayIn(place, length).fill(1), 1, { tag: 2 });
                  mpi.send("next", 1);
                }
                if (mpi.rank !== 1) return undefined;
                const whole = arrayIn(place, length);
                if (when === "late") mpi.probe(0);
                const request = mpi.irecv(0, { into: whole.subarray(0, -1) });
                gates.open(gate);
                return {
                  ...errorOf(() => request.wait()),
                  beyond: whole.at(-1),
                  next: mpi.recv(0),
                };
              }),
            { when, place, lengths },
          );
          expect(outcomes).toEqual(
            lengths.map((length) => ({
              code: "ERR_MPI_TRUNCATE",
              rank: 1,
              message:
                `irecv on rank 1: rank 0 sent Uint8Array(${length}) with tag 2, ` +
                `which does not fit into Uint8Array(${length - 1})`,
              beyond: 0,
              next: "next",
            })),
          );
        },
      );
    });

    test("into of another type is a mismatch, and is left alone", async () => {
      const [, result] = await world.run(({ mpi, codeOf }) => {
        const messages = [
          Int32Array.of(1),
          new BigInt64Array(5000),
          new Int8Array(0),
          1,
          [1],
          null,
        ];
        if (mpi.rank === 0) for (const message of [...messages, "next"]) mpi.send(message, 1);
        if (mpi.rank !== 1) return undefined;
        const into = new Float64Array(5000).fill(7);
        const codes = messages.map(() => codeOf(() => mpi.recv(0, { into })));
        return [codes, into.every((element) => element === 7), mpi.recv(0)];
      });
      expect(result).toEqual([Array(6).fill("ERR_MPI_MISMATCH"), true, "next"]);
    });

    test("every way of waiting reports a failed receive, each time", async () => {
      const [, result] = await world.run(async ({ mpi, codeOf }) => {
        if (mpi.rank === 0) for (const length of [2, 900_000]) mpi.send(new Int8Array(length), 1);
        if (mpi.rank !== 1) return undefined;
        const failing = mpi.irecv(0, { into: new Int8Array(1) });
        const sound = mpi.irecv(0);
        const fromAll = codeOf(() => mpi.waitAll([failing, sound]));
        const soundBytes = sound.status?.bytes;
        const codes = [
          fromAll,
          codeOf(() => failing.wait()),
          codeOf(() => mpi.waitAny([failing])),
          await failing.then(undefined, (error) => error.code),
        ];
        return [codes, soundBytes];
      });
      expect(result).toEqual([Array(4).fill("ERR_MPI_TRUNCATE"), 900_000]);
    });
  },
);
