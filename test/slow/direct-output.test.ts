import { expect, test } from "vitest";
import { program, runInShell } from "../support/command.js";

/** Each way writes more than a pipe holds, after an unfinished line, and prints what it returned. */
const WAYS = `
  import fs from "node:fs";
  import { once } from "node:events";
  import { promisify } from "node:util";
  const fd = Number(process.argv[2]);
  const [stream, path] = fd === 1 ? [process.stdout, "/dev/stdout"] : [process.stderr, "/dev/stderr"];
  const text = Array.from({ length: 20_000 }, (_, i) => i).join("é");
  const bytes = Buffer.from(text);
  const pour = async (target) => void (await once(target.end(text), "finish"));
  const ways = [
    () => fs.writeSync(fd, text),
    () => fs.writeSync(fd, bytes.toString("hex"), null, "hex"),
    () => fs.writeSync(fd, bytes, 3, 100_000),
    () => fs.writeSync(fd, bytes, { offset: 5 }),
    () => fs.writeSync(fd, new Uint16Array(50_000).fill(0x4142), 1),
    () => fs.writevSync(fd, [bytes, bytes]),
    () => fs.writeFileSync(fd, text),
    () => fs.appendFileSync(fd, text),
    () => fs.writeFileSync(path, text),
    () => fs.appendFileSync(path, bytes),
    async () => (await promisify(fs.write)(fd, bytes)).bytesWritten,
    async () => (await promisify(fs.writev)(fd, [bytes, bytes])).bytesWritten,
    () => promisify(fs.writeFile)(fd, text),
    () => promisify(fs.writeFile)(path, text),
    () => fs.promises.writeFile(path, [text, bytes]),
    () => fs.promises.appendFile(path, text),
    () => pour(fs.createWriteStream(path)),
    () => pour(fs.createWriteStream("", { fd, autoClose: false })),
    () => { try { fs.writeSync(fd, 1); } catch (error) { return error.code; } },
  ];
  // Plain node blocks on a full pipe only for as long as the stream is left unopened.
  stream._handle?.setBlocking(true);
  for (const way of ways) {
    stream.write("<");
    const result = await way();
    stream.write(">" + result + "\\n");
  }
`;

test.each([
  [1, ""],
  [2, "2>&1 > /dev/null"],
])("direct writes to descriptor %i match plain node's, on a slow pipe", async (fd, redirection) => {
  const script = [
    "cp main.ts main.mjs",
    `"$NODE" main.mjs ${fd} ${redirection} | cat > plain`,
    `nicmpi -n 1 main.ts ${fd} ${redirection} | dd bs=16 status=none > ours`,
    "cmp plain ours",
    "wc -l < ours",
  ].join(" && ");
  expect(await runInShell(script, WAYS)).toEqual({ status: 0, stdout: "19\n", stderr: "" });
});

test("each rank's direct write stays whole, and gains no tag and no newline", async () => {
  const source = program(
    'import { writeSync } from "node:fs";',
    "writeSync(1, String(mpi.rank).repeat(200_000));",
  );
  const { stdout } = await runInShell("nicmpi -n 3 --tag-output main.ts | cat", source);
  const runs = stdout.match(/0+|1+|2+|[^012]+/g).map((run) => run.length);
  expect(runs).toEqual([200_000, 200_000, 200_000]);
});

test("no rank empties or closes the file that is the others' standard output", async () => {
  const source = program(
    'import fs from "node:fs"; import { once } from "node:events";',
    "for (let turn = 0; turn < mpi.size; turn++, mpi.barrier()) {",
    "  if (turn !== mpi.rank) continue;",
    '  fs.writeFileSync("/dev/stdout", "a");',
    '  await once(fs.createWriteStream("/dev/stdout").end("b"), "close");',
    '  await once(fs.createWriteStream("", { fd: 1 }).end("c"), "close");',
    "  fs.closeSync(1);",
    "  console.log(turn);",
    "}",
  );
  const ending = await runInShell("nicmpi -n 2 main.ts > out; cat out", source);
  expect(ending).toEqual({ status: 0, stdout: "abc0\nabc1\n", stderr: "" });
});

test.each([
  [1, "> out"],
  [2, "2> out"],
])("handles, copies and every form of path share descriptor %i", async (fd, redirection) => {
  // Node's own copy may unlink its destination, which it cannot do to a path under /dev/fd.
  const source = program(
    `import fs from "node:fs"; import { once } from "node:events"; import { promisify } from "node:util";
    const path = "/dev/fd/${fd}";
    const piece = "piece" + mpi.rank;
    fs.writeFileSync(piece, "c");
    for (let turn = 0; turn < mpi.size; turn++, mpi.barrier()) {
      if (turn !== mpi.rank) continue;
      for (const form of [new URL("file://" + path), Buffer.from(path)]) fs.writeFileSync(form, "p");
      const handle = await fs.promises.open(path, "w");
      const { bytesWritten } = await handle.write("h");
      await handle.write(Buffer.from("-h-"), 1, 1);
      await handle.write(Buffer.from("h"));
      await handle.writev([Buffer.from("h")]);
      await handle.writeFile("h");
      await handle.appendFile("h");
      await fs.promises.writeFile(handle, "h");
      await once(handle.createWriteStream().end("s"), "close");
      const closed = await handle.write("x").catch((error) => error.code);
      for (const name of ["copyFile", "cp"]) {
        fs[name + "Sync"](piece, path);
        await promisify(fs[name])(piece, path);
        await fs.promises[name](piece, path);
      }
      fs.writeSync(${fd}, [turn, bytesWritten, closed] + "\\n");
    }`,
  );
  const ending = await runInShell(`nicmpi -n 2 main.ts ${redirection}; cat out`, source);
  const stdout = "pphhhhhhhscccccc0,1,EBADF\npphhhhhhhscccccc1,1,EBADF\n";
  expect(ending).toEqual({ status: 0, stdout, stderr: "" });
});

test.each(['new URL("file:///dev/stdin")', 'Buffer.from("/dev/stdin")'])(
  "only rank 0 reads the form of path %s",
  async (path) => {
    const source = program(
      'import fs from "node:fs";',
      `const texts = mpi.allgather(fs.readFileSync(${path}, "utf8"));`,
      "if (mpi.rank === 0) console.log(JSON.stringify(texts));",
    );
    const ending = await runInShell("printf a > in; nicmpi -n 2 main.ts < in", source);
    expect(ending).toEqual({ status: 0, stdout: '["a",""]\n', stderr: "" });
  },
);

test("a child process that inherits the descriptors waits for a slow reader", async () => {
  const source = program(
    'import { execSync } from "node:child_process";',
    'execSync("head -c 300000 /dev/zero; head -c 300000 /dev/zero >&2", { stdio: "inherit" });',
  );
  const script = "nicmpi -n 2 main.ts 2>&1 | dd bs=16 status=none | wc -c";
  expect(await runInShell(script, source)).toEqual({ status: 0, stdout: "1200000\n", stderr: "" });
});

test("a direct write that fails throws, as under plain node", async () => {
  const source = `import fs from "node:fs";
    try { fs.writeSync(1, "a"); } catch (error) { console.error(error.code); }
    fs.write(1, "a", (error) => console.error(error.code));`;
  const ending = await runInShell("nicmpi -n 1 main.ts > /dev/full", source);
  expect(ending).toEqual({ status: 0, stdout: "", stderr: "ENOSPC\nENOSPC\n" });
});
