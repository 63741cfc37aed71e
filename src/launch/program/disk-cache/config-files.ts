/** Reads the fields of package.json and tsconfig.json that say where an import may lead. */

/** The values are whatever the user wrote, and so have unknown types. */
export interface Config {
  name?: unknown;
  main?: unknown;
  exports?: unknown;
  imports?: unknown;
  extends?: unknown;
  compilerOptions?: { baseUrl?: unknown; paths?: unknown } | null;
}

/** Each pattern also matches a whole string, so that nothing within one is taken for syntax. */
const COMMENT = /("(?:\\.|[^"\\])*")|\/\/[^\r\n\u2028\u2029]*|\/\*.*?\*\//gs;
const TRAILING_COMMA = /("(?:\\.|[^"\\])*")|,(?=\s*[\]}])/gs;

/** Parses JSON that may have comments and trailing commas. `bytes` is the file read as Latin-1. */
export function parseConfig(bytes: string): Config {
  const text = Buffer.from(bytes, "latin1").toString();
  const json = text.replace(COMMENT, "$1").replace(TRAILING_COMMA, "$1").trim();
  return (JSON.parse(json || "{}") as Config | null) ?? {};
}

/** All strings in a value, at any depth, and so the targets of all conditions. */
export function stringsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  return Object.values(value ?? {}).flatMap(stringsIn);
}

/** What every matching key of `exports`, `imports` or `paths` makes of `name`. */
export function mappedTargets(map: unknown, name: string): string[] {
  return Object.entries(map ?? {}).flatMap(([key, value]) => {
    if (key === name) return stringsIn(value);
    if (key.endsWith("/") && name.startsWith(key))
      return stringsIn(value).map((target) => target + name.slice(key.length));
    const star = key.indexOf("*");
    if (star < 0) return [];
    const suffix = key.slice(star + 1);
    if (!name.startsWith(key.slice(0, star)) || !name.endsWith(suffix)) return [];
    const matched = name.slice(star, name.length - suffix.length);
    return stringsIn(value).map((target) => target.replaceAll("*", () => matched));
  });
}
