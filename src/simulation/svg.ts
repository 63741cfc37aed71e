/** What the simulator's charts and the benchmark's share: their frame, text and colours. */

// A chart has no background, and each colour stands out from both white and black. A media query
// would follow the theme of the reader's system, and not that of the page.
export const TEXT_COLOUR = "#757e89";
export const BLUE = "#2f81f7";
export const ORANGE = "#d9730d";
export const COLOURS = [
  BLUE,
  ORANGE,
  "#2da44e",
  "#bf4bce",
  "#e5484d",
  "#12a5b8",
  "#a68a00",
  TEXT_COLOUR,
];

function escaped(words: string): string {
  return words.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
}

export function text(x: number, y: number, words: string, attributes: string): string {
  return `<text x="${x}" y="${y}" ${attributes}>${escaped(words)}</text>`;
}

/** Returns a whole SVG file, with the title at its top left. */
export function svgFile(title: string, width: number, height: number, parts: string[]): string {
  const frame = `width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img"`;
  const style = `font-family="system-ui, sans-serif" font-size="12" fill="${TEXT_COLOUR}"`;
  const heading = text(0, 16, title, 'font-size="15" font-weight="600"');
  const body = [`<title>${escaped(title)}</title>`, heading, ...parts].join("\n");
  return `<svg xmlns="http://www.w3.org/2000/svg" ${frame} ${style}>\n${body}\n</svg>\n`;
}
