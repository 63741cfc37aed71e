// A striped file on the disk: its layout, other numbers of nodes, damage, and copies.
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ROOT } from "../../support/command.js";
import { oneIn, sampled, SLOW } from "../../support/tiers.js";
import { useWorld } from "../../support/worlds.js";
import { freshPath, pattern } from "./support.js";

const world = useWorld({ ranks: 4, nodes: 4 });

/** Written by release 0.1.0 on three nodes, in stripes of 256 bytes. Never make it again. */
const FIXTURE = join(ROOT, "test/fixtures/striped-file/version-1");
const CONTENTS = pattern(2000).fill(0, 700, 1100);

function copyOfFixture() {
  const path = freshPath();
  fs.cpSync(FIXTURE, path, { recursive: true });
  return path;
}

function edit(path, change) {
  fs.writeFileSync(path, change(fs.readFileSync(path)));
}

/** What each of the first `nodes` ranks reads, after any `patch`. Or its error. */
async function read(path, { nodes = 4, from = 0, to = Infinity, patch = undefined } = {}) {
  const results = await world.run(
    ({ mpi, data: { path, nodes, from, to, patch } }) => {
      const part = mpi.subset([...Array(nodes).keys()]);
      try {
        const file = part?.openFile(path, patch ? "r+" : "r", { striped: true });
        if (file === undefined) return undefined;
        if (patch) file.writeAt(patch.bytes, patch.at);
        file.sync();
        const into = Buffer.alloc(Math.min(to, file.size()) - from);
        file.readAt(into, from);
        return into.toString("hex");
      } catch ({ code, message }) {
        return `${code} ${message}`;
      }
    },
    { path, nodes, from, to, patch },
  );
  return results.slice(0, nodes);
}

const onAll = (expected, nodes = 4) =>
  Array(nodes).fill(
    expected instanceof RegExp ? expect.stringMatching(expected) : expected.toString("hex"),
  );

function write(path, nodes, bytes, stripeBytes = 256) {
  return world.run(
    ({ mpi, data: { path, nodes, bytes, stripeBytes } }) => {
      const part = mpi.subset([...Array(nodes).keys()]);
      const file = part?.openFile(path, "w", { striped: true, stripeBytes });
      file?.writeOrdered(mpi.rank === 0 ? bytes : "");
      file?.close();
    },
    { path, nodes, bytes, stripeBytes },
  );
}

test("each folder holds only its own stripes, and its own manifest", async () => {
  const [path, bytes] = [freshPath(), pattern(5000)];
  await write(path, 4, bytes, 512);
  expect(fs.readdirSync(path)).toEqual(["node-0", "node-1", "node-2", "node-3"]);
  for (const folder of [0, 1, 2, 3]) {
    const stored = (name) => fs.readFileSync(join(path, `node-${folder}`, name));
    const starts = [0, 4, 8].map((stripe) => 512 * (stripe + folder));
    const own = Buffer.concat(starts.map((start) => bytes.subarray(start, start + 512)));
    expect(stored("stripes.data")).toEqual(own);
    const manifest = { version: 1, folders: 4, folder, bytes: own.length, sealed: true };
    expect(JSON.parse(stored("stripes.json"))).toMatchObject(manifest);
  }
});

test.each([1, 2, 3, 4])("the version 1 fixture is read and written on %i nodes", async (nodes) => {
  const path = copyOfFixture();
  expect(await read(path, { nodes })).toEqual(onAll(CONTENTS, nodes));
  const patch = { bytes: Buffer.alloc(900, 7), at: 1500 };
  const patched = Buffer.concat([CONTENTS.subarray(0, 1500), patch.bytes]);
  expect(await read(path, { nodes, patch })).toEqual(onAll(patched, nodes));
  expect(await read(path, { nodes: 3 })).toEqual(onAll(patched, 3));
});

test('"w" on fewer nodes removes the old stripes, and nothing else', async () => {
  const path = copyOfFixture();
  fs.writeFileSync(join(path, "node-1/notes"), "mine");
  await write(path, 1, Buffer.from("new"));
  expect(fs.readdirSync(path)).toEqual(["node-0", "node-1"]);
  expect(fs.readdirSync(join(path, "node-1"))).toEqual(["notes"]);
  expect(await read(path)).toEqual(onAll(Buffer.from("new")));
});

describe("damage is named on every rank", () => {
  const text = (from, to) => (bytes) => String(bytes).replace(from, to);
  const remove = (path) => fs.rmSync(path, { recursive: true });
  const shorten = (path) => edit(path, (bytes) => bytes.subarray(1));

  sampled(test).each(
    [
      [
        "node-0",
        remove,
        /stripes 0, 3, 6, … are missing: no node can see '.*node-0'\. .* 3 folders/,
      ],
      ["node-2", remove, /stripes 2, 5, 8, … are missing/],
      ["node-1/stripes.data", remove, /node 1: stripes are missing.*node-1.stripes.data/],
      ["node-1/stripes.json", remove, /stripes are missing.*node-1.stripes.json/],
      ["node-2/stripes.data", shorten, /node-2' are damaged: stripes.data has 511 bytes.* 512/],
      ["node-2/stripes.sums", shorten, /node-2' are damaged: stripes.sums has 15 bytes/],
      ["node-0/stripes.json", shorten, /node-0' are damaged: stripes.json/],
      ["node-1/stripes.json", (path) => edit(path, text("256", "512")), /node-1' are damaged/],
      ["node-1/stripes.json", (path) => edit(path, text(": 1,", ": 2,")), /version 2.*upgrade/],
      [
        "node-1",
        (path) => fs.cpSync(join(path, "../node-2"), path, { recursive: true }),
        /node-1' are damaged: they are those of node-2/,
      ],
      [
        "node-2",
        async (path) => {
          const other = freshPath();
          await write(other, 3, CONTENTS);
          fs.cpSync(join(other, "node-2"), path, { recursive: true });
        },
        /node-2' belong to another file/,
      ],
      [".", remove, /no node has a striped file at/],
    ],
    oneIn(4),
  )("%s, case %#", async (name, harm, message) => {
    const path = copyOfFixture();
    await harm(join(path, name));
    const error = new RegExp(`^ERR_MPI_IO openFile on rank \\d: .*${message.source}`);
    expect(await read(path)).toEqual(onAll(error));
  });

  test("a flipped bit spoils only its block, until that is written whole", SLOW, async () => {
    const path = copyOfFixture();
    edit(join(path, "node-1/stripes.data"), (bytes) => ((bytes[400] ^= 1), bytes));
    const damaged = /node-1' are damaged: in stripe 4, bytes 1024 to 1279 of the file/;
    expect(await read(path)).toEqual(onAll(damaged));
    expect(await read(path, { from: 1280 })).toEqual(onAll(CONTENTS.subarray(1280)));
    const patchOf = (at, end) => ({ nodes: 1, patch: { bytes: CONTENTS.subarray(at, end), at } });
    expect(await read(path, patchOf(1024, 1030))).toEqual(onAll(/^ERR_MPI_IO writeAt/, 1));
    expect(await read(path)).toEqual(onAll(damaged));
    expect(await read(path, patchOf(1024, 1280))).toEqual(onAll(CONTENTS, 1));
  });
});

test("a write unseals its folder, and sync or the job's end seals it", async () => {
  const path = copyOfFixture();
  const manifest = join(path, "node-1/stripes.json");
  const [seen] = await world.run(
    ({ mpi, data: { path, manifest } }) => {
      const { readFileSync } = process.getBuiltinModule("node:fs");
      const file = mpi.openFile(path, "r+", { striped: true });
      const write = () => mpi.rank === 3 && file.writeAt(new Uint8Array(1), 256);
      return [write, () => file.sync(), write].map((step) => {
        step();
        mpi.barrier();
        return mpi.allreduce(JSON.parse(readFileSync(manifest)).sealed, "land");
      });
    },
    { path, manifest },
  );
  expect([...seen, JSON.parse(fs.readFileSync(manifest)).sealed]).toEqual([
    false,
    true,
    false,
    true,
  ]);
});

test("a job that fails leaves its file readable, though the checksums lag", SLOW, async () => {
  const path = copyOfFixture();
  const failing = world.run(({ mpi, data }) => {
    mpi.openFile(data, "r+", { striped: true }).writeOrdered(mpi.rank === 0 ? "more" : "");
    mpi.abort();
  }, path);
  await expect(failing).rejects.toMatchObject({ code: "ERR_MPI_ABORTED" });
  // As if the job had ended between writing a block and writing its checksum.
  fs.copyFileSync(join(FIXTURE, "node-1/stripes.sums"), join(path, "node-1/stripes.sums"));
  const longer = Buffer.concat([CONTENTS, Buffer.from("more")]);
  expect(await read(path)).toEqual(onAll(longer));
  expect(await read(path, { patch: { bytes: Buffer.alloc(0), at: 0 } })).toEqual(onAll(longer));
  expect(await read(path)).toEqual(onAll(longer));
});

test.runIf(fs.existsSync("/dev/full"))(
  "one node's full disk is an error on all",
  SLOW,
  async () => {
    const path = freshPath();
    await write(path, 4, Buffer.alloc(0));
    fs.rmSync(join(path, "node-2/stripes.data"));
    fs.symlinkSync("/dev/full", join(path, "node-2/stripes.data"));
    await world.run(({ mpi, assert, data }) => {
      const file = mpi.openFile(data, "r+", { striped: true });
      for (const bytes of [300, 100_000]) {
        assert.throws(
          () => file.writeOrdered(new Uint8Array(bytes)),
          (error) =>
            error.cause.code === "ENOSPC" && /node 2: ENOSPC.*node-2'$/.test(error.message),
        );
      }
      file.close();
    }, path);
  },
);

test("a file is copied in and out, and a copy that would lose data is refused", SLOW, async () => {
  const [source, path, target] = [freshPath(), freshPath(), freshPath()];
  const bytes = Buffer.alloc(2 ** 24 + 12_345, pattern(100_003));
  fs.writeFileSync(source, bytes);
  await world.run(
    ({ mpi, assert, data: { source, path, target } }) => {
      const file = mpi.openFile(path, "w", { striped: true });
      assert.throws(() => file.copyFrom(target), { code: "ERR_MPI_IO", message: /ENOENT/ });
      file.copyFrom(source);
      assert.throws(() => file.copyFrom(source), /has 16789561 bytes, but must be empty/);
      assert.throws(() => file.copyTo(5), /^MpiError: copyTo on rank \d: the path is 5/);
      file.copyTo(target);
      file.close();
      const ordinary = mpi.openFile(target);
      assert.throws(() => ordinary.copyTo(target), /is this very file/);
      assert.throws(() => ordinary.copyFrom(source), /opened with "r"/);
      ordinary.close();
    },
    { source, path, target },
  );
  expect(fs.readFileSync(target).equals(bytes)).toBe(true);
});

test(
  "an old file is replaced by a whole copy only, and keeps its mode and links",
  SLOW,
  async () => {
    const [whole, damaged, folder] = [copyOfFixture(), copyOfFixture(), freshPath()];
    edit(join(damaged, "node-1/stripes.data"), (bytes) => bytes.fill(1, 0, 8));
    fs.mkdirSync(folder);
    const [old, link] = [join(folder, "old"), join(folder, "link")];
    fs.writeFileSync(old, "kept", { mode: 0o600 });
    fs.symlinkSync(old, link);
    const copy = (path) =>
      world.run(
        ({ mpi, data: { path, link } }) => {
          const file = mpi.openFile(path, "r", { striped: true });
          try {
            file.copyTo(link);
          } catch ({ message }) {
            return message;
          } finally {
            file.close();
          }
        },
        { path, link },
      );
    expect((await copy(damaged))[3]).toContain(`(in a copy from '${damaged}' to '${link}')`);
    expect(fs.readFileSync(old, "utf8")).toBe("kept");
    expect(await copy(whole)).toEqual(Array(4).fill(undefined));
    expect(fs.readFileSync(old).equals(CONTENTS)).toBe(true);
    expect(fs.statSync(old).mode & 0o777).toBe(0o600);
    expect(fs.readdirSync(folder).sort()).toEqual(["link", "old"]);
  },
);

test(
  "bad options, an ordinary file and a second writer are refused, and nothing is lost",
  SLOW,
  async () => {
    const [path, ordinary] = [copyOfFixture(), freshPath()];
    fs.writeFileSync(ordinary, "kept");
    await world.run(
      ({ mpi, assert, data: { path, ordinary } }) => {
        const striped = { striped: true };
        for (const [options, message] of [
          [true, /must be options/],
          [{ stripe: true }, /no option "stripe"/],
          [{ striped: 1 }, /striped is 1/],
          [{ stripeBytes: 256 }, /needs striped: true/],
          [{ striped: true, stripeBytes: 1000 }, /stripeBytes is 1000.*power of two/],
          [{ striped: mpi.rank > 0 }, /ranks disagree/],
        ]) {
          assert.throws(() => mpi.openFile(path, "w", options), message);
        }
        assert.throws(() => mpi.openFile(ordinary, "w", striped), /cannot be a striped file/);
        assert.throws(() => mpi.openFile(path, "w"), /open it with { striped: true }/);
        for (const length of [5000, 50_000]) {
          const tooLong = () => mpi.openFile("ж".repeat(length), "r", striped);
          assert.throws(tooLong, { code: "ERR_MPI_IO", message: /too long/ });
        }
        const file = mpi.openFile(path, "r+", striped);
        assert.throws(() => mpi.openFile(path, "w", striped), /already open for writing/);
        mpi.openFile(path, "r", striped).close();
        file.close();
      },
      { path, ordinary },
    );
    expect(await read(path)).toEqual(onAll(CONTENTS));
    expect(fs.readFileSync(ordinary, "utf8")).toBe("kept");
  },
);
