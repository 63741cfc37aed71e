import type { Command } from "commander";

/**
 * Refuses a job's flags in front of a subcommand, except those whose attribute names are `allowed`.
 * Commander would accept them there, and they would have no effect.
 */
export function refuseJobFlags(subcommand: Command, allowed: readonly string[] = []): void {
  const { parent } = subcommand;
  const stray = parent?.options.find((option) => {
    const name = option.attributeName();
    return parent.getOptionValueSource(name) === "cli" && !allowed.includes(name);
  });
  if (stray === undefined) return;
  const word = subcommand.name();
  const isItsOwn = subcommand.options.some(({ long }) => long === stray.long);
  const problem = isItsOwn ? "must come after the word" : "does not apply to";
  subcommand.error(`error: ${stray.long} ${problem} "${word}"`);
}
