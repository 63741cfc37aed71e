// The folder: what is kept, what is damaged, and what belongs to another job.
import fs from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { createWorld, run } from "../../../dist/index.js";
import { folderWith, linesOf, nicmpi, program, ROOT } from "../../support/command.js";
import { rowsAt, sampled, SLOW } from "../../support/tiers.js";
import { jobTimeout } from "../../support/time-limit.js";

const COUNTER = join(ROOT, "test/semantics/checkpoint/support/counter.ts");
const world = await createWorld({ ranks: 2, nodes: 2 });
afterAll(() => world.close());

const count = (checkpointDir, data) =>
  world.run(COUNTER, { checkpointDir, data, timeout: jobTimeout() });
const nameOf = (number, rank) => `nicmpi-00000${number}-rank-${rank}.checkpoint`;
const namesOf = (...numbers) => numbers.flatMap((number) => [nameOf(number, 0), nameOf(number, 1)]);
const contentsOf = (folder) =>
  fs.readdirSync(folder).map((name) => [name, fs.readFileSync(join(folder, name), "hex")]);
const edit = (path, change) => fs.writeFileSync(path, change(fs.readFileSync(path)));

async function savedTwice() {
  const folder = folderWith();
  await count(folder, { saves: 2 });
  return folder;
}

test("the folder is made, the last two checkpoints are kept, and nothing else is touched", async () => {
  const folder = join(folderWith(), "a/b");
  expect(await count(folder, { saves: 1 })).toEqual(["0", "0"]);
  const others = [`${nameOf(1, 0)}.bak`, "nicmpi-1-rank-0.pending", "notes.txt"];
  for (const name of others) fs.writeFileSync(join(folder, name), "mine");
  expect(await count(folder, { saves: 3 })).toEqual(["1", "1"]);
  expect(fs.readdirSync(folder).sort()).toEqual([...namesOf(3, 4), ...others].sort());
});

test("any damage falls back to the checkpoint before", async () => {
  const [folder, twin] = [await savedTwice(), await savedTwice()];
  const path = join(folder, nameOf(2, 1));
  const whole = fs.readFileSync(path);
  const flipped = (at) => whole.map((byte, i) => (i === at ? byte ^ 0x80 : byte));
  const damages = [
    ...[0, 18, 27, 60, whole.length - 70, whole.length - 1].map(flipped),
    ...[0, 25, whole.length - 1].map((length) => whole.subarray(0, length)),
    Buffer.concat([whole, Buffer.from("\n")]),
    Buffer.concat([Buffer.from("\ufeff"), whole]),
    Buffer.from(whole.toString("latin1").replaceAll("\n", "\r\n"), "latin1"),
    ...[join(folder, nameOf(2, 0)), join(folder, nameOf(1, 1)), join(twin, nameOf(2, 1))].map(
      (other) => fs.readFileSync(other),
    ),
  ];
  for (const bytes of damages) {
    fs.writeFileSync(path, bytes);
    expect(await count(folder)).toEqual(["1", "1"]);
  }
  fs.rmSync(path);
  expect(await count(folder, { saves: 1 })).toEqual(["1", "1"]);
  expect(fs.readdirSync(folder).sort()).toEqual(namesOf(1, 3));
});

test("one committed file makes a checkpoint count, and none does not", async () => {
  const folder = await savedTwice();
  for (const [rank, from] of ["2", "1"].entries()) {
    const path = join(folder, nameOf(2, rank));
    fs.renameSync(path, path.replace(/checkpoint$/, "pending"));
    expect(await count(folder)).toEqual([from, from]);
  }
});

sampled(test).each(
  [
    [
      "all are damaged",
      "ERR_MPI_IO",
      /no checkpoint is whole; checkpoint 2 .*checkpoint 1/,
      "x",
      [1, 2],
    ],
    [
      "one is newer",
      "ERR_MPI_ARGUMENT",
      /format version 3, .* Upgrade/,
      "nicmpi checkpoint 3\n",
      [2],
    ],
  ],
  rowsAt(0),
)("if %s, the job fails and nothing is changed", async (_, code, message, text, numbers) => {
  const folder = await savedTwice();
  for (const number of numbers) fs.writeFileSync(join(folder, nameOf(number, 1)), text);
  const before = contentsOf(folder);
  await expect(count(folder, { saves: 1 })).rejects.toMatchObject({
    cause: { code, message: expect.stringMatching(message) },
  });
  expect(contentsOf(folder)).toEqual(before);
});

test("a folder with only other ranks' files is no fresh start", SLOW, async () => {
  const folder = await savedTwice();
  // What the machine of ranks 2 and 3 holds, if it comes back as the first.
  for (const name of namesOf(1, 2)) {
    const other = name.replace(/rank-(\d)/, (_, rank) => `rank-${Number(rank) + 2}`);
    fs.renameSync(join(folder, name), join(folder, other));
  }
  const before = contentsOf(folder);
  await expect(count(folder, { saves: 1 })).rejects.toThrow(/is missing.* the ranks that it had/);
  expect(contentsOf(folder)).toEqual(before);
});

test("another rank count or program is refused, by checkpoint too", SLOW, async () => {
  const checkpointDir = await savedTwice();
  const before = contentsOf(checkpointDir);
  await expect(run(COUNTER, { ranks: 3, checkpointDir })).rejects.toThrow(
    /saved by 2 ranks, but this job has 3. Run it with -n 2/,
  );
  const other = join(folderWith({ "counter.ts": program("mpi.checkpoint(0);") }), "counter.ts");
  await expect(world.run(other, { checkpointDir })).rejects.toThrow(/saved by another program/);
  expect(contentsOf(checkpointDir)).toEqual(before);
});

test.each([
  ["writeSync", "ENOSPC"],
  ["openSync", "EROFS"],
  ["fsyncSync", "EIO"],
  ["renameSync", "EACCES"],
])(
  "if %s fails with %s on one rank, all throw, and the next save works",
  SLOW,
  async (call, code) => {
    const folder = await savedTwice();
    const outcome = `2,ERR_MPI_IO ${code}`;
    expect(await count(folder, { saves: 2, fault: { call, code } })).toEqual([outcome, outcome]);
    expect(fs.readdirSync(folder).sort()).toEqual(namesOf(2, 4));
  },
);

test("a new file and its folder are flushed by a checkpoint, even one that is closed first", async () => {
  const source = program(
    'import fs from "node:fs";',
    "const pathOf = (name) => new URL(`out/${name}`, import.meta.url);",
    "export default () => {",
    "  const [{ fsyncSync }, flushed] = [fs, new Set()];",
    "  fs.fsyncSync = (fd) => (flushed.add(fs.fstatSync(fd).ino), fsyncSync(fd));",
    '  const files = ["closed", "open"].map((name) => mpi.openFile(pathOf(name), "w"));',
    '  for (const file of files) file.writeOrdered("a");',
    "  files[0].close();",
    "  mpi.checkpoint(1);",
    "  fs.fsyncSync = fsyncSync;",
    '  return ["closed", "open", "."].filter((name) => flushed.has(fs.statSync(pathOf(name)).ino));',
    "};",
  );
  const checkpointDir = folderWith({ "main.ts": source, "out/open": "" });
  expect(await world.run(join(checkpointDir, "main.ts"), { checkpointDir })).toEqual([
    ["closed", "open", "."],
    ["closed", "open"],
  ]);
});

test("a folder that cannot be made is refused before the program starts", async () => {
  const file = join(folderWith({ file: "" }), "file");
  await expect(count(file)).rejects.toThrow(/^cannot make the checkpoint folder .*EEXIST/);
});

test("a second job is kept out while the first runs", async () => {
  const source = program(
    "export default (gate) => { Atomics.store(gate, 0, 1); Atomics.notify(gate, 0); Atomics.wait(gate, 1, 0); };",
  );
  const checkpointDir = folderWith({ "main.ts": source });
  const gate = new Int32Array(new SharedArrayBuffer(8));
  const first = run(join(checkpointDir, "main.ts"), { ranks: 1, checkpointDir, data: gate });
  await Atomics.waitAsync(gate, 0, 0).value;
  await expect(count(checkpointDir)).rejects.toThrow(/is in use by a job in process \d+/);
  Atomics.store(gate, 1, 1);
  Atomics.notify(gate, 1);
  await first;
  expect(await count(checkpointDir)).toEqual(["0", "0"]);
});

test("a job on another machine is noticed by what it writes", async () => {
  const source = program(
    'import { writeFileSync } from "node:fs";',
    "mpi.checkpoint(1);",
    `writeFileSync(new URL("${nameOf(2, 1)}", import.meta.url), "");`,
    "mpi.checkpoint(2);",
  );
  const checkpointDir = folderWith({ "main.ts": source });
  const job = world.run(join(checkpointDir, "main.ts"), { checkpointDir });
  await expect(job).rejects.toThrow(/another job has written/);
});

test(
  "a project may be moved and edited, and is told what has changed or is damaged",
  SLOW,
  async () => {
    const source = program(
      "const n = mpi.restore() ?? 0; console.log(n);",
      "mpi.checkpoint(n + 1);",
    );
    const root = folderWith({ "old/main.ts": `${source} mpi.checkpoint(n + 2);` });
    const command = "-n 1 --checkpoint-dir saved main.ts".split(" ");
    await nicmpi(command, { cwd: join(root, "old") });
    const cwd = join(root, "new");
    fs.renameSync(join(root, "old"), cwd);
    fs.writeFileSync(join(cwd, "main.ts"), source);
    edit(join(cwd, "saved", nameOf(2, 0)), (bytes) => bytes.subarray(0, -1));
    const { stderr, ...rest } = await nicmpi([...command, "more"], { cwd });
    expect(rest).toEqual({ status: 0, stdout: "1\n" });
    expect(linesOf(stderr)).toEqual([
      expect.stringMatching(
        /warning: checkpoint 2 is damaged: .* is cut short. Falling back to checkpoint 1/,
      ),
      expect.stringMatching(/warning: .* was edited, and with the arguments \[\], not \["more"\]/),
    ]);
  },
);

test("a checkpoint of format version 1 still opens", async () => {
  const cwd = folderWith();
  fs.cpSync(join(ROOT, "test/fixtures/checkpoint-v1"), cwd, { recursive: true });
  const { status, stdout } = await nicmpi("-n 2 --checkpoint-dir saved main.ts".split(" "), {
    cwd,
  });
  expect({ status, stdout }).toEqual({ status: 0, stdout: "restored\nrestored\n" });
});

test("the values in a checkpoint of version 1 open whole, as do those of today's", async () => {
  const [old, fresh] = [folderWith(), folderWith()];
  fs.cpSync(join(ROOT, "test/fixtures/checkpoint-v1-values"), old, { recursive: true });
  const data = { steps: [1, 0.5], label: "run", bytes: Uint8Array.of(7) };
  const runOn = (checkpointDir) =>
    world.run(join(old, "main.ts"), { checkpointDir, data, timeout: jobTimeout() });
  expect(await runOn(join(old, "saved"))).toEqual(["restored", "restored"]);
  expect(await runOn(fresh)).toEqual(["saved", "saved"]);
  expect(await runOn(fresh)).toEqual(["restored", "restored"]);
  // Another digest of the same data would make a restart warn that the data had changed.
  const digestIn = (folder) =>
    /"dataDigest":"(\w+)"/.exec(fs.readFileSync(join(folder, nameOf(1, 0)), "latin1"))[1];
  expect(digestIn(fresh)).toBe(digestIn(join(old, "saved")));
});
