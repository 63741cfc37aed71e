// An editor shows the comment of the very overload or field in use, so each needs its own.
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith, ROOT } from "../support/command.js";
import { undocumentedIn } from "../support/declarations.js";

test.each(["dist/types/index.d.ts", "kernel/types.d.cts"])(
  "all of %s has doc comments",
  (entry) => {
    expect(undocumentedIn(join(ROOT, entry))).toEqual([]);
  },
);

test("an overload, an inherited method or an option without one is found", () => {
  const source = `
    interface Options { tag?: number }
    declare class Base { barrier(): void }
    /** A communicator. */
    export declare class Communicator extends Base {
      /** Sends a number. */
      send(data: number, options: Options): void;
      send(data: string): void;
    }
    export {};`;
  expect(undocumentedIn(join(folderWith({ "a.d.ts": source }), "a.d.ts")).sort()).toEqual([
    "a.d.ts: barrier(): void;",
    "a.d.ts: send(data: string): void;",
    "a.d.ts: tag?: number;",
  ]);
});
