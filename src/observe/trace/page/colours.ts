/**
 * The trace page's palette. Computing is dark and waiting is pale, so that a rank which delays the
 * others stands out.
 */
export const COLOURS = {
  computing: "#3d6ea8",
  late: "#e8710a",
  message: "#bfe3d0",
  collective: "#dcd6f2",
  other: "#f1e2b3",
  waiting: "#cdd5e0",
  agent: "#0b8577",
  open: "#f6b9b9",
  failure: "#c62828",
  gap: "#e3e6eb",
  ink: "#1c2430",
  quiet: "#5d6878",
  rule: "#e6eaef",
  paper: "#ffffff",
  shade: "#f3f5f8",
};

const COLLECTIVE = /^i?(barrier|bcast|.*reduce|.*scan|.*gather|scatter|.*alltoall)/i;
const MESSAGE = /^(i?s?send|i?recv|i?probe|a?wait|test|cancel|nic\.send)/;

const known = new Map<string, string>();

export function colourOfCall(name: string): string {
  let colour = known.get(name);
  if (colour !== undefined) return colour;
  if (MESSAGE.test(name)) colour = COLOURS.message;
  else colour = COLLECTIVE.test(name) ? COLOURS.collective : COLOURS.other;
  known.set(name, colour);
  return colour;
}
