import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { program, ROOT, runInShell } from "../support/command.js";

const lost = (code) => ({
  status: 1,
  stdout: "",
  stderr: expect.stringMatching(`^nicmpi: ERR_MPI_IO: standard output is incomplete.*${code}.*\n$`),
});

describe.runIf(existsSync("/dev/full"))("output that cannot be written", () => {
  test.each([
    ["console.log", 'console.log("a");'],
    ["an unfinished line", 'process.stdout.write("a");'],
    ["an endless job", 'for (;;) console.log("y");'],
    ["a rank that exits", 'console.log("a"); process.exit(0);'],
  ])("from %s fails the job with one message", async (_, source) => {
    expect(await runInShell("nicmpi -n 2 main.ts > /dev/full", source)).toEqual(lost("ENOSPC"));
  });

  test.each(["--version", "--help", "algorithms", "-n 1 --stats main.ts"])(
    "from nicmpi %s fails the command",
    async (words) => {
      expect(await runInShell(`nicmpi ${words} > /dev/full`, "")).toEqual(lost("ENOSPC"));
    },
  );

  test("to a descriptor that is not open for writing is reported", async () => {
    const ending = await runInShell("nicmpi -n 1 main.ts 1< main.ts", 'console.log("a");');
    expect(ending).toEqual(lost("EBADF"));
  });

  test.each(["-n 1 main.ts", "algorithms"])("past a size limit is reported: %s", async (words) => {
    const script = `head -c 1048570 /dev/zero > out; ulimit -f 1024; nicmpi ${words} >> out`;
    expect(await runInShell(script, 'console.log("0123456789");')).toEqual(lost("EFBIG"));
  });

  test("is not hidden by abort(0)", async () => {
    const source = program('console.log("a"); mpi.abort(0);');
    const { status, stderr } = await runInShell("nicmpi -n 1 main.ts > /dev/full", source);
    expect([status, stderr]).toEqual([1, expect.stringContaining("ENOSPC")]);
  });

  test.each([
    ["a rank's text", 'console.error("a");'],
    ["the launcher's warning", "mpi.isend(1, 0);"],
  ])("to standard error lets the job finish, and then fails it: %s", async (_, line) => {
    const source = program(line, 'console.log("done");');
    const ending = await runInShell("nicmpi -n 1 main.ts 2> /dev/full", source);
    expect(ending).toEqual({ status: 1, stdout: "done\n", stderr: "" });
  });

  test("rejects an application's job, and the rank's callback and listener hear of it", async () => {
    const source = `
      export default () => Promise.all([
        new Promise((resolve) => process.stdout.on("error", resolve)),
        new Promise((resolve) => process.stdout.write("a\\n", resolve)),
      ]).then((errors) => console.error(errors.map((error) => error.code).join()));`;
    const application = `require("${join(ROOT, "dist/index.cjs")}").run("main.ts", { ranks: 1 })
      .catch((error) => console.error(error.code, error.cause.code))`;
    const { stderr } = await runInShell(`"$NODE" -e '${application}' > /dev/full`, source);
    expect(stderr).toBe("ENOSPC,ENOSPC\nERR_MPI_IO ENOSPC\n");
  });
});

test.each(["--help", "algorithms", "-n 1 --stats main.ts"])(
  "a reader that has gone is no failure of nicmpi %s",
  async (words) => {
    const script = `mkfifo pipe; exec 3<> pipe 4> pipe 3<&-; nicmpi ${words} >&4`;
    expect(await runInShell(script, "")).toEqual({ status: 0, stdout: "", stderr: "" });
  },
);
