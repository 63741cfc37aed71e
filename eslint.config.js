import js from "@eslint/js";
import globals from "globals";
import tseslint from "typescript-eslint";

/** The folders of src/, from the top down. Each may import only from those after it. */
const layers = [
  "cli",
  "launch",
  "api",
  "checkpoint",
  "io",
  "runtime",
  "collectives",
  "comm",
  "modules",
  "messaging",
  "nic",
  "fabric",
  "observe",
  "memory",
];

function importsPointDown(files, forbidden) {
  const message = "Imports point down the layers: see docs/architecture.md.";
  const above = { regex: `^(\\.\\.?/)+(${forbidden.join("|")})(/|\\.js$)`, message };
  const entry = { regex: "^nicmpi$", message };
  return { files, rules: { "no-restricted-imports": ["error", { patterns: [above, entry] }] } };
}

export default tseslint.config(
  { ignores: ["dist"] },
  js.configs.recommended,
  tseslint.configs.strict,
  { languageOptions: { globals: globals.node } },
  {
    files: ["{src,examples,bench}/**/*.ts"],
    extends: [tseslint.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
    },
  },
  layers.map((layer, depth) =>
    importsPointDown([`src/${layer}/**`], ["index", ...layers.slice(0, depth)]),
  ),
  importsPointDown(
    ["src/crypto.ts", "src/errors.ts", "src/package-files.ts"],
    ["index", ...layers],
  ),
);
