/** Turns the arguments of `npm run bench` into the sections and cases to run. */
import type { Case, Section, Suite } from "./suite.js";
import { SUITES } from "./suites/index.js";

export interface Chosen {
  suite: Suite;
  /** The suite's sections that have a matching case, each reduced to its matching cases. */
  sections: Section[];
}

/** Whether `word` selects the suite. A prefix counts: "collectives" selects "collectives-2". */
function names(word: string, { name }: Suite): boolean {
  return word === "all" || word === name || name.startsWith(`${word}-`);
}

function wordsOf(text: string): string[] {
  return text.toLowerCase().split(/\s+/).filter(Boolean);
}

/**
 * Words that name suites select those suites in place of `defaults`. The other words are a filter,
 * and a case runs only if its name has them all.
 */
export function choose(args: string[], defaults: readonly Suite[], isQuick: boolean): Chosen[] {
  const words = wordsOf(args.join(" "));
  const named = SUITES.filter((suite) => words.some((word) => names(word, suite)));
  const filter = words.filter((word) => !SUITES.some((suite) => names(word, suite)));
  const suites = (named.length > 0 ? named : defaults).map((suite) => ({
    suite,
    sections: suite.sections(isQuick),
  }));

  // A word that is whole in some case's name matches only whole words, so that "gather" does not
  // select "allgather", nor "4KiB" "64KiB".
  const everyCase = SUITES.flatMap((suite) => suite.sections(false)).flatMap(({ cases }) => cases);
  const wholeWords = new Set(everyCase.flatMap(({ name }) => wordsOf(name)));
  const matches = ({ name }: Case): boolean =>
    filter.every((word) =>
      wholeWords.has(word) ? wordsOf(name).includes(word) : name.toLowerCase().includes(word),
    );

  return suites
    .map(({ suite, sections }) => ({
      suite,
      sections: sections
        .map((section) => ({ ...section, cases: section.cases.filter(matches) }))
        .filter(({ cases }) => cases.length > 0),
    }))
    .filter(({ sections }) => sections.length > 0);
}

export function casesOf({ sections }: Chosen): Case[] {
  return sections.flatMap(({ cases }) => cases);
}
