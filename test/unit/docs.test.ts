import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ALGORITHMS, fullNameOf } from "../../src/collectives/registry.js";

const page = readFileSync(new URL("../../docs/papers/algorithms.md", import.meta.url), "utf8");
const catalogue = page.split(/^## /m).find((part) => part.startsWith("The catalogue"));

/** Each heading names collectives, and each table row under it an algorithm that they have. */
const sections = catalogue
  .split(/^### /m)
  .slice(1)
  .map((text) => ({ text, collectives: text.split("\n")[0].match(/\w+/g) }));

test("docs/papers/algorithms.md lists exactly the registry's algorithms", () => {
  const listed = sections.flatMap(({ text, collectives }) =>
    [...text.matchAll(/^\| `([\w-]+)`.*$/gm)].flatMap(([row, name]) =>
      collectives
        .filter((collective) => !row.includes(`Not \`${collective}\``))
        .map((collective) => `${collective}/${name}`),
    ),
  );
  expect(listed.sort()).toEqual(ALGORITHMS.map(fullNameOf).sort());
});

test("it names every parameter, under its collective", () => {
  const missing = ALGORITHMS.flatMap((algorithm) => {
    const [collective] = fullNameOf(algorithm).split("/");
    const { text } = sections.find(({ collectives }) => collectives.includes(collective));
    return (algorithm.method.parameters ?? []).filter(({ name }) => !text.includes(`\`${name}\``));
  });
  expect(missing).toEqual([]);
});
