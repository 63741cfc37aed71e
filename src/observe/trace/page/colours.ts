/** The trace page's colours. style.css has their values, for a light and for a dark theme. */
const COLOURS = [
  "computing",
  "late",
  "loading",
  "message",
  "collective",
  "other",
  "waiting",
  "agent",
  "open",
  "gap",
  "failure",
  "ink",
  "quiet",
  "rule",
  "paper",
  "shade",
  "edge",
  "agent-arrow",
] as const;

export const DARK_THEME = "(prefers-color-scheme: dark)";

export type Colour = (typeof COLOURS)[number];
export type Palette = Record<Colour, string>;

/** Returns the present theme's values, as a canvas cannot use CSS variables. */
export function readPalette(): Palette {
  const style = getComputedStyle(document.documentElement);
  const entries = COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)]);
  return Object.fromEntries(entries) as Palette;
}

export function cssColour(colour: Colour): string {
  return `var(--${colour})`;
}

const COLLECTIVE = /^i?(barrier|bcast|.*reduce|.*scan|.*gather|scatter|.*alltoall)/i;
const MESSAGE = /^(i?s?send|i?recv|i?probe|a?wait|test|cancel|nic\.send)/;

const known = new Map<string, Colour>();

export function colourOfCall(name: string): Colour {
  let colour = known.get(name);
  if (colour !== undefined) return colour;
  if (MESSAGE.test(name)) colour = "message";
  else colour = COLLECTIVE.test(name) ? "collective" : "other";
  known.set(name, colour);
  return colour;
}
