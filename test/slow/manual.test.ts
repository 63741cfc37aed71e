// Checks the manual's links, and its blocks in languages other than those of manual-programs.test.ts.
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { format } from "prettier";
import { parse } from "shell-quote";
import { expect, test } from "vitest";
import { nicmpi, ROOT, start } from "../support/command.js";
import { blocksIn, PAGES, parsePage } from "../support/manual.js";

const { scripts } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

function brokenLinksOf({ path, links }) {
  return links.filter((link) => {
    if (/^[a-z]+:/.test(link)) return false;
    const [file, anchor] = link.split("#");
    const target = file ? join(dirname(path), file) : path;
    if (anchor === undefined) return !existsSync(join(ROOT, target));
    return !PAGES.find((page) => page.path === target)?.anchors.includes(anchor);
  });
}

test.each(PAGES)("every link of $path resolves", (page) => {
  expect(brokenLinksOf(page)).toEqual([]);
});

test("a link to an absent file or heading is found", () => {
  const source = "| [a](api.md#data) | [b](api.md#absent) |\n|-|-|\n| ![c](absent.svg) | |";
  expect(brokenLinksOf(parsePage("docs/new.md", source))).toEqual(["api.md#absent", "absent.svg"]);
});

const helps = new Map();

async function helpOf(...command) {
  const key = command.join();
  if (!helps.has(key)) helps.set(key, (await nicmpi([...command, "--help"])).stdout);
  return helps.get(key);
}

/** Checks the flags, and the values of those that have choices, against the command's help. */
async function checkArguments(args) {
  const isSubcommand = (await helpOf()).split("Commands:")[1].includes(`\n  ${args[0]} `);
  const help = await (isSubcommand ? helpOf(args[0]) : helpOf());
  const entries = help.split(/\n {2}(?=-)/).slice(1);
  for (const [i, word] of args.entries()) {
    // What follows the program's name belongs to the program.
    if (!isSubcommand && /\.[cm]?[jt]s$/.test(word)) return;
    if (!word.startsWith("-")) continue;
    const [flag, value = args[i + 1]] = word.split("=");
    const entry = entries.find((text) => text.split("  ")[0].split(/,? /).includes(flag));
    expect(entry, `the flag ${flag}`).toBeDefined();
    if (entry.includes("(choices:")) expect(entry).toContain(`"${value}"`);
  }
}

/** The words of each simple command in a script. */
function commandsOf(script) {
  const lines = script.replaceAll("\\\n", " ").split("\n");
  const commands = [];
  for (const line of lines) {
    commands.push([]);
    for (const word of parse(line)) {
      if (typeof word === "string") commands.at(-1).push(word);
      else commands.push([]);
    }
  }
  return commands;
}

async function expectAccepted(input, file, ...args) {
  expect(await start(file, args, { input }).ended).toMatchObject({ status: 0, stderr: "" });
}

async function checkScript(script) {
  await expectAccepted(script, "bash", "-n");
  for (const words of commandsOf(script)) {
    if (words[0] === "npm" && words[1] === "run") expect(Object.keys(scripts)).toContain(words[2]);
    for (const path of words.filter((word) => /^(examples|test|machines)\//.test(word))) {
      expect(existsSync(join(ROOT, path)), path).toBe(true);
    }
    const command = words.findIndex((word) => /(^|\/)nicmpi$/.test(word));
    if (command >= 0) await checkArguments(words.slice(command + 1));
  }
}

const CHECKS = {
  sh: checkScript,
  console: (text) => checkScript(text.match(/(?<=^\$ ).*/gm).join("\n")),
  c: (text) => expectAccepted(text, "clang", "-fsyntax-only", "-Wall", "-xc", "-"),
  json: (text) => JSON.parse(text),
  yaml: (text) => format(text, { parser: "yaml" }),
  dotenv: (text) => expect(text.replace(/^(#|(export )?\w+=).*/gm, "").trim()).toBe(""),
};

test("every block names a language that is checked, or is text", () => {
  const known = ["ts", "js", "text", ...Object.keys(CHECKS)];
  const unknown = PAGES.flatMap(({ blocks }) => blocks).filter(
    ({ language }) => !known.includes(language),
  );
  expect(unknown.map(({ place }) => place)).toEqual([]);
});

test.for(blocksIn(...Object.keys(CHECKS)))("the $language at $place", async (block, { skip }) => {
  if (block.language === "c" && !process.env.CI) {
    const { status } = await start("bash", ["-c", "command -v clang"]).ended;
    skip(status !== 0, "clang is not installed");
  }
  await CHECKS[block.language](block.text);
});

test.each([
  "npx nicmpi -n 4 --absent program.ts",
  "mpirun -n 2 node_modules/.bin/nicmpi --protocol absent program.ts",
  "nicmpi tune --watch",
  "nicmpi examples/absent.ts",
  "npm install && npm run absent",
  "npm install <a URL>",
])("the command %s is refused", async (script) => {
  await expect(checkScript(script)).rejects.toThrow();
});
