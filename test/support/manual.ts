// Reads the code blocks, links and anchors of README.md and docs/.
//
// An HTML comment just before a block, which readers do not see, tells the tests how to treat it:
//
//   <!-- assume declare const n: number; -->   TypeScript that a fragment is compiled with. It is not run.
//   <!-- run -n 3 -->                          The flags for a program, if it is not to run on 4 ranks.
//   <!-- output -->                            The lines that the page's last program prints, in any order.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import GithubSlugger from "github-slugger";
import { marked } from "marked";
import { ROOT } from "./command.js";

const DIRECTIVE = /^<!--\s*(assume|run|output)\b(.*?)-->\s*$/s;

const plainText = (token) => token.tokens?.map(plainText).join("") ?? token.text;

export function parsePage(path, source) {
  const page = { path, blocks: [], links: [], anchors: [] };
  const slugger = new GithubSlugger();
  let directive = {};
  let offset = 0;
  marked.walkTokens(marked.lexer(source), (token) => {
    if (token.type === "space") return;
    if (token.type === "heading") page.anchors.push(slugger.slug(plainText(token)));
    if (token.type === "link" || token.type === "image") page.links.push(token.href);
    if (token.type === "code") {
      offset = source.indexOf("```", offset);
      const line = source.slice(0, offset).split("\n").length;
      offset = source.indexOf("```", offset + 3) + 3;
      const place = `${path}:${line}`;
      page.blocks.push({ path, line, place, language: token.lang, text: token.text, ...directive });
    }
    const [, name, value] = (token.type === "html" && DIRECTIVE.exec(token.text)) || [];
    directive = name ? { [name]: value.trim() } : {};
  });
  return page;
}

const inDocs = readdirSync(join(ROOT, "docs"), { recursive: true }).map((name) => `docs/${name}`);

export const PAGES = ["README.md", ...inDocs.sort()]
  .filter((path) => path.endsWith(".md"))
  .map((path) => parsePage(path, readFileSync(join(ROOT, path), "utf8")));

export function blocksIn(...languages) {
  return PAGES.flatMap(({ blocks }) => blocks).filter(({ language }) =>
    languages.includes(language),
  );
}
